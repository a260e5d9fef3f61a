//! Captures of every format, and the pacing of TS files.

#![no_main]

use amplay_core::{Receiver, Settings};
use amplay_io::{Captured, InputFile};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut receiver = Receiver::new(Settings::default());
    let reading = InputFile::new(data).and_then(|file| {
        file.read(|captured| {
            match captured {
                Captured::Packets(paced) => receiver.push_paced(paced.at, &paced),
                Captured::Bytes(_, arrival, bytes) => receiver.push_bytes(arrival, bytes),
                Captured::Datagram(_, datagram) => receiver.push(datagram),
                _ => {}
            }
            std::ops::ControlFlow::Continue(())
        })
    });
    reading
        .iter()
        .flat_map(|reading| reading.flows.iter().map(|flow| flow.label(&reading.flows)))
        .for_each(drop);
    receiver.finish();
    receiver.summary("");
});
