//! What HTTP, HLS and RTSP servers send.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| amplay_source::parse_as_from_a_server(data));
