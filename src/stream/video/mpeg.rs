//! Picture headers of MPEG-2 video (ISO/IEC 13818-2, 6.2) and MPEG-4 part 2.

use super::captions;
use super::syntax::{Coding, Field, Format, Header, Prefix, Syntax};
use crate::stream::picture::PictureKind;
use h264_reader::rbsp::{BitRead, BitReader};

const USER_DATA: u8 = 0xb2;
const FRAME_RATES: [f64; 8] = [24.0 / 1.001, 24.0, 25.0, 30.0 / 1.001, 30.0, 50.0, 60.0 / 1.001, 60.0];

#[derive(Clone)]
pub struct Mpeg2;

impl Syntax for Mpeg2 {
    fn bytes_wanted(&self, first: u8) -> usize {
        if first == USER_DATA { captions::MAX_BYTES } else { 5 }
    }

    fn read(&mut self, bytes: &[u8], format: &mut Format) -> Header {
        const PICTURE: u8 = 0x00;
        const SEQUENCE: u8 = 0xb3;
        const EXTENSION: u8 = 0xb5;
        const GROUP: u8 = 0xb8;
        const CLOSED_GOP_FLAG: u8 = 0x40;
        match *bytes {
            [PICTURE, _, coding, ..] => {
                let kind = match coding >> 3 & 7 {
                    1 => PictureKind::Intra,
                    3 => PictureKind::Bidirectional,
                    _ => PictureKind::Predicted,
                };
                picture(kind)
            }
            [SEQUENCE, a, b, c, rate, ..] => {
                let size = u32::from_be_bytes([0, a, b, c]);
                format.is_known = true;
                format.size = Some((size >> 12, size & 0xfff));
                format.declared_fps = FRAME_RATES.get(usize::from(rate & 15).wrapping_sub(1)).copied();
                Header::Prefix(Prefix::Format)
            }
            [USER_DATA, ..] => {
                captions::look_in(bytes, format);
                Header::Other
            }
            [GROUP, _, _, _, flags, ..] if flags & CLOSED_GOP_FLAG != 0 => Header::Prefix(Prefix::ClosedGop),
            [GROUP, ..] => Header::Prefix(Prefix::Plain),
            [0x01..=0xaf, ..] => Header::Slice(None),
            // The picture coding extension: structure 1 is a top field and 2 a bottom field.
            [EXTENSION, 0x80..=0x8f, _, structure, ..] if matches!(structure & 3, 1 | 2) => {
                Header::IsField(Field { is_bottom: structure & 3 == 2, frame_number: 0 })
            }
            _ => Header::Other,
        }
    }
}

#[derive(Clone)]
pub struct Mpeg4;

impl Syntax for Mpeg4 {
    fn bytes_wanted(&self, first: u8) -> usize {
        if matches!(first, 0x20..=0x2f) { 32 } else { 2 }
    }

    fn read(&mut self, bytes: &[u8], format: &mut Format) -> Header {
        const OBJECT_PLANE: u8 = 0xb6;
        match *bytes {
            [OBJECT_PLANE, coding, ..] => {
                let kind = match coding >> 6 {
                    0 => PictureKind::Intra,
                    2 => PictureKind::Bidirectional,
                    _ => PictureKind::Predicted,
                };
                picture(kind)
            }
            [0x20..=0x2f, ..] => {
                format.is_known = true;
                format.size = layer_size(&bytes[1..]).or(format.size);
                Header::Prefix(Prefix::Format)
            }
            [0x00..=0x1f | 0xb0 | 0xb3 | 0xb5, ..] => Header::Prefix(Prefix::Plain),
            _ => Header::Other,
        }
    }
}

/// From the header of a video object layer (ISO/IEC 14496-2, 6.2.3).
fn layer_size(layer: &[u8]) -> Option<(u32, u32)> {
    const EXTENDED_ASPECT: u8 = 15;
    const RECTANGULAR: u8 = 0;
    let mut bits = BitReader::new(layer);
    bits.skip(1 + 8, "random_accessible_vol, video_object_type_indication").ok()?;
    if bits.read_bool("is_object_layer_identifier").ok()? {
        bits.skip(4 + 3, "version, priority").ok()?;
    }
    if bits.read::<u8>(4, "aspect_ratio_info").ok()? == EXTENDED_ASPECT {
        bits.skip(16, "par_width, par_height").ok()?;
    }
    if bits.read_bool("vol_control_parameters").ok()? {
        bits.skip(2 + 1, "chroma_format, low_delay").ok()?;
        let has_vbv = bits.read_bool("vbv_parameters").ok()?;
        bits.skip(if has_vbv { 79 } else { 0 }, "vbv").ok()?;
    }
    (bits.read::<u8>(2, "video_object_layer_shape").ok()? == RECTANGULAR).then_some(())?;
    let resolution = between_markers(&mut bits, 16)?;
    bits.skip(1, "marker").ok()?;
    if bits.read_bool("fixed_vop_rate").ok()? {
        bits.skip(resolution.saturating_sub(1).max(1).ilog2() + 1, "fixed_vop_time_increment").ok()?;
    }
    Some((between_markers(&mut bits, 13)?, between_markers(&mut bits, 13)?))
}

fn between_markers(bits: &mut impl BitRead, count: u32) -> Option<u32> {
    bits.read_bool("marker").ok()?.then_some(())?;
    bits.read(count, "number").ok()
}

/// In these codecs nothing is predicted from a B picture.
fn picture(kind: PictureKind) -> Header {
    let is_reference = kind != PictureKind::Bidirectional;
    Header::Picture(Coding { kind, is_reference, closes_gop: false, field: None })
}
