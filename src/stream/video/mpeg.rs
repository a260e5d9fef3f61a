//! Picture headers of MPEG-2 video (ISO/IEC 13818-2, 6.2) and MPEG-4 part 2.

use super::syntax::{Coding, Field, Format, Header, Prefix, Syntax};
use crate::stream::picture::PictureKind;

const FRAME_RATES: [f64; 8] = [24.0 / 1.001, 24.0, 25.0, 30.0 / 1.001, 30.0, 50.0, 60.0 / 1.001, 60.0];

#[derive(Clone)]
pub struct Mpeg2;

impl Syntax for Mpeg2 {
    fn bytes_wanted(&self, _: u8) -> usize {
        5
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
                Header::Prefix(Prefix::Plain)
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
    fn bytes_wanted(&self, _: u8) -> usize {
        2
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
                Header::Prefix(Prefix::Plain)
            }
            [0x00..=0x1f | 0xb0 | 0xb3 | 0xb5, ..] => Header::Prefix(Prefix::Plain),
            _ => Header::Other,
        }
    }
}

/// In these codecs nothing is predicted from a B picture.
fn picture(kind: PictureKind) -> Header {
    let is_reference = kind != PictureKind::Bidirectional;
    Header::Picture(Coding { kind, is_reference, closes_gop: false, field: None })
}
