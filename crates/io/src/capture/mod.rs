//! Reads TS files and captures as timed input, in constant memory.

pub(super) mod blocks;
mod flows;
mod frames;
mod sorter;
mod ts_file;
mod window;

pub use flows::Flow;

use amplay_core::Datagram;
use amplay_core::{Paced, Pacer};
use blocks::{Record, Records};
use sorter::Sorter;
use std::io::{self, ErrorKind, Read};
use std::ops::ControlFlow;
use std::time::Duration;
use window::Window;

const GZIP_MAGIC: [u8; 3] = [0x1f, 0x8b, 8];

/// A file that gives no input at all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    /// Reading it failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It has no bytes.
    #[error("it is empty")]
    Empty,
    /// It is some other kind of file.
    #[error("it is not an MPEG-2 transport stream or a pcap or pcapng capture")]
    NotTs,
    /// It is a capture of something else.
    #[error("no flow in this capture carries an MPEG-2 transport stream. {}", .0.join(" "))]
    NoFlows(Vec<String>),
}

/// The next piece of input.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Captured<'a> {
    /// Packets of a TS file, timed by its own clock.
    Packets(Paced<'a>),
    /// A datagram of a capture, timed from the Unix epoch, and the number of its flow.
    Datagram(usize, Datagram<'a>),
    /// The datagrams that the recording host dropped since the last such entry.
    HostDrops(u64),
}

impl Captured<'_> {
    /// When it arrived, or is to be sent.
    pub fn time(&self) -> Option<Duration> {
        match self {
            Self::Packets(paced) => Some(paced.at),
            Self::Datagram(_, datagram) => Some(datagram.arrival),
            Self::HostDrops(_) => None,
        }
    }
}

/// What is known once a file has been read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Reading {
    /// The flows of a capture, by number.
    pub flows: Vec<Flow>,
    /// When a recording was stopped. Silence before that time was real.
    pub stopped_at: Option<Duration>,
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
        let file = Self::peek(Box::new(input))?;
        if file.window.bytes().starts_with(&GZIP_MAGIC) {
            return Self::peek(Box::new(flate2::read::MultiGzDecoder::new(file.window.into_reader())));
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
    pub fn read(self, take: impl FnMut(Captured) -> ControlFlow<()>) -> Result<Reading, FileError> {
        self.read_with(&mut Pacer::default(), take)
    }

    /// As [`read`](Self::read). A TS file follows on from what the pacer has had before.
    pub fn read_with(
        self,
        pacer: &mut Pacer,
        take: impl FnMut(Captured) -> ControlFlow<()>,
    ) -> Result<Reading, FileError> {
        if self.is_capture() { self.read_capture(take) } else { ts_file::read(self.window, pacer, take) }
    }

    fn read_capture(self, mut take: impl FnMut(Captured) -> ControlFlow<()>) -> Result<Reading, FileError> {
        let records = Records::new(self.window);
        let mut records = records.map_err(|error| FileError::NoFlows(vec![ending_note(&error)]))?;
        let (mut sorter, mut reading) = (Sorter::default(), Reading::default());
        let mut dropped = 0;
        loop {
            let flow = match records.next() {
                Ok(None) => break,
                Err(error) => {
                    reading.notes.push(ending_note(&error));
                    break;
                }
                Ok(Some((Record::Frame { time, interface, link_type, bytes }, is_recording))) => {
                    sorter.sort(time, (interface, link_type, is_recording), bytes, &mut take)
                }
                Ok(Some((Record::Statistics { time, dropped_by_host }, is_recording))) => {
                    let total = dropped_by_host.unwrap_or(0).max(dropped);
                    let fresh = total - std::mem::replace(&mut dropped, total);
                    reading.stopped_at = is_recording.then_some(time);
                    if is_recording && dropped_by_host.is_some() {
                        take(Captured::HostDrops(fresh))
                    } else {
                        ControlFlow::Continue(())
                    }
                }
                Ok(Some((Record::Untimed, _))) => sorter.skip("without a timestamp"),
                Ok(Some((Record::Other, _))) => ControlFlow::Continue(()),
            };
            if flow.is_break() {
                break;
            }
        }
        if dropped > 0 && !records.is_recording {
            reading
                .notes
                .push(format!("The capturing host dropped {dropped} packets, which may show here as loss."));
        }
        reading.notes.extend(sorter.notes());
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
