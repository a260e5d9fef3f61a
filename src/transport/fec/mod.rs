//! Forward error correction: datagrams that did not come, worked out from parity and those that did.
//!
//! Parity is known by its bytes, whichever port it came on. `xor` reads SMPTE 2022-1 and
//! `reed_solomon` the operators' code. Both look the media up in the `store`, and give one datagram at
//! a time, since each may make another possible.

mod field;
mod reed_solomon;
mod store;
mod xor;

use super::sequence::SequenceNumber;
use crate::report::repair::{FecCode, FecSummary};
use crate::stream::framer::is_whole_packets;
use crate::time::ClockTime;
use reed_solomon::ReedSolomon;
use rtp_types::RtpPacket;
use store::Store;
use xor::Xor;

const RTP_HEADER_BYTES: usize = RtpPacket::MIN_RTP_PACKET_LEN;
/// Parity that was sent this much later than any so far is still waited for.
const WAIT_MARGIN: f64 = 1.1;
const WAIT_HALF_LIFE_S: f64 = 10.0;
/// Columns come a whole matrix after their rows. The largest in the standard takes this many datagrams.
const LONGEST_MATRIX_WAIT: u64 = 200;

/// The stream that a repaired datagram must belong to.
#[derive(Clone, Copy)]
pub struct Media {
    pub ssrc: u32,
    pub payload_type: u8,
    /// Nothing after this is missing yet, as parity may overtake the last datagram that it covers.
    pub highest: SequenceNumber,
}

impl Media {
    /// Wrong parity gives noise, which has neither this header nor sync bytes.
    fn owns(self, number: SequenceNumber, bytes: &[u8]) -> bool {
        RtpPacket::parse(bytes).is_ok_and(|rtp| {
            let is_its_header =
                (rtp.sequence_number(), rtp.payload_type()) == (number.on_wire(), self.payload_type);
            is_its_header && is_whole_packets(rtp.payload())
        })
    }
}

/// Whether the bytes look like parity of either kind.
pub fn is_parity(bytes: &[u8]) -> bool {
    xor::Header::parse(bytes).is_some() || reed_solomon::Header::parse(bytes).is_some()
}

#[derive(Clone, Default)]
pub struct Fec {
    store: Store,
    xor: Xor,
    reed_solomon: ReedSolomon,
    code: Option<FecCode>,
    media_datagrams: u64,
    media_bytes: u64,
    parity_datagrams: u64,
    parity_bytes: u64,
    first_arrival: Option<ClockTime>,
    /// How long parity has lately taken to follow the first datagram that it covers.
    lag_s: f64,
    last_parity: ClockTime,
}

impl Fec {
    /// Takes a whole RTP datagram of the media.
    pub fn push_media(&mut self, now: ClockTime, number: SequenceNumber, bytes: &[u8]) {
        self.first_arrival.get_or_insert(now);
        if self.store.insert(now, number, bytes) {
            self.media_datagrams += 1;
            self.media_bytes += bytes.len() as u64;
        }
    }

    pub fn push_parity(&mut self, now: ClockTime, bytes: &[u8], media: Media) {
        let first = if let Some(header) = xor::Header::parse(bytes) {
            self.xor.push(header, bytes, &self.store, media).inspect(|_| self.code = Some(FecCode::Smpte2022))
        } else if let Some(header) = reed_solomon::Header::parse(bytes) {
            self.reed_solomon.push(header, bytes, media).inspect(|_| self.code = Some(FecCode::ReedSolomon))
        } else {
            None
        };
        let Some(first) = first else { return };
        self.parity_datagrams += 1;
        self.parity_bytes += bytes.len() as u64;
        let lag_s = self.store.arrival(first).map_or(0.0, |arrival| now - arrival);
        self.lag_s = self.faded_lag_s(now).max(lag_s).max(self.possible_lag_s(now));
        self.last_parity = now;
    }

    /// The next datagram that can be worked out, whole with its RTP header.
    pub fn recover(&mut self, now: ClockTime, media: Media) -> Option<(SequenceNumber, Vec<u8>)> {
        let (number, bytes) =
            self.xor.recover(&self.store, media).or_else(|| self.reed_solomon.recover(&self.store, media))?;
        self.store.insert(now, number, &bytes);
        Some((number, bytes))
    }

    /// How long after it opens a gap may still be filled.
    pub fn wait_s(&self, opened: ClockTime) -> f64 {
        WAIT_MARGIN * self.faded_lag_s(opened)
    }

    /// The store has filled, and no parity has come for it.
    pub fn is_idle(&self) -> bool {
        self.parity_datagrams == 0 && self.media_datagrams > store::CAPACITY
    }

    /// The sender has restarted, so nothing that is kept fits its numbers.
    pub fn restart(&mut self) {
        self.store = Store::default();
        self.xor.restart();
        self.reed_solomon.restart();
    }

    pub fn summary(&self) -> Option<FecSummary> {
        Some(FecSummary {
            code: self.code?,
            columns: self.xor.columns(),
            rows: self.xor.rows(),
            block: self.reed_solomon.block(),
            received: self.parity_datagrams,
            wrong: self.xor.wrong() + self.reed_solomon.wrong(),
            overhead_percent: 100.0 * self.parity_bytes as f64 / self.media_bytes.max(1) as f64,
        })
    }

    fn faded_lag_s(&self, now: ClockTime) -> f64 {
        self.lag_s * (-(now - self.last_parity).max(0.0) / WAIT_HALF_LIFE_S).exp2()
    }

    /// At first only rows have come, and the size of the matrix is not known.
    fn possible_lag_s(&self, now: ClockTime) -> f64 {
        let awaits_columns = self.code == Some(FecCode::Smpte2022) && self.xor.rows().is_none();
        let has_rate = (4..LONGEST_MATRIX_WAIT).contains(&self.media_datagrams);
        let Some(first_arrival) = self.first_arrival.filter(|_| awaits_columns && has_rate) else {
            return 0.0;
        };
        (now - first_arrival) * LONGEST_MATRIX_WAIT as f64 / self.media_datagrams as f64
    }
}
