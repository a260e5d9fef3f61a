//! A measured link, as the moments at which it can deliver a datagram.
//!
//! Mahimahi calls these delivery opportunities, and its traces list them. A trace of rates is turned into
//! the same, with one opportunity for each full-sized packet that the rate allows.

const OPPORTUNITY_BITS: f64 = 1500.0 * 8.0;
/// An hour at 60 Mbit/s.
const MAX_OPPORTUNITIES: usize = 20_000_000;

/// A trace repeats after its last moment, and its opportunities are numbered on through the laps.
#[derive(Debug)]
pub struct Trace {
    opportunities_s: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Row {
    /// This is in seconds if the row has a rate, and otherwise in milliseconds.
    time: f64,
    /// The rate holds until the next row.
    mbps: Option<f64>,
}

impl Row {
    fn parse(line: &str) -> Option<Self> {
        let number = |word: &str| word.parse().ok().filter(|value| (0.0..1e12).contains(value));
        let numbers: Vec<f64> = line.split_whitespace().map(number).collect::<Option<_>>()?;
        match numbers[..] {
            [time] => Some(Self { time, mbps: None }),
            [time, mbps] => Some(Self { time, mbps: Some(mbps) }),
            _ => None,
        }
    }

    fn has_form_of(self, other: Self) -> bool {
        self.mbps.is_some() == other.mbps.is_some()
    }
}

impl Trace {
    /// Either Mahimahi's one millisecond count a line, or lines of seconds and Mbit/s.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut opportunities_s = Vec::new();
        let mut previous: Option<Row> = None;
        // The fraction of a packet that one row leaves over goes to the next.
        let mut credit = 0.0;
        for (number, line) in data_lines(text) {
            let row = match Row::parse(line) {
                Some(row) if previous.is_none_or(|previous| row.has_form_of(previous)) => row,
                _ => {
                    return Err(format!(
                        "line {number} is not like 'MILLISECONDS' or 'SECONDS MBPS' throughout"
                    ));
                }
            };
            if previous.is_some_and(|previous| row.time < previous.time) {
                return Err(format!("line {number} goes back in time"));
            }
            if row.mbps.is_none() {
                opportunities_s.push(row.time / 1e3);
            } else if let Some(Row { time: start_s, mbps: Some(mbps) }) = previous {
                let span_s = row.time - start_s;
                credit += mbps * 1e6 * span_s / OPPORTUNITY_BITS;
                let count = f64::floor(credit);
                credit -= count;
                let steps = 1..=(count as usize).min(MAX_OPPORTUNITIES + 1);
                opportunities_s.extend(steps.map(|step| start_s + span_s * step as f64 / count));
            }
            if opportunities_s.len() > MAX_OPPORTUNITIES {
                return Err(format!("by line {number} the trace has over {MAX_OPPORTUNITIES} packets"));
            }
            previous = Some(row);
        }
        match opportunities_s.last() {
            Some(0.001..) => Ok(Self { opportunities_s }),
            _ => Err("the trace never delivers anything, or is under 1 ms long".to_owned()),
        }
    }

    /// The number of the first opportunity at or after a time.
    pub fn first_opportunity_from(&self, time_s: f64) -> u64 {
        let lap = (time_s / self.period_s()).floor() as u64;
        let within_s = time_s % self.period_s();
        let index = self.opportunities_s.partition_point(|&at_s| at_s < within_s);
        lap.saturating_mul(self.per_lap()).saturating_add(index as u64)
    }

    pub fn time_of(&self, opportunity: u64) -> f64 {
        let lap = opportunity / self.per_lap();
        let index = (opportunity % self.per_lap()) as usize;
        lap as f64 * self.period_s() + self.opportunities_s[index]
    }

    fn per_lap(&self) -> u64 {
        self.opportunities_s.len() as u64
    }

    fn period_s(&self) -> f64 {
        self.opportunities_s[self.opportunities_s.len() - 1]
    }
}

/// The lines that are neither blank nor comments, each with its number.
fn data_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let line_end = if text.contains('\n') { '\n' } else { '\r' };
    let lines = text.split_terminator(line_end).map(str::trim);
    (1..).zip(lines).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}
