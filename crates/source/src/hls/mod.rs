//! HLS (RFC 8216) with segments of MPEG-2 TS.
//!
//! The `ladder` picks a variant from the master `playlist`. A `track` fetches that variant's playlist and
//! segments, in the order that its `window` gives. Each `segment` is checked, and the `mixer` adds the `sound` of any
//! `renditions`. The `schedule` then times the packets. This file runs them, and decides what a failure means.

mod ladder;
mod mixer;
mod playlist;
mod renditions;
mod schedule;
mod segment;
mod sound;
mod tables;
mod track;
mod window;

use crate::clock;
use crate::feed::{Failure, Line};
use crate::patience::MAX_SILENCE;
use crate::stop::POLL;
use crate::web::{Client, Page};
use amplay_core::{CarrierNews, Input};
use ladder::Ladder;
use mixer::Mixer;
use playlist::{Playlist, Segment, Variant};
use renditions::Renditions;
use schedule::Schedule;
use segment::Counters;
use std::time::{Duration, Instant};
use track::Track;
use window::Seam;

/// A live playlist has stopped when it has not grown for this many target durations.
const STOPPED_TARGETS: u32 = 3;
/// A packager that starts on demand may take this long to list its first segment.
const FIRST_SEGMENT_TIME: Duration = Duration::from_secs(30);
/// After this many failed segments in a row, the fault is the variant's and not a segment's.
const MAX_FAILED_IN_A_ROW: u32 = 3;
/// A cache may list a segment a moment before it has it.
const RETRY_PAUSE: Duration = Duration::from_millis(300);
const MAX_TRIES: u32 = 3;
/// With less than this in reserve, the picture goes on without the sound that it waits for.
const MIN_RESERVE: Duration = Duration::from_millis(300);

#[derive(Default)]
pub(crate) struct Hls {
    ladder: Ladder,
    /// The current variant's playlist, once there is one.
    track: Option<Track>,
    renditions: Renditions,
    counters: Counters,
    mixer: Mixer,
    schedule: Schedule,
    /// The length of the segments that have been left out since the last that came.
    gap: Duration,
    has_discontinuity: bool,
    failed_in_a_row: u32,
    /// The playlist's stop has been reported, and no segment has come since.
    has_stopped: bool,
    /// The bandwidth of the variant that last gave a segment.
    reported_bits_per_s: Option<u64>,
    /// The length of the segment in the mixer, and when it was put there.
    mixing: (Duration, Duration),
}

impl Hls {
    /// Takes the playlist at the channel's own address. A stream that has played goes on from where it was.
    pub fn enter(&mut self, page: &Page) -> Result<(), Failure> {
        match playlist::parse(page).map_err(|cause| Failure::Refused(cause).of("the playlist"))? {
            Playlist::Master(variants) => self.ladder.set_variants(variants),
            Playlist::Media(segments) => {
                let only = Variant { url: page.url.clone(), bits_per_s: None, renditions: Vec::new() };
                self.ladder.set_variants(vec![only]);
                self.follow_variant().take_playlist(segments, clock::now());
            }
        }
        Ok(())
    }

    /// Plays until the stream ends, or until no variant works.
    pub fn play(&mut self, client: &mut Client, line: &mut Line) -> Result<(), Failure> {
        self.ladder.forgive();
        self.follow_variant().grew_at = clock::now();
        self.failed_in_a_row = 0;
        let mut first_failure = None;
        loop {
            line.check_stop()?;
            if !self.mixer.is_empty() {
                self.mix(client, line);
                continue;
            }
            let Some(mut track) = self.track.take() else { return Ok(()) };
            let outcome = self.step(&mut track, client, line);
            let is_over = track.window.is_over() && self.mixer.is_empty() && !track.is_changing();
            self.track = Some(track);
            match outcome {
                Ok(()) if is_over => return self.finish(line),
                Ok(()) => first_failure = first_failure.filter(|_| self.mixer.is_empty()),
                Err(failure) => {
                    // The best variant's fault is the one to tell.
                    let failure = first_failure.get_or_insert(failure).clone();
                    line.explain_wait(failure.to_string());
                    if line.stop.is_due() || !self.ladder.note_failure(clock::now()) {
                        return Err(failure);
                    }
                }
            }
            self.follow_variant();
        }
    }

    /// Makes the track and the renditions those of the ladder's choice.
    fn follow_variant(&mut self) -> &mut Track {
        let variant = self.ladder.current();
        // Sound that the mixer still waits for belongs to the variant before.
        if self.mixer.is_empty() {
            self.renditions.change_to(&variant.renditions, &mut self.mixer);
        }
        let track = self.track.get_or_insert_with(|| Track::new(variant.url.clone()));
        if track.url != variant.url {
            track.change_to(&variant.url);
        }
        track
    }

    /// Reloads the playlist, fetches a segment or waits a moment, whichever is due.
    fn step(&mut self, track: &mut Track, client: &mut Client, line: &mut Line) -> Result<(), Failure> {
        if track.needs_reload() {
            line.explain_first_wait("the server has not given the playlist");
            track.reload(client)?;
            // A server that is slower than the reloads fall due must not starve the segments.
            if track.window.peek().is_none() {
                return self.await_growth(track, line);
            }
        }
        line.set_stored(track.window.is_stored);
        match track.window.peek().cloned() {
            Some(segment) => self.take_segment(&segment, track, client, line),
            None => self.await_growth(track, line),
        }
    }

    fn await_growth(&mut self, track: &Track, line: &Line) -> Result<(), Failure> {
        let has_begun = track.window.has_begun();
        let still = clock::now().saturating_sub(track.grew_at);
        if track.window.has_ended {
            return if has_begun {
                Ok(())
            } else {
                Err(Failure::Refused("the playlist has no segments".to_owned()))
            };
        }
        let cause =
            if has_begun { "the playlist has stopped growing" } else { "the playlist has no segments yet" };
        if still > if has_begun { STOPPED_TARGETS * track.target } else { FIRST_SEGMENT_TIME } {
            if has_begun && !self.has_stopped {
                self.has_stopped = true;
                line.report(CarrierNews::PlaylistStopped);
            }
            return Err(Failure::Transient(cause.to_owned()));
        }
        if self.failed_in_a_row == 0 {
            line.explain_wait(cause);
        }
        std::thread::sleep(POLL);
        Ok(())
    }

    fn take_segment(
        &mut self,
        segment: &Segment,
        track: &mut Track,
        client: &mut Client,
        line: &mut Line,
    ) -> Result<(), Failure> {
        if self.failed_in_a_row == 0 {
            line.explain_wait(format!("segment {} is slow to come", segment.number));
        }
        let packets = match self.fetch(segment, track, client, line) {
            Ok(Some(packets)) => packets,
            Ok(None) => return Ok(()),
            Err(failure) => {
                return self.leave_out(
                    segment,
                    failure.of(&format!("segment {}", segment.number)),
                    track,
                    line,
                );
            }
        };
        self.pass(segment, track, line);
        self.failed_in_a_row = 0;
        self.has_stopped = false;
        self.start_mixing(packets, segment.length, line);
        Ok(())
    }

    /// Gives `None` if the segment was given up for that of a smaller variant.
    fn fetch(
        &mut self,
        segment: &Segment,
        track: &mut Track,
        client: &mut Client,
        line: &Line,
    ) -> Result<Option<Vec<u8>>, Failure> {
        let bits_per_s = self.ladder.current().bits_per_s;
        let first_began = clock::now();
        let mut bytes = Vec::new();
        let mut tries = 0;
        loop {
            let began = clock::now();
            let has_lower = self.ladder.has_lower(began);
            let time = if has_lower {
                segment.length.max(line.lead() / 2)
            } else {
                (3 * segment.length).max(MAX_SILENCE)
            };
            let outcome = track.fetch(segment, time, client, &mut bytes);
            let now = clock::now();
            let is_measure = outcome.is_ok() || (has_lower && now - began >= time);
            let has_changed =
                is_measure && self.ladder.note_download(bytes.len(), now - began, segment.length, now);
            let failure = match outcome.and_then(|()| segment::trim_to_packets(&mut bytes)) {
                Ok(()) => {
                    self.report_variant(bits_per_s, line);
                    let download_time = now - first_began;
                    line.report(CarrierNews::Segment {
                        length: segment.length,
                        download_time,
                        bytes: bytes.len() as u64,
                    });
                    return Ok(Some(bytes));
                }
                Err(_) if has_changed => return Ok(None),
                Err(failure) => failure,
            };
            track.forget_key();
            tries += 1;
            // A live stream cannot wait for a segment once its reserve is gone.
            let has_time = track.window.is_stored
                || line.lead() > now - began + RETRY_PAUSE
                || tries == 1 && now - began < RETRY_PAUSE;
            if tries == MAX_TRIES || !has_time || !line.stop.sleep_until(Instant::now() + RETRY_PAUSE) {
                return Err(failure);
            }
        }
    }

    fn report_variant(&mut self, bits_per_s: Option<u64>, line: &Line) {
        if let Some(bits_per_s) = bits_per_s.filter(|_| bits_per_s != self.reported_bits_per_s) {
            self.reported_bits_per_s = Some(bits_per_s);
            line.report(CarrierNews::Variant { bits_per_s });
        }
    }

    /// Goes on without a segment, unless another variant or a new connection may still have it.
    fn leave_out(
        &mut self,
        segment: &Segment,
        failure: Failure,
        track: &mut Track,
        line: &mut Line,
    ) -> Result<(), Failure> {
        line.check_stop()?;
        if matches!(failure, Failure::Unreachable(_)) || self.ladder.has_other(clock::now()) {
            return Err(failure);
        }
        line.explain_wait(failure.to_string());
        line.report(CarrierNews::SegmentsFailed(1));
        if track.window.is_stored {
            line.note_shortfall(failure.to_string());
        }
        self.pass(segment, track, line);
        self.gap += segment.length;
        self.failed_in_a_row += 1;
        if self.failed_in_a_row == 1 {
            // No variant has this segment, so none deserves to be left for it.
            self.ladder.forgive();
        }
        let has_given_nothing = !line.has_played() && track.window.waiting() == 0;
        if self.failed_in_a_row >= MAX_FAILED_IN_A_ROW || has_given_nothing { Err(failure) } else { Ok(()) }
    }

    /// Moves the window past a segment, and notes what lay before it.
    fn pass(&mut self, segment: &Segment, track: &mut Track, line: &Line) {
        self.has_discontinuity |= segment.is_discontinuous;
        match track.window.advance(clock::now()) {
            Seam::Continuous => {}
            Seam::Restart => self.has_discontinuity = true,
            Seam::Missed(count) => {
                line.report(CarrierNews::SegmentsFailed(count));
                self.gap += segment.length;
            }
        }
    }

    fn start_mixing(&mut self, mut packets: Vec<u8>, length: Duration, line: &mut Line) {
        let gap = std::mem::take(&mut self.gap);
        if self.has_discontinuity || !gap.is_zero() {
            // Waiting out a gap keeps the reserve, and the engine sees the outage that it is.
            self.schedule.break_off(gap, line);
        }
        if self.has_discontinuity && line.has_played() {
            line.push(Input::Discontinuity(line.now()));
        }
        self.has_discontinuity = false;
        self.counters.renumber(&mut packets, gap.is_zero());
        self.mixer.push_picture(packets);
        self.mixing = (length, clock::now());
        self.renditions.note_new_picture();
    }

    /// Schedules what the mixer has ready, and fetches the sound that it waits for.
    fn mix(&mut self, client: &mut Client, line: &mut Line) {
        let Some(Track { window, target, .. }) = &self.track else { return };
        let (length, since) = self.mixing;
        let has_asked = self.renditions.step(length + window.waiting_length(), &mut self.mixer, client, line);
        let is_urgent = line.lead() < MIN_RESERVE && (line.has_played() || clock::now() > since + *target);
        let packets = self.mixer.take(|lane| self.renditions.is_awaited(lane) && (has_asked || !is_urgent));
        // At the live edge, the next segment may be seen half a target duration later than this one was.
        let margin = if window.waiting() == 0 && !window.has_ended {
            *target / 2 + MIN_RESERVE
        } else {
            Duration::ZERO
        };
        self.schedule.push(&packets, margin, line);
        if !has_asked && packets.is_empty() {
            std::thread::sleep(POLL);
        }
    }

    fn finish(&mut self, line: &mut Line) -> Result<(), Failure> {
        self.schedule.push(&self.mixer.take_rest(), Duration::ZERO, line);
        self.schedule.break_off(Duration::ZERO, line);
        Ok(())
    }
}

/// Takes `bytes` as two copies of a playlist, and as a segment of the picture and one of the sound.
pub(crate) fn parse_any(bytes: &[u8]) {
    let (first, second) = bytes.split_at(bytes.len() / 2);
    let mut window = window::Window::default();
    for (half, url) in
        [first, second].into_iter().zip(std::iter::repeat("http://tv.example/".parse()).flatten())
    {
        if let Ok(Playlist::Media(segments)) = playlist::parse(&Page { url, text: crate::text::decode(half) })
        {
            window.update(segments.clone(), Duration::ZERO);
            window.advance(Duration::ZERO);
            window.change_to(segments, Duration::ZERO);
        }
    }
    let mut mixer = Mixer::default();
    mixer.set_lanes(1);
    let mut picture = first.to_vec();
    if segment::trim_to_packets(&mut picture).is_ok() {
        Counters::default().renumber(&mut picture, true);
        mixer.push_picture(picture);
    }
    if let Ok(sound) = sound::Sound::of_segment(second.to_vec()) {
        mixer.push_sound(0, sound, Some("en"));
    }
    mixer.take(|_| false);
    mixer.take_rest();
}
