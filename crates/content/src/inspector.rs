//! The decoders of a stream's tracks, and what becomes of a track that gives nothing.

use crate::coded::{Coded, Format, TrackId};
use crate::sound::SoundCheck;
use crate::thumbnail::Thumbnail;
use crate::video::{Purpose, VideoCheck};
use amplay_core::DecoderFault;
use amplay_core::media::{Finding, MediaTime, Seen, Specimen};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A track that has given nothing for this long cannot be decoded.
const MAX_BARREN_S: f64 = 5.0;
/// Decoders hold a few pictures back, which in a slide show is a long time.
const MIN_BARREN_UNITS: u32 = 20;

/// What decoding has given, until its owner takes it.
#[derive(Default, Serialize, Deserialize)]
pub struct Results {
    pub findings: Vec<Finding>,
    pub thumbnails: Vec<Thumbnail>,
}

enum Check {
    Video(VideoCheck),
    Sound(Box<SoundCheck>),
}

pub(crate) struct TrackCheck {
    id: TrackId,
    pub format: Format,
    check: Check,
    /// What has gone in since anything came out.
    barren_s: f64,
    barren_units: u32,
    has_given: bool,
    told: Option<DecoderFault>,
}

impl TrackCheck {
    pub fn new(coded: &Coded, purpose: Purpose) -> Self {
        let check = match coded.format.is_video() {
            true => Check::Video(VideoCheck::new(coded.track, coded.format, purpose)),
            false => Check::Sound(Box::default()),
        };
        Self {
            id: coded.track,
            format: coded.format,
            check,
            barren_s: 0.0,
            barren_units: 0,
            has_given: false,
            told: None,
        }
    }

    pub fn take(&mut self, coded: &Coded, black_level: f64, results: &mut Results) {
        let before = results.findings.len();
        let outcome = match &mut self.check {
            Check::Video(video) => video.take(coded, black_level, results),
            Check::Sound(sound) => sound.take(coded, results),
        };
        if !matches!(&self.check, Check::Video(video) if !video.has_started()) {
            self.barren_s += coded.interval_s;
            self.barren_units = self.barren_units.saturating_add(1);
        }
        self.note_output(results.findings.len() > before);
        let is_barren = self.barren_s > MAX_BARREN_S && self.barren_units >= MIN_BARREN_UNITS;
        self.tell(outcome.err().or(is_barren.then_some(DecoderFault::Undecodable)), results);
    }

    /// Plays out what the decoder holds.
    pub fn finish(&mut self, black_level: f64, results: &mut Results) {
        let before = results.findings.len();
        if let Check::Video(video) = &mut self.check {
            let outcome = video.finish(black_level, results);
            self.note_output(results.findings.len() > before);
            self.tell(outcome.err(), results);
        }
    }

    fn note_output(&mut self, has_output: bool) {
        if has_output {
            self.barren_s = 0.0;
            self.barren_units = 0;
            self.has_given = true;
            self.told = None;
        }
    }

    fn tell(&mut self, fault: Option<DecoderFault>, results: &mut Results) {
        if let Some(fault) = fault.filter(|_| self.told.is_none()) {
            self.told = Some(fault);
            results.findings.push(self.id.finding(MediaTime::default(), Seen::Fault(fault)));
        }
    }
}

/// Decodes all that it is given of one stream.
pub struct Inspector {
    black_level: f64,
    purpose: Purpose,
    /// Each takes the memory of a few pictures, and some threads.
    max_videos: usize,
    tracks: BTreeMap<TrackId, (TrackCheck, u64)>,
    /// Counts the specimens, to tell which track was fed last.
    taken: u64,
}

impl Inspector {
    /// A PMT that keeps moving its tracks leaves decoders behind. Past this many, the one fed longest ago goes.
    const MAX_TRACKS: usize = 256;

    /// The pictures of further programmes than `max_videos` are reported as over the limit.
    pub fn new(black_level: f64, max_videos: usize) -> Self {
        Self { black_level, purpose: Purpose::Everything, max_videos, tracks: BTreeMap::new(), taken: 0 }
    }

    /// Gives up some speed, so that every single frame's quantiser is right, and not only their mean.
    pub fn be_exact(&mut self) {
        self.purpose = Purpose::EachFrame;
    }

    pub fn set_max_videos(&mut self, max_videos: usize) {
        self.max_videos = max_videos;
    }

    /// How many video tracks are being decoded.
    pub fn videos(&self) -> usize {
        self.tracks.values().filter(|(track, _)| track.format.is_video()).count()
    }

    pub fn inspect(&mut self, specimen: &Specimen, results: &mut Results) {
        let coded = Coded::from(specimen);
        if self.tracks.get(&coded.track).is_none_or(|(track, _)| track.format != coded.format) {
            self.make_room(&coded, results);
            if coded.format.is_video() && self.videos() >= self.max_videos {
                let over_limit =
                    coded.track.finding(MediaTime::default(), Seen::Fault(DecoderFault::OverLimit));
                return results.findings.push(over_limit);
            }
            self.tracks.insert(coded.track, (TrackCheck::new(&coded, self.purpose), 0));
        }
        self.taken += 1;
        if let Some((track, last_fed)) = self.tracks.get_mut(&coded.track) {
            *last_fed = self.taken;
            track.take(&coded, self.black_level, results);
        }
    }

    /// The stream has ended. A track that was fed and never gave anything is reported.
    pub fn finish(&mut self, results: &mut Results) {
        for (mut track, _) in std::mem::take(&mut self.tracks).into_values() {
            track.finish(self.black_level, results);
            let is_barren = !track.has_given && track.barren_units >= MIN_BARREN_UNITS;
            track.tell(is_barren.then_some(DecoderFault::Undecodable), results);
        }
    }

    /// A programme has one video, so a new one takes the place of the old.
    fn make_room(&mut self, coded: &Coded, results: &mut Results) {
        let stalest = self.tracks.iter().min_by_key(|(_, (_, last_fed))| *last_fed).map(|(&id, _)| id);
        let stalest = stalest.filter(|_| self.tracks.len() >= Self::MAX_TRACKS);
        let is_replaced = |&id: &TrackId, (track, _): &mut (TrackCheck, u64)| {
            let is_other_video =
                id.program == coded.track.program && track.format.is_video() && coded.format.is_video();
            id == coded.track || is_other_video || Some(id) == stalest
        };
        for (_, (mut track, _)) in self.tracks.extract_if(.., is_replaced) {
            track.finish(self.black_level, results);
        }
    }
}
