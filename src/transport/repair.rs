//! The transport's part in repair: taking datagrams that did not come the ordinary way.
//!
//! Parity and a backup leg cost nothing until the first datagram of either has come.

use super::classify::{Sender, classify};
use super::fec::{self, Media};
use super::legs::Leg;
use super::probation::Candidate;
use super::sequence::SequenceNumber;
use super::{RIVAL_SILENCE_S, Sink, Transport};
use crate::report::repair::RepairSummary;
use crate::time::ClockTime;
use rtp_types::RtpPacket;
use std::net::SocketAddr;

/// The means of repair that a stream is said to have. Any that it shows is used, expected or not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ExpectedRepair {
    /// The first thousand datagrams are kept, so that even the first parity can be used.
    pub parity: bool,
    /// A second leg is waited for from the start, and is reported as down if it never comes.
    pub backup: bool,
}

impl Transport {
    pub fn expect(&mut self, expected: ExpectedRepair) {
        if expected.parity {
            self.fec.get_or_insert_default();
        }
        if expected.backup {
            self.legs.get_or_insert_default();
        }
    }

    /// How long after it opens a gap may still be repaired. Zero for a stream without repair.
    pub fn repair_wait_s(&self, opened: ClockTime) -> f64 {
        let for_parity_s = self.fec.as_ref().map_or(0.0, |fec| fec.wait_s(opened));
        // Parity may need a datagram that only the later leg has.
        for_parity_s + self.legs.as_ref().map_or(0.0, |legs| legs.wait_s())
    }

    /// Of the missing datagrams, those that repair has brought in time.
    pub fn repaired(&self) -> u64 {
        let repaired = self.sequence.as_ref().map_or(0, |sequence| sequence.repaired());
        self.repaired_before_restart + repaired.saturating_sub(self.in_flight_on_main())
    }

    /// `None` for a stream that has shown no means of repair.
    pub fn repair_summary(&self, now: ClockTime) -> Option<RepairSummary> {
        let highest = self.sequence.as_ref()?.highest();
        let fec = self.fec.as_ref().and_then(|fec| fec.summary());
        let legs =
            self.legs.as_ref().map(|legs| legs.summary(now, [self.counts.received, self.missing()], highest));
        (fec.is_some() || legs.is_some()).then_some(RepairSummary { fec, legs })
    }

    /// What the backup has brought first is not missing on the main leg, while that is alive.
    pub(super) fn in_flight_on_main(&self) -> u64 {
        let (Some(legs), Some(sequence)) = (&self.legs, &self.sequence) else { return 0 };
        legs.in_flight(Leg::Main, sequence.highest()).min(sequence.repaired())
    }

    pub(super) fn push_parity(&mut self, now: ClockTime, bytes: &[u8], sink: &mut impl Sink) {
        if let Some(media) = self.media().filter(|_| fec::is_parity(bytes)) {
            self.fec.get_or_insert_default().push_parity(now, bytes, media);
            self.recover(now, sink);
        }
    }

    pub(super) fn push_backup(
        &mut self,
        now: ClockTime,
        origin: Option<SocketAddr>,
        bytes: &[u8],
        sink: &mut impl Sink,
    ) {
        let media =
            classify(bytes, origin, None).filter(|(header, _)| matches!(header.sender, Sender::Rtp { .. }));
        let Some((header, payload)) = media else {
            self.counts.not_media += 1;
            return self.push_parity(now, bytes, sink);
        };
        self.legs.get_or_insert_default();
        if self.sender.is_none() {
            self.first_arrival = Some(now);
            self.lock_to(now, &header);
            self.is_sender_of_backup = true;
        }
        // The copies may differ in their SSRC and payload type, but not in their numbers or their clock.
        let sequence = self.sequence.as_ref().filter(|sequence| sequence.is_on_clock(now, &header));
        match sequence.and_then(|sequence| sequence.extend(now, &header)) {
            Some(number) => {
                self.last_arrival = now;
                self.restore(now, number, header.timestamp, payload, sink);
                self.after_media(now, Leg::Backup, header.sequence, bytes, sink);
            }
            // Its sender may have restarted while the main leg is down.
            None if now - self.last_arrival >= RIVAL_SILENCE_S => {
                self.put_on_probation(Candidate { arrival: now, header, payload: payload.to_vec() }, sink);
                self.is_sender_of_backup = self.sender == Some(header.sender);
            }
            None => {}
        }
    }

    /// Call it for each RTP datagram that follows on from the sender's.
    #[inline]
    pub(super) fn after_media(
        &mut self,
        now: ClockTime,
        leg: Leg,
        on_wire: u16,
        bytes: &[u8],
        sink: &mut impl Sink,
    ) {
        if self.legs.is_none() && self.fec.is_none() {
            return;
        }
        let Some(number) = self.media().map(|media| media.highest.nearest(on_wire)) else { return };
        if let Some(legs) = &mut self.legs {
            legs.arrive(now, leg, number);
        }
        if let Some(fec) = &mut self.fec {
            fec.push_media(now, number, bytes);
            self.fec.take_if(|fec| fec.is_idle());
            self.recover(now, sink);
        }
    }

    fn media(&self) -> Option<Media> {
        let Sender::Rtp { ssrc, payload_type } = self.sender? else { return None };
        Some(Media { ssrc, payload_type, highest: self.sequence.as_ref()?.highest() })
    }

    fn recover(&mut self, now: ClockTime, sink: &mut impl Sink) {
        let Some(media) = self.media() else { return };
        while let Some((number, bytes)) = self.fec.as_mut().and_then(|fec| fec.recover(now, media)) {
            if let Ok(rtp) = RtpPacket::parse(&bytes) {
                self.restore(now, number, rtp.timestamp(), rtp.payload(), sink);
            }
        }
    }

    /// Does nothing if the datagram is there already, or its gap has been given up.
    fn restore(
        &mut self,
        now: ClockTime,
        number: SequenceNumber,
        timestamp: u32,
        payload: &[u8],
        sink: &mut impl Sink,
    ) {
        let Some(sequence) = self.sequence.as_mut().filter(|_| self.reorder.awaits(number)) else { return };
        if sequence.record_repair(now, number, timestamp) {
            self.reorder.push(now, number, payload, sink);
        }
    }
}
