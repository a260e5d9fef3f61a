//! NAL units of HEVC (ITU-T H.265, 7.3).

use super::syntax::{
    Coding, Field, Format, Header, LONG_HEADER_BYTES, Prefix, SHORT_HEADER_BYTES, Syntax,
    without_trailing_zeros,
};
use super::{captions, sei};
use crate::stream::picture::PictureKind;
use h264_reader::rbsp::{BitRead, BitReader, ByteReader};

/// The types from here to `CRA` are random access points. Only a CRA picture leaves its GOP open.
const FIRST_RANDOM_ACCESS: u8 = 16;
const CRA: u8 = 21;
const VPS: u8 = 32;
const SPS: u8 = 33;
const PPS: u8 = 34;
const DELIMITER: u8 = 35;
const FILLER: u8 = 38;
const PREFIX_SEI: u8 = 39;

#[derive(Clone, Default)]
pub struct Hevc {
    extra_slice_header_bits: u32,
    codes_fields: bool,
    next_is_bottom: bool,
}

impl Syntax for Hevc {
    fn bytes_wanted(&self, first: u8) -> usize {
        if matches!(first >> 1, SPS | PREFIX_SEI) { LONG_HEADER_BYTES } else { SHORT_HEADER_BYTES }
    }

    fn read(&mut self, bytes: &[u8], format: &mut Format) -> Header {
        let [first, second, body @ ..] = without_trailing_zeros(bytes) else { return Header::Other };
        let is_base_layer = first & 1 == 0 && second >> 3 == 0;
        let mut bits = BitReader::new(ByteReader::without_skip(body));
        match first >> 1 {
            _ if !is_base_layer => Header::Other,
            nal_type @ (0..=9 | FIRST_RANDOM_ACCESS..=CRA) => {
                self.slice(&mut bits, nal_type).unwrap_or(Header::Other)
            }
            SPS => {
                format.is_known = true;
                format.size = self.frame_size(&mut bits).or(format.size);
                Header::Prefix(Prefix::Format)
            }
            PPS => {
                self.extra_slice_header_bits = extra_slice_header_bits(&mut bits).unwrap_or(0);
                Header::Prefix(Prefix::Plain)
            }
            PREFIX_SEI => {
                captions::look_in(body, format);
                Header::Prefix(recovery_point(body).unwrap_or(Prefix::Plain))
            }
            VPS | DELIMITER => Header::Prefix(Prefix::Plain),
            FILLER => Header::Filler,
            _ => Header::Other,
        }
    }
}

impl Hevc {
    fn slice(&mut self, bits: &mut impl BitRead, nal_type: u8) -> Option<Header> {
        if !bits.read_bool("first_slice_segment_in_pic_flag").ok()? {
            return Some(Header::Slice(None));
        }
        let is_random_access = nal_type >= FIRST_RANDOM_ACCESS;
        let kind = if is_random_access {
            PictureKind::Intra
        } else {
            bits.read_ue("slice_pic_parameter_set_id").ok()?;
            bits.skip(self.extra_slice_header_bits, "slice_reserved_flag").ok()?;
            match bits.read_ue("slice_type").ok()? {
                0 => PictureKind::Bidirectional,
                2 => PictureKind::Intra,
                _ => PictureKind::Predicted,
            }
        };
        // Parity is only in SEI messages; pairing needs no more than alternation.
        let is_bottom = self.next_is_bottom && !is_random_access;
        self.next_is_bottom = !is_bottom;
        Some(Header::Picture(Coding {
            kind,
            // The other types come in pairs, of which the odd one is a reference.
            is_reference: is_random_access || nal_type % 2 == 1,
            closes_gop: is_random_access && nal_type != CRA,
            field: self.codes_fields.then_some(Field { is_bottom, frame_number: 0 }),
        }))
    }

    /// Reads no further than the size, so damage deeper in the set costs nothing.
    fn frame_size(&mut self, bits: &mut impl BitRead) -> Option<(u32, u32)> {
        bits.skip(4, "sps_video_parameter_set_id").ok()?;
        let sub_layers = bits.read::<u32>(3, "sps_max_sub_layers_minus1").ok()?;
        bits.skip(1 + 8 + 32 + 1, "nesting, profile, compatibility, progressive").ok()?;
        let is_interlaced = bits.read_bool("general_interlaced_source_flag").ok()?;
        bits.skip(46 + 8, "constraints, level").ok()?;
        if sub_layers > 0 {
            let present = bits.read::<u32>(16, "sub_layer_present_flags").ok()? >> (16 - 2 * sub_layers);
            let (profiles, levels) = ((present & 0xaaaa).count_ones(), (present & 0x5555).count_ones());
            bits.skip(88 * profiles + 8 * levels, "sub_layer_profile_tier_level").ok()?;
        }
        bits.read_ue("sps_seq_parameter_set_id").ok()?;
        let chroma = bits.read_ue("chroma_format_idc").ok()?;
        bits.skip(u32::from(chroma == 3), "separate_colour_plane_flag").ok()?;
        let mut size = [bits.read_ue("width").ok()?, bits.read_ue("height").ok()?];
        if bits.read_bool("conformance_window_flag").ok()? {
            for (length, is_subsampled) in size.iter_mut().zip([matches!(chroma, 1 | 2), chroma == 1]) {
                let cropped = bits.read_ue("offset").ok()?.checked_add(bits.read_ue("offset").ok()?)?;
                *length = length.checked_sub(cropped.checked_mul(if is_subsampled { 2 } else { 1 })?)?;
            }
        }
        self.codes_fields = is_interlaced && matches!(size[1], 240 | 288 | 540 | 544);
        Some((size[0], if self.codes_fields { 2 * size[1] } else { size[1] }))
    }
}

fn recovery_point(messages: &[u8]) -> Option<Prefix> {
    let pictures = sei::recovery_point(messages)?.read_se("recovery_poc_cnt").unwrap_or(0);
    Some(Prefix::RecoveryPoint { frames: pictures.try_into().unwrap_or(0) })
}

fn extra_slice_header_bits(bits: &mut impl BitRead) -> Option<u32> {
    bits.read_ue("pps_pic_parameter_set_id").ok()?;
    bits.read_ue("pps_seq_parameter_set_id").ok()?;
    bits.skip(2, "dependent slices, output flag").ok()?;
    bits.read(3, "num_extra_slice_header_bits").ok()
}
