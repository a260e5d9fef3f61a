//! The score without repair, from a second receiver that takes only the originals on the main leg.
//!
//! Until repair first plays a part, the two would do the same. So the twin is copied from the receiver at
//! that moment, and a stream without repair never has one.

use super::Receiver;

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

    /// Returns `false` in a twin, which never does.
    pub(super) fn start_repair(&mut self) -> bool {
        match self.twin {
            Twin::Itself => return false,
            Twin::NotYet => self.twin = Twin::Running(Box::new(self.copy_without_repair())),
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

    /// The copy only measures.
    fn copy_without_repair(&self) -> Self {
        let mut twin = Self {
            twin: Twin::Itself,
            transport: self.transport.without_repair(),
            stages: self.stages.clone(),
            programs: self.programs.clone(),
            log: self.log.clone(),
            trail: self.trail.clone(),
            now: self.now,
            next_event: self.next_event,
            next_sweep: self.next_sweep,
            start: self.start,
            tuned: self.tuned,
            end: self.end,
            ..Self::plain(self.settings.without_repair())
        };
        twin.stages.stop_keeping_media();
        twin.programs.iter_mut().for_each(|program| program.stop_keeping_media(self.now));
        twin
    }
}
