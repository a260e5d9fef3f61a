//! One element that goes from stream to stream.

use crate::rig::*;
use amplay_core::{Input, Pacer, Policy, Settings};
use gst::prelude::*;
use gstamp::AmpDecodeBin;
use std::time::Duration;

const H264: &str = "-c:v libx264 -g 12 -c:a aac";

/// Gives a whole clip at once, with its end, and plays it out.
fn play(rig: &mut Rig, clip: &[u8]) {
    let element: AmpDecodeBin = rig.element.clone().downcast().unwrap();
    element.retune(Settings::default().with_policy(Policy::Fixed));
    rig.pictures.lock().clear();
    rig.samples.lock().clear();
    rig.messages.clear();
    let mut pacer = Pacer::default();
    let give = |paced: amplay_core::Paced| {
        element.handle(Duration::ZERO, [Input::FilePackets(Duration::ZERO, paced)])
    };
    pacer.push(clip, give);
    pacer.finish(give);
    element.handle(Duration::ZERO, [Input::End(Duration::ZERO)]);
    rig.play_to_end().unwrap();
}

#[test]
fn each_stream_plays_whole_and_in_sync_whatever_came_before() {
    let folder = tempfile::tempdir().unwrap();
    let mut rig = Rig::new("ampdecodebin");
    rig.pipeline.set_state(gst::State::Playing).unwrap();
    let element: AmpDecodeBin = rig.element.clone().downcast().unwrap();
    for (number, (coding, width)) in
        [(H264, 64), (H264, 96), (MPEG2, 96), (MPEG2, 64)].into_iter().enumerate()
    {
        let file = clip(folder.path(), &format!("{number}.ts"), 2, &format!("-s {width}x64 {coding}"));
        let whole = std::fs::read(file).unwrap();
        // A stream that is left while it plays leaves its decoders to the next. One that has ended does not.
        let wider = clip(folder.path(), &format!("{number}-left.ts"), 9, &format!("-s 128x64 {coding}"));
        element.retune(Settings::default().with_policy(Policy::Fixed));
        element.handle(Duration::ZERO, [Input::LiveBytes(Duration::ZERO, &std::fs::read(wider).unwrap())]);
        rig.play_pictures(5);

        play(&mut rig, &whole);
        let widths = Vec::from_iter(rig.pictures.lock().iter().map(|picture| picture.1));
        assert_eq!(widths, [width; 50], "stream {number}");
        rig.assert_in_sync(2);
        assert_eq!(element.summary("").ts.packets, whole.len() as u64 / 188);
    }
}
