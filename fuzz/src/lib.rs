//! What the fuzz targets share.

use amplay_core::{Datagram, Policy, Receiver, Settings};
use amplay_source::{Captured, InputFile};
use std::ops::ControlFlow;
use std::time::Duration;

/// Reads a file as `analyze` does, with all its flows in one receiver.
pub fn analyze(file: &[u8]) {
    let mut receiver = Receiver::new(Settings::default());
    let reading = InputFile::new(file).and_then(|file| {
        file.read(|captured| {
            if let Captured::Input(_, input) = captured {
                receiver.handle(input);
            }
            ControlFlow::Continue(())
        })
    });
    if let Ok(reading) = reading {
        for flow in &reading.flows {
            flow.label(&reading.flows);
        }
    }
    receiver.finish();
    receiver.summary("");
}

/// Plays datagrams, each after its own pause, to the end, and asks for every report.
pub fn play(policy: u8, datagrams: impl Iterator<Item = (Duration, Vec<u8>)>) {
    let policies = [Policy::OWN, Policy::RIVALS].concat();
    let settings = Settings::default().with_policy(policies[usize::from(policy) % policies.len()]);
    let (mut receiver, mut now) = (Receiver::with_media(settings), Duration::ZERO);
    receiver.log_frames();
    for (pause, payload) in datagrams {
        now += pause;
        receiver.push(Datagram::new(now, &payload));
        while receiver.take_media().is_some() {}
        receiver.take_frame_rows();
    }
    receiver.samples();
    receiver.finish();
    receiver.advance(now + Duration::from_secs(3600));
    receiver.take_last_frame_rows();
    receiver.summary("");
}

/// Wraps a PES packet or a section in valid TS packets, which a fuzzer would seldom find alone.
pub fn packets(pid: u16, counter: &mut u8, unit: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (index, payload) in unit.chunks(182).enumerate() {
        *counter = (*counter + 1) & 15;
        let [high, low] = (pid | u16::from(index == 0) << 14).to_be_bytes();
        bytes.extend([0x47, high, low, 0x30 | *counter, 183 - payload.len() as u8, 0]);
        bytes.resize(bytes.len() + 182 - payload.len(), 0xff);
        bytes.extend(payload);
    }
    bytes
}

/// A table section with a good CRC, after its pointer field.
pub fn section(table_id: u8, rest: &[u8]) -> Vec<u8> {
    let rest = &rest[..rest.len().min(1000)];
    let bytes = [&[table_id][..], &(0xb000 | (rest.len() as u16 + 4)).to_be_bytes(), rest].concat();
    let crc = crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2).checksum(&bytes);
    [&[0][..], &bytes, &crc.to_be_bytes()].concat()
}
