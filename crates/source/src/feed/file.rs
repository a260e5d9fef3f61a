//! Plays a TS file by its own clock, or one flow of a capture with its original timing.

use super::{Failure, Line, Protocol};
use crate::capture::{Captured, InputFile};
use crate::entry::frame_starts;
use crate::extent::Extent;
use amplay_core::{Input, TuningStep};
use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A disk needs little reserve.
const READ_AHEAD: Duration = Duration::from_secs(2);
/// So much of a file is a backlog at the start, unless the policy needs more. Playout then has no need to slow down.
const HEAD_START: Duration = Duration::from_secs(2);
/// A pipeline takes no backlog that is older than about this.
const MAX_HEAD_START: Duration = Duration::from_secs(8);
/// After a seek, this much is passed at once in search of any frame, and then of an intra picture.
const MAX_FRAME_SEARCH: Duration = Duration::from_millis(500);
const MAX_ENTRY_SEARCH: Duration = Duration::from_secs(10);

/// How long a plain TS file plays. That of any other file is not known without reading all of it.
pub fn length_of_file(path: &Path) -> Option<Duration> {
    plain_file(path).map(|(_, extent)| extent.length())
}

fn plain_file(path: &Path) -> Option<(File, Extent)> {
    let file = path.is_file().then(|| File::open(path).ok())??;
    let is_capture = InputFile::new(&file).ok()?.is_capture();
    let extent = Extent::of(&file).filter(|_| !is_capture)?;
    Some((file, extent))
}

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

    /// The input from `start` on, or else all of it with how much is to be passed over.
    fn input_from(&self, start: Duration) -> Result<(InputFile<'static>, Duration), String> {
        let Some((mut file, extent)) = (!start.is_zero()).then(|| plain_file(&self.0)).flatten() else {
            return Ok((self.input()?, start));
        };
        file.seek(SeekFrom::Start(extent.offset_of(&file, start))).map_err(|error| error.to_string())?;
        Ok((InputFile::new(file).map_err(|error| error.to_string())?, Duration::ZERO))
    }
}

/// Ties the file's times to the line's clock.
struct Timing {
    /// The file's time that is played first, and the moment that stands for it.
    origin: Duration,
    start: Duration,
    /// After a seek, nothing can be shown until an intra picture, so the origin moves on from here until one comes.
    searches_since: Option<Duration>,
    has_video: bool,
}

impl Timing {
    fn place(&mut self, at: Duration, payload: &[u8]) -> Duration {
        if let Some(since) = self.searches_since {
            self.origin = at;
            self.has_video |= frame_starts(payload).next().is_some();
            let longest = if self.has_video { MAX_ENTRY_SEARCH } else { MAX_FRAME_SEARCH };
            if frame_starts(payload).any(|start| start.is_entry) || at.saturating_sub(since) > longest {
                self.searches_since = None;
            }
        }
        self.start + at.saturating_sub(self.origin)
    }
}

impl Protocol for Replay {
    fn attempt(&mut self, line: &mut Line) -> Result<(), Failure> {
        line.set_stored(true);
        line.read_ahead = READ_AHEAD;
        line.explain_wait("nothing has been written to it");
        let wanted_flow = line.options.flow;
        let file_start = line.options.file_start.filter(|_| self.0.is_file());
        let is_seek = file_start.is_some_and(|start| !start.is_zero());
        let (file, passed_over) =
            self.input_from(file_start.unwrap_or_default()).map_err(Failure::Refused)?;
        let has_head_start = is_seek || (file_start.is_some() && !file.is_capture());
        let mut first = None;
        let mut timing = None;
        let report = file.read(|captured| {
            if let Captured::Input(flow, input) = captured
                && let Some((payload, at)) = input.payload().zip(input.time())
                && (flow == wanted_flow || matches!(input, Input::FilePackets(..)))
                && at.saturating_sub(*first.get_or_insert(at)) >= passed_over
            {
                let timing = timing.get_or_insert_with(|| {
                    let mut start = line.now();
                    if has_head_start {
                        start =
                            start.saturating_sub(line.options.head_start.clamp(HEAD_START, MAX_HEAD_START));
                        line.push(Input::Tuning(start, TuningStep::ReadAhead));
                    }
                    Timing { origin: at, start, searches_since: is_seek.then_some(at), has_video: false }
                });
                // The senders of a capture are not this machine's to answer.
                let input = match input {
                    Input::Datagram(datagram) => Input::Datagram(datagram.with_origin(None)),
                    other => other,
                };
                line.push(input.retimed(|at| timing.place(at, payload)));
            }
            if line.stop.is_due() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let flows = report.map_err(|error| Failure::Refused(error.to_string()))?.flows.len();
        let number = wanted_flow + 1;
        if first.is_none() {
            return Err(Failure::Refused(format!("it has no flow {number}")));
        }
        if timing.is_none() && !line.stop.is_due() {
            line.advise("The file ends before that.".to_owned());
            line.push(Input::End(line.now()));
        }
        if flows > 1 {
            line.advise(format!("This was flow {number} of {flows}; --flow picks another."));
        }
        Ok(())
    }
}
