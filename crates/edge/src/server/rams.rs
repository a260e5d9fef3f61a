//! Admits, steers and ends bursts, as RFC 6285 has it.

use super::budget::{RESERVE, Resends};
use super::burst::{Burst, Ending, Plan};
use super::replies::{self, Refusal};
use super::{ChannelId, Port, Server};
use crate::Home;
use crate::message::{Message, Rams};
use std::net::SocketAddr;
use std::time::Duration;

const MAX_BURSTS: usize = 4096;
/// A slower burst would take too long to catch up.
const LEAST_SPEED: f64 = 1.1;

pub struct Request {
    pub port: Port,
    pub origin: SocketAddr,
    pub channel: Option<ChannelId>,
    pub client_ssrc: u32,
    pub max_bits_per_s: Option<u64>,
    pub table_lead: Duration,
}

impl Server {
    /// Takes what a client says of its running burst. Returns whether that is all that the message is for.
    pub(super) fn steer_burst(&mut self, now: Duration, origin: SocketAddr, message: &Message) -> bool {
        let Some(burst) = self.bursts.get_mut(&origin).filter(|burst| burst.client_ssrc == message.ssrc)
        else {
            return false;
        };
        let cache = self.channels.get(&burst.channel).map(|channel| &channel.cache);
        match (message.rams, message.reception) {
            (Some(Rams::Termination { first_of_group }), _) => {
                burst.end_before(first_of_group.zip(cache).map_or(0, |(first, cache)| cache.extend(first)));
                true
            }
            _ if message.is_goodbye => {
                burst.end_before(0);
                false
            }
            (None, Some(reception)) => {
                burst.acknowledge(now, reception.highest as u16) && message.missing.is_empty()
            }
            _ => false,
        }
    }

    pub(super) fn answer_request(&mut self, now: Duration, request: &Request) {
        let &Request { port, origin, channel, client_ssrc, .. } = request;
        let ssrc = channel.and_then(|id| self.channels.get(&id)?.cache.ssrc).unwrap_or(0);
        let is_repeated = |burst: &&Burst| Some(burst.channel) == channel && burst.client_ssrc == client_ssrc;
        if let Some(running) = self.bursts.get(&origin).filter(is_repeated) {
            return self.tell(now, port, origin, running.acceptance(ssrc));
        }
        self.end_burst(now, origin, Ending::ByClient);
        let planned = channel.ok_or(Refusal::UnknownStream).and_then(|id| {
            self.plan(now, id, request).map(|plan| Burst::new(now, id, port, client_ssrc, plan))
        });
        match planned {
            Ok(burst) => {
                self.tell(now, port, origin, burst.acceptance(ssrc));
                self.bursts.insert(origin, burst);
                self.counts.bursts += 1;
            }
            Err(refusal) => {
                self.tell(now, port, origin, replies::refusal(ssrc, refusal));
                self.counts.bursts_refused += 1;
            }
        }
    }

    fn plan(&mut self, now: Duration, channel: ChannelId, request: &Request) -> Result<Plan, Refusal> {
        let home = Home::of(request.origin);
        if self.budget.is_barred_from_bursts(now, home) {
            return Err(Refusal::NotForThisReceiver);
        }
        let cache = &self.channels.get(&channel).ok_or(Refusal::UnknownStream)?.cache;
        let first = cache.start_of_burst(now, request.table_lead).ok_or(Refusal::NoStartingPoint)?;
        let first_arrival = cache.get(first).ok_or(Refusal::NoStartingPoint)?.arrival;
        let channel_rate = cache.bytes_per_s_since(first).max(cache.bytes_per_s_since(0));
        let for_client = request.max_bits_per_s.map_or(f64::INFINITY, |bits| bits as f64 / 8.0);
        if for_client < LEAST_SPEED * channel_rate {
            return Err(Refusal::ClientTooSlow);
        }
        let in_all: f64 = self.bursts.values().map(|burst| burst.bytes_per_s).sum();
        let of_home = self.bursts.iter().filter(|(address, _)| Home::of(**address) == home);
        let by_home: f64 = of_home.map(|(_, burst)| burst.bytes_per_s).sum();
        let room = ((1.0 - RESERVE) * self.limits.total_bytes_per_s() - in_all)
            .min((1.0 - RESERVE) * self.limits.home_bytes_per_s() - by_home);
        let speed = self.limits.burst_speed.min(room.min(for_client) / channel_rate);
        if speed < LEAST_SPEED || self.bursts.len() >= MAX_BURSTS {
            return Err(Refusal::NoBandwidth);
        }
        Ok(Plan { first, first_arrival, speed, bytes_per_s: speed * channel_rate })
    }

    pub(super) fn end_burst(&mut self, now: Duration, client: SocketAddr, ending: Ending) {
        let Some(burst) = self.bursts.remove(&client) else { return };
        let home = Home::of(client);
        if burst.acknowledged_at.is_none() {
            self.budget.note_unacknowledged(now, home, now.saturating_sub(burst.began));
        }
        if let Some(resends) = self.budget.resends(home) {
            *resends = Resends { next_number: burst.own_number, has_own_session: true };
        }
        self.counts.bursts_unacknowledged += u64::from(ending == Ending::Unacknowledged);
        self.counts.bursts_shed += u64::from(ending == Ending::Shed);
        let ssrc = self.channels.get(&burst.channel).and_then(|channel| channel.cache.ssrc);
        if let Some(ssrc) = ssrc.filter(|_| ending != Ending::ByClient) {
            self.tell(now, burst.port, client, replies::completion(ssrc));
        }
    }
}
