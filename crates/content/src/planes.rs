//! A decoded picture, from any decoder, and the glance at it that the engine takes.

use amplay_core::media::Glance;

/// So many rows of each cell are read. More would cost time, and hardly change the cell's mean.
const ROWS_PER_CELL: usize = 8;

/// One component of a picture.
#[derive(Clone, Copy)]
pub struct Plane<'a> {
    /// From the component's first sample on.
    pub bytes: &'a [u8],
    pub width: usize,
    pub height: usize,
    pub row_bytes: usize,
    pub sample_bytes: usize,
    /// For samples of 16 bits, little-endian: how far to shift them down to leave the highest 8 that are used.
    pub wide_shift: Option<u32>,
}

impl Plane<'_> {
    /// Whether every sample lies within `bytes`.
    fn is_whole(&self) -> bool {
        let last = self.height.checked_sub(1).zip(self.width.checked_sub(1));
        let own_bytes = if self.wide_shift.is_some() { 2 } else { 1 };
        last.is_some_and(|(y, x)| y * self.row_bytes + x * self.sample_bytes + own_bytes <= self.bytes.len())
    }

    pub(crate) fn sample(&self, x: usize, y: usize) -> u8 {
        let at = y * self.row_bytes + x * self.sample_bytes;
        match self.wide_shift {
            Some(shift) => (u16::from_le_bytes([self.bytes[at], self.bytes[at + 1]]) >> shift) as u8,
            None => self.bytes[at],
        }
    }

    fn row<'b>(&'b self, y: usize, scratch: &'b mut Vec<u8>) -> &'b [u8] {
        let bytes = &self.bytes[y * self.row_bytes..];
        scratch.clear();
        match (self.sample_bytes, self.wide_shift) {
            (1, None) => return &bytes[..self.width],
            (2, Some(shift)) => {
                let samples = bytes[..2 * self.width].as_chunks().0.iter();
                scratch.extend(samples.map(|&pair| (u16::from_le_bytes(pair) >> shift) as u8));
            }
            _ => scratch.extend((0..self.width).map(|x| self.sample(x, y))),
        }
        scratch
    }
}

/// A picture in YCbCr.
pub struct Planes<'a> {
    pub luma: Plane<'a>,
    /// Cb and Cr, which only a thumbnail needs.
    pub chroma: Option<[Plane<'a>; 2]>,
    /// Black is 0 and white 255, and not 16 and 235.
    pub is_full_range: bool,
}

impl Planes<'_> {
    pub(crate) fn is_whole(&self) -> bool {
        self.luma.is_whole() && self.chroma.iter().flatten().all(Plane::is_whole)
    }

    /// `None` if the planes are smaller than they claim to be.
    pub fn glance(&self, black_level: f64, length_s: f64) -> Option<Glance> {
        let luma = Some(&self.luma).filter(|luma| luma.is_whole())?;
        let (black, range) = if self.is_full_range { (0.0, 255.0) } else { (16.0, 219.0) };
        let brightest_dark = (black + black_level * range) as u8;
        let mut cells = Vec::with_capacity(Glance::WIDTH * Glance::HEIGHT);
        let mut columns = vec![0u16; luma.width];
        let mut scratch = Vec::new();
        let mut dark = 0;
        let mut read = 0;
        for cell_row in 0..Glance::HEIGHT {
            let rows = share(cell_row, Glance::HEIGHT, luma.height);
            let count = rows.len().min(ROWS_PER_CELL);
            columns.fill(0);
            for index in 0..count {
                let row = luma.row(rows.start + index * rows.len() / count, &mut scratch);
                columns.iter_mut().zip(row).for_each(|(sum, &sample)| *sum += u16::from(sample));
                dark += count_at_most(row, brightest_dark);
                read += row.len();
            }
            cells.extend((0..Glance::WIDTH).map(|cell| {
                let sums = &columns[share(cell, Glance::WIDTH, luma.width)];
                let samples = (sums.len() * count) as u32;
                ((sums.iter().map(|&sum| u32::from(sum)).sum::<u32>() + samples / 2) / samples) as u8
            }));
        }
        Some(Glance::new(cells, dark as f32 / read as f32, length_s as f32))
    }
}

/// One of `parts` equal ranges of a length. It is never empty, even in a tiny picture.
fn share(part: usize, parts: usize, length: usize) -> std::ops::Range<usize> {
    let start = part * length / parts;
    start..((part + 1) * length / parts).max(start + 1)
}

/// Counts in bytes, which the compiler turns into vector code.
fn count_at_most(row: &[u8], limit: u8) -> usize {
    let count =
        |chunk: &[u8]| chunk.iter().fold(0u8, |count, &sample| count.wrapping_add(u8::from(sample <= limit)));
    row.chunks(224).map(|chunk| usize::from(count(chunk))).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn planes(bytes: &[u8], width: usize, height: usize, wide_shift: Option<u32>) -> Planes<'_> {
        let sample_bytes = if wide_shift.is_some() { 2 } else { 1 };
        let luma = Plane { bytes, width, height, row_bytes: width * sample_bytes, sample_bytes, wide_shift };
        Planes { luma, chroma: None, is_full_range: false }
    }

    #[test]
    fn a_glance_is_the_same_at_any_depth_and_counts_the_dark_of_the_whole_picture() {
        // One column in ten is bright, so every cell's mean is dark although the picture is not black.
        let narrow = Vec::from_iter((0..640 * 360).map(|at| if at % 10 == 0 { 216 } else { 16u8 }));
        let wide = Vec::from_iter(narrow.iter().flat_map(|&sample| (u16::from(sample) << 2).to_le_bytes()));
        let glance = planes(&narrow, 640, 360, None).glance(0.1, 0.04).unwrap();
        assert_eq!((&glance.luma[..], glance.dark_share), (&[36; 64 * 36][..], 0.9));
        assert_eq!(planes(&wide, 640, 360, Some(2)).glance(0.1, 0.04), Some(glance));
    }

    #[test]
    fn dark_ends_at_a_tenth_of_the_picture_s_own_range() {
        let is_dark = |level, is_full_range| {
            let bytes = [level; 4];
            Planes { is_full_range, ..planes(&bytes, 2, 2, None) }.glance(0.1, 0.04).unwrap().dark_share
                == 1.0
        };
        assert_eq!(
            [is_dark(37, false), is_dark(38, false), is_dark(25, true), is_dark(26, true)],
            [true, false, true, false]
        );
    }

    #[test]
    fn planes_that_are_too_short_give_nothing() {
        assert!(planes(&[0; 99], 10, 10, None).glance(0.1, 0.04).is_none());
        assert!(planes(&[], 0, 0, None).glance(0.1, 0.04).is_none());
    }
}
