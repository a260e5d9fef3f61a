//! A pair of upright peak meters, for the left and the right channel.

use super::theme::colours;
use amplay_core::Sample;
use egui::{Painter, Rect};

const FLOOR_DBFS: f64 = -60.0;
/// Sound above this is close to clipping.
const HOT_DBFS: f64 = -3.0;

pub fn draw(painter: &Painter, place: Rect, sample: &Sample) {
    let (left, right) = place.split_left_right_at_fraction(0.5);
    for (bar, level) in [(left, sample.left_dbfs), (right, sample.right_dbfs)] {
        let bar = bar.shrink2(egui::vec2(0.5, 0.0));
        painter.rect_filled(bar, 0, colours().raised);
        // The last level of a stream that has stopped would pass for a live one.
        let Some(dbfs) = level.filter(|_| sample.is_receiving()) else { continue };
        let empty = (dbfs / FLOOR_DBFS).clamp(0.0, 1.0) as f32;
        let colour = if dbfs > HOT_DBFS { colours().orange } else { colours().blue };
        painter.rect_filled(bar.with_min_y(bar.top() + bar.height() * empty), 0, colour);
    }
}
