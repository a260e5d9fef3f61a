//! Weaves renditions of the sound into the picture's segments, so that the engine gets one transport stream.
//!
//! Segments of picture and sound need not end together. The picture's packets therefore wait here until each
//! rendition has reached their time, or until the caller can wait no longer.

use super::sound::{Sound, Unit};
use super::tables::{Listing, ProgramMap};
use crate::packet::{PACKET_BYTES, TICKS_PER_S, packetize, pid, starts_unit, ticks_between, unit_time};
use amplay_core::Language;
use std::collections::VecDeque;

/// Renditions get the first free PIDs from this one on, since theirs are often the picture's.
const FIRST_PID: u16 = 0x1f00;
/// Sound that is further than this from the picture lies on the other side of a discontinuity.
const MAX_DISTANCE_TICKS: i64 = 30 * TICKS_PER_S;
/// Sound that is this much behind the picture could no longer be played with it.
const MAX_LAG_TICKS: i64 = TICKS_PER_S;
const MAX_WAITING_BYTES: usize = 8 << 20;
const LANGUAGE_DESCRIPTOR: u8 = 0x0a;

/// One rendition's sound, waiting for its place.
#[derive(Default)]
struct Lane {
    /// The rendition's entry in the PMT, from its first segment on.
    listing: Option<Listing>,
    units: VecDeque<Unit>,
    counter: u8,
}

impl Lane {
    /// Whether all of its sound up to `time` has come.
    fn has_reached(&self, time: i64) -> bool {
        self.units.iter().rev().any(|unit| (0..=MAX_DISTANCE_TICKS).contains(&ticks_between(time, unit.time)))
    }

    fn emit_until(&mut self, time: i64, packets: &mut Vec<u8>) {
        let is_near = |unit: &Unit| ticks_between(time, unit.time).abs() <= MAX_DISTANCE_TICKS;
        let Some(first_near) = self.units.iter().position(is_near) else { return };
        self.units.drain(..first_near);
        let lag = |unit: &Unit| ticks_between(unit.time, time);
        while let Some(unit) = self.units.pop_front_if(|unit| (0..=MAX_DISTANCE_TICKS).contains(&lag(unit))) {
            if let Some(listing) = self.listing.as_ref().filter(|_| lag(&unit) <= MAX_LAG_TICKS) {
                packetize(&unit.pes, listing.pid, &mut self.counter, packets);
            }
        }
    }
}

#[derive(Default)]
pub struct Mixer {
    lanes: Vec<Lane>,
    /// One segment of the picture, of which the bytes before `sent` have gone.
    picture: Vec<u8>,
    sent: usize,
    map: Option<ProgramMap>,
    /// The PID whose timestamps place the sound: the first in the segment that has any.
    leading_pid: Option<u16>,
    map_counter: Option<u8>,
}

impl Mixer {
    pub fn set_lanes(&mut self, count: usize) {
        self.lanes.resize_with(count, Lane::default);
    }

    pub fn is_empty(&self) -> bool {
        self.sent == self.picture.len()
    }

    /// Takes a segment of whole packets, once the mixer [is empty](Self::is_empty).
    pub fn push_picture(&mut self, packets: Vec<u8>) {
        if !self.lanes.is_empty() {
            self.map = ProgramMap::find(&packets).or(self.map.take());
            self.leading_pid =
                packets.chunks_exact(PACKET_BYTES).find(|packet| unit_time(packet).is_some()).map(pid);
        }
        self.picture = packets;
        self.sent = 0;
    }

    pub fn push_sound(&mut self, lane: usize, sound: Sound, language: Option<&str>) {
        let Sound { mut listing, units } = sound;
        listing.pid = self.lanes[lane].listing.as_ref().map_or_else(|| self.free_pid(), |known| known.pid);
        let language = language.and_then(|tag| tag.parse::<Language>().ok());
        if let Some(code) = language.map(|language| language.to_string()) {
            // The playlist's word goes first, as a segment's own is often "und".
            listing.descriptors.splice(..0, [&[LANGUAGE_DESCRIPTOR, 4], code.as_bytes(), &[0]].concat());
        }
        let lane = &mut self.lanes[lane];
        lane.listing = Some(listing);
        let last = lane.units.back().map(|unit| unit.time);
        let is_repeated = |unit: &Unit| {
            last.is_some_and(|last| (0..MAX_LAG_TICKS).contains(&ticks_between(unit.time, last)))
        };
        lane.units.extend(units.into_iter().skip_while(is_repeated));
        let mut bytes: usize = lane.units.iter().map(|unit| unit.pes.len()).sum();
        while let Some(oldest) = lane.units.pop_front_if(|_| bytes > MAX_WAITING_BYTES) {
            bytes -= oldest.pes.len();
        }
    }

    /// Whether the next packet of the picture waits for this lane.
    pub fn waits_for(&self, lane: usize) -> bool {
        let mut packets = self.picture[self.sent..].chunks_exact(PACKET_BYTES);
        packets
            .find_map(|packet| self.leading_time(packet))
            .is_some_and(|time| !self.lanes[lane].has_reached(time))
    }

    /// Gives the packets that are ready. Only the lanes that `is_awaited` names can hold them up.
    pub fn take(&mut self, is_awaited: impl Fn(usize) -> bool) -> Vec<u8> {
        let picture = std::mem::take(&mut self.picture);
        if self.lanes.is_empty() {
            let rest = picture[self.sent..].to_vec();
            self.sent = 0;
            return rest;
        }
        let awaited = Vec::from_iter((0..self.lanes.len()).filter(|&lane| is_awaited(lane)));
        let mut packets = Vec::new();
        // The first PMT has to list the sound, or the channel would start without it.
        let knows_sound = awaited.iter().all(|&lane| self.lanes[lane].listing.is_some());
        for packet in picture[self.sent..].chunks_exact(PACKET_BYTES).take_while(|_| knows_sound) {
            if let Some(time) = self.leading_time(packet) {
                if !awaited.iter().all(|&lane| self.lanes[lane].has_reached(time)) {
                    break;
                }
                self.lanes.iter_mut().for_each(|lane| lane.emit_until(time, &mut packets));
            }
            self.copy(packet, &mut packets);
            self.sent += PACKET_BYTES;
        }
        self.picture = picture;
        packets
    }

    /// The sound that outlasts the last picture.
    pub fn take_rest(&mut self) -> Vec<u8> {
        let mut packets = Vec::new();
        for lane in &mut self.lanes {
            while let Some(time) = lane.units.front().map(|unit| unit.time) {
                lane.emit_until(time, &mut packets);
            }
        }
        packets
    }

    fn copy(&mut self, packet: &[u8], packets: &mut Vec<u8>) {
        let Some(map) = self.map.as_ref().filter(|map| map.pid == pid(packet)) else {
            return packets.extend(packet);
        };
        if starts_unit(packet) {
            let added = Vec::from_iter(self.lanes.iter().filter_map(|lane| lane.listing.clone()));
            packetize(&map.with(&added), map.pid, self.map_counter.get_or_insert(packet[3] & 0x0f), packets);
        }
    }

    fn leading_time(&self, packet: &[u8]) -> Option<i64> {
        unit_time(packet).filter(|_| Some(pid(packet)) == self.leading_pid)
    }

    fn free_pid(&self) -> u16 {
        let own =
            self.map.iter().flat_map(|map| map.tracks().into_iter().map(|track| track.pid).chain([map.pid]));
        let used =
            Vec::from_iter(own.chain(self.lanes.iter().filter_map(|lane| Some(lane.listing.as_ref()?.pid))));
        (FIRST_PID..).find(|pid| !used.contains(pid)).unwrap_or(FIRST_PID)
    }
}
