//! PES headers, the video syntaxes, audio, timestamps and playout, behind valid packets and tables.

#![no_main]

use amplay_fuzz::{packets, section};
use std::time::Duration;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&[policy, codec], mut rest)) = data.split_first_chunk() else { return };
    // With a private type, the bytes alone decide.
    let video_type = [0x02, 0x10, 0x1b, 0x24, 0x06, 0x33][usize::from(codec) % 6];
    let pmt = [0, 1, 0xc1, 0, 0, 0xe1, 0, 0xf0, 0, video_type, 0xe1, 0, 0xf0, 0, 0x03, 0xe1, 1, 0xf0, 0];
    let tables = (0..5).map(|mut counter| (Duration::ZERO, packets(32, &mut counter, &section(2, &pmt))));
    let mut counters = [0; 2];
    let units = std::iter::from_fn(|| {
        let (&[control, length], after) = rest.split_first_chunk()?;
        let body;
        (body, rest) = after.split_at((usize::from(length) * 2).min(after.len()));
        let track = usize::from(control & 1);
        counters[track] += control >> 1 & 1;
        let pes = [&[0, 0, 1, [0xe0, 0xc0][track]], body].concat();
        Some((
            Duration::from_millis(u64::from(control >> 2).pow(2)),
            packets(256 + track as u16, &mut counters[track], &pes),
        ))
    });
    amplay_fuzz::play(policy, tables.chain(units));
});
