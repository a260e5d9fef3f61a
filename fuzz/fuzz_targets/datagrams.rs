//! RTP, sequence numbers, sync and TS packets: a pause, a length and a datagram, over and over.

#![no_main]

use std::time::Duration;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut rest = data;
    let datagrams = std::iter::from_fn(|| {
        let (&[pause, high, low], after) = rest.split_first_chunk()?;
        let payload;
        (payload, rest) = after.split_at(usize::from(u16::from_be_bytes([high & 7, low])).min(after.len()));
        Some((Duration::from_micros(u64::from(pause).pow(4)), payload.to_vec()))
    });
    amplay_fuzz::play(data.len() as u8, datagrams);
});
