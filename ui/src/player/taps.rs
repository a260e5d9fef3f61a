//! All that is given the input of the channel on screen.

use super::recording::Tap;
use super::shadows::Shadows;
use amplay_core::Input;
use amplay_source::{Notice, clock};
use crossbeam_channel::Sender;
use gstamp::AmpDecodeBin;

pub struct Taps {
    pub element: AmpDecodeBin,
    /// Only a window shows them.
    pub shadows: Option<Shadows>,
    pub recording: Option<Tap>,
    pub archive: Option<Tap>,
    pub notices: Sender<Notice>,
}

impl Taps {
    pub fn give<'a>(&mut self, inputs: impl Iterator<Item = Input<'a>> + Clone) {
        self.element.handle(clock::now(), inputs.clone());
        for input in inputs {
            self.shadows.iter_mut().for_each(|shadows| shadows.handle(input));
            self.recording.iter().chain(&self.archive).for_each(|tap| tap.push(input));
        }
    }

    /// Gives what was received before the channel was chosen.
    pub fn give_backlog<'a>(&mut self, backlog: impl Iterator<Item = Input<'a>> + Clone) {
        let now = clock::now();
        let has_media = backlog.clone().any(|input| input.payload().is_some());
        let opening = [Input::Time(now), Input::Tuning(now, amplay_core::TuningStep::Backlog)];
        self.give(opening.into_iter().filter(move |_| has_media).chain(backlog));
    }

    pub fn tell(&self, notice: Notice) {
        // The session may be closing.
        let _ = self.notices.try_send(notice);
    }
}
