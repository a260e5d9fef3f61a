//! What a player needs of the receiver to pause and rewind. The player keeps the store.

use super::Receiver;
use super::media::MediaUnit;

/// A unit of any track of the programme, as it falls due, to be stored.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PastUnit {
    /// Subtitles still have all the languages of their PID.
    pub unit: MediaUnit,
    /// Its track was being played at the time.
    pub was_played: bool,
}

impl PastUnit {
    /// One that has been read back from a store.
    pub fn new(unit: MediaUnit, was_played: bool) -> Self {
        Self { unit, was_played }
    }
}

impl Receiver {
    /// Whether units are also kept for [`take_past_unit`](Self::take_past_unit). It needs a receiver
    /// [with media](Self::with_media).
    pub fn set_keeps_past(&mut self, keeps_past: bool) {
        self.keeps_past = keeps_past;
    }

    /// The next unit to store, of the programme being played. It is ready when [`take_media`](Self::take_media) has it.
    pub fn take_past_unit(&mut self) -> Option<PastUnit> {
        self.programs.selected_mut()?.take_past_unit()
    }

    /// What the decoders should get of a stored unit, by the tracks that are chosen now.
    pub fn replay_unit(&self, stored: PastUnit) -> Option<MediaUnit> {
        self.programs.selected()?.replay_unit(stored)
    }

    /// Whether the screen shows something other than live playout. Reception and playout are measured all the same,
    /// and the screen is not, so that a pause is no stall.
    pub fn set_screen_away(&mut self, is_away: bool) {
        self.is_screen_away = is_away;
        if is_away {
            self.programs.iter_mut().for_each(|program| program.leave_screen(self.now));
        }
    }
}
