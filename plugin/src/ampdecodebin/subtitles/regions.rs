//! Keeps `dvbsuboverlay` from cutting DVB bitmaps off after their first lines.
//!
//! Some builds, Debian 12's among them, give up on an object once a line of it has reached its region's right edge.
//! Most encoders code every line up to that edge. A line never reaches the edge of a region that is a pixel wider.

/// The data identifier and the stream id come before the segments.
const PREFIX_BYTES: usize = 2;
const SYNC_BYTE: u8 = 0x0f;
const REGION_COMPOSITION: u8 = 0x11;

/// Adds a column to each region of a PES payload. It has the region's own background, which is usually clear.
pub fn widen(payload: &mut [u8]) {
    let mut rest = payload.get_mut(PREFIX_BYTES..).unwrap_or_default();
    while let Some((&mut [SYNC_BYTE, kind, _, _, high, low], after)) = rest.split_first_chunk_mut()
        && let Some((body, next)) = after.split_at_mut_checked(u16::from_be_bytes([high, low]).into())
    {
        if let (REGION_COMPOSITION, [_id, _flags, high, low, ..]) = (kind, body) {
            [*high, *low] = u16::from_be_bytes([*high, *low]).saturating_add(1).to_be_bytes();
        }
        rest = next;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn payload(width: u16) -> Vec<u8> {
        let segment =
            |kind, width: u16| [&[SYNC_BYTE, kind, 0, 1, 0, 4, 0, 0][..], &width.to_be_bytes()].concat();
        let region = segment(REGION_COMPOSITION, width);
        [vec![0x20, 0], region.clone(), segment(0x13, 255), region, vec![0xff]].concat()
    }

    #[test]
    fn each_whole_region_grows_and_nothing_else_changes() {
        for (width, wider) in [(255, 256), (u16::MAX, u16::MAX)] {
            let mut bytes = payload(width);
            widen(&mut bytes);
            assert_eq!(bytes, payload(wider));
        }
        for length in 0..12 {
            let mut cut = payload(255)[..length].to_vec();
            widen(&mut cut);
            assert_eq!(cut, payload(255)[..length]);
        }
    }
}
