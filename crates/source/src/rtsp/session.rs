//! Receives a stream that is playing, keeps its session alive, and tells why it has ended.

use super::message::{Incoming, Message};
use super::reports::Reports;
use super::setup::{Playing, Setback};
use crate::capture::is_bye;
use crate::clock;
use crate::feed::{Failure, Line};
use crate::socket::{Batch, Listener};
use crate::stop::POLL;
use amplay_core::{Datagram, Input};
use std::time::{Duration, Instant};

/// With nothing for this long from the start, a firewall or NAT is taken to stop UDP.
const FIRST_DATA_TIME: Duration = Duration::from_secs(3);
/// Once the connection has closed or a recording has run its length, this much silence is the end.
const LAST_DATA_TIME: Duration = Duration::from_millis(500);
const RTP_HEADER_BYTES: usize = 12;
const RTP_TICKS_PER_S: f64 = 90_000.0;
const NO_SIGNAL: &str = "the tuner has no signal";

/// How the server has ended a stream.
enum Farewell {
    /// The server has announced that the content is over.
    EndOfStream,
    /// The server has sent an RTCP BYE, as it does both at the end and when it shuts down.
    Bye,
    Fault(Failure),
}

/// What has come by RTP and RTCP.
#[derive(Default)]
struct Intake {
    first_and_last: Option<(Instant, Instant)>,
    last_timestamp: Option<u32>,
    /// How far the RTP timestamps have run. A server may send faster than the stream plays.
    ticks: i64,
    /// Something has come, if only a report, so the carrier works.
    has_heard: bool,
    lacks_signal: bool,
    farewell: Option<Farewell>,
    reports: Reports,
}

impl Intake {
    fn take_media(&mut self, input: Input, line: &mut Line) {
        let Some(payload) = input.payload() else { return line.push(input) };
        self.has_heard = true;
        // A SAT>IP tuner without a signal sends empty datagrams.
        if payload.len() <= RTP_HEADER_BYTES {
            return;
        }
        if let [0x80..=0xbf, _, _, _, a, b, c, d, ..] = *payload {
            let timestamp = u32::from_be_bytes([a, b, c, d]);
            self.ticks +=
                self.last_timestamp.map_or(0, |last| i64::from(timestamp.wrapping_sub(last) as i32));
            self.last_timestamp = Some(timestamp);
        }
        self.reports.hear(input);
        line.push(input);
        let now = Instant::now();
        self.first_and_last = Some((self.first_and_last.map_or(now, |(first, _)| first), now));
    }

    fn take_report(&mut self, rtcp: &[u8], line: &Line) {
        self.has_heard = true;
        self.reports.hear(Input::Datagram(Datagram::new(clock::now(), rtcp)));
        if is_bye(rtcp) {
            self.farewell.get_or_insert(Farewell::Bye);
        }
        if let Some(is_locked) = tuner_lock(rtcp) {
            self.lacks_signal = !is_locked;
            if self.lacks_signal {
                line.explain_wait(NO_SIGNAL);
            }
        }
    }

    fn length(&self) -> Duration {
        let by_arrival = self.first_and_last.map_or(Duration::ZERO, |(first, last)| last - first);
        by_arrival.max(Duration::from_secs_f64(self.ticks.max(0) as f64 / RTP_TICKS_PER_S))
    }

    fn has_paused(&self) -> bool {
        self.first_and_last.is_none_or(|(_, last)| last.elapsed() > LAST_DATA_TIME)
    }
}

pub struct Session {
    playing: Playing,
    intake: Intake,
    batch: Batch,
    began: Instant,
    last_request: Instant,
    /// Why the connection is closed. Over UDP the stream may go on without it.
    closure: Option<Failure>,
    /// The last keep-alive was sent again after its reply, and will not be a second time.
    has_repeated: bool,
}

impl Session {
    pub fn new(playing: Playing) -> Self {
        let now = Instant::now();
        let (intake, batch) = Default::default();
        Self { playing, intake, batch, began: now, last_request: now, closure: None, has_repeated: false }
    }

    /// `Ok` means that a recording has come whole.
    pub fn receive(mut self, line: &mut Line) -> Result<(), Setback> {
        line.set_stored(self.playing.recording_length.is_some());
        line.explain_wait("the server has started the stream, and nothing of it arrives");
        line.patience.renew();
        self.playing.ports.iter().for_each(|ports| ports.open_nat());
        let farewell = loop {
            self.read(line);
            if let Some(farewell) = self.intake.farewell.take().or_else(|| self.find_end(line)) {
                break farewell;
            }
            self.report();
            if self.last_request.elapsed() >= self.playing.keep_alive_interval {
                self.has_repeated = false;
                self.keep_alive(line);
            }
        };
        // The last datagrams may have been overtaken by the news of the end.
        self.read_ports(line);
        self.playing.tear_down();
        self.judge(farewell)
    }

    fn read(&mut self, line: &mut Line) {
        if let Some(ports) = &self.playing.ports {
            Listener::wait_for_any(&ports.listeners, POLL);
        }
        self.read_ports(line);
        if self.closure.is_some() {
            return;
        }
        match self.playing.connection.next(if self.playing.ports.is_some() { Duration::ZERO } else { POLL }) {
            Ok(Some(Incoming::Frame { channel, payload }))
                if channel == self.playing.connection.parser.channel =>
            {
                self.intake.take_media(Input::Datagram(Datagram::new(clock::now(), &payload)), line)
            }
            Ok(Some(Incoming::Frame { payload, .. })) => self.intake.take_report(&payload, line),
            Ok(Some(Incoming::Request(request))) => self.intake.farewell = farewell_in(&request),
            Ok(Some(Incoming::Reply(reply))) => self.take_keep_alive_reply(&reply, line),
            Ok(None) => {}
            Err(failure) => self.closure = Some(failure),
        }
    }

    /// A socket that cannot be read gives silence, which ends the session in its turn.
    fn read_ports(&mut self, line: &mut Line) {
        const MAX_BATCHES: usize = 64;
        let Some([media, control]) = self.playing.ports.as_mut().map(|ports| &mut ports.listeners) else {
            return;
        };
        for _ in 0..MAX_BATCHES {
            let has_more = media.read(&mut self.batch, |received| {
                received.hand_to(|input| self.intake.take_media(input, line))
            });
            if !has_more.unwrap_or(false) {
                break;
            }
        }
        let _ = control.read(&mut self.batch, |received| self.intake.take_report(received.payload, line));
    }

    fn find_end(&self, line: &Line) -> Option<Farewell> {
        let is_udp = self.playing.ports.is_some();
        let has_run_its_length = self
            .playing
            .recording_length
            .is_some_and(|length| self.intake.length() + LAST_DATA_TIME >= length);
        let is_starting = !self.intake.has_heard && self.began.elapsed() < LAST_DATA_TIME;
        let transient = |cause: &str| Some(Farewell::Fault(Failure::Transient(cause.to_owned())));
        match (&self.closure, line.patience.check()) {
            (Some(failure), _) if !is_udp || (self.intake.has_paused() && !is_starting) => {
                Some(Farewell::Fault(failure.clone()))
            }
            (_, Err(_)) if self.intake.lacks_signal => transient(NO_SIGNAL),
            (_, Err(error)) => Some(Farewell::Fault(error.into())),
            _ if has_run_its_length && self.intake.has_paused() && self.intake.has_heard => {
                Some(Farewell::EndOfStream)
            }
            _ if is_udp && !self.intake.has_heard && self.began.elapsed() > FIRST_DATA_TIME => {
                transient("nothing arrives by UDP")
            }
            _ => None,
        }
    }

    fn report(&mut self) {
        let Some(report) = self.intake.reports.poll(clock::now()) else { return };
        match &self.playing.ports {
            Some(ports) => ports.send_report(&report),
            None => self.playing.connection.send_report(&report),
        }
    }

    fn keep_alive(&mut self, line: &Line) {
        self.last_request = Instant::now();
        let Playing { connection, url, ports, keep_alive_method, .. } = &mut self.playing;
        ports.iter().for_each(|ports| ports.open_nat());
        if self.closure.is_some() && connection.reopen(line).is_ok() {
            self.closure = None;
        }
        // If this fails, so will the next read.
        let _ = connection.send(keep_alive_method, url, &[]);
    }

    /// A stale nonce is renewed, and a method that the server refuses is changed for the other.
    fn take_keep_alive_reply(&mut self, reply: &Message, line: &Line) {
        if reply.is_success() || self.has_repeated {
            return;
        }
        if !self.playing.connection.meet_challenge(reply).unwrap_or(false) {
            let method = &mut self.playing.keep_alive_method;
            *method = if *method == "OPTIONS" { "GET_PARAMETER" } else { "OPTIONS" };
        }
        self.has_repeated = true;
        self.keep_alive(line);
    }

    fn judge(&self, farewell: Farewell) -> Result<(), Setback> {
        let received = self.intake.length();
        // A server that says goodbye may only have estimated the length.
        let (failure, tolerance) = match farewell {
            Farewell::EndOfStream => (Failure::Transient("the server ended the stream".to_owned()), 1.0),
            Farewell::Bye => (Failure::Transient("the server ended the stream".to_owned()), 0.1),
            Farewell::Fault(failure) => (failure, 0.005),
        };
        match self.playing.recording_length {
            _ if !self.intake.has_heard => Err(Setback::OfCarrier(failure)),
            Some(length) if self.intake.first_and_last.is_some() => {
                if length.saturating_sub(received) <= length.mul_f64(tolerance).max(Duration::from_secs(1)) {
                    return Ok(());
                }
                let cause = format!("{failure} after {} s of {} s", received.as_secs(), length.as_secs());
                Err(Setback::Other(Failure::Incomplete(cause)))
            }
            _ => Err(Setback::Other(failure)),
        }
    }
}

/// Operators' servers announce the end with a notice of a number: 2101 for the end of the content, and from 4400 on for faults.
fn farewell_in(request: &Message) -> Option<Farewell> {
    let notice = request.header("x-notice").or_else(|| request.header("Notice"));
    let code = notice.and_then(|notice| notice.get(..4)?.parse::<u16>().ok());
    let fault = |cause: String| Some(Farewell::Fault(Failure::Transient(cause)));
    match (request.word.as_str(), code) {
        (_, Some(2101)) => Some(Farewell::EndOfStream),
        (_, Some(code @ (2401 | 4400..))) => fault(format!("the server ended the stream with notice {code}")),
        ("PLAY_NOTIFY", _) if request.header("Notify-Reason") == Some("end-of-stream") => {
            Some(Farewell::EndOfStream)
        }
        ("REDIRECT" | "TEARDOWN", _) => fault("the server ended the session".to_owned()),
        _ => None,
    }
}

/// SAT>IP reports `tuner=FRONTEND,LEVEL,LOCK,…` in an RTCP packet that is named SES1.
fn tuner_lock(rtcp: &[u8]) -> Option<bool> {
    let report = &rtcp[memchr::memmem::find(rtcp, b"SES1")?..];
    let values = &report[memchr::memmem::find(report, b"tuner=")?..];
    values.split(|&byte| byte == b',').nth(2).map(|lock| lock != b"0")
}
