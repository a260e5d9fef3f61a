//! Files as input: what a sender would make of one, and receivers run over one in virtual time.

use amplay_core::internal::io::{Captured, FileError, InputFile, Reading};
use amplay_core::internal::{Pacer, Packetizer};
use amplay_core::{Receiver, Sample};
use indicatif::{ProgressBar, ProgressStyle};
use std::fs::File;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::Duration;

/// A chart keeps between half this and this many moments, however long the run.
const MAX_MOMENTS: usize = 1000;

/// Opens a file, with a progress bar that shows on a terminal.
pub fn open_with_progress(path: &Path) -> Result<(InputFile<'static>, ProgressBar), FileError> {
    let file = File::open(path)?;
    let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left");
    let bar = ProgressBar::new(file.metadata()?.len()).with_style(style.expect("the template is valid"));
    Ok((InputFile::new(bar.wrap_read(file))?, bar.with_finish(indicatif::ProgressFinish::AndClear)))
}

/// How a file becomes datagrams. A capture's datagrams go as they are.
pub struct Outgoing {
    /// `None` for plain UDP.
    pub rtp_seed: Option<u64>,
    pub is_looped: bool,
    pub flow: usize,
}

impl Outgoing {
    /// Gives each datagram with its time from the start.
    pub fn read<'a>(
        &self,
        mut open: impl FnMut() -> Result<InputFile<'a>, FileError>,
        mut take: impl FnMut(Duration, &[u8]) -> ControlFlow<()>,
    ) -> Result<Reading, FileError> {
        let (mut pacer, mut packetizer) = (Pacer::default(), self.rtp_seed.map(Packetizer::new));
        let (mut flow, mut last) = (ControlFlow::Continue(()), Duration::ZERO);
        loop {
            let (mut first_arrival, lap_start) = (None, last);
            let reading = open()?.read_with(&mut pacer, |captured| {
                let wrapped;
                let (at, payload) = match (captured, &mut packetizer) {
                    (Captured::Packets(paced), Some(packetizer)) => {
                        wrapped = packetizer.wrap(&paced);
                        (paced.at, &wrapped[..])
                    }
                    (Captured::Packets(paced), None) => (paced.at, paced.packets),
                    (Captured::Datagram(number, datagram), _) if number == self.flow => {
                        let first = *first_arrival.get_or_insert(datagram.arrival);
                        (lap_start + datagram.arrival.saturating_sub(first), datagram.payload)
                    }
                    _ => return flow,
                };
                last = last.max(at);
                flow = take(last, payload);
                flow
            })?;
            // A lap that takes no time would be sent for ever at full speed.
            if !self.is_looped || flow.is_break() || last == lap_start {
                return Ok(reading);
            }
        }
    }
}

/// Samples a receiver at even steps of virtual time.
pub struct Sampler {
    step: Duration,
    next: Option<Duration>,
    /// For each moment, a sample of each programme.
    pub moments: Vec<Vec<Sample>>,
    stride: usize,
    taken: usize,
}

impl Sampler {
    /// A log has a row a second; charts alone can be finer.
    pub fn step(has_log: bool) -> Duration {
        Duration::from_millis(if has_log { 1000 } else { 200 })
    }

    pub fn new(step: Duration) -> Self {
        Self { step, next: None, moments: Vec::new(), stride: 1, taken: 0 }
    }

    /// Brings the receiver up to `now`, and gives `each` the samples that fall due on the way.
    pub fn run_until(&mut self, receiver: &mut Receiver, now: Duration, mut each: impl FnMut(&[Sample])) {
        let mut next = self.next.unwrap_or(now + self.step);
        // A silence of years, from a clock that was set, is sampled only at its start.
        for _ in 0..3600 {
            if next > now {
                break;
            }
            receiver.advance(next);
            let samples = receiver.samples();
            each(&samples);
            self.keep(samples);
            next += self.step;
        }
        self.next = Some(if next > now { next } else { now + self.step });
    }

    fn keep(&mut self, samples: Vec<Sample>) {
        if self.taken.is_multiple_of(self.stride) {
            self.moments.push(samples);
        }
        self.taken += 1;
        if self.moments.len() == MAX_MOMENTS {
            self.moments = std::mem::take(&mut self.moments).into_iter().step_by(2).collect();
            self.stride *= 2;
        }
    }

    pub fn of_program(&self, number: u16) -> Vec<&Sample> {
        self.moments.iter().flatten().filter(|sample| sample.program == Some(number)).collect()
    }
}
