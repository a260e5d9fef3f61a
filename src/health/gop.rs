//! The length and the structure of a video's groups of pictures.

use crate::report::summary::GopSummary;
use crate::stream::codec::Codec;
use crate::stream::packet::Timestamp;
use crate::stream::picture::{Picture, PictureKind};
use crate::stream::unit::AccessUnit;

const MAX_LETTERS: usize = 64;

#[derive(Clone, Default)]
struct Gop {
    frames: u32,
    is_closed: bool,
    first_shown: Option<Timestamp>,
    /// In the order of decoding: how long after the intra picture each is shown, and its kind.
    pictures: Vec<(f32, PictureKind)>,
}

#[derive(Clone, Default)]
pub struct Gops {
    /// `None` from a loss until the next intra picture.
    open: Option<Gop>,
    last: Gop,
    count: u64,
    frames: u64,
    shortest: Option<u32>,
    longest: u32,
}

impl Gops {
    pub fn push(&mut self, unit: &AccessUnit, picture: Picture) {
        if unit.loss.lost > 0 || unit.loss.hole_s > 0.0 {
            self.open = None;
        }
        let shown = unit.content.timestamps.map(|timestamps| timestamps.pts);
        if picture.kind == PictureKind::Intra {
            let next = Gop { is_closed: picture.closes_gop, first_shown: shown, ..Gop::default() };
            if let Some(whole) = self.open.replace(next) {
                self.count(whole);
            }
        }
        let Some(open) = &mut self.open else { return };
        open.frames = open.frames.saturating_add(1);
        if open.pictures.len() < MAX_LETTERS {
            // A picture without a timestamp stays behind the one before it.
            let before_s = open.pictures.last().map_or(0.0, |&(after_s, _)| after_s);
            let after_s = shown.zip(open.first_shown).map(|(shown, first)| shown.seconds_since(first) as f32);
            open.pictures.push((after_s.unwrap_or(before_s), picture.kind));
        }
    }

    fn count(&mut self, gop: Gop) {
        self.count += 1;
        self.frames += u64::from(gop.frames);
        self.shortest = Some(self.shortest.map_or(gop.frames, |shortest| shortest.min(gop.frames)));
        self.longest = self.longest.max(gop.frames);
        self.last = gop;
    }

    pub fn summary(&self, codec: Codec) -> Option<GopSummary> {
        let mut pictures = self.last.pictures.clone();
        pictures.sort_by(|a, b| a.0.total_cmp(&b.0));
        let letters = pictures.iter().map(|&(_, kind)| match kind {
            PictureKind::Intra => 'I',
            PictureKind::Predicted => 'P',
            PictureKind::Bidirectional => 'B',
        });
        Some(GopSummary {
            frames_min: self.shortest?,
            frames_mean: self.frames as f64 / self.count as f64,
            frames_max: self.longest,
            structure: (!matches!(codec, Codec::Av1 | Codec::Vvc)).then(|| letters.collect()),
            closed: self.last.is_closed,
        })
    }
}
