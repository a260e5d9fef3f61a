//! Streams to test with, and ways to play them in virtual time.

#![allow(dead_code, reason = "each test program uses a part")]

pub mod broadcast;
pub mod mux;
pub mod parity;
pub mod video;

use amplay_core::{Datagram, EventKind, Policy, ProgramSummary, Receiver, Settings, StreamSummary};
use amplay_sim::{Path, PathSpec};
use mux::{AUDIO_PID, MPEG_AUDIO, MPEG2, Mux, VIDEO_PID};
use std::time::Duration;

pub const DEMO_CLIP: &[u8] = include_bytes!("../../assets/demo.ts");
pub const GOP: usize = 15;

/// A time in seconds, and bytes.
pub type Timed = (f64, Vec<u8>);

/// One frame of an MPEG-2 programme with sound, decoded at `dts`.
pub fn write_frame(mux: &mut Mux, number: usize, dts: f64) {
    if number.is_multiple_of(5) {
        mux.tables(&[(MPEG2, VIDEO_PID), (MPEG_AUDIO, AUDIO_PID)]);
    }
    mux.pcr(VIDEO_PID, dts - 0.3);
    mux.video(
        VIDEO_PID,
        Some((dts, dts)),
        &video::mpeg2(number.is_multiple_of(GOP), video::Structure::Frame),
    );
    mux.audio(AUDIO_PID, dts, 1);
}

/// What `write` gives for each frame, sent at an even pace.
pub fn frames_by(
    count: usize,
    fps: f64,
    mut write: impl FnMut(&mut Mux, usize, f64),
) -> impl Iterator<Item = Timed> {
    let mut mux = Mux::default();
    (0..count).map(move |number| {
        let time_s = number as f64 / fps;
        write(&mut mux, number, 10.0 + time_s);
        (time_s, mux.take())
    })
}

/// The usual programme at 25 frames a second, a datagram for each frame.
pub fn programme(seconds: usize) -> impl Iterator<Item = Timed> {
    frames_by(seconds * 25, 25.0, write_frame)
}

/// H.264 that repeats a [`video::gop`] at 25 frames a second, a datagram for each frame.
pub fn reordered_video(pattern: &str, count: usize) -> impl Iterator<Item = Timed> {
    const REORDER_FRAMES: f64 = 2.0;
    let gop = video::gop(pattern);
    let mut references = 0;
    frames_by(count, 25.0, move |mux, number, dts| {
        let video::Picture { coding, shown } = gop[number % gop.len()];
        let pts = dts + (shown as f64 - (number % gop.len()) as f64 + REORDER_FRAMES) / 25.0;
        if coding == video::Coding::Idr {
            references = 0;
        }
        mux.tables(&[(mux::H264, VIDEO_PID)]);
        mux.video(VIDEO_PID, Some((pts, dts)), &video::h264_frame(coding, references));
        references += usize::from(coding != video::Coding::B);
    })
}

pub fn rtp_header(ssrc: u32, sequence: u16, time_s: f64) -> Vec<u8> {
    [
        &[0x80, 33][..],
        &sequence.to_be_bytes(),
        &(mux::ticks(time_s) as u32).to_be_bytes(),
        &ssrc.to_be_bytes(),
    ]
    .concat()
}

/// The numbers start just short of their wrap.
pub fn rtp(payloads: impl IntoIterator<Item = Timed>) -> impl Iterator<Item = Timed> {
    rtp_from(7, 65_500, payloads)
}

pub fn rtp_from(
    ssrc: u32,
    first: u16,
    payloads: impl IntoIterator<Item = Timed>,
) -> impl Iterator<Item = Timed> {
    payloads.into_iter().enumerate().map(move |(index, (time_s, payload))| {
        (time_s, [rtp_header(ssrc, first.wrapping_add(index as u16), time_s), payload].concat())
    })
}

pub fn path(spec: &str) -> Path {
    Path::new(PathSpec::parse(spec, |text| Ok(text.replace(';', "\n"))).unwrap())
}

pub fn through(spec: &str, datagrams: impl IntoIterator<Item = Timed>) -> Vec<Timed> {
    let mut path = path(spec);
    datagrams.into_iter().for_each(|(time_s, datagram)| path.send(at(time_s), &datagram));
    std::iter::from_fn(|| path.receive(Duration::MAX))
        .map(|(at, datagram)| (at.as_secs_f64(), datagram))
        .collect()
}

pub fn at(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds)
}

pub fn settings(policy: Policy) -> Settings {
    Settings::default().with_policy(policy)
}

pub fn fixed(buffer_s: f64) -> Settings {
    let mut settings = settings(Policy::Fixed);
    settings.playout.fixed_buffer = Some(at(buffer_s));
    settings
}

/// Feeds a receiver, showing it to `watch` after each datagram.
pub fn feed(
    receiver: &mut Receiver,
    datagrams: impl IntoIterator<Item = Timed>,
    mut watch: impl FnMut(&mut Receiver),
) {
    for (time_s, datagram) in datagrams {
        receiver.push(Datagram::new(at(time_s), &datagram));
        watch(receiver);
    }
}

pub fn run(settings: Settings, datagrams: impl IntoIterator<Item = Timed>) -> StreamSummary {
    let mut receiver = Receiver::new(settings);
    feed(&mut receiver, datagrams, |_| ());
    receiver.finish();
    receiver.summary("test")
}

/// As `analyze` takes a TS file.
pub fn run_file(file: &[u8]) -> StreamSummary {
    let (mut pacer, mut receiver) = (amplay_core::Pacer::default(), Receiver::new(Settings::default()));
    pacer.push(file, |paced| receiver.push_paced(paced.at, &paced));
    pacer.finish(|paced| receiver.push_paced(paced.at, &paced));
    receiver.finish();
    receiver.summary("test")
}

/// The TR 101 290 counts that are not zero.
pub fn failed_checks(stream: &StreamSummary) -> Vec<(&'static str, u64)> {
    let checks = stream.health.tr101290.iter();
    checks.filter_map(|check| Some((check.id, check.count.filter(|&count| count > 0)?))).collect()
}

pub fn left_out(stream: &StreamSummary, id: &str) -> Option<&'static str> {
    stream.health.tr101290.iter().find(|check| check.id == id).unwrap().left_out
}

pub fn play(settings: Settings, datagrams: impl IntoIterator<Item = Timed>) -> ProgramSummary {
    run(settings, datagrams).programs.remove(0)
}

pub fn frames(program: &ProgramSummary) -> u64 {
    program.video.as_ref().unwrap().frames.unwrap()
}

pub fn events(stream: &StreamSummary, kind: EventKind) -> u64 {
    stream.health.events.iter().filter(|event| event.kind == kind).map(|event| event.count).sum()
}

#[track_caller]
pub fn assert_near(actual: impl Into<Option<f64>>, expected: f64, tolerance: f64) {
    let actual = actual.into().expect("the figure is not known");
    assert!((actual - expected).abs() <= tolerance, "{actual} is not within {tolerance} of {expected}");
}
