//! A byte stream of no credible length. It is live, unless its pace shows that it was a file.

use super::Reply;
use super::file::{NOT_TS, READ_BYTES};
use super::overlap::{Joint, Overlap, Position};
use crate::feed::{Failure, Line};
use crate::lead::{LeadLimit, is_only_junk};
use crate::packet::PACKET_BYTES;
use amplay_core::Input;
use std::io::Read;
use std::time::{Duration, Instant};

/// A server that has kept us waiting less than this before it closed had a file.
const MAX_WAIT_FOR_FILE: Duration = Duration::from_secs(1);
/// No live server opens with a longer burst than this.
const MAX_OPENING_BURST: Duration = Duration::from_secs(30);
/// Bytes that have come for this long without one packet among them are no transport stream.
const MAX_JUNK_TIME: Duration = Duration::from_secs(5);

pub struct LiveStream {
    lead: LeadLimit,
    /// The next bytes are held back until then.
    earliest: Duration,
    position: Position,
    /// What has come before the first packet could be recognised.
    unrecognised: Vec<u8>,
    has_reconnected: bool,
    /// The start of a reply that turned out to be a whole file.
    finished_file: Option<Vec<u8>>,
}

/// How one connection has gone.
#[derive(Default)]
struct Tally {
    bytes: u64,
    /// The time spent waiting for the server, and not for playout.
    waited: Duration,
}

impl LiveStream {
    pub fn new(line: &Line) -> Self {
        Self {
            lead: LeadLimit::new(line.options.max_lead),
            earliest: Duration::ZERO,
            position: Position::default(),
            unrecognised: Vec::new(),
            has_reconnected: false,
            finished_file: None,
        }
    }

    pub fn take(&mut self, mut reply: Reply, head: Vec<u8>, line: &mut Line) -> Result<(), Failure> {
        if self.finished_file.as_ref() == Some(&head) {
            return Err(Failure::Refused("it is a file, and has played to its end".to_owned()));
        }
        line.set_stored(false);
        self.has_reconnected = line.has_played();
        let mut tally = Tally::default();
        let ending = self.read_to_end(&mut reply, &mut tally, line);
        if self.lead.pacer().packets() == 0 {
            return Err(Failure::Refused(NOT_TS.to_owned()));
        }
        let has_outrun_live = self.lead.reached() > 2 * tally.waited + MAX_OPENING_BURST;
        let was_file = !self.has_reconnected && (tally.waited < MAX_WAIT_FOR_FILE || has_outrun_live);
        match ending {
            Ok(()) if was_file || reply.length == Some(tally.bytes) => {
                line.set_stored(true);
                self.finished_file = Some(head);
                Ok(())
            }
            Ok(()) => Err(Failure::Transient("the server closed the connection".to_owned())),
            // A stated length that is not reached is a live server's habit, whatever the pace.
            Err(failure) if was_file && (reply.length.is_none() || has_outrun_live) => {
                Err(Failure::Incomplete(failure.to_string()))
            }
            Err(failure) => Err(failure),
        }
    }

    fn read_to_end(&mut self, reply: &mut Reply, tally: &mut Tally, line: &mut Line) -> Result<(), Failure> {
        let mut overlap = self.has_reconnected.then(|| Overlap::after(self.position));
        let mut buffer = vec![0; READ_BYTES];
        loop {
            let asked = Instant::now();
            let outcome = reply.body.read(&mut buffer);
            tally.waited += asked.elapsed();
            let bytes = &buffer[..outcome?];
            if bytes.is_empty() {
                return Ok(());
            }
            tally.bytes += bytes.len() as u64;
            match overlap.as_mut().map(|overlap| overlap.push(bytes, tally.waited)) {
                None => self.hand_over(bytes, line),
                Some(None) => {}
                Some(Some(joint)) => {
                    overlap = None;
                    self.join(joint, line);
                }
            }
            line.check_stop()?;
            let has_only_junk = self.lead.pacer().packets() == 0 && tally.waited > MAX_JUNK_TIME;
            if has_only_junk || is_only_junk(self.lead.pacer()) {
                return Ok(());
            }
        }
    }

    fn join(&mut self, joint: Joint, line: &mut Line) {
        if !joint.is_seamless {
            line.push(Input::Reconnection(line.now()));
            self.position = Position::default();
        }
        self.hand_over(&joint.bytes, line);
    }

    /// A server may give many seconds at once, so the lead is checked within a read too.
    fn hand_over(&mut self, bytes: &[u8], line: &mut Line) {
        self.position.advance(bytes);
        let now = line.now();
        for piece in bytes.chunks(7 * PACKET_BYTES) {
            let due = self.earliest.max(now);
            self.earliest = self.lead.push(now, piece);
            if self.lead.pacer().packets() == 0 {
                line.explain_wait(NOT_TS);
                self.unrecognised.extend(piece);
                continue;
            }
            if !self.unrecognised.is_empty() {
                line.push(Input::LiveBytes(due, &std::mem::take(&mut self.unrecognised)));
            }
            line.push(Input::LiveBytes(due, piece));
        }
    }
}
