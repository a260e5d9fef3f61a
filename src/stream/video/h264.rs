//! NAL units of H.264 (ITU-T H.264, 7.3).

use super::syntax::{
    Coding, Field, Format, Header, LONG_HEADER_BYTES, Prefix, SHORT_HEADER_BYTES, Syntax,
    without_trailing_zeros,
};
use super::{captions, sei};
use crate::stream::picture::PictureKind;
use h264_reader::nal::sps::{FrameMbsFlags, SeqParameterSet};
use h264_reader::rbsp::{BitRead, BitReader, ByteReader};

const SLICE: u8 = 1;
const PARTITION_A: u8 = 2;
const IDR_SLICE: u8 = 5;
const SEI: u8 = 6;
const SPS: u8 = 7;
const PPS: u8 = 8;
const DELIMITER: u8 = 9;
const FILLER: u8 = 12;
const MAX_EARLY_PICTURES: usize = 2048;

/// What a slice header needs from the sequence parameter set.
#[derive(Clone, Copy)]
struct SliceLayout {
    has_colour_plane: bool,
    frame_number_bits: u32,
    may_be_field: bool,
}

#[derive(Clone, Default)]
pub struct H264 {
    last_sps: Vec<u8>,
    layout: Option<SliceLayout>,
    /// Slice headers from before the first SPS, without which a field looks like a frame.
    early: Vec<Vec<u8>>,
}

impl Syntax for H264 {
    fn bytes_wanted(&self, first: u8) -> usize {
        if matches!(first & 0x1f, SEI | SPS) { LONG_HEADER_BYTES } else { SHORT_HEADER_BYTES }
    }

    fn read(&mut self, bytes: &[u8], format: &mut Format) -> Header {
        let bytes = without_trailing_zeros(bytes);
        match bytes[0] & 0x9f {
            SLICE | PARTITION_A | IDR_SLICE => {
                let header = slice(bytes, self.layout).unwrap_or(Header::Other);
                let is_early = self.layout.is_none() && self.early.len() < MAX_EARLY_PICTURES;
                if is_early && matches!(header, Header::Picture(_)) {
                    self.early.push(bytes.to_vec());
                }
                header
            }
            SPS => {
                self.read_sps(bytes, format);
                Header::Prefix(Prefix::Format)
            }
            SEI => {
                captions::look_in(bytes, format);
                Header::Prefix(recovery_point(&bytes[1..]).unwrap_or(Prefix::Plain))
            }
            PPS | DELIMITER => Header::Prefix(Prefix::Plain),
            FILLER => Header::Filler,
            _ => Header::Other,
        }
    }
}

impl H264 {
    fn read_sps(&mut self, bytes: &[u8], format: &mut Format) {
        format.is_known = true;
        if bytes == self.last_sps {
            return;
        }
        bytes.clone_into(&mut self.last_sps);
        let Ok(sps) = SeqParameterSet::from_bits(BitReader::new(ByteReader::skipping_h264_header(bytes)))
        else {
            return;
        };
        format.size = sps.pixel_dimensions().ok();
        format.declared_fps = sps.fps();
        self.layout = Some(SliceLayout {
            has_colour_plane: sps.chroma_info.separate_colour_plane_flag,
            frame_number_bits: u32::from(sps.log2_max_frame_num()),
            may_be_field: sps.frame_mbs_flags != FrameMbsFlags::Frames,
        });
        self.recount_early_pictures(format);
    }

    fn recount_early_pictures(&mut self, format: &mut Format) {
        let mut first_field = None;
        for bytes in std::mem::take(&mut self.early) {
            let Some(Header::Picture(Coding { field, .. })) = slice(&bytes, self.layout) else { continue };
            let is_second = field.zip(first_field).is_some_and(|(field, first)| field.completes(first));
            format.overcounted += u64::from(is_second);
            first_field = field.filter(|_| !is_second);
        }
    }
}

fn slice(bytes: &[u8], layout: Option<SliceLayout>) -> Option<Header> {
    let mut bits = BitReader::new(ByteReader::skipping_h264_header(bytes));
    let is_first = bits.read_ue("first_mb_in_slice").ok()? == 0;
    let kind = match bits.read_ue("slice_type").ok()? % 5 {
        1 => PictureKind::Bidirectional,
        2 | 4 => PictureKind::Intra,
        _ => PictureKind::Predicted,
    };
    if !is_first {
        return Some(Header::Slice(Some(kind)));
    }
    let field = layout.filter(|layout| layout.may_be_field).and_then(|layout| {
        bits.read_ue("pic_parameter_set_id").ok()?;
        bits.skip(if layout.has_colour_plane { 2 } else { 0 }, "colour_plane_id").ok()?;
        let frame_number = bits.read::<u32>(layout.frame_number_bits, "frame_num").ok()?;
        bits.read_bool("field_pic_flag").ok()?.then_some(())?;
        Some(Field { is_bottom: bits.read_bool("bottom_field_flag").ok()?, frame_number })
    });
    let is_reference = bytes[0] & 0x60 != 0;
    Some(Header::Picture(Coding { kind, is_reference, closes_gop: bytes[0] & 0x1f == IDR_SLICE, field }))
}

fn recovery_point(messages: &[u8]) -> Option<Prefix> {
    let frames = sei::recovery_point(messages)?.read_ue("recovery_frame_cnt").unwrap_or(0);
    Some(Prefix::RecoveryPoint { frames })
}
