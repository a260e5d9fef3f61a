//! A transport stream packet, read in place (ISO/IEC 13818-1, 2.4.3).

pub const PACKET_BYTES: usize = 188;
pub const SYNC_BYTE: u8 = 0x47;

pub type FullPayload = [u8; PACKET_BYTES - 4];

const DISCONTINUITY_FLAG: u8 = 0x80;
const PCR_FLAG: u8 = 0x10;
/// The original PCR, the splice countdown, private data and the extension.
const OTHER_FIELD_FLAGS: u8 = 0x0f;

/// A packet identifier, of 13 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pid(u16);

impl Pid {
    const MAX: u16 = mpeg2ts::ts::Pid::MAX;
    pub const COUNT: usize = Self::MAX as usize + 1;

    pub const PAT: Self = Self(0x00);
    pub const CAT: Self = Self(0x01);
    pub const NIT: Self = Self(0x10);
    pub const SDT: Self = Self(0x11);
    pub const EIT: Self = Self(0x12);
    pub const RST: Self = Self(0x13);
    pub const TDT: Self = Self(0x14);
    /// ATSC has its base tables here.
    pub const PSIP: Self = Self(0x1ffb);
    pub const NULL: Self = Self(Self::MAX);

    pub fn new(number: u16) -> Option<Self> {
        (number <= Self::MAX).then_some(Self(number))
    }

    /// The three bits above a PID are flags or reserved.
    #[inline]
    pub fn from_bytes(high: u8, low: u8) -> Self {
        Self(u16::from_be_bytes([high, low]) & Self::MAX)
    }

    /// Whether the standards keep it for tables.
    pub fn is_reserved(self) -> bool {
        self.0 < 0x20
    }

    pub fn number(self) -> u16 {
        self.0
    }

    /// Below [`COUNT`](Self::COUNT).
    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// A reading of the 33-bit, 90 kHz clock that PTS, DTS and PCR share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timestamp(u64);

impl Timestamp {
    const TICKS_PER_SECOND: f64 = mpeg2ts::time::Timestamp::RESOLUTION as f64;

    pub fn from_ticks(ticks: u64) -> Self {
        Self(ticks & mpeg2ts::time::Timestamp::MAX)
    }

    /// The clock's reading, which wraps after 26.5 hours.
    pub fn seconds(self) -> f64 {
        self.0 as f64 / Self::TICKS_PER_SECOND
    }

    /// Goes the shorter way round the clock, so that a wrap is an ordinary step.
    pub fn seconds_since(self, earlier: Self) -> f64 {
        let ticks = (self.0.wrapping_sub(earlier.0) << 31) as i64 >> 31;
        ticks as f64 / Self::TICKS_PER_SECOND
    }

    pub fn plus_seconds(self, seconds: f64) -> Self {
        let ticks = (seconds * Self::TICKS_PER_SECOND).round() as i64;
        Self::from_ticks(self.0.wrapping_add_signed(ticks))
    }
}

/// A PCR at its full 27 MHz.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pcr {
    base: Timestamp,
    extension: u16,
}

impl Pcr {
    pub fn seconds_since(self, earlier: Self) -> f64 {
        let ticks = f64::from(self.extension) - f64::from(earlier.extension);
        self.base.seconds_since(earlier.base) + ticks / 27e6
    }
}

#[derive(Clone, Copy)]
pub struct Packet<'a>(pub &'a [u8; PACKET_BYTES]);

impl<'a> Packet<'a> {
    #[inline]
    pub fn pid(self) -> Pid {
        Pid::from_bytes(self.0[1], self.0[2])
    }

    #[inline]
    pub fn has_transport_error(self) -> bool {
        self.0[1] & 0x80 != 0
    }

    #[inline]
    pub fn starts_unit(self) -> bool {
        self.0[1] & 0x40 != 0
    }

    #[inline]
    pub fn is_scrambled(self) -> bool {
        self.0[3] & 0xc0 != 0
    }

    #[inline]
    pub fn has_payload(self) -> bool {
        self.0[3] & 0x10 != 0
    }

    #[inline]
    pub fn continuity_counter(self) -> u8 {
        self.0[3] & 0x0f
    }

    #[inline]
    fn has_adaptation_field(self) -> bool {
        self.0[3] & 0x20 != 0
    }

    #[inline]
    fn adaptation_flags(self) -> u8 {
        if self.has_adaptation_field() && self.0[4] > 0 { self.0[5] } else { 0 }
    }

    #[inline]
    pub fn flags_discontinuity(self) -> bool {
        self.adaptation_flags() & DISCONTINUITY_FLAG != 0
    }

    #[inline]
    pub fn pcr(self) -> Option<Timestamp> {
        let b = self.0;
        (self.adaptation_flags() & PCR_FLAG != 0 && b[4] >= 7)
            .then(|| Timestamp::from_ticks(u64::from_be_bytes([0, 0, 0, b[6], b[7], b[8], b[9], b[10]]) >> 7))
    }

    pub fn exact_pcr(self) -> Option<Pcr> {
        Some(Pcr { base: self.pcr()?, extension: u16::from_be_bytes([self.0[10] & 1, self.0[11]]) })
    }

    /// Whether its payload fills it, is clear and starts nothing.
    #[inline]
    pub fn is_plain_continuation(self) -> bool {
        self.0[3] & 0xf0 == 0x10 && !self.starts_unit()
    }

    /// Whether its header is that of `first`, but for a counter that is so many steps on.
    #[inline]
    pub fn continues(self, first: Self, steps: usize) -> bool {
        let header = |packet: Self| u32::from_be_bytes([packet.0[0], packet.0[1], packet.0[2], packet.0[3]]);
        header(self) == header(first) & !0x0f | header(first).wrapping_add(steps as u32) & 0x0f
    }

    /// Only for a packet with no adaptation field.
    #[inline]
    pub fn full_payload(self) -> &'a FullPayload {
        self.0.last_chunk().expect("a packet is longer than its payload")
    }

    /// Whether its adaptation field is there to fill it up, as a PES packet's last one is.
    pub fn is_stuffed(self) -> bool {
        let flags = self.adaptation_flags();
        let needed_bytes = if flags & PCR_FLAG != 0 { 7 } else { 1 };
        let has_other_fields = flags & OTHER_FIELD_FLAGS != 0;
        self.has_adaptation_field() && !has_other_fields && (flags == 0 || self.0[4] > needed_bytes)
    }

    #[inline]
    pub fn payload(self) -> &'a [u8] {
        let start = if self.has_adaptation_field() { 5 + usize::from(self.0[4]) } else { 4 };
        if self.has_payload() { self.0.get(start..).unwrap_or_default() } else { &[] }
    }
}

pub fn set_continuity_counter(packet: &mut [u8; PACKET_BYTES], counter: u8) {
    packet[3] = packet[3] & 0xf0 | counter & 0x0f;
}

/// Only for a packet that has a PCR, and so has the flags byte.
pub fn flag_discontinuity(packet: &mut [u8; PACKET_BYTES]) {
    packet[5] |= DISCONTINUITY_FLAG;
}
