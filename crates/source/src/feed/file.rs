//! Plays a TS file by its own clock, or one flow of a capture with its original timing.

use super::{Failure, Line, Protocol};
use crate::capture::{Captured, InputFile};
use amplay_core::Input;
use std::fs::File;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A disk needs little reserve.
const READ_AHEAD: Duration = Duration::from_secs(2);

pub struct Replay(PathBuf);

impl Replay {
    /// Only an ordinary file is looked into now, as opening a pipe may block.
    pub fn open(path: &Path) -> Result<Self, String> {
        let replay = Self(path.to_owned());
        if path.is_file() || path.is_dir() {
            replay.input()?;
        }
        Ok(replay)
    }

    fn input(&self) -> Result<InputFile<'static>, String> {
        let file = File::open(&self.0).map_err(|error| error.to_string())?;
        InputFile::new(file).map_err(|error| error.to_string())
    }
}

impl Protocol for Replay {
    fn attempt(&mut self, line: &mut Line) -> Result<(), Failure> {
        line.set_stored(true);
        line.read_ahead = READ_AHEAD;
        line.explain_wait("nothing has been written to it");
        let wanted_flow = line.options.flow;
        // The file's first time, and the moment that stands for it.
        let mut origin = None;
        let report = self.input().map_err(Failure::Refused)?.read(|captured| {
            if let Captured::Input(flow, input) = captured
                && let Some(at) = input.payload().and(input.time())
                && (flow == wanted_flow || matches!(input, Input::FilePackets(..)))
            {
                let (first, start) = *origin.get_or_insert_with(|| (at, line.now()));
                // The senders of a capture are not this machine's to answer.
                let input = match input {
                    Input::Datagram(datagram) => Input::Datagram(datagram.with_origin(None)),
                    other => other,
                };
                line.push(input.retimed(|at| start + at.saturating_sub(first)));
            }
            if line.stop.is_due() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let flows = report.map_err(|error| Failure::Refused(error.to_string()))?.flows.len();
        let number = wanted_flow + 1;
        if origin.is_none() {
            return Err(Failure::Refused(format!("it has no flow {number}")));
        }
        if flows > 1 {
            line.advise(format!("This was flow {number} of {flows}; --flow picks another."));
        }
        Ok(())
    }
}
