//! Gives each decoded picture the time at which playout shows it.

use super::decoder::{clock_time, media_time};
use super::playback::running_time;
use super::track::{Link, Retimer};
use amplay_core::media::{ClockTime, MediaTime, ScreenEvent, Showing};
use gst::subclass::prelude::*;
use std::time::Duration;

/// A picture that a decoder held back through a stall is dropped if it is older than this.
const STALE_S: f64 = 0.25;

#[derive(Default)]
pub struct VideoOutput {
    /// A picture without a timestamp goes here.
    next: Option<MediaTime>,
    last_shown: ClockTime,
}

impl Retimer for VideoOutput {
    fn push(&mut self, link: &Link, mut buffer: gst::Buffer) {
        let Some(media) = buffer.pts().map(media_time).or(self.next) else { return };
        let length_s = buffer.duration().map_or(link.interval_s, |duration| duration.seconds_f64());
        self.next = Some(media + length_s);
        link.element.note_screen(ScreenEvent::Decoded(media));
        let showing = link.wait_for(|playback| match playback.receiver.map()?.showing(media) {
            Showing::NotYet => None,
            Showing::At { time, .. } if time <= playback.stalled_until - STALE_S => Some(Showing::Skipped),
            showing => Some(showing),
        });
        let Some(Showing::At { time, rate }) = showing else { return };
        if time <= self.last_shown {
            return;
        }
        self.last_shown = time;
        let writable = buffer.make_mut();
        writable.set_pts(clock_time(time.seconds()));
        writable.set_dts(None);
        writable.set_duration(clock_time(length_s / rate));
        note_showing(link, time);
        link.source_pad().push(&link.element, buffer);
    }
}

/// A sink shows a picture at its time, or at once if that has passed.
fn note_showing(link: &Link, time: ClockTime) {
    let Some(now) = running_time(&link.element) else { return };
    let mut playback = link.element.imp().playback.lock();
    if !playback.application_shows {
        let due = Duration::from(clock_time(time.seconds())) + playback.pipeline_latency;
        playback.receiver.note_screen(due.max(now), ScreenEvent::Shown);
    }
}
