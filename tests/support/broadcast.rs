//! A multiplex as a head-end sends it: at a constant rate, stuffed, in datagrams of seven packets.

use super::Timed;
use super::mux::{self, H264, MPEG_AUDIO, Mux, PMT_PID};
use super::video::{self, Coding};

pub const GOP: &str = "D0 P4 R2 B1 B3 P8 R6 B5 B7 P9";
pub const GOP_FRAMES: usize = 10;
pub const NULL_PID: u16 = 0x1fff;
/// A programme has room for this many packets in the time of a frame.
const SLOT_PACKETS: usize = 49;

/// The timestamps jump before this GOP.
#[derive(Clone, Copy, Debug)]
pub struct Splice {
    pub gop: usize,
    pub jump_s: f64,
    pub is_flagged: bool,
    pub breaks_counters: bool,
}

/// Each programme has H.264 at 25 frames a second, and sound.
#[derive(Clone, Debug)]
pub struct Broadcast {
    pub seconds: usize,
    pub programs: u16,
    pub splices: Vec<Splice>,
}

pub fn video_pid(program: u16) -> u16 {
    256 * program
}

pub fn audio_pid(program: u16) -> u16 {
    256 * program + 1
}

pub fn pid_of(packet: &[u8]) -> u16 {
    u16::from_be_bytes([packet[1] & 0x1f, packet[2]])
}

impl Broadcast {
    pub fn of(seconds: usize) -> Self {
        Self { seconds, programs: 1, splices: Vec::new() }
    }

    pub fn datagrams(&self) -> Vec<Timed> {
        let slot_packets = SLOT_PACKETS * usize::from(self.programs);
        let mut mux = Mux::default();
        let mut offset_s = 100.0;
        for frame in 0..25 * self.seconds {
            let splice = self.splices.iter().find(|splice| splice.gop * GOP_FRAMES == frame);
            offset_s += splice.map_or(0.0, |splice| splice.jump_s);
            if splice.is_some_and(|splice| splice.breaks_counters) {
                mux.skip_counters(5);
            }
            let is_flagged = splice.is_some_and(|splice| splice.is_flagged);
            self.write_frame(&mut mux, frame, offset_s + frame as f64 / 25.0, is_flagged);
            while mux.bytes.len() < (frame + 1) * slot_packets * 188 {
                mux.packet(NULL_PID, false, &[], &[0xff; 184]);
            }
        }
        let datagram_s = 7.0 / (25.0 * slot_packets as f64);
        mux.take()
            .chunks(7 * 188)
            .enumerate()
            .map(|(index, bytes)| (index as f64 * datagram_s, bytes.to_vec()))
            .collect()
    }

    fn write_frame(&self, mux: &mut Mux, frame: usize, dts: f64, is_flagged: bool) {
        let programs = 1..=self.programs;
        mux.pcr_with_flag(video_pid(1), dts - 0.3, is_flagged);
        if frame.is_multiple_of(5) {
            mux.pat(&programs.clone().map(|number| (number, PMT_PID + number)).collect::<Vec<_>>());
            for number in programs.clone() {
                let streams = [(H264, video_pid(number)), (MPEG_AUDIO, audio_pid(number))];
                mux.sections(PMT_PID + number, &[mux::pmt(number, &streams)]);
            }
        }
        let place = frame % GOP_FRAMES;
        let picture = video::gop(GOP)[place];
        let pts = dts + (picture.shown as f64 - place as f64 + 2.0) / 25.0;
        let packets = match picture.coding {
            Coding::Idr => 38,
            Coding::P => 26,
            _ => 12,
        };
        // No two frames are alike, as in real video.
        let body =
            [video::h264_frame(picture.coding, place), vec![frame as u8 | 0x80; packets * 184]].concat();
        for number in programs {
            mux.video(video_pid(number), Some((pts, dts)), &body);
            mux.audio(audio_pid(number), dts, 3);
        }
    }
}

/// Takes packets out of the datagrams, as a fault before the sender does. `is_lost` gets the time and the PID.
pub fn without_packets(datagrams: Vec<Timed>, mut is_lost: impl FnMut(f64, u16) -> bool) -> Vec<Timed> {
    let null = [&[0x47, 0x1f, 0xff, 0x10][..], &[0xff; 184]].concat();
    let replace = |(time_s, mut bytes): Timed| {
        for packet in bytes.chunks_mut(188).filter(|packet| is_lost(time_s, pid_of(packet))) {
            packet.copy_from_slice(&null);
        }
        (time_s, bytes)
    };
    datagrams.into_iter().map(replace).collect()
}

/// The packets with payload that the first programme has in these datagrams.
pub fn own_packets(datagrams: &[Timed]) -> f64 {
    let packets = datagrams.iter().flat_map(|(_, bytes)| bytes.chunks(188));
    packets.filter(|packet| pid_of(packet) / 256 == 1 && packet[3] & 0x10 != 0).count() as f64
}
