//! MPEG's, DVB's and ATSC's tables with their character sets, and SCTE 35, behind good CRCs.

#![no_main]

use amplay_fuzz::{packets, section};
use std::collections::HashMap;
use std::time::Duration;

/// PIDs and table ids. The seed's PMT lists PID 0x101 as SCTE 35.
const TABLES: [(u16, u8); 16] = [
    (0, 0),
    (32, 2),
    (33, 2),
    (0x11, 0x42),
    (1, 1),
    (0x10, 0x40),
    (0x10, 0x41),
    (0x11, 0x46),
    (0x12, 0x4e),
    (0x12, 0x4f),
    (0x14, 0x70),
    (0x14, 0x73),
    (0x1ffb, 0xc7),
    (0x1ffb, 0xc8),
    (0x1ffb, 0xc9),
    (0x101, 0xfc),
];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (mut rest, mut counters) = (data, HashMap::new());
    let sections = std::iter::from_fn(|| {
        let (&[control, length], after) = rest.split_first_chunk()?;
        let body;
        (body, rest) = after.split_at((usize::from(length) * 4).min(after.len()));
        let (pid, table_id) = TABLES[usize::from(control & 15)];
        let pause = Duration::from_millis(u64::from(control >> 4).pow(3));
        Some((pause, packets(pid, counters.entry(pid).or_default(), &section(table_id, body))))
    });
    amplay_fuzz::play(0, sections);
});
