//! Cuts a sound track's bytes into the frames that a decoder takes one at a time.

use crate::coded::Format;

/// Every header that is read here lies within this many bytes.
const HEADER_BYTES: usize = 8;

/// The bitrates of MPEG audio in kbit/s: layers 1 to 3 of MPEG-1, and then layer 1 and the others of MPEG-2.
const MPEG_KBPS: [[u16; 14]; 5] = [
    [32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448],
    [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384],
    [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
    [32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256],
    [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
];
const AC3_KBPS: [usize; 19] =
    [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640];

/// Frames may run from one PES packet into the next, so the rest of each packet is kept.
#[derive(Default)]
pub(crate) struct Framer {
    rest: Vec<u8>,
    /// `rest` starts where a frame has ended.
    is_in_step: bool,
}

impl Framer {
    pub fn lose_step(&mut self) {
        *self = Self::default();
    }

    pub fn push(&mut self, format: Format, bytes: &[u8], mut each: impl FnMut(&[u8])) {
        match format {
            Format::Opus => return opus_packets(bytes).for_each(each),
            Format::S302m => return each(bytes),
            _ => self.rest.extend_from_slice(bytes),
        }
        let mut at = 0;
        while let Some(header) = self.rest[at..].first_chunk() {
            let Some(length) = frame_bytes(format, header) else {
                self.is_in_step = false;
                at += 1;
                continue;
            };
            let Some((frame, after)) = self.rest[at..].split_at_checked(length) else { break };
            // A sync word also turns up by chance, so one that is searched for counts only if another follows.
            let is_followed = after.first_chunk().is_none_or(|next| frame_bytes(format, next).is_some());
            // DTS-HD has its extensions between the frames of its core.
            self.is_in_step |= is_followed || format == Format::Dts;
            if self.is_in_step && !is_side_stream(format, header) {
                each(frame);
            }
            at += if self.is_in_step { length } else { 1 };
        }
        self.rest.drain(..at);
    }
}

/// The layer of an MPEG audio frame, from 1 to 3.
pub(crate) fn mpeg_layer(frame: &[u8]) -> Option<u8> {
    Some(4 - (frame.get(1)? >> 1 & 3)).filter(|&layer| layer <= 3)
}

fn frame_bytes(format: Format, header: &[u8; HEADER_BYTES]) -> Option<usize> {
    let bits = |first: u32, count: u32| (u64::from_be_bytes(*header) << first >> (64 - count)) as usize;
    let length = match (format, header) {
        (Format::Aac, [0xff, second, ..]) if second & 0xf6 == 0xf0 => bits(30, 13),
        (Format::AacLatm, [0x56, 0xe0..=0xff, ..]) => bits(11, 13) + 3,
        (Format::MpegAudio, [0xff, 0xe0..=0xff, ..]) => mpeg_frame_bytes(header)?,
        (Format::Ac3 | Format::Eac3, [0x0b, 0x77, ..]) if bits(40, 5) > 10 => 2 * (bits(21, 11) + 1),
        (Format::Ac3 | Format::Eac3, [0x0b, 0x77, ..]) => {
            let kbps = AC3_KBPS.get(bits(34, 5))?;
            2 * [2 * kbps, 320 * kbps / 147 + bits(39, 1), 3 * kbps].get(bits(32, 2))?
        }
        (Format::Dts, [0x7f, 0xfe, 0x80, 0x01, ..]) => bits(46, 14) + 1,
        _ => return None,
    };
    Some(length).filter(|&length| length > HEADER_BYTES)
}

fn mpeg_frame_bytes(header: &[u8; HEADER_BYTES]) -> Option<usize> {
    let layer = usize::from(mpeg_layer(header)?);
    // MPEG-2 halves the sampling rates of MPEG-1, and MPEG-2.5 halves them again.
    let halvings = [Some(2), None, Some(1), Some(0)][usize::from(header[1] >> 3 & 3)]?;
    let rate = [44_100, 48_000, 32_000].get(usize::from(header[2] >> 2 & 3))? >> halvings;
    let table = if halvings == 0 { layer - 1 } else { 3 + usize::from(layer > 1) };
    let bits_per_s = 1000 * usize::from(*MPEG_KBPS[table].get(usize::from(header[2] >> 4).checked_sub(1)?)?);
    let padding = usize::from(header[2] >> 1 & 1);
    Some(match layer {
        1 => 4 * (12 * bits_per_s / rate + padding),
        3 if halvings > 0 => 72 * bits_per_s / rate + padding,
        _ => 144 * bits_per_s / rate + padding,
    })
}

/// E-AC-3 has its channels beyond 5.1, and any further programmes, in frames of their own.
fn is_side_stream(format: Format, header: &[u8; HEADER_BYTES]) -> bool {
    const DEPENDENT: u8 = 1;
    let is_enhanced = matches!(format, Format::Ac3 | Format::Eac3) && header[5] >> 3 > 10;
    is_enhanced && (header[2] >> 6 == DEPENDENT || header[2] >> 3 & 7 != 0)
}

/// In a transport stream, each Opus packet has a header with its length.
pub fn opus_packets(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    const START_TRIM: u8 = 0x10;
    const END_TRIM: u8 = 0x08;
    const EXTENSION: u8 = 0x04;
    std::iter::from_fn(move || {
        let &[0x7f, flags @ 0xe0..=0xff] = bytes.split_off(..2)? else { return None };
        let full_bytes = bytes.iter().take_while(|&&byte| byte == 0xff).count();
        let length = 255 * full_bytes + usize::from(*bytes.split_off(..=full_bytes)?.last()?);
        bytes.split_off(..2 * (flags & (START_TRIM | END_TRIM)).count_ones() as usize)?;
        if flags & EXTENSION != 0 {
            let extension_bytes = *bytes.split_off_first()?;
            bytes.split_off(..extension_bytes.into())?;
        }
        bytes.split_off(..length)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn opus_packets_lose_their_headers_and_one_that_is_cut_short_is_left_out() {
        let long = [&[0x7f, 0xf0, 0xff, 1, 9, 9][..], &[5; 256]].concat();
        let bytes = [&long[..], &[0x7f, 0xe0, 1, 6], &[0x7f, 0xe0, 3, 7]].concat();
        assert_eq!(opus_packets(&bytes).collect::<Vec<_>>(), [&[5; 256][..], &[6]]);
    }

    #[test]
    fn frames_are_found_after_a_false_sync_word_however_the_bytes_are_cut() {
        // Layer 2 at 64 kbit/s and 48 kHz has frames of 192 bytes.
        let frame = |filling| [&[0xff, 0xfd, 0x44, 0][..], &[filling; 188]].concat();
        let bytes = [&frame(9)[..50], &frame(1), &frame(2), &frame(3)].concat();
        for cut in [100, 250, 1000] {
            let mut framer = Framer::default();
            let mut frames = Vec::new();
            for piece in bytes.chunks(cut) {
                framer.push(Format::MpegAudio, piece, |frame| frames.push(frame.to_vec()));
            }
            assert!(frames.ends_with(&[frame(2), frame(3)]) && frames.len() == 3, "{cut}");
        }
    }
}
