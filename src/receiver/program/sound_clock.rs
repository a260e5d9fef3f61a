//! Brings sound whose timestamps have nothing to do with its picture's onto the picture's clock.

use crate::stream::timeline::{MAX_AUDIO_SKEW_S, Timeline};
use crate::stream::unit::AccessUnit;
use crate::time::{ClockTime, MediaTime};

/// Sound that has never fitted is given up on sooner than sound that may be ahead across a splice.
const FIRST_WAIT_S: f64 = 0.5;

#[derive(Clone, Default)]
pub struct SoundClock {
    /// What is added to its timestamps.
    offset_s: Option<f64>,
    has_fitted: bool,
    misfit_since: Option<ClockTime>,
}

impl SoundClock {
    pub fn offset_s(&self) -> Option<f64> {
        self.offset_s
    }

    /// Takes each unit of the track that is played, while the video leads.
    pub fn watch(&mut self, unit: &AccessUnit, timeline: &Timeline) {
        let Some((timestamps, picture)) = unit.content.timestamps.zip(timeline.newest_timestamp()) else {
            return;
        };
        let fits = |offset_s| {
            let pts = timestamps.pts.plus_seconds(offset_s);
            timeline.locate(pts, timeline.newest(), MediaTime::DISTANT_PAST).is_some()
        };
        self.offset_s.take_if(|_| fits(0.0));
        if fits(self.offset_s.unwrap_or(0.0)) {
            self.has_fitted = true;
            self.misfit_since = None;
            return;
        }
        let waited_s = unit.arrival - *self.misfit_since.get_or_insert(unit.arrival);
        if waited_s >= if self.has_fitted { MAX_AUDIO_SKEW_S } else { FIRST_WAIT_S } {
            self.offset_s = Some(picture.seconds_since(timestamps.pts));
            tracing::debug!(offset_s = self.offset_s, "the sound has a clock of its own");
        }
    }
}
