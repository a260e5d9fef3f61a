//! PAT, PMT and SDT with its character sets, behind good CRCs.

#![no_main]

use amplay_fuzz::{packets, section};
use std::time::Duration;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (mut rest, mut counters) = (data, [0; 4]);
    let sections = std::iter::from_fn(|| {
        let (&[control, length], after) = rest.split_first_chunk()?;
        let body;
        (body, rest) = after.split_at((usize::from(length) * 4).min(after.len()));
        let kind = usize::from(control & 3);
        let (pid, table_id) = [(0, 0), (32, 2), (33, 2), (0x11, 0x42)][kind];
        Some((
            Duration::from_millis(control.into()),
            packets(pid, &mut counters[kind], &section(table_id, body)),
        ))
    });
    amplay_fuzz::play(0, sections);
});
