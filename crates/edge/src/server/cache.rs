//! The last seconds of one channel, and what the server itself has lost of it.

use amplay_core::Carriage;
use amplay_source::frame_starts;
use rtp_types::RtpPacket;
use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

const MAX_BYTES: usize = 64 << 20;
/// Half of all numbers, so that a number on the wire names only one of those that are kept.
const MAX_SLOTS: usize = 1 << 15;
/// A datagram that has not come this long after a later one is lost.
const REORDER_TIME: Duration = Duration::from_millis(500);
/// Another sender, or other numbers, take over once the stream has been silent this long.
const RESTART_SILENCE: Duration = Duration::from_millis(250);
/// Steps this small are believed whatever the rate of datagrams.
const ALWAYS_PLAUSIBLE: f64 = 200.0;
/// A restart moves the numbers on by this much, so that nothing of the old stream matches the new.
const RESTART_STEP: u64 = 1 << 20;
/// A burst of radio starts this far back.
const RADIO_PAST: Duration = Duration::from_secs(1);
const MAX_GAPS: usize = 1 << 14;
const PACKET_BYTES: usize = 188;

pub struct Kept {
    pub arrival: Duration,
    pub timestamp: u32,
    pub payload: Box<[u8]>,
    starts_frame: bool,
    is_entry: bool,
}

/// How far a channel has come, in numbers that do not wrap.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    /// The numbers since the stream began or restarted whose fate at the server is settled.
    pub settled: Range<u64>,
    /// What the server has lost since the progress was last taken.
    pub lost: Vec<Range<u64>>,
    pub mbps: f64,
    /// When RTP last came.
    pub last_arrival: Option<Duration>,
    /// A transport stream comes without RTP, so it can be neither resent nor reported on.
    pub lacks_rtp: bool,
}

#[derive(Default)]
pub struct Cache {
    pub ssrc: Option<u32>,
    /// The stream began or restarted with this number.
    began: u64,
    /// The number of the first slot.
    first: u64,
    slots: VecDeque<Option<Kept>>,
    bytes: usize,
    /// What is missing and not yet in any progress, each with the time that it showed.
    gaps: VecDeque<(Duration, Range<u64>)>,
    last_arrival: Duration,
    lacks_rtp: bool,
}

impl Cache {
    pub fn push(&mut self, arrival: Duration, datagram: &[u8], length: Duration) {
        let carriage = Carriage::of(datagram);
        self.lacks_rtp = carriage.map_or(self.lacks_rtp, |carriage| carriage != Carriage::Rtp);
        let Some(rtp) = RtpPacket::parse(datagram).ok().filter(|_| carriage == Some(Carriage::Rtp)) else {
            return;
        };
        let Some(number) = self.place(arrival, rtp.ssrc(), rtp.sequence_number()) else { return };
        if number > self.end() && self.gaps.len() < MAX_GAPS {
            self.gaps.push_back((arrival, self.end()..number));
        }
        if number >= self.end() {
            self.last_arrival = arrival;
            self.slots.resize_with((number + 1 - self.first) as usize, || None);
        } else {
            self.close_gap_at(number);
        }
        let (starts_frame, is_entry) = frame_starts(rtp.payload())
            .fold((false, false), |(_, is_entry), start| (true, is_entry || start.is_entry));
        let kept = Kept {
            arrival,
            timestamp: rtp.timestamp(),
            payload: rtp.payload().into(),
            starts_frame,
            is_entry,
        };
        self.bytes += kept.payload.len();
        self.slots[(number - self.first) as usize] = Some(kept);
        self.forget_before(arrival.saturating_sub(length));
    }

    /// The number after the highest that has come.
    pub fn end(&self) -> u64 {
        self.first + self.slots.len() as u64
    }

    /// The number with these last 16 bits that is nearest to the stream's present.
    pub fn extend(&self, on_wire: u16) -> u64 {
        nearest(self.end(), on_wire)
    }

    pub fn get(&self, number: u64) -> Option<&Kept> {
        self.slots.get(number.checked_sub(self.first)? as usize)?.as_ref()
    }

    pub fn has_forgotten(&self, number: u64) -> bool {
        number < self.first
    }

    /// The rate since this number, as bytes of payload a second.
    pub fn bytes_per_s_since(&self, number: u64) -> f64 {
        let since = || self.slots.iter().skip(number.saturating_sub(self.first) as usize).flatten();
        let span =
            since().next().map_or(Duration::ZERO, |first| self.last_arrival.saturating_sub(first.arrival));
        since().map(|kept| kept.payload.len() as f64).sum::<f64>() / span.max(REORDER_TIME).as_secs_f64()
    }

    /// Where a burst starts: on the last intra picture, or on its PAT if that came within `table_lead` before it.
    pub fn start_of_burst(&self, now: Duration, table_lead: Duration) -> Option<u64> {
        let numbered =
            || (self.first..self.end()).rev().filter_map(|number| Some((number, self.get(number)?)));
        if now.saturating_sub(self.last_arrival) > RADIO_PAST {
            return None;
        }
        if !numbered().any(|(_, kept)| kept.starts_frame) {
            return numbered().take_while(|(_, kept)| kept.arrival + RADIO_PAST >= now).last().map(|it| it.0);
        }
        let (entry, intra) = numbered().find(|(_, kept)| kept.is_entry)?;
        let before = numbered().skip_while(|&(number, _)| number > entry);
        let mut shortly_before = before.take_while(|(_, kept)| kept.arrival + table_lead >= intra.arrival);
        Some(
            shortly_before.find(|(_, kept)| has_pat_before_any_entry(&kept.payload)).map_or(entry, |it| it.0),
        )
    }

    pub fn take_progress(&mut self, now: Duration) -> Progress {
        let is_settled = |(showed, _): &mut (Duration, _)| *showed + REORDER_TIME <= now;
        let lost = std::iter::from_fn(|| self.gaps.pop_front_if(is_settled)).map(|(_, gap)| gap).collect();
        let is_flowing = self.last_arrival + RADIO_PAST >= now;
        Progress {
            settled: self.began..self.gaps.front().map_or(self.end(), |(_, gap)| gap.start),
            lost,
            mbps: if is_flowing { self.bytes_per_s_since(self.first) * 8e-6 } else { 0.0 },
            last_arrival: self.ssrc.map(|_| self.last_arrival),
            lacks_rtp: self.lacks_rtp,
        }
    }

    /// `None` for a copy, for what is too old, and for a second sender.
    fn place(&mut self, arrival: Duration, ssrc: u32, on_wire: u16) -> Option<u64> {
        let silence = arrival.saturating_sub(self.last_arrival);
        let number = self.extend(on_wire);
        if self.ssrc == Some(ssrc) {
            let is_late = (self.first..self.end()).contains(&number) && self.get(number).is_none();
            if is_late || number.checked_sub(self.end()).is_some_and(|lost| self.could_lose(lost, silence)) {
                return Some(number);
            }
        }
        if self.ssrc.is_some() && silence < RESTART_SILENCE {
            return None;
        }
        let began = nearest(self.end() + RESTART_STEP, on_wire);
        *self = Self { ssrc: Some(ssrc), began, first: began, ..Self::default() };
        Some(began)
    }

    fn could_lose(&self, datagrams: u64, silence: Duration) -> bool {
        let span = self
            .get(self.first)
            .map_or(Duration::ZERO, |first| self.last_arrival.saturating_sub(first.arrival));
        let per_second = self.slots.len() as f64 / span.max(RESTART_SILENCE).as_secs_f64();
        datagrams as f64 <= ALWAYS_PLAUSIBLE + 2.0 * per_second * silence.as_secs_f64()
    }

    fn close_gap_at(&mut self, number: u64) {
        let index = self.gaps.partition_point(|(_, gap)| gap.end <= number);
        let Some((showed, gap)) = self.gaps.get(index).cloned().filter(|(_, gap)| gap.contains(&number))
        else {
            return;
        };
        self.gaps.remove(index);
        for part in [number + 1..gap.end, gap.start..number].into_iter().filter(|part| !part.is_empty()) {
            self.gaps.insert(index, (showed, part));
        }
    }

    /// The newest datagram always stays, and the first slot is never empty.
    fn forget_before(&mut self, oldest: Duration) {
        while self.slots.len() > 1 {
            let is_over_limit = self.bytes > MAX_BYTES || self.slots.len() > MAX_SLOTS;
            if !is_over_limit && self.get(self.first).is_some_and(|kept| kept.arrival >= oldest) {
                return;
            }
            self.bytes -= self.slots.pop_front().flatten().map_or(0, |kept| kept.payload.len());
            self.first += 1;
        }
    }
}

/// The number with these last 16 bits that is nearest to `reference`.
pub fn nearest(reference: u64, on_wire: u16) -> u64 {
    reference.saturating_add_signed(on_wire.wrapping_sub(reference as u16).cast_signed().into())
}

fn has_pat_before_any_entry(payload: &[u8]) -> bool {
    let packets = payload.as_chunks::<PACKET_BYTES>().0.iter();
    let mut before = packets.take_while(|packet| !frame_starts(*packet).any(|start| start.is_entry));
    before.any(|packet| packet[1] & 0x5f == 0x40 && packet[2] == 0)
}
