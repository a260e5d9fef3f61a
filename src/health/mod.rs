//! Watches the transport and the stream, and says what is wrong with them by the operators' measures.
//!
//! Nothing here changes what is played. `tr101290` turns the parser's observations into faults, with `pcr` to
//! judge the clocks. `delay_factor` and `bursts` measure the network, and `events` is the log that faults go to.

pub mod bursts;
pub mod delay_factor;
pub mod events;
pub mod gop;
pub mod pcr;
pub mod tr101290;

use crate::time::ClockTime;

/// All that watches one stream.
#[derive(Clone, Default)]
pub struct Probes {
    pub tr101290: tr101290::Checks,
    pub delay_factor: delay_factor::DelayFactor,
    pub bursts: bursts::Bursts,
}

/// Where the times of a stream's packets come from.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Timing {
    #[default]
    Arrivals,
    /// A file is timed by its PCR or DTS.
    OwnClock,
    /// A file that has neither gets times that are made up.
    Unknown,
    /// TCP hands bytes over in bursts, which say nothing of how the multiplexer spaced them.
    Tcp,
    /// HLS has its tables once a segment, and needs no PCR.
    Segments,
    /// A server sends the stream's past, at a pace of its own.
    Burst,
}

impl Timing {
    /// Why the time between two packets cannot be judged, if it cannot.
    pub fn lack_of_intervals(self) -> Option<&'static str> {
        match self {
            Self::Arrivals | Self::OwnClock => None,
            Self::Unknown => Some("no clock"),
            Self::Tcp => Some("timed by TCP"),
            Self::Segments => Some("HLS"),
            Self::Burst => Some("still in a burst"),
        }
    }

    #[inline]
    pub fn has_intervals(self) -> bool {
        self.lack_of_intervals().is_none()
    }
}

/// When the packets that are being checked came.
#[derive(Clone, Copy, Default)]
pub struct Moment {
    pub at: ClockTime,
    /// A file is timed seven packets at once, and the first of them may be as early as this.
    pub earliest: ClockTime,
    pub timing: Timing,
}

impl Moment {
    #[inline]
    pub fn advance(&mut self, at: ClockTime, timing: Timing) {
        let at = at.max(self.at);
        *self = Self { at, earliest: if timing == Timing::Arrivals { at } else { self.at }, timing };
    }
}
