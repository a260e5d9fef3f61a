//! The OBUs of AV1, which in a transport stream have start codes and escapes as NAL units do.
//!
//! A frame here is a temporal unit: all that is coded up to one picture that is shown.

use super::syntax::{Coding, Format, Header, Prefix, Syntax};
use crate::stream::picture::PictureKind;
use h264_reader::rbsp::{BitRead, BitReader, ByteReader};

const SEQUENCE_HEADER: u8 = 1;
const TEMPORAL_DELIMITER: u8 = 2;
const FRAME_HEADER: u8 = 3;
const FRAME: u8 = 6;
const PADDING: u8 = 15;
const KEY_FRAME: u8 = 0;
const HEADER_BYTES: usize = 64;

#[derive(Clone, Default)]
pub struct Av1 {
    /// A frame has been coded that is not shown, so the temporal unit goes on.
    is_in_unit: bool,
}

impl Syntax for Av1 {
    fn bytes_wanted(&self, _: u8) -> usize {
        HEADER_BYTES
    }

    fn read(&mut self, bytes: &[u8], format: &mut Format) -> Header {
        let mut bits = BitReader::new(ByteReader::without_skip(bytes));
        match obu_type(&mut bits) {
            Some(SEQUENCE_HEADER) => {
                format.is_known = true;
                format.size = size(&mut bits).or(format.size);
                Header::Prefix(Prefix::Format)
            }
            Some(TEMPORAL_DELIMITER) => {
                self.is_in_unit = false;
                Header::Prefix(Prefix::Plain)
            }
            Some(FRAME | FRAME_HEADER) => self.frame(&mut bits).unwrap_or(Header::Other),
            Some(PADDING) => Header::Filler,
            _ => Header::Other,
        }
    }
}

impl Av1 {
    fn frame(&mut self, bits: &mut impl BitRead) -> Option<Header> {
        let shows_earlier = bits.read_bool("show_existing_frame").ok()?;
        let is_key = bits.read::<u8>(2, "frame_type").ok()? == KEY_FRAME && !shows_earlier;
        let is_shown = bits.read_bool("show_frame").ok()? || shows_earlier;
        let continues_unit = self.is_in_unit;
        self.is_in_unit = !is_shown;
        if continues_unit {
            return Some(Header::Slice(None));
        }
        let kind = if is_key { PictureKind::Intra } else { PictureKind::Predicted };
        Some(Header::Picture(Coding {
            kind,
            is_reference: !shows_earlier,
            closes_gop: is_key && is_shown,
            field: None,
        }))
    }
}

/// Reads past the OBU's header and its size.
fn obu_type(bits: &mut impl BitRead) -> Option<u8> {
    let header = bits.read::<u8>(8, "obu_header").ok()?;
    bits.skip(if header & 0x04 != 0 { 8 } else { 0 }, "obu_extension_header").ok()?;
    let mut has_more_size = header & 0x02 != 0;
    while has_more_size {
        has_more_size = bits.read::<u8>(8, "obu_size").ok()? & 0x80 != 0;
    }
    Some(header >> 3)
}

/// The largest frame of the sequence (AV1, 5.5).
fn size(bits: &mut impl BitRead) -> Option<(u32, u32)> {
    bits.skip(3 + 1, "seq_profile, still_picture").ok()?;
    if bits.read_bool("reduced_still_picture_header").ok()? {
        bits.skip(5, "seq_level_idx").ok()?;
    } else {
        skip_operating_points(bits)?;
    }
    let width_bits = bits.read::<u32>(4, "frame_width_bits_minus_1").ok()? + 1;
    let height_bits = bits.read::<u32>(4, "frame_height_bits_minus_1").ok()? + 1;
    Some((bits.read::<u32>(width_bits, "width").ok()? + 1, bits.read::<u32>(height_bits, "height").ok()? + 1))
}

fn skip_operating_points(bits: &mut impl BitRead) -> Option<()> {
    let mut delay_bits = None;
    if bits.read_bool("timing_info_present_flag").ok()? {
        bits.skip(32 + 32, "tick, time_scale").ok()?;
        if bits.read_bool("equal_picture_interval").ok()? {
            bits.read_ue("num_ticks_per_picture_minus_1").ok()?;
        }
        if bits.read_bool("decoder_model_info_present_flag").ok()? {
            delay_bits = Some(bits.read::<u32>(5, "buffer_delay_length_minus_1").ok()? + 1);
            bits.skip(32 + 5 + 5, "decoder_model_info").ok()?;
        }
    }
    let has_display_delay = bits.read_bool("initial_display_delay_present_flag").ok()?;
    for _ in 0..=bits.read::<u8>(5, "operating_points_cnt_minus_1").ok()? {
        bits.skip(12, "operating_point_idc").ok()?;
        let has_tier = bits.read::<u8>(5, "seq_level_idx").ok()? > 7;
        bits.skip(has_tier.into(), "seq_tier").ok()?;
        if let Some(delay_bits) = delay_bits
            && bits.read_bool("decoder_model_present_for_this_op").ok()?
        {
            bits.skip(2 * delay_bits + 1, "operating_parameters_info").ok()?;
        }
        if has_display_delay && bits.read_bool("initial_display_delay_present_for_this_op").ok()? {
            bits.skip(4, "initial_display_delay_minus_1").ok()?;
        }
    }
    Some(())
}
