//! Supplemental enhancement information, which H.264 and HEVC frame in the same way.

use h264_reader::rbsp::{BitRead, BitReader, ByteReader};

const RECOVERY_POINT: u32 = 6;

/// The bits of the recovery point message, if there is one. Streams with gradual intra refresh have
/// no intra picture, only this message.
pub fn recovery_point(messages: &[u8]) -> Option<impl BitRead> {
    let mut bits = BitReader::new(ByteReader::without_skip(messages));
    loop {
        let kind = read_number(&mut bits)?;
        let size = read_number(&mut bits)?;
        if kind == RECOVERY_POINT {
            return Some(bits);
        }
        bits.skip(8 * size, "sei_payload").ok()?;
    }
}

/// The number is the sum of its bytes, of which all but the last are 255.
fn read_number(bits: &mut impl BitRead) -> Option<u32> {
    let mut sum = 0;
    loop {
        let byte = bits.read::<u32>(8, "sei_message").ok()?;
        sum += byte;
        if byte != 255 {
            return Some(sum);
        }
    }
}
