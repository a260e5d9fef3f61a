//! Decodes a PNG or JPEG file, and scales it down to a logo.

use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder, ImageReader, Limits, RgbaImage, imageops};
use parking_lot::Mutex;
use std::io::{Cursor, Write};

const LOGO_SIDE: u32 = 128;
const MAX_SIDE: u32 = 8192;
/// Such a picture takes 32 MiB as RGBA.
const MAX_PIXELS: u64 = 8 << 20;
const MAX_DECODER_BYTES: u64 = 64 << 20;

/// A picture of at most 128 pixels a side.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Logo {
    pub width: usize,
    pub height: usize,
    /// Rows from the top, with four bytes a pixel. The colours are not multiplied by alpha.
    pub rgba: Vec<u8>,
}

/// The format is told from the bytes.
pub fn decode(file: &[u8]) -> Option<Logo> {
    /// Large pictures are decoded one at a time, so that the limit of memory holds for all threads together.
    static DECODING: Mutex<()> = Mutex::new(());
    let reader = || {
        let mut limits = Limits::default();
        limits.max_image_width = Some(MAX_SIDE);
        limits.max_image_height = Some(MAX_SIDE);
        limits.max_alloc = Some(MAX_DECODER_BYTES);
        let mut reader = ImageReader::new(Cursor::new(file)).with_guessed_format().ok()?;
        reader.limits(limits);
        Some(reader)
    };
    let (width, height) = reader()?.into_dimensions().ok()?;
    if !(1..=MAX_PIXELS).contains(&(u64::from(width) * u64::from(height))) {
        return None;
    }
    let _turn = (width.max(height) > LOGO_SIDE).then(|| DECODING.lock());
    let picture = scaled(reader()?.decode().ok()?.into_rgba8());
    Some(Logo {
        width: picture.width() as usize,
        height: picture.height() as usize,
        rgba: picture.into_raw(),
    })
}

pub fn write_png(logo: &Logo, output: impl Write) -> image::ImageResult<()> {
    PngEncoder::new(output).write_image(
        &logo.rgba,
        logo.width as u32,
        logo.height as u32,
        ExtendedColorType::Rgba8,
    )
}

fn scaled(mut picture: RgbaImage) -> RgbaImage {
    let longest = picture.width().max(picture.height());
    if longest <= LOGO_SIDE {
        return picture;
    }
    // Colours are weighted by alpha, or the unseen colour of clear pixels would tint the edges.
    for [red, green, blue, alpha] in picture.as_chunks_mut().0 {
        for colour in [red, green, blue] {
            *colour = (u16::from(*colour) * u16::from(*alpha) / 255) as u8;
        }
    }
    let side = |length: u32| ((length * LOGO_SIDE + longest / 2) / longest).max(1);
    let mut small = imageops::thumbnail(&picture, side(picture.width()), side(picture.height()));
    for [red, green, blue, alpha] in small.as_chunks_mut().0 {
        for colour in [red, green, blue] {
            *colour = (u16::from(*colour) * 255 / u16::from(*alpha).max(1)).min(255) as u8;
        }
    }
    small
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub fn png(width: usize, height: usize, pixels: &[u8]) -> Vec<u8> {
        let rgba = pixels.repeat(width * height * 4 / pixels.len());
        let mut file = Vec::new();
        write_png(&Logo { width, height, rgba }, &mut file).unwrap();
        file
    }

    #[test]
    fn a_large_picture_keeps_its_shape_and_its_colour() {
        let red_and_clear_green = [255, 0, 0, 255, 0, 255, 0, 0];
        let logo = decode(&png(256, 64, &red_and_clear_green)).unwrap();
        assert_eq!((logo.width, logo.height, logo.rgba.len()), (128, 32, 128 * 32 * 4));
        assert!(matches!(logo.rgba[..4], [255, 0, 0, 127 | 128]), "{:?}", &logo.rgba[..4]);
        let line = decode(&png(1, 1000, &[9; 4])).unwrap();
        assert_eq!((line.width, line.height), (1, 128));
    }

    #[test]
    fn a_small_jpeg_keeps_its_size() {
        let mut file = Vec::new();
        let encoder = image::codecs::jpeg::JpegEncoder::new(&mut file);
        encoder.write_image(&[200; 16 * 8], 16, 8, ExtendedColorType::L8).unwrap();
        let logo = decode(&file).unwrap();
        assert_eq!((logo.width, logo.height, &logo.rgba[..4]), (16, 8, &[200, 200, 200, 255][..]));
    }

    #[test]
    fn what_is_too_large_cut_short_or_no_picture_gives_nothing() {
        let whole = png(64, 64, &[1, 2, 3, 4]);
        for file in [&png(8193, 1, &[0; 4])[..], &whole[..whole.len() / 2], b"<svg/>", b""] {
            assert_eq!(decode(file), None);
        }
    }
}
