//! One channel of the wall: its picture, its sound meters, its verdict and its recent MOS.

use super::browser::name_of;
use super::lettering::one_line;
use super::meters;
use super::theme::{self, DARK, colours};
use crate::output::{figure, percent, verdict_word};
use crate::player::Tile;
use amplay_content::Thumbnail;
use amplay_source::{Channel, printable};
use egui::{Align2, Color32, FontId, Painter, Rect, Stroke, TextureHandle, Ui, pos2, vec2};
use std::collections::VecDeque;
use std::sync::Arc;

pub const LEAST_WIDTH: f32 = 300.0;
pub const HEIGHT: f32 = 86.0;
const PICTURE_ASPECT: f32 = 16.0 / 9.0;
const METERS_WIDTH: f32 = 9.0;
const SPARK_SECONDS: usize = 60;

pub struct Watched {
    pub tile: Tile,
    /// The MOS of each recent second, the newest first.
    scores: VecDeque<Option<f64>>,
    /// Made when the tile is first drawn with its thumbnail, so that tiles out of sight cost nothing.
    texture: Option<TextureHandle>,
}

impl Watched {
    pub fn after(earlier: Option<Self>, tile: Tile) -> Self {
        let address = |tile: &Tile| tile.thumbnail.as_ref().map(Arc::as_ptr);
        let (mut scores, texture) = match earlier {
            Some(earlier) => {
                (earlier.scores, earlier.texture.filter(|_| address(&earlier.tile) == address(&tile)))
            }
            None => Default::default(),
        };
        scores.push_front(tile.sample.mos);
        scores.truncate(SPARK_SECONDS);
        Self { tile, scores, texture }
    }

    fn draw_picture(&mut self, ui: &Ui, painter: &Painter, place: Rect) {
        let Some(Thumbnail { size, rgb, .. }) = self.tile.thumbnail.as_deref() else {
            let is_radio =
                self.tile.sample.left_dbfs.is_some() && self.tile.sample.picture_absent_s.is_none();
            let words = if is_radio { "sound only" } else { "no picture" };
            painter.text(
                place.center(),
                Align2::CENTER_CENTER,
                words,
                FontId::proportional(11.5),
                DARK.muted,
            );
            return;
        };
        let texture = self.texture.get_or_insert_with(|| {
            ui.ctx().load_texture(
                "thumbnail",
                egui::ColorImage::from_rgb(*size, rgb),
                egui::TextureOptions::LINEAR,
            )
        });
        let shown = texture.size_vec2() * (place.size() / texture.size_vec2()).min_elem();
        let whole = Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0));
        painter.image(texture.id(), Rect::from_center_size(place.center(), shown), whole, Color32::WHITE);
    }
}

/// Returns whether it was clicked.
pub fn show(
    ui: &mut Ui,
    place: Rect,
    channel: &Channel,
    is_playing: bool,
    watched: Option<&mut Watched>,
) -> bool {
    let name = name_of(channel);
    let response = super::card_button(ui, place, &name, is_playing);
    let painter = ui.painter_at(place);
    let inner = place.shrink(7.0);
    let Some(watched) = watched else {
        let status = if is_playing { "playing" } else { "not watched" };
        one_line(&painter, inner.left_top(), inner.width(), &name, 13.5, colours().text);
        one_line(&painter, inner.left_top() + vec2(0.0, 19.0), inner.width(), status, 11.5, colours().muted);
        return response.clicked();
    };
    let picture = inner.with_max_x(inner.left() + inner.height() * PICTURE_ASPECT);
    painter.rect_filled(picture, 0, Color32::BLACK);
    watched.draw_picture(ui, &painter, picture);
    let Tile { source, verdict, sample, .. } = &watched.tile;
    let bars = inner.with_min_x(picture.right() + 3.0).with_max_x(picture.right() + 3.0 + METERS_WIDTH);
    meters::draw(&painter, bars, sample);

    let words = inner.with_min_x(bars.right() + 7.0);
    let line = |down: f32, text: &str, size, colour| {
        one_line(&painter, words.left_top() + vec2(0.0, down), words.width(), text, size, colour)
    };
    let colour = theme::verdict_colour(verdict);
    let scores = format!("MOS {}, viewer {}", figure(sample.mos, 2, ""), figure(sample.mos_viewer, 1, ""));
    line(0.0, &name, 13.5, colours().text);
    line(18.0, &verdict_word(verdict), 15.0, colour);
    match &verdict.cause {
        Some(cause) => line(38.0, &printable(cause), 11.5, colours().text),
        None => line(38.0, &scores, 11.5, colours().muted),
    }
    sparkline(
        &painter,
        words.with_min_y(words.top() + 56.0),
        &watched.scores,
        theme::score_colour(sample.mos),
    );
    let details = [
        name,
        source.clone(),
        printable(verdict.cause.as_deref().unwrap_or("no fault")),
        format!("{scores}, G.1071 {}", figure(sample.g1071, 2, "")),
        format!(
            "{} of frames spoilt, {}",
            percent(sample.damaged_share),
            figure(sample.short_term_lufs, 1, " LUFS")
        ),
        sample.content_age_s.map_or("Picture and sound are not checked.".to_owned(), |age_s| {
            format!("Checked {age_s:.0} s ago.")
        }),
    ];
    response.on_hover_text(details.join("\n")).clicked()
}

/// The newest score is at the right, on a scale from 1 to 5.
fn sparkline(painter: &Painter, place: Rect, scores: &VecDeque<Option<f64>>, colour: Color32) {
    painter.hline(place.x_range(), place.bottom(), Stroke::new(1.0, colours().blue.gamma_multiply(0.15)));
    let point = |(age, score): (usize, &Option<f64>)| {
        let height = ((*score)? as f32 - 1.0).max(0.0) / 4.0;
        Some(pos2(
            place.right() - place.width() * age as f32 / (SPARK_SECONDS - 1) as f32,
            place.bottom() - place.height() * height,
        ))
    };
    painter.line(scores.iter().enumerate().map_while(point).collect(), Stroke::new(1.3, colour));
}
