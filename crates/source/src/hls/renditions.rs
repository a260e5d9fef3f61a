//! Fetches the sound that comes apart from the picture, as the mixer needs it.

use super::mixer::Mixer;
use super::playlist::Rendition;
use super::sound::Sound;
use super::track::Track;
use super::window::Seam;
use crate::clock;
use crate::feed::{Failure, Line};
use crate::web::Client;
use amplay_core::CarrierNews;
use std::time::Duration;

/// A rendition that has failed twice running is left alone for this long, so that it cannot hold up the picture.
const REST_TIME: Duration = Duration::from_secs(20);
/// Sound whose timestamps never meet the picture's is fetched no faster than this many segments for one of the picture.
const MAX_FETCHES_PER_PICTURE: u32 = 8;

struct Follower {
    track: Track,
    language: Option<String>,
    rests_until: Duration,
    failures: u32,
    /// Segments fetched since the picture's last.
    fetches: u32,
    has_been_named: bool,
}

#[derive(Default)]
pub struct Renditions(Vec<Follower>);

impl Renditions {
    /// Follows the renditions of a new variant, each from where the one in its place had come to.
    pub fn change_to(&mut self, renditions: &[Rendition], mixer: &mut Mixer) {
        self.0.truncate(renditions.len());
        for (lane, Rendition { url, language }) in renditions.iter().enumerate() {
            match self.0.get_mut(lane) {
                Some(follower) if follower.track.url == *url => {}
                Some(follower) => follower.track.change_to(url),
                None => self.0.push(Follower {
                    track: Track::new(url.clone()),
                    language: language.clone(),
                    rests_until: Duration::ZERO,
                    failures: 0,
                    fetches: 0,
                    has_been_named: false,
                }),
            }
        }
        mixer.set_lanes(renditions.len());
    }

    pub fn note_new_picture(&mut self) {
        self.0.iter_mut().for_each(|follower| follower.fetches = 0);
    }

    /// Whether more of a lane's sound can be expected.
    pub fn is_awaited(&self, lane: usize) -> bool {
        let follower = &self.0[lane];
        let is_spent = follower.track.window.is_over() || follower.fetches >= MAX_FETCHES_PER_PICTURE;
        !is_spent && clock::now() >= follower.rests_until
    }

    /// Makes one request for a lane that the mixer waits for, and returns whether there was one to make.
    /// A lane starts with at least `ahead` of sound, which is how much picture there is up to the live edge.
    pub fn step(&mut self, ahead: Duration, mixer: &mut Mixer, client: &mut Client, line: &Line) -> bool {
        let has_work = |track: &Track| track.needs_reload() || track.window.peek().is_some();
        let is_wanted =
            |&lane: &usize| self.is_awaited(lane) && mixer.waits_for(lane) && has_work(&self.0[lane].track);
        let Some(lane) = (0..self.0.len()).find(is_wanted) else { return false };
        let follower = &mut self.0[lane];
        match follower.step(ahead, client, line) {
            Ok(None) => {}
            Ok(Some(sound)) => {
                follower.failures = 0;
                mixer.push_sound(lane, sound, follower.language.as_deref());
            }
            Err(failure) => follower.note_failure(&failure, line),
        }
        true
    }
}

impl Follower {
    fn step(&mut self, ahead: Duration, client: &mut Client, line: &Line) -> Result<Option<Sound>, Failure> {
        if self.track.needs_reload() {
            self.track.reload(client)?;
            self.track.window.start_early_enough_for(ahead);
            return Ok(None);
        }
        let Some(segment) = self.track.window.peek().cloned() else { return Ok(None) };
        let mut fetch = || {
            let mut bytes = Vec::new();
            let time = segment.length.max(self.track.target);
            self.track.fetch(&segment, time, client, &mut bytes)?;
            Sound::of_segment(bytes).inspect_err(|_| self.track.forget_key())
        };
        let sound = fetch().or_else(|_| fetch());
        self.fetches += 1;
        if let Seam::Missed(count) = self.track.window.advance(clock::now()) {
            line.report(CarrierNews::SegmentsFailed(count));
        }
        if sound.is_err() {
            line.report(CarrierNews::SegmentsFailed(1));
        }
        sound.map(Some).map_err(|failure| failure.of(&format!("segment {}", segment.number)))
    }

    fn note_failure(&mut self, failure: &Failure, line: &Line) {
        self.failures += 1;
        if self.failures >= 2 {
            self.rests_until = clock::now() + REST_TIME;
        }
        let cause = format!("a separate sound track fails: {failure}");
        if !line.is_live() {
            line.note_shortfall(cause.clone());
        }
        if !self.has_been_named && !line.stop.is_due() {
            self.has_been_named = true;
            line.advise(format!("In this HLS stream, {cause}."));
        }
    }
}
