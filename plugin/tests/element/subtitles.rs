//! Each kind of subtitle, drawn on a dark picture for as long as a mark in its corner.

use crate::mux::Mux;
use crate::rig::*;
use gst::prelude::*;
use std::path::Path;

const START_S: f64 = 10.0;
const FRAMES: usize = 100;
const SHOWN: std::ops::Range<usize> = 37..62;

fn with_odd_parity(byte: u8) -> u8 {
    byte | u8::from(byte.count_ones().is_multiple_of(2)) << 7
}

fn segment(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[0x0f, kind, 0, 1][..], &(body.len() as u16).to_be_bytes(), body].concat()
}

/// A clear region of 400 by 60 that a white object covers, or a page with none.
fn bitmap(is_shown: bool) -> Vec<u8> {
    const TWO_WHITE_RUNS_OF_200: [u8; 8] = [0x11, 0x0f, 0xaf, 0x70, 0xfa, 0xf7, 0, 0xf0];
    let page = if is_shown { &[30, 0x08, 0, 0, 0, 160, 1, 200][..] } else { &[30, 0x18] };
    let region = segment(0x11, &[0, 0x08, 1, 144, 0, 60, 0x48, 0, 0, 0, 0, 1, 0, 0, 0, 0]);
    let field = TWO_WHITE_RUNS_OF_200.repeat(30);
    let object = segment(0x13, &[&[0, 1, 0, 0, 240, 0, 240][..], &field, &field].concat());
    [vec![0x20, 0], segment(0x10, page), region, object, segment(0x80, &[]), vec![0xff]].concat()
}

/// Page 888, followed by the header of another, which is what completes it.
fn teletext(text: &str) -> Vec<u8> {
    const HAMMING: [u8; 16] =
        [0x15, 0x02, 0x49, 0x5e, 0x64, 0x73, 0x38, 0x2f, 0xd0, 0xc7, 0x8c, 0x9b, 0xa1, 0xb6, 0xfd, 0xea];
    let line = |row: usize, nibbles: &[usize], text: &str| {
        let coded = [(row & 1) << 3, row >> 1]
            .into_iter()
            .chain(nibbles.iter().copied())
            .map(|nibble| HAMMING[nibble]);
        let bytes =
            coded.chain(text.bytes().chain([b' '; 40]).map(with_odd_parity)).take(42).map(u8::reverse_bits);
        [0x03, 0x2c, 0xe8 + row.min(2) as u8, 0xe4].into_iter().chain(bytes).collect::<Vec<_>>()
    };
    let header = |digit| line(0, &[digit, digit, 0, 8, 0, 8, 3, 0], "");
    [vec![0x10], header(8), line(20, &[], &format!("\x0b\x0b{text}\x0a\x0a")), header(15)].concat()
}

fn caption(frame: usize) -> Vec<u8> {
    let loading = b"\x14\x20\x14\x60Closed caption";
    let pair = match frame {
        _ if frame == SHOWN.start => b"\x14\x2f",
        _ if frame == SHOWN.end => b"\x14\x2c",
        _ => loading.as_chunks().0.get(frame.wrapping_sub(15)).unwrap_or(&[0, 0]),
    };
    [&b"\0\0\x01\xb2GA94\x03\x41\xff\xfc"[..], &pair.map(with_odd_parity), &[0xff]].concat()
}

/// Its frames are all intra, and there is a flash in the corner while the subtitles should show.
pub fn write_clip(folder: &Path) -> std::path::PathBuf {
    let picture = format!(
        "color=s=720x576:r=25,drawbox=w=16:h=16:c=white:t=fill:enable='between(n,{},{})'",
        SHOWN.start,
        SHOWN.end - 1
    );
    let options = format!("-v error -f lavfi -i {picture} -frames {FRAMES} -g 1 -f mpeg2video -");
    let video = std::process::Command::new("ffmpeg").args(options.split(' ')).output().unwrap().stdout;
    let find_all = |bytes: &[u8], code| {
        (0..bytes.len()).filter(|&at| bytes[at..].starts_with(&[0, 0, 1, code])).collect::<Vec<_>>()
    };
    let starts = [find_all(&video, 0xb3), vec![video.len()]].concat();
    let mut mux = Mux::default();
    for (frame, bounds) in starts.windows(2).enumerate() {
        let time_s = START_S + frame as f64 / 25.0;
        mux.described_tables(
            &[],
            &[(2, 256, &[]), (6, 400, b"\x59\x08eng\x10\0\x01\0\x01"), (6, 401, b"\x56\x05eng\x10\x88")],
        );
        let bytes = &video[bounds[0]..bounds[1]];
        let (headers, slices) = bytes.split_at(find_all(bytes, 1)[0]);
        mux.video(256, Some((time_s, time_s)), &[headers, &caption(frame), slices].concat());
        for (at, text) in [(SHOWN.start, "Teletext <page> 888"), (SHOWN.end, "")] {
            if frame + 10 == at {
                mux.private(400, time_s + 0.4, &bitmap(!text.is_empty()));
                mux.private(401, time_s + 0.4, &teletext(text));
            }
        }
    }
    let file = folder.join("subtitles.ts");
    std::fs::write(&file, mux.take()).unwrap();
    file
}

#[test]
fn each_kind_shows_with_its_own_frames_at_a_slow_rate() {
    let folder = tempfile::tempdir().unwrap();
    let file = write_clip(folder.path());
    init();
    // The bitmap must show whole. Text has far fewer bright pixels.
    for (number, least_bright) in [(1, 400 * 60), (2, 200), (3, 200)] {
        let pipeline = format!(
            "filesrc location={} ! ampdecodebin policy=amp start-frames=10 subtitles={number} ! appsink name=out sync=false",
            file.display()
        );
        let pipeline: gst::Pipeline = gst::parse::launch(&pipeline).unwrap().downcast().unwrap();
        pipeline.set_state(gst::State::Playing).unwrap();
        let sink: gst_app::AppSink = pipeline.by_name("out").unwrap().downcast().unwrap();
        let look = |sample: gst::Sample| {
            let luma = sample.buffer().unwrap().map_readable().unwrap();
            (
                luma[0] > 128,
                luma[720 * 300..720 * 576].iter().filter(|&&value| value > 128).count() >= least_bright,
            )
        };
        let seen: Vec<_> =
            std::iter::from_fn(|| sink.try_pull_sample(gst::ClockTime::from_seconds(30))).map(look).collect();
        pipeline.set_state(gst::State::Null).unwrap();
        let count = |wanted| seen.iter().filter(|&&seen| seen == wanted).count();
        assert!(count((true, true)) >= 24 && count((false, true)) <= 1, "{number}: {seen:?}");
    }
}
