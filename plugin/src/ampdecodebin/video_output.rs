//! Gives each decoded picture the time at which playout shows it.

use super::decoder::{clock_time, media_time_s};
use super::track::{Link, Retimer};
use amplay_core::internal::Showing;

/// A picture that a decoder held back through a stall is dropped if it is older than this.
const STALE_S: f64 = 0.25;

#[derive(Default)]
pub struct VideoOutput {
    next_media_s: Option<f64>,
    last_time_s: f64,
}

impl Retimer for VideoOutput {
    fn push(&mut self, link: &Link, mut buffer: gst::Buffer) {
        let Some(media_s) = buffer.pts().map(media_time_s).or(self.next_media_s) else { return };
        let length_s = buffer.duration().map_or(link.interval_s, |duration| duration.seconds_f64());
        self.next_media_s = Some(media_s + length_s);
        let showing = link.wait_for(|playback| match playback.receiver.map()?.showing(media_s) {
            Showing::At { time_s, rate } if time_s > playback.stalled_until_s - STALE_S => {
                Some(Some((time_s, rate)))
            }
            Showing::NotYet => None,
            _ => Some(None),
        });
        let Some((time_s, rate)) = showing.flatten().filter(|&(time_s, _)| time_s > self.last_time_s) else {
            return;
        };
        self.last_time_s = time_s;
        let writable = buffer.make_mut();
        writable.set_pts(clock_time(time_s));
        writable.set_dts(None);
        writable.set_duration(clock_time(length_s / rate));
        link.outlet().push(&link.element, buffer);
    }
}
