//! Gives each decoded picture the time at which playout shows it.

use super::clock::running_time;
use super::decoder::{clock_time, media_time};
use super::decoder_link::{DecoderLink, Retimer};
use super::glances::Glances;
use super::subtitles::Subtitles;
use amplay_core::State;
use amplay_core::media::{ClockTime, MediaTime, ScreenEvent, Showing};
use gst::subclass::prelude::*;

/// A picture that a decoder held back through a stall is dropped if it is older than this.
const STALE_S: f64 = 0.25;
/// Media times pass through decoders as whole nanoseconds.
const ROUNDING_S: f64 = 1e-3;

#[derive(Default)]
pub struct VideoOutput {
    /// The last picture's media time, and how long it lasts.
    last: Option<(MediaTime, f64)>,
    last_shown: ClockTime,
    glances: Glances,
    subtitles: Subtitles,
    generation: u64,
}

impl Retimer for VideoOutput {
    fn set_caps(&mut self, caps: &gst::Caps) {
        self.glances.set_caps(caps);
        self.subtitles.set_video_caps(caps);
    }

    fn push(&mut self, link: &DecoderLink, buffer: gst::Buffer) {
        if self.generation != link.generation {
            self.start_afresh(link.generation);
        }
        let next = self.last.map(|(media, length_s)| media + length_s);
        let Some(media) = buffer.pts().map(media_time).or(next) else { return };
        // Parsers halve the length of a field twice.
        let stated = buffer.duration().filter(|_| !link.is_in_fields);
        let length_s = stated.map_or(link.interval_s, |duration| duration.seconds_f64());
        // A still is decoded again if the next is predicted from it.
        let before = self.last.replace((media, length_s));
        if link.is_for_stills && before.is_some_and(|(before, _)| (before - media).abs() < ROUNDING_S) {
            return;
        }
        link.note_screen(ScreenEvent::Decoded(media), |_, now| now);
        self.glances.take(link, media, length_s, &buffer);
        let mut buffer = Some(self.subtitles.draw(link, media, buffer));
        // The first picture is something to look at while the buffer fills, and after a jump. Playback starts later all the same.
        if let Some(first) = buffer.take_if(|_| is_before_start(link, media)) {
            self.show(link, first, now(link), None);
        }
        let showing = link.wait_for(|playback| match playback.map()?.showing(media) {
            Showing::NotYet => None,
            Showing::At { time, .. } if time <= playback.stalled_until - STALE_S && !link.is_for_stills => {
                Some(Showing::Skipped)
            }
            showing => Some(showing),
        });
        let Some(Showing::At { time, rate }) = showing else { return };
        // A still is worth seeing however late it is.
        let time = if link.is_for_stills { time.max(now(link)) } else { time };
        match buffer {
            Some(_) if time <= self.last_shown => {}
            Some(buffer) => {
                note_showing(link, time);
                self.show(link, buffer, time, Some(length_s / rate));
            }
            None => note_showing(link, time),
        }
    }
}

impl VideoOutput {
    /// Nothing of the last stream may show on the next, whose first picture is due at once.
    fn start_afresh(&mut self, generation: u64) {
        self.generation = generation;
        self.last = None;
        self.subtitles.clear();
    }

    fn show(&mut self, link: &DecoderLink, mut buffer: gst::Buffer, time: ClockTime, length_s: Option<f64>) {
        self.last_shown = time;
        let writable = buffer.make_mut();
        writable.set_pts(clock_time(time.seconds()));
        writable.set_dts(None);
        writable.set_duration(length_s.map(clock_time));
        link.push(buffer);
    }
}

fn now(link: &DecoderLink) -> ClockTime {
    running_time(&link.element).unwrap_or_default().into()
}

fn is_before_start(link: &DecoderLink, media: MediaTime) -> bool {
    let is_first = link.first_present.is_some_and(|first| (media - first).abs() < ROUNDING_S);
    let mut playback = link.element.imp().playback.lock();
    let follows_jump =
        playback.generation == link.generation && std::mem::take(&mut playback.past.has_jumped);
    follows_jump || (is_first && playback.receiver.state() == State::Buffering)
}

fn note_showing(link: &DecoderLink, time: ClockTime) {
    let application_shows = link.element.imp().playback.lock().application_shows;
    if !application_shows {
        link.note_output(ScreenEvent::Shown, time);
    }
}
