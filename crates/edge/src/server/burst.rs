//! One burst: a channel's past, sent faster than it came until it has caught up.

use super::cache::Cache;
use super::replies::{self, RESEND_HEADER_BYTES};
use super::{ChannelId, Port};
use std::time::Duration;

/// A burst that has not been acknowledged for this long is stopped.
const PATIENCE: Duration = Duration::from_secs(1);
/// A forger cannot see the burst's numbers, and gets only so many guesses.
const MAX_WRONG_GUESSES: u32 = 8;
/// An acknowledgement names one of the last so many datagrams.
const MAX_IN_FLIGHT: u16 = 1024;
/// The client is told to join this long before the burst catches up.
const JOIN_LEAD: Duration = Duration::from_millis(100);
/// A burst that has caught up goes on for this long, for a client whose join is slow.
const GRACE: Duration = Duration::from_secs(2);
/// A burst that the limits have held back for this long is shed.
const MAX_HOLD_UP: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    /// The client has joined the group, or has left.
    ByClient,
    Completed,
    Unacknowledged,
    Shed,
}

pub struct Burst {
    pub channel: ChannelId,
    pub port: Port,
    pub client_ssrc: u32,
    pub bytes_per_s: f64,
    /// The burst's own sequence number, which starts at random.
    pub own_number: u16,
    pub began: Duration,
    pub acknowledged_at: Option<Duration>,
    first_own_number: u16,
    wrong_guesses: u32,
    speed: f64,
    /// When the burst's first datagram had come to the server.
    first_arrival: Duration,
    next: u64,
    /// The client has the group from this number on.
    end: u64,
    held_since: Option<Duration>,
}

/// What a burst is to be.
pub struct Plan {
    pub first: u64,
    pub first_arrival: Duration,
    pub speed: f64,
    pub bytes_per_s: f64,
}

impl Burst {
    pub fn new(now: Duration, channel: ChannelId, port: Port, client_ssrc: u32, plan: Plan) -> Self {
        let own_number = fastrand::u16(..);
        Self {
            channel,
            port,
            client_ssrc,
            bytes_per_s: plan.bytes_per_s,
            own_number,
            began: now,
            acknowledged_at: None,
            first_own_number: own_number,
            wrong_guesses: 0,
            speed: plan.speed,
            first_arrival: plan.first_arrival,
            next: plan.first,
            end: u64::MAX,
            held_since: None,
        }
    }

    pub fn acceptance(&self, ssrc: u32) -> Vec<u8> {
        replies::acceptance(ssrc, self.first_own_number, self.catch_up_time().saturating_sub(JOIN_LEAD))
    }

    /// Takes the highest number of a receiver report. Returns whether that is one of the burst's own.
    pub fn acknowledge(&mut self, now: Duration, highest: u16) -> bool {
        let sent = self.own_number.wrapping_sub(self.first_own_number);
        let is_own = (1..=sent.min(MAX_IN_FLIGHT)).contains(&self.own_number.wrapping_sub(highest));
        if is_own && self.wrong_guesses < MAX_WRONG_GUESSES {
            self.acknowledged_at = Some(now);
        }
        self.wrong_guesses += u32::from(!is_own && self.acknowledged_at.is_none());
        is_own
    }

    pub fn end_before(&mut self, number: u64) {
        self.end = number;
    }

    /// Sends what is due, for as long as `may_send` has room for that many bytes.
    pub fn advance(
        &mut self,
        now: Duration,
        cache: &Cache,
        mut may_send: impl FnMut(usize) -> bool,
        mut send: impl FnMut(Vec<u8>),
    ) -> Option<Ending> {
        if self.next >= self.end {
            return Some(Ending::ByClient);
        } else if now > self.acknowledged_at.unwrap_or(self.began) + PATIENCE {
            return Some(Ending::Unacknowledged);
        } else if cache.has_forgotten(self.next) || now > self.began + self.catch_up_time() + GRACE {
            return Some(Ending::Completed);
        }
        let reached = self.first_arrival + now.saturating_sub(self.began).mul_f64(self.speed);
        while self.next < self.end.min(cache.end()) {
            if let Some(kept) = cache.get(self.next) {
                if kept.arrival > reached {
                    break;
                } else if !may_send(RESEND_HEADER_BYTES + kept.payload.len()) {
                    let held_since = *self.held_since.get_or_insert(now);
                    return (now > held_since + MAX_HOLD_UP).then_some(Ending::Shed);
                }
                send(replies::resend(cache.ssrc?, &mut self.own_number, self.next, kept));
            }
            self.next += 1;
        }
        self.held_since = None;
        None
    }

    fn catch_up_time(&self) -> Duration {
        self.began.saturating_sub(self.first_arrival).div_f64(self.speed - 1.0)
    }
}
