//! The transport's part in repair: taking datagrams that did not come the ordinary way.
//!
//! No means of repair costs anything until it is expected, or its first datagram has come.

use super::classify::{Sender, classify, is_rtcp};
use super::fec::{self, Media};
use super::legs::Leg;
use super::probation::Candidate;
use super::retransmission::{Requests, Resend, Retransmission, Stream};
use super::rtcp::{SenderReport, Transmit};
use super::sequence::SequenceNumber;
use super::{Pushed, RIVAL_SILENCE_S, Sink, Transport};
use crate::datagram::Datagram;
use crate::report::repair::RepairSummary;
use crate::time::ClockTime;
use rtp_types::RtpPacket;
use std::net::SocketAddr;

/// However late the path has shown that a datagram can be, it is asked for after this long.
const MAX_REQUEST_DELAY_S: f64 = 0.07;

/// The means of repair that a stream is said to have. Any that it shows is used, expected or not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ExpectedRepair {
    /// The first thousand datagrams are kept, so that even the first parity can be used.
    pub parity: bool,
    /// A second leg is waited for from the start, and is reported as down if it never comes.
    pub backup: bool,
    /// Somebody else asks for resends, so even the first gap is waited for.
    pub resends: bool,
}

impl Transport {
    pub fn allow_repair(&mut self) {
        self.allows_repair = true;
    }

    /// Forgets the means of repair that were expected. Call it before repair is allowed.
    pub fn drop_repair(&mut self) {
        self.fec = None;
        self.legs = None;
        self.retransmission = None;
    }

    pub fn expect(&mut self, expected: ExpectedRepair) {
        if expected.parity {
            self.fec.get_or_insert_default();
        }
        if expected.backup {
            self.legs.get_or_insert_default();
        }
        if expected.resends {
            self.overhear();
        }
    }

    pub fn set_requests(&mut self, requests: Option<Requests>) {
        if requests.is_some() || self.retransmission.is_some() {
            self.retransmission.get_or_insert_default().set_requests(requests);
        }
    }

    pub fn expect_round_trip(&mut self, at_most_s: f64) {
        self.retransmission.iter_mut().for_each(|it| it.expect_round_trip(at_most_s));
    }

    /// The oldest gap holds nothing up for another `slack_s`.
    pub fn poll_request(&mut self, now: ClockTime, slack_s: f64) -> Option<Transmit> {
        let stream = self.stream(now, slack_s);
        self.retransmission.as_mut()?.poll(now, stream)
    }

    fn stream(&self, now: ClockTime, slack_s: f64) -> Option<Stream> {
        Some(Stream {
            reception: self.reception()?,
            next: self.reorder.next(),
            datagrams_per_second: self.sequence.as_ref()?.datagrams_per_second(),
            allowance_s: slack_s + self.oldest_gap().map_or(0.0, |opened| now - opened),
            reordering_s: self.likely_wait_s(now).min(MAX_REQUEST_DELAY_S),
            transit_s: self.jitter.transit_s(),
        })
    }

    fn overhear(&mut self) -> &mut Retransmission {
        self.retransmission.get_or_insert_with(|| Box::new(Retransmission::overhearing()))
    }

    /// As `finish`, but a gap that could still be repaired stays open, with what waits behind it.
    pub fn switch_off(&mut self, now: ClockTime, sink: &mut impl Sink) {
        while let Some(opened) = self.oldest_gap() {
            if self.awaits_resend() || now - opened < self.repair_wait_s(opened) {
                return;
            }
            self.give_up_gap(sink);
        }
        self.finish(sink);
    }

    /// Whether something in the oldest gap has been asked for, and may still come.
    pub fn awaits_resend(&self) -> bool {
        let first = self.retransmission.as_ref().and_then(|it| it.first_awaited(self.reorder.next()));
        first.is_some_and(|number| self.reorder.is_in_oldest_gap(number))
    }

    /// How much longer the oldest gap may take to fill, if it [awaits a resend](Self::awaits_resend). Otherwise zero.
    pub fn resend_wait_s(&self) -> f64 {
        self.retransmission.as_ref().filter(|_| self.awaits_resend()).map_or(0.0, |it| it.further_time_s())
    }

    /// How long after it opens a gap is likely to be repaired. Zero for a stream without repair.
    pub fn repair_wait_s(&self, opened: ClockTime) -> f64 {
        let for_parity_s = self.fec.as_ref().map_or(0.0, |fec| fec.wait_s(opened));
        // Parity may need a datagram that only the later leg has.
        let unasked_s = for_parity_s + self.legs.as_ref().map_or(0.0, |legs| legs.wait_s());
        unasked_s.max(self.retransmission.as_ref().map_or(0.0, |it| it.usual_time_s()))
    }

    /// The missing datagrams that repair has brought in time.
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
        let retransmission = self.retransmission.as_ref().map(|retransmission| retransmission.summary());
        let has_any = fec.is_some() || legs.is_some() || retransmission.is_some();
        has_any.then_some(RepairSummary { fec, legs, retransmission })
    }

    /// What the backup has brought first is not missing on the main leg, while that is alive.
    pub(super) fn in_flight_on_main(&self) -> u64 {
        let (Some(legs), Some(sequence)) = (&self.legs, &self.sequence) else { return 0 };
        legs.in_flight(Leg::Main, sequence.highest()).min(sequence.repaired())
    }

    /// `None` for a datagram that is no means of repair.
    pub(super) fn push_repair(
        &mut self,
        now: ClockTime,
        datagram: Datagram,
        carries_ts: bool,
        sink: &mut impl Sink,
    ) -> Option<Pushed> {
        let bytes = datagram.payload;
        let is_backup = datagram.leg == Leg::Backup;
        let resend = self.as_resend(bytes);
        let is_parity = || !carries_ts && self.is_rtp() && fec::is_parity(bytes);
        if !is_backup && resend.is_none() && !is_parity() {
            return None;
        }
        if !self.allows_repair {
            return Some(Pushed::RefusedRepair);
        }
        match resend {
            _ if is_backup => self.push_backup(now, datagram, sink),
            Some((number, resend)) => self.push_resend(now, number, &resend, bytes.len(), sink),
            None => self.push_other(now, datagram.origin, bytes, sink),
        }
        Some(Pushed::Taken)
    }

    fn as_resend<'a>(&self, bytes: &'a [u8]) -> Option<(SequenceNumber, Resend<'a>)> {
        let media = self.media()?;
        let resend = Resend::parse(bytes, media.ssrc, media.payload_type)?;
        let number = media.highest.nearest(resend.sequence);
        (number <= media.highest).then_some((number, resend))
    }

    fn push_resend(
        &mut self,
        now: ClockTime,
        number: SequenceNumber,
        resend: &Resend,
        bytes: usize,
        sink: &mut impl Sink,
    ) {
        self.overhear().hear_resend(now, number, bytes);
        self.restore(now, number, resend.timestamp, resend.payload, sink);
    }

    /// Takes what carries no transport stream.
    pub(super) fn push_other(
        &mut self,
        now: ClockTime,
        origin: Option<SocketAddr>,
        bytes: &[u8],
        sink: &mut impl Sink,
    ) {
        self.counts.not_media += 1;
        let is_senders = |report: &SenderReport| self.ssrc().is_none_or(|ssrc| ssrc == report.ssrc);
        self.sender_report = SenderReport::parse(now, bytes).filter(is_senders).or(self.sender_report);
        if let Some((retransmission, origin)) =
            self.retransmission.as_mut().zip(origin).filter(|_| is_rtcp(bytes))
        {
            retransmission.hear_rtcp(now, origin, bytes);
        } else if let Some(media) = self.media().filter(|_| fec::is_parity(bytes)) {
            self.fec.get_or_insert_default().push_parity(now, bytes, media);
            self.recover(now, sink);
        }
    }

    fn push_backup(&mut self, now: ClockTime, datagram: Datagram, sink: &mut impl Sink) {
        let Datagram { payload: bytes, origin, .. } = datagram;
        let media =
            classify(bytes, origin, None).filter(|(header, _)| matches!(header.sender, Sender::Rtp { .. }));
        let Some((header, payload)) = media else {
            return self.push_other(now, origin, bytes, sink);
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
                self.after_media(now, datagram, header.sequence, sink);
            }
            // The backup's sender may have restarted while the main leg is down.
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
        datagram: Datagram,
        on_wire: u16,
        sink: &mut impl Sink,
    ) {
        if self.legs.is_none() && self.fec.is_none() && self.retransmission.is_none() {
            return;
        }
        let Datagram { payload: bytes, origin, leg, .. } = datagram;
        let Some(number) = self.media().map(|media| media.highest.nearest(on_wire)) else { return };
        if let Some(legs) = &mut self.legs {
            legs.arrive(now, leg, number);
        }
        if let Some(retransmission) = &mut self.retransmission {
            retransmission.hear_media(now, origin, number, bytes.len());
        }
        if self.retransmission.as_ref().is_some_and(|it| it.overhears())
            && let Some((stream, retransmission)) =
                self.stream(now, f64::INFINITY).zip(self.retransmission.as_mut())
        {
            retransmission.follow_others(now, stream);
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
        if let Some(retransmission) = &mut self.retransmission {
            retransmission.cancel(number);
        }
    }
}
