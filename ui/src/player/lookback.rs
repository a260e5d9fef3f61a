//! A channel's last seconds, kept so that the viewer can start on it at once.

use crate::monitor::Recent;
use amplay_core::Input;
use amplay_source::{Stored, frame_starts};
use std::collections::BTreeMap;
use std::time::Duration;

/// This holds a GOP of 5 s behind the wanted buffer, and is less than the pipeline's head start.
const LENGTH: Duration = Duration::from_secs(8);
const MAX_BYTES: usize = 64 << 20;
/// A bitrate is not known from less than this.
const MIN_RATE_SPAN: Duration = Duration::from_millis(300);

pub struct Lookback {
    recent: Recent,
}

impl Default for Lookback {
    fn default() -> Self {
        let mut recent = Recent::default();
        recent.keep(LENGTH, MAX_BYTES);
        Self { recent }
    }
}

impl Lookback {
    /// A break in the stream is kept too, so that what lies on either side of it is not taken for one stream.
    pub fn push(&mut self, input: Input) {
        if input.payload().is_some() || matches!(input, Input::Reconnection(_) | Input::Discontinuity(_)) {
            self.recent.push(input);
        }
    }

    /// All from the latest intra picture that is at least `buffer` old, or else from the oldest. Each programme of a
    /// multiplex has one in it. A stream without any, such as radio, gives its last `buffer`.
    pub fn backlog(&self, now: Duration, buffer: Duration) -> impl Iterator<Item = &Stored> + Clone {
        let old_enough = now.saturating_sub(buffer);
        let mut entries = BTreeMap::new();
        for (pid, at) in self.entries(now) {
            let chosen = entries.entry(pid).or_insert(at);
            *chosen = if at <= old_enough { at } else { *chosen };
        }
        let start = entries.into_values().min().unwrap_or(old_enough);
        self.recent.iter().skip_while(move |stored| stored.time() < Some(start))
    }

    /// Whether a viewer would have a picture from it, or would need none.
    pub fn can_start(&self, now: Duration) -> bool {
        let mut payloads = self.since(now).filter_map(|stored| stored.as_input().payload()).peekable();
        let is_radio = payloads.peek().is_some() && payloads.flat_map(frame_starts).next().is_none();
        is_radio || self.entries(now).next().is_some()
    }

    pub fn mbps(&self, now: Duration) -> Option<f64> {
        let span = now.saturating_sub(self.since(now).next()?.time()?);
        let payloads = self.since(now).filter_map(|stored| stored.as_input().payload());
        let bytes: usize = payloads.map(<[u8]>::len).sum();
        (span >= MIN_RATE_SPAN).then(|| bytes as f64 * 8e-6 / span.as_secs_f64())
    }

    /// The last moments of a stream that has died are no start for a viewer.
    fn since(&self, now: Duration) -> impl Iterator<Item = &Stored> {
        self.recent.iter().skip_while(move |stored| stored.time() < now.checked_sub(LENGTH))
    }

    fn entries(&self, now: Duration) -> impl Iterator<Item = (u16, Duration)> {
        self.since(now).flat_map(|stored| {
            let starts = frame_starts(stored.as_input().payload().unwrap_or_default());
            starts.filter(|start| start.is_entry).filter_map(|start| Some((start.pid, stored.time()?)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use amplay_core::Datagram;

    /// Ten packets a second. Each PID has an intra picture every two seconds, at its own tenth.
    fn received(tenths: std::ops::Range<u64>, intra_at: &[u64]) -> Lookback {
        let mut lookback = Lookback::default();
        for (tenth, (pid, &intra)) in tenths.flat_map(|tenth| (0..).zip(intra_at).map(move |it| (tenth, it)))
        {
            let mut packet =
                vec![0x47, 0x41, pid, 0x30, 1, u8::from(tenth % 20 == intra) << 6, 0, 0, 1, 0xe0];
            packet.resize(188, 0);
            lookback.push(Input::Datagram(Datagram::new(at(tenth), &packet)));
        }
        lookback
    }

    fn at(tenth: u64) -> Duration {
        Duration::from_millis(100 * tenth)
    }

    #[test]
    fn the_backlog_starts_on_the_latest_intra_picture_that_gives_the_buffer() {
        let start = |lookback: Lookback, now| lookback.backlog(at(now), at(15)).next().and_then(Stored::time);
        assert_eq!(start(received(100..200, &[0]), 200), Some(at(180)));
        assert_eq!(start(received(100..190, &[0]), 190), Some(at(160)));
        assert_eq!(start(received(175..190, &[0]), 190), Some(at(180)));
        assert_eq!(start(received(100..200, &[0, 10]), 200), Some(at(170)));
        assert_eq!(start(received(100..200, &[0]), 400), None);
    }

    #[test]
    fn video_without_an_intra_picture_is_no_start() {
        let can_start = |tenths, now| received(tenths, &[0]).can_start(at(now));
        assert!(can_start(175..190, 190));
        assert!(!can_start(181..190, 190) && !can_start(100..200, 400) && !can_start(0..0, 1));
    }
}
