//! The score without repair, from a second receiver that takes only the originals on the main leg.
//!
//! Until repair first plays a part, the two would do the same. So the twin is cloned from the receiver at
//! that moment, and a stream without repair never has one. From then on the twin gets the same input, and its
//! transport refuses whatever is repair.

use super::Receiver;
use crate::input::Input;

#[derive(Clone)]
pub enum Twin {
    NotYet,
    Running(Box<Receiver>),
    /// Nobody would ask for its figures.
    Unwanted,
    /// This receiver is one.
    Itself,
}

impl Receiver {
    pub(super) fn prepared_for_repair(mut self) -> Self {
        self.prepare_for_repair();
        self
    }

    /// Resends and a second leg are waited for before the first resend or copy has come.
    pub(super) fn prepare_for_repair(&mut self) {
        if self.settings.requests.is_some() || self.settings.expected.backup || self.settings.expected.resends
        {
            self.start_repair();
        }
        self.transport.expect(self.settings.expected);
        self.transport.set_requests(self.settings.requests);
    }

    /// Returns `false` in a twin, which never repairs.
    pub(super) fn start_repair(&mut self) -> bool {
        match self.twin {
            Twin::Itself => return false,
            Twin::NotYet => self.twin = Twin::Running(Box::new(self.clone_as_twin())),
            Twin::Running(_) | Twin::Unwanted => {}
        }
        self.transport.allow_repair();
        true
    }

    pub(super) fn twin(&self) -> Option<&Self> {
        match &self.twin {
            Twin::Running(twin) => Some(twin),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn tell_twin(&mut self, tell: impl FnOnce(&mut Self)) {
        if let Twin::Running(twin) = &mut self.twin {
            tell(twin);
        }
    }

    /// Kept out of line, so that a caller of `handle` inlines only one copy of the intake.
    #[inline(never)]
    pub(super) fn take_as_twin(&mut self, input: Input) {
        // A twin has no screen.
        if !matches!(input, Input::Screen(..)) {
            self.take(input);
        }
    }

    /// The twin only measures, so it lets go of media and of what was to be sent.
    fn clone_as_twin(&self) -> Self {
        let mut twin = self.clone();
        twin.twin = Twin::Itself;
        twin.settings = self.settings.without_repair();
        twin.transport.drop_repair();
        twin.transmits.clear();
        twin.keeps_media = false;
        twin.has_screen = false;
        twin.stages.stop_keeping_media();
        twin.programs.stop_decoding(self.now);
        twin
    }
}
