//! Any bytes from two switches that have said who they are, while time passes.

#![no_main]

use amplay_network::routing::{Controller, ControllerSettings};
use std::time::Duration;

fn message(kind: u8, xid: u8, body: &[u8]) -> Vec<u8> {
    [&[4, kind][..], &(8 + body.len() as u16).to_be_bytes(), &[0, 0, 0, xid], body].concat()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (mut controller, mut now, mut rest) =
        (Controller::new(ControllerSettings::default()), Duration::ZERO, data);
    let connections = [1, 2].map(|switch| {
        let id = controller.connect(now, String::new());
        let ports = [1, 2, 3].map(|port| [&[0, 0, 0, port][..], &[0; 60]].concat()).concat();
        let features = message(6, 0, &[&[0; 7][..], &[switch], &[0; 16]].concat());
        let ports = message(19, 0, &[&[0, 13, 0, 0, 0, 0, 0, 0][..], &ports].concat());
        controller.receive(now, id, &[message(0, 0, &[]), features, ports].concat());
        id
    });
    // Each piece is sent raw, with a valid header, or as a frame that came in at a port.
    while let Some(&[how, kind, xid, length]) = rest.split_off(..4) {
        let body = rest.split_off(..rest.len().min(length.into())).unwrap_or_default();
        let bytes = match how >> 1 & 3 {
            0 => body.to_vec(),
            1 => message(kind % 30, xid, body),
            _ => message(
                10,
                0,
                &[&[0; 16][..], &[0, 1, 0, 12, 0x80, 0, 0, 4, 0, 0, 0, kind % 4], &[0; 6], body].concat(),
            ),
        };
        for _ in 0..how >> 5 {
            now = controller.advance(now);
        }
        controller.receive(now, connections[usize::from(how & 1)], &bytes);
        controller.take_outputs();
    }
    controller.report();
});
