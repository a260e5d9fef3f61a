//! What an edge server hears from its channels and its viewers, and the file that names subnets.

#![no_main]

use amplay_edge::{Audience, Limits, Port, Server, Subnets};
use std::time::Duration;

// A piece is its kind, its length and its bytes. The kind tells media from RTCP, the sender, and the time that passes.
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let subnets = Subnets::parse(&String::from_utf8_lossy(data)).unwrap_or_default();
    let mut server = Server::new(Limits::default(), Vec::new());
    let id = server.add_channel(([239, 1, 1, 1], 5004).into());
    let (mut audience, mut now, mut rest) = (Audience::default(), Duration::ZERO, data);
    let mut packet = [0; 188];
    packet[..10].copy_from_slice(&[0x47, 0x41, 0, 0x30, 1, 0x40, 0, 0, 1, 0xe0]);
    while let &[kind, length, ref after @ ..] = rest {
        let piece;
        (piece, rest) = after.split_at(after.len().min(length.into()));
        now += Duration::from_millis(1 << (kind >> 4));
        if kind & 3 == 0 {
            server.push_media(id, now, &[piece, &packet].concat());
        } else if let Some(report) = server.hear(now, Port::Of(id), ([127, 0, 0, kind & 15], 1).into(), piece)
        {
            audience.take(report, Some(kind.into()));
        }
        server.advance(now);
        while server.poll_output().is_some() {}
        audience.advance(now, &server.take_progress(id, now));
    }
    let survey = audience.survey(now, &subnets);
    assert!(survey.faults.iter().all(|fault| (0.0..=100.0).contains(&fault.loss_percent)));
});
