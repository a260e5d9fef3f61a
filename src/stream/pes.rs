//! PES headers (ISO/IEC 13818-1, 2.4.3.6).

use super::packet::{Packet, Timestamp};

const FIXED_BYTES: usize = 9;

#[derive(Clone, Copy, Debug)]
pub struct Timestamps {
    pub pts: Timestamp,
    /// The PTS, where the header gives no DTS.
    pub dts: Timestamp,
}

#[derive(Clone, Copy, Debug)]
pub struct PesHeader {
    pub stream_id: u8,
    pub timestamps: Option<Timestamps>,
    pub is_scrambled: bool,
    /// `None` where the packet runs until the next one starts.
    pub body_bytes: Option<usize>,
    pub header_bytes: usize,
}

impl PesHeader {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let &[0, 0, 1, stream_id, high, low, marker @ 0x80..=0xbf, flags, optional_bytes] =
            bytes.first_chunk()?
        else {
            return None;
        };
        let header_bytes = FIXED_BYTES + usize::from(optional_bytes);
        let optional = bytes.get(FIXED_BYTES..header_bytes)?;
        let pts = timestamp(optional).filter(|_| flags & 0x80 != 0);
        let dts = optional.get(5..).and_then(timestamp).filter(|_| flags & 0x40 != 0);
        Some(Self {
            stream_id,
            timestamps: pts.map(|pts| Timestamps { pts, dts: dts.unwrap_or(pts) }),
            is_scrambled: marker & 0x30 != 0,
            body_bytes: (usize::from(u16::from_be_bytes([high, low])) + 6).checked_sub(header_bytes),
            header_bytes,
        })
    }
}

fn timestamp(bytes: &[u8]) -> Option<Timestamp> {
    let [a, b, c, d, e] = bytes.first_chunk()?.map(u64::from);
    Some(Timestamp::from_ticks((a >> 1 & 7) << 30 | b << 22 | (c >> 1) << 15 | d << 7 | e >> 1))
}

/// Separates headers from bodies, also where a header runs on into the next TS packet.
#[derive(Clone, Default)]
pub struct PesReader {
    partial_header: Vec<u8>,
    in_body: bool,
    /// What is still to come of a body whose length was stated.
    bytes_left: Option<usize>,
    /// The last payload was the last of its PES packet.
    has_ended: bool,
}

impl PesReader {
    /// The header that this payload completes, if any, and its share of the body.
    #[inline]
    pub fn read<'a>(&mut self, packet: Packet<'a>) -> (Option<PesHeader>, &'a [u8]) {
        let (header, body) = self.split(packet.starts_unit(), packet.payload());
        if let Some(header) = header {
            self.bytes_left = header.body_bytes;
        }
        self.pass_body(body.len());
        if self.bytes_left.is_none() {
            self.has_ended = packet.is_stuffed();
        }
        (header, body)
    }

    /// Counts bytes of the body that need no reading.
    #[inline]
    pub fn pass_body(&mut self, bytes: usize) {
        self.bytes_left = self.bytes_left.and_then(|left| left.checked_sub(bytes));
        self.has_ended = self.bytes_left == Some(0);
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    #[inline]
    fn split<'a>(&mut self, starts_unit: bool, payload: &'a [u8]) -> (Option<PesHeader>, &'a [u8]) {
        if starts_unit {
            self.partial_header.clear();
            self.in_body = false;
        } else if self.partial_header.is_empty() {
            return (None, if self.in_body { payload } else { &[] });
        }
        let earlier = self.partial_header.len();
        self.partial_header.extend_from_slice(payload);
        let Some(header) = PesHeader::parse(&self.partial_header) else {
            if self.partial_header.len() >= FIXED_BYTES + usize::from(u8::MAX) {
                self.partial_header.clear();
            }
            return (None, &[]);
        };
        self.partial_header.clear();
        self.in_body = !header.is_scrambled;
        (Some(header), if self.in_body { &payload[header.header_bytes - earlier..] } else { &[] })
    }

    #[inline]
    pub fn is_in_body(&self) -> bool {
        self.in_body
    }

    pub fn lose_data(&mut self) {
        self.bytes_left = None;
        self.partial_header.clear();
    }
}
