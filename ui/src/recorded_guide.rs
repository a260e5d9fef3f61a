//! What the EIT of a TS file or a capture says is on.

use crate::offline::open_file_or_pipe;
use amplay_core::{Broadcast, NowAndNext, Receiver, Settings};
use amplay_source::{Captured, FileError, Stop};
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, SystemTime};

/// A long recording moves on to later broadcasts, so a search for a time looks at its EIT this often.
const LOOK_INTERVAL: Duration = Duration::from_secs(10);

/// One programme of a transport stream.
pub struct Service {
    pub number: u16,
    pub name: Option<String>,
    pub on_air: NowAndNext,
}

struct Flow {
    receiver: Receiver,
    next_look: Duration,
    /// By programme, the best that the looks so far have found.
    found: BTreeMap<u16, NowAndNext>,
}

/// Gives what was on `at` a time, as far as the recording knows, or else what was on when it ended.
pub fn read_services(path: &Path, at: Option<SystemTime>, stop: &Stop) -> Result<Vec<Service>, FileError> {
    let (file, progress) = open_file_or_pipe(path, stop)?;
    let mut flows = BTreeMap::new();
    file.read(|captured| {
        if let Captured::Input(number, input) = captured {
            let flow = flows.entry(number).or_insert_with(Flow::new);
            let time = input.time().unwrap_or_default();
            flow.receiver.handle(input);
            if let Some(at) = at.filter(|_| time >= flow.next_look) {
                flow.next_look = time.saturating_add(LOOK_INTERVAL);
                flow.look(at);
            }
        }
        if stop.is_due() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    progress.finish_and_clear();
    Ok(flows.into_values().flat_map(|flow| flow.finish(at)).collect())
}

impl Flow {
    fn new() -> Self {
        Self {
            receiver: Receiver::new(Settings::default()),
            next_look: Duration::ZERO,
            found: BTreeMap::new(),
        }
    }

    fn look(&mut self, at: SystemTime) {
        for program in self.receiver.summary("").programs {
            let Some(latest) = program.on_air else { continue };
            let found = self.found.entry(program.number).or_default();
            *found = choose([latest.now, latest.next, found.now.take(), found.next.take()], at);
        }
    }

    fn finish(mut self, at: Option<SystemTime>) -> Vec<Service> {
        self.receiver.finish();
        at.into_iter().for_each(|at| self.look(at));
        let services = self.receiver.summary("").programs.into_iter().map(|program| {
            let on_air = if at.is_some() { self.found.remove(&program.number) } else { program.on_air };
            Service { number: program.number, name: program.name, on_air: on_air.unwrap_or_default() }
        });
        services.collect()
    }
}

/// Of two broadcasts with the same start, the one that is listed first is chosen.
fn choose(broadcasts: [Option<Broadcast>; 4], at: SystemTime) -> NowAndNext {
    let (started, coming): (Vec<_>, Vec<_>) =
        broadcasts.into_iter().flatten().partition(|broadcast| broadcast.start <= at);
    let last_started = started.into_iter().rev().max_by_key(|broadcast| broadcast.start);
    let now = last_started.filter(|broadcast| broadcast.stop.is_none_or(|stop| at < stop));
    NowAndNext::new(now, coming.into_iter().min_by_key(|broadcast| broadcast.start))
}
