//! A small picture for people to look at.

use crate::planes::Planes;
use amplay_core::media::MediaTime;
use serde::{Deserialize, Serialize};

const HEIGHT: usize = 135;
/// No picture on television is narrower or wider.
const ASPECTS: [f64; 2] = [0.4, 3.0];
/// A pixel is the mean of a square of luma samples with this side.
const SAMPLES: usize = 3;
const JPEG_QUALITY: u8 = 80;
/// The weights of Cr in red, of Cb and Cr in green, and of Cb in blue.
const BT_601: [f32; 4] = [1.402, 0.344, 0.714, 1.772];
const BT_709: [f32; 4] = [1.575, 0.187, 0.468, 1.856];
const MAX_SD_HEIGHT: usize = 576;

/// A picture with square pixels.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Thumbnail {
    pub program: u16,
    pub at: MediaTime,
    pub size: [usize; 2],
    /// Three bytes for each pixel.
    #[serde(with = "serde_bytes")]
    pub rgb: Vec<u8>,
}

impl Thumbnail {
    /// `aspect` is the width over the height, as the picture is shown.
    pub(crate) fn of(planes: &Planes, aspect: f64, program: u16, at: MediaTime) -> Option<Self> {
        let Planes { luma, chroma, is_full_range } = Some(planes).filter(|planes| planes.is_whole())?;
        let width = (HEIGHT as f64 * aspect.clamp(ASPECTS[0], ASPECTS[1])).round() as usize;
        let [red, green_blue, green_red, blue] = if luma.height > MAX_SD_HEIGHT { BT_709 } else { BT_601 };
        let (black, luma_gain, chroma_gain) =
            if *is_full_range { (0.0, 1.0, 1.0) } else { (16.0, 1.164, 1.138) };
        let places = |count: usize, length: usize| {
            Vec::from_iter((0..count).map(|index| (2 * index + 1) * length / (2 * count)))
        };
        let (columns, rows) = (places(width * SAMPLES, luma.width), places(HEIGHT * SAMPLES, luma.height));
        let mut rgb = Vec::with_capacity(3 * width * HEIGHT);
        for rows in rows.chunks(SAMPLES) {
            for columns in columns.chunks(SAMPLES) {
                let samples =
                    rows.iter().flat_map(|&y| columns.iter().map(move |&x| u32::from(luma.sample(x, y))));
                let level = (samples.sum::<u32>() as f32 / (SAMPLES * SAMPLES) as f32 - black) * luma_gain;
                let [cb, cr] = chroma.map_or([0.0; 2], |planes| {
                    planes.map(|plane| {
                        let (x, y) = (
                            columns[SAMPLES / 2] * plane.width / luma.width,
                            rows[SAMPLES / 2] * plane.height / luma.height,
                        );
                        (f32::from(plane.sample(x, y)) - 128.0) * chroma_gain
                    })
                });
                rgb.extend(
                    [red * cr, -green_blue * cb - green_red * cr, blue * cb].map(|tint| (level + tint) as u8),
                );
            }
        }
        Some(Self { program, at, size: [width, HEIGHT], rgb })
    }

    pub fn to_jpeg(&self) -> Vec<u8> {
        let mut jpeg = Vec::new();
        let [width, height] = self.size.map(|side| side as u16);
        let encoder = jpeg_encoder::Encoder::new(&mut jpeg, JPEG_QUALITY);
        encoder
            .encode(&self.rgb, width, height, jpeg_encoder::ColorType::Rgb)
            .expect("the pixels fit the size");
        jpeg
    }
}
