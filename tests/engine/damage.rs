//! Which frames a loss spoils, by the way that they are coded.
//!
//! A result has a letter for each frame in decoding order: `.` is whole, `c` cut, `r` spoilt by its
//! references and `m` missing.

use crate::support::mux::{H264, HEVC, MPEG2, VIDEO_PID};
use crate::support::video::{self, Coding, Structure};
use crate::support::*;
use amplay_core::{Fate, Receiver};
use std::ops::Range;

const PYRAMID: &str = "D0 P4 R2 B1 B3 P8 R6 B5 B7";
const OPEN: &str = "I2 B0 B1 P5 B3 B4";
const WHOLE: Range<usize> = 0..9;
const START: Range<usize> = 0..1;
const MIDDLE: Range<usize> = 1..2;

/// Takes some of one frame's video packets out, and gives the fates of the frames in `shown`.
fn fates(sent: impl Iterator<Item = Timed>, frame: usize, lost: Range<usize>, shown: Range<usize>) -> String {
    let arrivals = sent.enumerate().map(|(number, (time_s, bytes))| {
        let mut video_packets = 0..;
        let is_kept = |packet: &&[u8]| {
            let is_video = broadcast::pid_of(packet) == VIDEO_PID;
            !(number == frame && is_video && lost.contains(&video_packets.next().unwrap()))
        };
        (time_s, bytes.chunks(188).filter(is_kept).flatten().copied().collect())
    });
    let mut receiver = Receiver::new(fixed(0.2));
    let mut letters = String::new();
    feed(&mut receiver, arrivals, |receiver| {
        for frame in receiver.take_frames() {
            let letter = match frame.fate {
                Fate::Whole => ".",
                Fate::Cut => "c",
                Fate::BadReference => "r",
                _ => "m",
            };
            letters += &letter.repeat(frame.frames as usize);
        }
    });
    let damage = receiver.summary("").programs.remove(0).damage;
    assert_eq!(damage.frames_missing, Some(letters.matches('m').count() as u64));
    assert_eq!(damage.frames_damaged, Some(letters.matches(['c', 'r']).count() as u64));
    letters[shown].to_owned()
}

/// Repeats a GOP, with `code` writing each frame. A frame takes at least three packets.
fn video_of(
    stream_type: u8,
    pattern: &str,
    code: fn(Coding, usize) -> Vec<u8>,
) -> impl Iterator<Item = Timed> {
    let gop = video::gop(pattern);
    frames_by(60, 25.0, move |mux, number, dts| {
        let place = number % gop.len();
        let pts = dts + (gop[place].shown as f64 - place as f64 + 2.0) / 25.0;
        mux.tables(&[(stream_type, VIDEO_PID)]);
        mux.video(VIDEO_PID, Some((pts, dts)), &[code(gop[place].coding, number), vec![0x55; 100]].concat());
    })
}

fn each_codec(pattern: &str) -> [impl Iterator<Item = Timed>; 2] {
    [video_of(H264, pattern, video::h264_frame), video_of(HEVC, pattern, video::hevc_frame)]
}

#[test]
fn in_a_pyramid_each_kind_of_picture_spoils_what_depends_on_it() {
    let cases = [
        (18, MIDDLE, "crrrrrrrr."),
        (19, MIDDLE, ".crrrrrrr."),
        (20, MIDDLE, "..crr....."),
        (21, MIDDLE, "...c......"),
        (23, WHOLE, ".....mrrr."),
        (24, WHOLE, "......mrr."),
        (25, WHOLE, ".......m.."),
        (23, START, ".....crrr."),
    ];
    for (frame, lost, expected) in cases {
        for sent in each_codec(PYRAMID) {
            assert_eq!(fates(sent, frame, lost.clone(), 18..28), expected);
        }
    }
}

#[test]
fn a_reference_b_picture_of_a_deep_pyramid_spoils_only_its_neighbours() {
    for sent in each_codec("D0 P8 R4 R2 B1 B3 R6 B5 B7") {
        assert_eq!(fates(sent, 21, MIDDLE, 18..28), "...crr....");
    }
}

#[test]
fn the_leading_pictures_of_an_open_gop_need_the_gop_before() {
    let [h264, hevc] = each_codec(OPEN);
    assert_eq!(fates(h264, 15, MIDDLE, 12..24), "...crr.rr...");
    assert_eq!(fates(hevc, 15, MIDDLE, 12..24), "...crr.rr...");
    assert_eq!(fates(video_of(MPEG2, OPEN, video::mpeg2_frame), 15, MIDDLE, 12..24), "...crr.rr...");
    let closed = "D2 B0 B1 P5 B3 B4";
    assert_eq!(fates(video_of(MPEG2, closed, video::mpeg2_frame), 15, MIDDLE, 12..24), "...crr......");
}

#[test]
fn gradual_refresh_heals_a_whole_period_after_the_next_recovery_point() {
    fn refreshing(coding: Coding, number: usize) -> Vec<u8> {
        let sweep = [video::h264_sps(), video::h264_recovery_point(5)].concat();
        [if number.is_multiple_of(5) { sweep } else { Vec::new() }, video::h264_frame(coding, number)]
            .concat()
    }
    assert_eq!(fates(video_of(H264, "P0", refreshing), 12, MIDDLE, 10..24), "..crrrrrrr....");
}

#[test]
fn loss_in_filler_data_spoils_nothing() {
    fn filled(coding: Coding, number: usize) -> Vec<u8> {
        [video::h264_frame(coding, number), vec![0, 0, 1, 12], vec![0xff; 900]].concat()
    }
    assert_eq!(fates(video_of(H264, PYRAMID, filled), 19, 4..5, 18..28), "..........");
}

#[test]
fn a_frame_that_lost_either_field_is_damaged() {
    for lost in [0..4, 4..8] {
        let fields = frames_by(40, 25.0, |mux, number, dts| {
            mux.tables(&[(H264, VIDEO_PID)]);
            let is_intra = number % 5 == 0;
            let sps = if is_intra { video::h264_sps() } else { Vec::new() };
            mux.video(
                VIDEO_PID,
                Some((dts, dts)),
                &[sps, video::h264(is_intra, number, Structure::Top)].concat(),
            );
            mux.video(VIDEO_PID, None, &video::h264(false, number, Structure::Bottom));
        });
        let fates = fates(fields, 12, lost, 10..17);
        assert!(fates.ends_with("crr.."), "{fates}");
    }
}

#[test]
fn damage_lowers_the_viewer_score_and_is_named_where_the_mos_stays_high() {
    let sent = broadcast::Broadcast::of(30).datagrams();
    let mut is_first = true;
    let is_lost = |time_s, pid| time_s > 20.01 && pid == VIDEO_PID && std::mem::take(&mut is_first);
    let mut receiver = Receiver::new(fixed(0.2));
    feed(&mut receiver, broadcast::without_packets(sent.clone(), is_lost), |_| ());
    let summary = receiver.summary("");
    let fault = amplay_core::Diagnosis::of(&summary, &receiver.sample()).fault();
    assert_eq!(fault.as_deref(), Some("spoilt frames 1.3 %"));
    let clean = play(fixed(0.2), sent).mos.viewer.unwrap();
    assert_near(summary.programs[0].mos.viewer, 1.0 + (clean - 1.0) * (1.0 - 0.72 * 10.0 / 750.0), 0.002);
}
