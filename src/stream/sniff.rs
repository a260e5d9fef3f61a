//! What a PID carries, by the first bytes of its PES packets.

use super::codec::Codec;
use mpeg2ts::es::StreamId;

const PRIVATE_STREAM_1: u8 = 0xbd;
/// Blu-ray has its sound under this id.
const EXTENDED_STREAM_ID: u8 = 0xfd;

/// A first guess, for a PID that no table has described yet.
pub fn guess(stream_id: u8, body: &[u8]) -> Option<Codec> {
    let from_slice = || match *after_start_code(body)? {
        [0xb8 | 0x00, ..] => Some(Codec::Mpeg2),
        [0x42 | 0x4e, 1, ..] => Some(Codec::Hevc),
        [header, ..] if matches!(header & 0x9f, 1 | 5..=7 | 9) => Some(Codec::H264),
        _ => None,
    };
    recognise(stream_id, body).or_else(|| from_slice().filter(|_| StreamId::new(stream_id).is_video()))
}

/// Only what could hardly be another codec's.
fn recognise(stream_id: u8, body: &[u8]) -> Option<Codec> {
    let id = StreamId::new(stream_id);
    if id.is_video() {
        video(after_start_code(body)?)
    } else if id.is_audio() || matches!(stream_id, PRIVATE_STREAM_1 | EXTENDED_STREAM_ID) {
        audio(body)
    } else {
        None
    }
}

fn after_start_code(body: &[u8]) -> Option<&[u8]> {
    let zeros = body.iter().take_while(|&&byte| byte == 0).count();
    body[zeros..].strip_prefix(&[1]).filter(|_| zeros >= 2)
}

/// Delimiters and parameter sets, with enough of what follows to tell them from an MPEG-2 slice.
fn video(header: &[u8]) -> Option<Codec> {
    match *header {
        [0xb3, ..] => Some(Codec::Mpeg2),
        [0xb0, ..] => Some(Codec::Mpeg4),
        [0x09, kind, 0, 0, ..] if kind & 0x1f == 0x10 => Some(Codec::H264),
        [0x27 | 0x47 | 0x67, 66 | 77 | 88 | 100 | 110 | 122 | 244, flags, 9..=62, ..] if flags & 3 == 0 => {
            Some(Codec::H264)
        }
        [0x46, 1, _, 0, 0, ..] | [0x40, 1, 0x0c, _, 0xff, 0xff, ..] => Some(Codec::Hevc),
        [0, 0xa1, kind, 0, 0, ..] if kind & 0x0f == 0x08 => Some(Codec::Vvc),
        _ => None,
    }
}

fn audio(body: &[u8]) -> Option<Codec> {
    match *body {
        [0x7f, 0xfe, 0x80, 0x01, ..] | [0x64, 0x58, 0x20, 0x25, ..] => Some(Codec::Dts),
        [0x7f, flags, ..] if flags & 0xe3 == 0xe0 => Some(Codec::Opus),
        [0xff, second, ..] if second & 0xf6 == 0xf0 => Some(Codec::Aac),
        [0xff, 0xe0..=0xff, ..] => Some(Codec::MpegAudio),
        [0x56, 0xe0..=0xff, ..] => Some(Codec::AacLatm),
        [0x0b, 0x77, _, _, _, version, ..] => Some(if version >> 3 > 10 { Codec::Eac3 } else { Codec::Ac3 }),
        _ => None,
    }
}

/// Gathers the evidence that a PID carries something other than it is taken for.
#[derive(Clone, Copy, Default)]
pub struct Doubt {
    suspected: Option<Codec>,
    /// The bytes have agreed with the present codec at least once.
    is_confirmed: bool,
}

impl Doubt {
    /// Takes the start of each PES packet, and gives the codec to change to.
    pub fn weigh(&mut self, present: Option<Codec>, stream_id: u8, body: &[u8]) -> Option<Codec> {
        let Some(seen) = recognise(stream_id, body) else {
            // Sound that is not aligned to its packets shows a sync word by chance, but not twice in a row.
            self.suspected.take_if(|codec| !codec.is_video());
            return None;
        };
        // E-AC-3 may start each packet with a core of plain AC-3.
        let is_core = (present, seen) == (Some(Codec::Eac3), Codec::Ac3) && self.is_confirmed;
        if present == Some(seen) || is_core {
            *self = Self { suspected: None, is_confirmed: true };
            return None;
        }
        let is_certain =
            self.suspected.replace(seen) == Some(seen) || (seen.is_video() && !self.is_confirmed);
        is_certain.then_some(seen)
    }
}
