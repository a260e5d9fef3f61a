//! The two time axes, as types that cannot be mixed up.
//!
//! A span on either axis is plain seconds, in a name that ends in `_s`.

use std::ops::{Add, AddAssign, Sub};
use std::time::Duration;

macro_rules! time_axis {
    ($(#[$documentation:meta])* $name:ident) => {
        $(#[$documentation])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
        pub struct $name(f64);

        impl $name {
            /// Before any real moment.
            pub const DISTANT_PAST: Self = Self(f64::NEG_INFINITY);
            /// After any real moment.
            pub const DISTANT_FUTURE: Self = Self(f64::INFINITY);

            /// The moment so many seconds after the axis's zero.
            pub const fn from_seconds(seconds: f64) -> Self {
                Self(seconds)
            }

            /// The seconds since the axis's zero.
            pub const fn seconds(self) -> f64 {
                self.0
            }

            /// The later of the two.
            pub fn max(self, other: Self) -> Self {
                Self(self.0.max(other.0))
            }

            /// The earlier of the two.
            pub fn min(self, other: Self) -> Self {
                Self(self.0.min(other.0))
            }
        }

        impl Add<f64> for $name {
            type Output = Self;

            fn add(self, span_s: f64) -> Self {
                Self(self.0 + span_s)
            }
        }

        impl AddAssign<f64> for $name {
            fn add_assign(&mut self, span_s: f64) {
                self.0 += span_s;
            }
        }

        impl Sub<f64> for $name {
            type Output = Self;

            fn sub(self, span_s: f64) -> Self {
                Self(self.0 - span_s)
            }
        }

        impl Sub for $name {
            /// Seconds.
            type Output = f64;

            fn sub(self, earlier: Self) -> f64 {
                self.0 - earlier.0
            }
        }
    };
}

time_axis! {
    /// A moment on the caller's clock: when a datagram arrives, or a frame is shown.
    ClockTime
}

time_axis! {
    /// A place in a programme. Unlike a timestamp, it starts near zero and never wraps or jumps.
    #[derive(serde::Serialize, serde::Deserialize)]
    MediaTime
}

impl From<Duration> for ClockTime {
    #[inline]
    fn from(since_zero: Duration) -> Self {
        Self(since_zero.as_secs_f64())
    }
}
