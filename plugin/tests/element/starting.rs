//! The change to PLAYING, during which an element has a clock before it has the base time that goes with it.

use crate::rig::*;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use parking_lot::Mutex;
use std::time::Duration;

/// Upstream looks at the clock ten times a second while it is held back.
const LONG_ENOUGH_TO_LOOK: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Gate {
    closed: Mutex<()>,
}

glib::wrapper! {
    /// A clock that can stop other threads as they read it, as a busy machine may.
    pub struct GatedClock(ObjectSubclass<Gate>) @extends gst::SystemClock, gst::Clock, gst::Object;
}

#[glib::object_subclass]
impl ObjectSubclass for Gate {
    const NAME: &'static str = "GatedClock";
    type Type = GatedClock;
    type ParentType = gst::SystemClock;
}

impl ObjectImpl for Gate {}
impl GstObjectImpl for Gate {}
impl SystemClockImpl for Gate {}

impl ClockImpl for Gate {
    /// Only the streaming thread has no name in Rust, and so only it is stopped.
    fn internal_time(&self) -> gst::ClockTime {
        let time = self.parent_internal_time();
        if std::thread::current().name().is_none() {
            drop(self.closed.lock());
        }
        time
    }
}

#[test]
fn a_file_plays_though_upstream_was_stopped_while_the_base_time_was_given() {
    let folder = tempfile::tempdir().unwrap();
    let mut rig = Rig::of_file(&clip(folder.path(), "a.ts", 3, MPEG2), "policy=fixed buffer=0.5");
    let clock: GatedClock = glib::Object::new();
    rig.pipeline.use_clock(Some(&clock));
    rig.pipeline.set_state(gst::State::Paused).unwrap();

    let closed = clock.imp().closed.lock();
    rig.element.set_clock(Some(&clock)).unwrap();
    std::thread::sleep(LONG_ENOUGH_TO_LOOK);
    rig.pipeline.set_state(gst::State::Playing).unwrap();
    drop(closed);

    rig.play_to_end().unwrap();
    assert_eq!(rig.pictures.lock().len(), 75);
}
