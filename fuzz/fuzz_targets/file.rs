//! Captures of every format, and the pacing of TS files.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| amplay_fuzz::analyze(data));
