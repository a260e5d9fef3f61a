//! The mean quantiser of a picture, from libavcodec's `AVVideoEncParams`.
//!
//! The bindings lack that structure, so its fields are read from its bytes. Its layout is part of libavutil's ABI.

use crate::coded::Format;

const WORD: usize = size_of::<usize>();
/// `nb_blocks`, `blocks_offset`, `block_size`, `type` and `qp` open the structure.
const BLOCKS_OFFSET_AT: usize = WORD;
const BLOCK_SIZE_AT: usize = 2 * WORD;
const BASE_AT: usize = 3 * WORD + 4;
/// `delta_qp` follows a block's place and size.
const DELTA_AT: usize = 16;
/// No quantiser of either codec is higher.
const MAX_QUANTISER: usize = 127;

/// On the scale of H.264 with 8 bits. In both codecs all blocks are of one size.
pub fn mean(parameters: &[u8], format: Format, bit_depth: u32) -> Option<f64> {
    let word = |at: usize| Some(usize::from_ne_bytes(*parameters.get(at..)?.first_chunk()?));
    let int = |bytes: &[u8], at: usize| Some(i32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?));
    let count = usize::try_from(int(parameters, 0)?).ok().filter(|&count| count > 0)?;
    let base = int(parameters, BASE_AT)?;
    let block_size = word(BLOCK_SIZE_AT).filter(|&size| size > DELTA_AT)?;
    let mut blocks_by_value = [0u32; MAX_QUANTISER + 1];
    for block in parameters.get(word(BLOCKS_OFFSET_AT)?..)?.chunks_exact(block_size).take(count) {
        let value = base.saturating_add(int(block, DELTA_AT)?).clamp(0, MAX_QUANTISER as i32);
        blocks_by_value[value as usize] += 1;
    }
    // MPEG-2 has no scale of 0, so such a block was not decoded.
    let used = (0..)
        .zip(blocks_by_value)
        .filter(|&(value, blocks)| blocks > 0 && (value > 0 || format == Format::H264));
    let (sum, blocks) = used.fold((0.0, 0.0), |(sum, all), (value, blocks)| {
        (sum + f64::from(blocks) * on_common_scale(value, format, bit_depth), all + f64::from(blocks))
    });
    (blocks > 0.0).then(|| sum / blocks)
}

fn on_common_scale(value: u32, format: Format, bit_depth: u32) -> f64 {
    match format {
        // Each further bit of depth adds 6 to the stated value, for the same step.
        Format::H264 => f64::from(value) - 6.0 * f64::from(bit_depth.saturating_sub(8)),
        _ => 12.0 + 6.0 * (f64::from(value) / 2.0 / 0.85).log2(),
    }
}
