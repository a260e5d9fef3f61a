//! A TS file on a web server. It plays by its own clock, and is resumed where a connection breaks off.

use super::Reply;
use crate::feed::{Failure, Line};
use crate::lead::is_only_junk;
use amplay_core::{Input, Paced, Pacer};
use std::io::{self, Read};
use std::time::Duration;

pub const READ_BYTES: usize = 64 << 10;
pub const NOT_TS: &str = "what the server sends is not an MPEG-2 transport stream";

pub struct Download {
    length: u64,
    head: Vec<u8>,
    pub is_marked_as_file: bool,
    received: u64,
    pacer: Pacer,
    /// When the file's first packet was due.
    start: Option<Duration>,
}

impl Download {
    pub fn new(reply: &Reply, length: u64, head: Vec<u8>) -> Self {
        let is_marked_as_file = reply.is_marked_as_file;
        Self { length, head, is_marked_as_file, received: 0, pacer: Pacer::default(), start: None }
    }

    /// A file that is complete is asked for from its start, to see whether it is still the same.
    pub fn resume_offset(&self) -> u64 {
        if self.received < self.length { self.received } else { 0 }
    }

    /// Whether a new reply is of the same file.
    pub fn is_continued_by(&self, reply: &Reply, head: &[u8]) -> bool {
        let has_same_length =
            reply.length.map(|length| length.saturating_add(reply.offset)) == Some(self.length);
        has_same_length && reply.offset <= self.received && (reply.offset > 0 || head == self.head)
    }

    pub fn take(&mut self, mut reply: Reply, line: &mut Line) -> Result<(), Failure> {
        line.set_stored(true);
        if self.received == self.length {
            return Err(Failure::Refused("it is a file, and has played to its end".to_owned()));
        }
        // A server that takes no ranges starts again.
        io::copy(&mut reply.body.by_ref().take(self.received - reply.offset), &mut io::sink())?;
        let mut buffer = vec![0; READ_BYTES];
        while self.received < self.length {
            let cut =
                |failure: Failure| failure.of(&format!("after {} of {} bytes", self.received, self.length));
            let bytes = match reply.body.read(&mut buffer) {
                Ok(0) => return Err(cut(io::Error::from(io::ErrorKind::UnexpectedEof).into())),
                Ok(length) => &buffer[..length],
                Err(error) => return Err(cut(error.into())),
            };
            self.received += bytes.len() as u64;
            self.pacer.push(bytes, |paced| push_when_due(paced, &mut self.start, line));
            line.check_stop()?;
            if is_only_junk(&self.pacer) {
                break;
            }
        }
        self.pacer.finish(|paced| push_when_due(paced, &mut self.start, line));
        if self.pacer.packets() == 0 { Err(Failure::Refused(NOT_TS.to_owned())) } else { Ok(()) }
    }
}

/// Packets that came after their time arrive when they came, so that a slow line shows as one.
fn push_when_due(paced: Paced, start: &mut Option<Duration>, line: &mut Line) {
    let now = line.now();
    let due = start.get_or_insert(now).saturating_add(paced.at);
    line.push(Input::FilePackets(due.max(now), paced));
}
