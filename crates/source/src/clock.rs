//! The clock that times all input of this process, so that one stream's input can pass from taker to taker.

use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

/// The clock starts here, because a datagram may have arrived before the clock was first read.
const START: Duration = Duration::from_secs(3600);

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);

/// The time now. It never goes back, whatever is done to the time of day.
#[inline]
pub fn now() -> Duration {
    of(Instant::now())
}

/// The clock's reading at `moment`.
#[inline]
pub fn of(moment: Instant) -> Duration {
    match moment.checked_duration_since(*ORIGIN) {
        Some(since) => START + since,
        None => START.saturating_sub(*ORIGIN - moment),
    }
}

/// Converts the clock's readings to Unix time, by the time of day at this call.
pub fn to_unix() -> impl Fn(Duration) -> Duration + Copy {
    let unix_now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let now = now();
    move |at| (unix_now + at).saturating_sub(now)
}
