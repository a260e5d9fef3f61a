//! A measured link, as the moments at which it can deliver a datagram.

const CHANCE_BITS: f64 = 1500.0 * 8.0;
/// An hour at 60 Mbit/s.
const MAX_CHANCES: usize = 20_000_000;

/// It repeats after its last moment.
#[derive(Debug)]
pub struct Trace {
    chances_s: Vec<f64>,
}

impl Trace {
    /// Either Mahimahi's one millisecond count a line, or lines of seconds and Mbit/s.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut chances_s = Vec::new();
        let (mut columns, mut previous, mut credit) = (None, [0.0; 2], 0.0);
        let lines =
            text.split_terminator(if text.contains('\n') { '\n' } else { '\r' }).map(str::trim).zip(1..);
        for (line, number) in lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')) {
            let row: Result<Vec<f64>, _> = line.split_whitespace().map(str::parse).collect();
            let is_usable =
                |row: &Vec<f64>| row.len() <= 2 && row.iter().all(|value| (0.0..1e12).contains(value));
            let row = row.ok().filter(is_usable).filter(|row| columns.is_none_or(|count| count == row.len()));
            let row = row.ok_or_else(|| {
                format!("line {number} is not like 'MILLISECONDS' or 'SECONDS MBPS' throughout")
            })?;
            let ([start, mbps], is_first) = (previous, columns.replace(row.len()).is_none());
            if row[0] < start {
                return Err(format!("line {number} goes back in time"));
            }
            previous = [row[0], row[row.len() - 1]];
            if row.len() == 1 {
                chances_s.push(row[0] / 1e3);
            } else if !is_first {
                credit += mbps * 1e6 * (row[0] - start) / CHANCE_BITS;
                let count = f64::floor(credit);
                credit -= count;
                let steps = 1..=(count as usize).min(MAX_CHANCES + 1);
                chances_s.extend(steps.map(|step| start + (row[0] - start) * step as f64 / count));
            }
            if chances_s.len() > MAX_CHANCES {
                return Err(format!("by line {number} the trace has over {MAX_CHANCES} packets"));
            }
        }
        match chances_s.last() {
            Some(0.001..) => Ok(Self { chances_s }),
            _ => Err("the trace never delivers anything, or is under 1 ms long".to_owned()),
        }
    }

    /// The number of the first chance at or after a time.
    pub fn first_chance_from(&self, time_s: f64) -> u64 {
        let (lap, within_s) = ((time_s / self.period_s()).floor(), time_s % self.period_s());
        let index = self.chances_s.partition_point(|&chance_s| chance_s < within_s);
        (lap as u64).saturating_mul(self.chances_s.len() as u64).saturating_add(index as u64)
    }

    pub fn time_of(&self, chance: u64) -> f64 {
        let count = self.chances_s.len() as u64;
        (chance / count) as f64 * self.period_s() + self.chances_s[(chance % count) as usize]
    }

    fn period_s(&self) -> f64 {
        self.chances_s[self.chances_s.len() - 1]
    }
}
