//! NAL units of VVC (ITU-T H.266, 7.3).
//!
//! A slice's type lies behind too much of the parameter sets, so every picture but a random access point is
//! taken for a P picture that others are predicted from.

use super::captions;
use super::syntax::{Coding, Format, Header, Prefix, Syntax};
use crate::stream::picture::PictureKind;
use h264_reader::rbsp::{BitRead, BitReader, ByteReader};

const IDR_WITH_LEADING: u8 = 7;
const IDR: u8 = 8;
const CRA: u8 = 9;
const GRADUAL_REFRESH: u8 = 10;
const SPS: u8 = 15;
const PPS: u8 = 16;
const PICTURE_HEADER: u8 = 19;
const PREFIX_SEI: u8 = 23;
const FILLER: u8 = 25;

#[derive(Clone, Default)]
pub struct Vvc {
    /// A picture header has come, and no slice since.
    awaits_slice: bool,
}

impl Syntax for Vvc {
    /// The type is in the second byte.
    fn bytes_wanted(&self, _: u8) -> usize {
        captions::MAX_BYTES
    }

    fn read(&mut self, bytes: &[u8], format: &mut Format) -> Header {
        let [0, second, body @ ..] = bytes else { return Header::Other };
        match second >> 3 {
            nal_type @ 0..=GRADUAL_REFRESH => self.slice(nal_type, body),
            SPS => {
                format.is_known = true;
                Header::Prefix(Prefix::Format)
            }
            PPS => {
                format.size = size(body).or(format.size);
                Header::Prefix(Prefix::Plain)
            }
            PICTURE_HEADER => {
                self.awaits_slice = true;
                Header::Prefix(Prefix::Plain)
            }
            PREFIX_SEI => {
                captions::look_in(body, format);
                Header::Prefix(Prefix::Plain)
            }
            12..=14 | 17 | 20 => Header::Prefix(Prefix::Plain),
            FILLER => Header::Filler,
            _ => Header::Other,
        }
    }
}

impl Vvc {
    fn slice(&mut self, nal_type: u8, body: &[u8]) -> Header {
        let has_own_picture_header = body.first().is_some_and(|flags| flags & 0x80 != 0);
        let starts_picture = self.awaits_slice || has_own_picture_header;
        self.awaits_slice = false;
        if !starts_picture {
            return Header::Slice(None);
        }
        let is_intra = matches!(nal_type, IDR_WITH_LEADING | IDR | CRA);
        Header::Picture(Coding {
            kind: if is_intra { PictureKind::Intra } else { PictureKind::Predicted },
            is_reference: true,
            closes_gop: is_intra && nal_type != CRA,
            field: None,
        })
    }
}

fn size(pps: &[u8]) -> Option<(u32, u32)> {
    let mut bits = BitReader::new(ByteReader::without_skip(pps));
    bits.skip(6 + 4 + 1, "ids, mixed types").ok()?;
    Some((bits.read_ue("width").ok()?, bits.read_ue("height").ok()?))
}
