//! Writes small transport streams, right or wrong in chosen ways.

use std::collections::HashMap;

pub const VIDEO_PID: u16 = 256;
pub const AUDIO_PID: u16 = 257;
pub const PMT_PID: u16 = 4096;
pub const MPEG2: u8 = 0x02;
pub const MPEG_AUDIO: u8 = 0x03;
pub const H264: u8 = 0x1b;
pub const HEVC: u8 = 0x24;

#[derive(Default)]
pub struct Mux {
    pub bytes: Vec<u8>,
    counters: HashMap<u16, u8>,
}

pub fn ticks(seconds: f64) -> u64 {
    ((seconds * 90_000.0).round() as i64).rem_euclid(1 << 33) as u64
}

impl Mux {
    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.bytes)
    }

    /// `adaptation` is the field from its flags on. It is padded to fill the packet.
    pub fn packet(&mut self, pid: u16, starts_unit: bool, adaptation: &[u8], payload: &[u8]) {
        let counter = self.counters.entry(pid).or_insert(15);
        *counter = (*counter + u8::from(!payload.is_empty())) & 15;
        let spare = 184 - payload.len();
        let control = u8::from(spare > 0) << 5 | u8::from(!payload.is_empty()) << 4;
        self.bytes.extend([
            0x47,
            u8::from(starts_unit) << 6 | (pid >> 8) as u8,
            pid as u8,
            control | *counter,
        ]);
        if spare > 0 {
            let flags = if adaptation.is_empty() { &[0] } else { adaptation };
            self.bytes.push(spare as u8 - 1);
            self.bytes.extend(flags.iter().copied().chain(std::iter::repeat(0xff)).take(spare - 1));
        }
        self.bytes.extend(payload);
    }

    pub fn pcr(&mut self, pid: u16, seconds: f64) {
        self.pcr_with_flag(pid, seconds, false);
    }

    /// To the 27 MHz tick.
    pub fn exact_pcr(&mut self, pid: u16, seconds: f64) {
        let ticks = (seconds * 27e6).round() as u64;
        let field = ((ticks / 300) << 15) | (ticks % 300);
        self.packet(pid, false, &[&[0x10], &field.to_be_bytes()[2..]].concat(), &[]);
    }

    /// Every continuity counter skips so many steps.
    pub fn skip_counters(&mut self, steps: u8) {
        self.counters.values_mut().for_each(|counter| *counter = (*counter + steps) & 15);
    }

    /// Every continuity counter starts afresh, so that each PID's next packet has this one.
    pub fn restart_counters(&mut self, first: u8) {
        self.counters.values_mut().for_each(|counter| *counter = (first + 15) & 15);
    }

    pub fn skip_pid(&mut self, pid: u16, steps: u8) {
        self.counters.entry(pid).and_modify(|counter| *counter = (*counter + steps) & 15);
    }

    pub fn pcr_with_flag(&mut self, pid: u16, seconds: f64, is_discontinuous: bool) {
        let field =
            [&[0x10 | u8::from(is_discontinuous) << 7], &(ticks(seconds) << 15).to_be_bytes()[2..]].concat();
        self.packet(pid, false, &field, &[]);
    }

    pub fn unit(&mut self, pid: u16, bytes: &[u8]) {
        for (index, payload) in bytes.chunks(184).enumerate() {
            self.packet(pid, index == 0, &[], payload);
        }
    }

    /// `stamps` is the PTS and the DTS, in seconds.
    pub fn video(&mut self, pid: u16, stamps: Option<(f64, f64)>, body: &[u8]) {
        let times = stamps.map(|(pts, dts)| [stamp(3, pts), stamp(1, dts)].concat()).unwrap_or_default();
        let header = [0, 0, 1, 0xe0, 0, 0, 0x80, if times.is_empty() { 0 } else { 0xc0 }, times.len() as u8];
        self.unit(pid, &[&header, &times[..], body].concat());
    }

    pub fn audio(&mut self, pid: u16, pts: f64, frames: usize) {
        let body = [&[0xff, 0xfd][..], &[0x55; 98]].concat().repeat(frames);
        let [high, low] = (body.len() as u16 + 8).to_be_bytes();
        self.unit(pid, &[&[0, 0, 1, 0xc0, high, low, 0x80, 0x80, 5][..], &stamp(2, pts), &body].concat());
    }

    /// A PES packet of a stated length, as sound and subtitles have.
    pub fn private(&mut self, pid: u16, pts: f64, body: &[u8]) {
        let [high, low] = (body.len() as u16 + 8).to_be_bytes();
        self.unit(pid, &[&[0, 0, 1, 0xbd, high, low, 0x80, 0x80, 5][..], &stamp(2, pts), body].concat());
    }

    /// As `tables`, with each stream's descriptors.
    pub fn described_tables(&mut self, about_program: &[u8], streams: &[(u8, u16, &[u8])]) {
        let entry = |&(kind, pid, described): &(u8, u16, &[u8])| {
            [&[kind, 0xe0 | (pid >> 8) as u8, pid as u8, 0xf0, described.len() as u8], described].concat()
        };
        let entries: Vec<_> = streams.iter().flat_map(entry).collect();
        let body = [&[0xe1, 0, 0xf0, about_program.len() as u8], about_program, &entries].concat();
        self.pat(&[(1, PMT_PID)]);
        self.sections(PMT_PID, &[section(0x02, 1, &body)]);
    }

    pub fn sections(&mut self, pid: u16, sections: &[Vec<u8>]) {
        self.unit(pid, &[vec![0], sections.concat()].concat());
    }

    pub fn pat(&mut self, programs: &[(u16, u16)]) {
        let entries: Vec<_> = programs
            .iter()
            .flat_map(|&(number, pid)| [number, 0xe000 | pid])
            .flat_map(u16::to_be_bytes)
            .collect();
        self.sections(0, &[section(0x00, 1, &entries)]);
    }

    pub fn tables(&mut self, streams: &[(u8, u16)]) {
        self.pat(&[(1, PMT_PID)]);
        self.sections(PMT_PID, &[pmt(1, streams)]);
    }
}

fn stamp(prefix: u8, seconds: f64) -> [u8; 5] {
    let ticks = ticks(seconds);
    [
        u64::from(prefix) << 4 | (ticks >> 30) << 1 | 1,
        ticks >> 22,
        ticks >> 14 | 1,
        ticks >> 7,
        ticks << 1 | 1,
    ]
    .map(|part| part as u8)
}

pub fn section(table_id: u8, extension: u16, body: &[u8]) -> Vec<u8> {
    numbered_section(table_id, extension, 0, body)
}

pub fn numbered_section(table_id: u8, extension: u16, number: u8, body: &[u8]) -> Vec<u8> {
    let length = (0xb000 | (body.len() as u16 + 9)).to_be_bytes();
    with_crc([&[table_id][..], &length, &extension.to_be_bytes(), &[0xc1, number, number], body].concat())
}

/// As the TOT and SCTE-35 are.
pub fn short_section_with_crc(table_id: u8, body: &[u8]) -> Vec<u8> {
    with_crc([&[table_id, 0x30, body.len() as u8 + 4], body].concat())
}

fn with_crc(bytes: Vec<u8>) -> Vec<u8> {
    let crc = crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2).checksum(&bytes);
    [bytes, crc.to_be_bytes().into()].concat()
}

pub fn pmt(number: u16, streams: &[(u8, u16)]) -> Vec<u8> {
    let entry = |&(kind, pid): &(u8, u16)| {
        [kind, 0xe0 | (pid >> 8) as u8, pid as u8, 0xf0, 6, 0x0a, 4, b'e', b'n', b'g', 0]
    };
    section(0x02, number, &[vec![0xe1, 0, 0xf0, 0], streams.iter().flat_map(entry).collect()].concat())
}

pub fn sdt(names: &[(u16, &[u8])]) -> Vec<u8> {
    let entry = |&(number, name): &(u16, &[u8])| {
        let length = name.len() as u8;
        [&number.to_be_bytes()[..], &[0xfc, 0x80, length + 5, 0x48, length + 3, 1, 0, length], name].concat()
    };
    section(0x42, 1, &[vec![0, 1, 0xff], names.iter().flat_map(entry).collect()].concat())
}
