//! The element's running time, which moves only while the element plays.
//!
//! A pipeline gives an element its clock first, and the base time only as it sets the element playing. A reading from
//! between the two is hours ahead, or ahead by a pause, and a thread may come to use it after playing has begun.

use super::AmpDecodeBin;
use gst::prelude::*;
use gst::subclass::prelude::*;
use parking_lot::RwLock;
use std::time::Duration;

#[derive(Clone, Copy, Default)]
enum Motion {
    #[default]
    Unstarted,
    Running,
    StoppedAt(Option<Duration>),
}

#[derive(Default)]
pub struct RunningClock(RwLock<Motion>);

impl RunningClock {
    pub fn reset(&self) {
        *self.0.write() = Motion::Unstarted;
    }

    pub fn run(&self) {
        *self.0.write() = Motion::Running;
    }

    pub fn stop(&self, element: &AmpDecodeBin) {
        let mut motion = self.0.write();
        *motion = Motion::StoppedAt(element.current_running_time().map(Duration::from));
    }
}

/// `None` until the element has played.
pub fn running_time(element: &AmpDecodeBin) -> Option<Duration> {
    // The lock is held through the reading, so that no pause can begin in between.
    let motion = element.imp().clock.0.read();
    match *motion {
        Motion::Unstarted => None,
        Motion::Running => element.current_running_time().map(Duration::from),
        Motion::StoppedAt(time) => time,
    }
}
