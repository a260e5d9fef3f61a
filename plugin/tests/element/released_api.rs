//! The documented API of release 6701982. Lines may be added here, and never changed.

use amplay_core::{Policy, Sample, Settings, StreamSummary};
use gst::prelude::*;
use gstamp::{AmpDecodeBin, Report};
use std::net::SocketAddr;
use std::time::Instant;

const _: fn() -> Result<(), gst::glib::BoolError> = gstamp::plugin_register_static;
const _: fn(Settings) -> AmpDecodeBin = AmpDecodeBin::new;
const _: fn(&AmpDecodeBin) -> crossbeam_channel::Receiver<Report> = AmpDecodeBin::subscribe;
const _: fn(&AmpDecodeBin, &str) -> StreamSummary = AmpDecodeBin::summary;
const _: fn(&AmpDecodeBin, Instant, &[u8], Option<SocketAddr>) = AmpDecodeBin::feed;
const _: fn(Report) -> Sample = |report| report.sample;
const _: fn(Report) -> Option<StreamSummary> = |report| report.summary;
const _: fn(Report) -> Option<String> = |report| report.obstacle;
const _: fn() = || {
    fn check<T: Clone + std::fmt::Debug + Send + Sync>() {}
    check::<Report>();
    check::<AmpDecodeBin>();
};

#[test]
fn typed_settings_and_properties_are_the_same_thing() {
    crate::rig::init();
    let element = AmpDecodeBin::new(Settings::default());
    element.configure(|settings| settings.playout.policy = Policy::Fixed);
    let element: gst::Element = element.upcast();
    assert_eq!(element.property_value("policy").serialize().unwrap(), "fixed");
}
