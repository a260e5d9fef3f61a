//! Where playback stands in a file. A file needs no store to pause or to go back: it waits, or is read again.

use amplay_source::{Source, length_of_file};
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FilePlace {
    pub position_s: f64,
    /// That of a capture or a compressed file is not known.
    pub length_s: Option<f64>,
    pub is_paused: bool,
}

pub struct PlayedFile {
    /// Reading began here.
    start: Duration,
    pub place: FilePlace,
    /// When the pipeline was paused. A file that is to be paused after a seek first plays up to its picture.
    pub held_since: Option<Duration>,
}

impl PlayedFile {
    /// `None` for any source but an ordinary file.
    pub fn of(source: &Source, start: Duration) -> Option<Self> {
        let Source::File(path) = source else { return None };
        let length_s = length_of_file(path).map(|length| length.as_secs_f64());
        let place = FilePlace { position_s: start.as_secs_f64(), length_s, is_paused: false };
        path.is_file().then_some(Self { start, place, held_since: None })
    }

    /// Playout is this far from the first frame that was read.
    pub fn follow(&mut self, played_s: f64) {
        let position_s = self.start.as_secs_f64() + played_s;
        self.place.position_s = position_s.min(self.place.length_s.unwrap_or(f64::INFINITY));
    }

    /// The start for a seek to `position_s`, which leaves something to play.
    pub fn start_for(&self, position_s: f64) -> Duration {
        const LEAST_LEFT_S: f64 = 3.0;
        let last_s = self.place.length_s.map_or(f64::INFINITY, |length_s| length_s - LEAST_LEFT_S);
        Duration::try_from_secs_f64(position_s.min(last_s)).unwrap_or_default()
    }
}
