//! Reads TS files and captures as timed input, in constant memory.
//!
//! An [`InputFile`] sees its bytes through a `window`, and refuses the `formats` that it cannot read. A TS file
//! has no arrival times, so `ts_file` paces it by its own clock. A capture passes these in turn:
//!
//! 1. `blocks` cuts pcap or pcapng into records, most of which are frames.
//! 2. `frames` finds the UDP datagram or TCP segment in a frame, behind its `links`, `wifi` and `tunnels`
//!    and across IP fragments.
//! 3. The `sorter` takes the stream out of `srt`, `tcp` and `snapped` datagrams, and counts what it refuses for
//!    the [notes](FileReport::notes).
//! 4. `flows` gives what is left the number of its [`Flow`], and notes each `farewell` that ends one.

pub(super) mod blocks;
mod farewell;
mod flows;
mod formats;
mod frames;
mod links;
mod snapped;
mod sorter;
mod srt;
mod standard_input;
mod tcp;
mod ts_file;
mod tunnels;
mod wifi;
mod window;

pub(crate) use farewell::is_bye;
pub use flows::Flow;
pub use standard_input::StandardInput;

use amplay_core::{Input, Pacer};
use blocks::{Record, Records};
use frames::Frames;
use sorter::Sorter;
use std::io::{self, ErrorKind, Read};
use std::ops::ControlFlow;
use std::time::Duration;
use window::Window;

/// A file that gives no input at all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    /// Reading it failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file has no bytes.
    #[error("it is empty")]
    Empty,
    /// The file is of some other kind.
    #[error("it is not an MPEG-2 transport stream or a pcap or pcapng capture")]
    NotTs,
    /// The file is a capture of something else.
    #[error("no flow in this capture carries an MPEG-2 transport stream. {}", .0.join(" "))]
    NoFlows(Vec<String>),
    /// The file is an archive, or is compressed with something other than gzip.
    #[error("it is {0}, which cannot be read; unpack it first")]
    Packed(&'static str),
    /// The file is a capture in a format other than pcap and pcapng.
    #[error("it is {0}, which cannot be read; convert it to pcapng first, as Wireshark's editcap does")]
    OtherCapture(&'static str),
}

/// The next thing that a file holds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Captured<'a> {
    /// Input for the flow of this number. A capture is timed from the Unix epoch. A TS file has only
    /// flow 0, and is timed from its start.
    Input(usize, Input<'a>),
    /// What this flow loses is sent again. This comes before the flow's datagrams.
    HasResends(usize),
    /// The receiver that made this recording asked for what it lacked. This comes before the datagrams.
    AskedForResends,
}

impl Captured<'_> {
    /// When it arrived, or is to be sent.
    #[inline]
    pub fn time(&self) -> Option<Duration> {
        match self {
            Self::Input(_, input) => input.time(),
            Self::HasResends(_) | Self::AskedForResends => None,
        }
    }
}

/// What is known once a file has been read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FileReport {
    /// The flows of a capture, by number.
    pub flows: Vec<Flow>,
    /// When a recording was stopped. Silence before that time was real.
    pub stopped_at: Option<Duration>,
    /// The time of a capture's last frame. Its closing statistics may be later, and outlive a cut to the file.
    pub end: Duration,
    /// What was skipped, and why.
    pub notes: Vec<String>,
}

/// A transport stream or a capture, plain or gzipped, told apart by its first bytes.
pub struct InputFile<'a> {
    window: Window<Box<dyn Read + Send + 'a>>,
}

impl<'a> InputFile<'a> {
    /// Looks at the first bytes.
    pub fn new(input: impl Read + Send + 'a) -> Result<Self, FileError> {
        let mut file = Self::peek(Box::new(input))?;
        if file.window.bytes().starts_with(formats::GZIP_MAGIC) {
            tracing::debug!("taking the file as gzip");
            let decoder = flate2::read::MultiGzDecoder::new(file.window.into_reader());
            file = Self::peek(Box::new(decoder))?;
        }
        // A live capture may take long to give more than its header.
        if !file.is_capture() {
            file.window.fill_to(formats::HEAD_BYTES)?;
            formats::refuse_unreadable(file.window.bytes())?;
        }
        Ok(file)
    }

    fn peek(input: Box<dyn Read + Send + 'a>) -> Result<Self, FileError> {
        let mut window = Window::new(input);
        window.fill_to(4)?;
        if window.bytes().is_empty() { Err(FileError::Empty) } else { Ok(Self { window }) }
    }

    /// Whether it has arrival times.
    pub fn is_capture(&self) -> bool {
        blocks::is_capture(self.window.bytes())
    }

    /// Hands over all its input in order, or until `take` breaks off.
    pub fn read(self, take: impl FnMut(Captured) -> ControlFlow<()>) -> Result<FileReport, FileError> {
        self.read_with(&mut Pacer::default(), take)
    }

    /// As [`read`](Self::read). A TS file follows on from what the pacer has had before.
    pub fn read_with(
        self,
        pacer: &mut Pacer,
        take: impl FnMut(Captured) -> ControlFlow<()>,
    ) -> Result<FileReport, FileError> {
        if self.is_capture() {
            tracing::debug!("taking the file as a capture");
            self.read_capture(take)
        } else {
            tracing::debug!("taking the file as a transport stream");
            ts_file::read(self.window, pacer, take)
        }
    }

    fn read_capture(
        self,
        mut take: impl FnMut(Captured) -> ControlFlow<()>,
    ) -> Result<FileReport, FileError> {
        let records = Records::new(self.window);
        let mut records = records.map_err(|error| FileError::NoFlows(vec![ending_note(&error)]))?;
        let mut frames = Frames::default();
        let mut sorter = Sorter::default();
        let mut reading = FileReport::default();
        let mut total_drops = 0;
        loop {
            let next = records.next().inspect_err(|error| reading.notes.push(ending_note(error)));
            let Ok(Some(record)) = next else {
                sorter.finish(&mut take);
                break;
            };
            let control = match record {
                Record::Frame(frame) => {
                    reading.end = reading.end.max(frame.time);
                    frames.read(&frame, |found| match found {
                        Ok(segment) => sorter.sort(&frame, segment, &mut take),
                        Err(skip) => {
                            sorter.skip_frame(frame.time, skip);
                            ControlFlow::Continue(())
                        }
                    })
                }
                Record::Statistics { time, dropped_by_host, is_recording } => {
                    // The file states a running total, and the caller wants what is new.
                    let new_drops = dropped_by_host.unwrap_or(0).saturating_sub(total_drops);
                    total_drops += new_drops;
                    reading.stopped_at = is_recording.then_some(time);
                    if is_recording && dropped_by_host.is_some() {
                        take(Captured::Input(0, Input::HostDrops(new_drops)))
                    } else {
                        ControlFlow::Continue(())
                    }
                }
                Record::AskedForResends => take(Captured::AskedForResends),
                Record::Untimed => {
                    sorter.skip("without a timestamp");
                    ControlFlow::Continue(())
                }
                Record::Other => ControlFlow::Continue(()),
            };
            if control.is_break() {
                break;
            }
        }
        if total_drops > 0 && !records.is_recording {
            let note =
                format!("The capturing host dropped {total_drops} packets, which may show here as loss.");
            reading.notes.push(note);
        }
        reading.notes.extend(sorter.notes());
        if frames.unassembled_bytes > 0 {
            let bytes = frames.unassembled_bytes;
            reading.notes.push(format!("Skipped {bytes} bytes of IP fragments that made no whole datagram."));
        }
        reading.flows = sorter.flows.all;
        if reading.flows.is_empty() { Err(FileError::NoFlows(reading.notes)) } else { Ok(reading) }
    }
}

fn ending_note(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::UnexpectedEof => "The file is cut off in mid-record; all before that was read.".to_owned(),
        _ => format!("Reading stopped early, because {error}."),
    }
}
