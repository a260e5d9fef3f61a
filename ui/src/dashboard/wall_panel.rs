//! A tile for each channel of a list. A click plays it.

use super::model::Model;
use super::theme::{self, GAP, colours};
use crate::output::{figure, percent};
use crate::player::{Command, Tile};
use amplay_source::{Channel, printable};
use egui::text::{LayoutJob, TextWrapping};
use egui::{Align2, Color32, FontId, Painter, Pos2, Rect, Stroke, Ui, pos2, vec2};
use std::collections::{HashMap, VecDeque};

const LEAST_WIDTH: f32 = 200.0;
const HEIGHT: f32 = 68.0;
const SPARK_SECONDS: usize = 60;

/// By each source's identity: the latest figures, and the MOS of each recent second.
#[derive(Default)]
pub struct Wall(HashMap<String, (Tile, VecDeque<Option<f64>>)>);

impl Wall {
    pub fn update(&mut self, tiles: Vec<Tile>) {
        let mut before = std::mem::take(&mut self.0);
        for tile in tiles {
            let mut scores = before.remove(&tile.identity).map(|(_, scores)| scores).unwrap_or_default();
            scores.push_front(tile.mos);
            scores.truncate(SPARK_SECONDS);
            self.0.insert(tile.identity.clone(), (tile, scores));
        }
    }

    fn of(&self, channel: &Channel) -> Option<&(Tile, VecDeque<Option<f64>>)> {
        self.0.get(&channel.source.identity())
    }
}

pub fn show(ui: &mut Ui, model: &mut Model) {
    if model.costly_channels > 0 {
        offer_to_watch_all(ui, model);
    }
    let mut order: Vec<_> = (0..model.channels.len()).collect();
    if model.is_worst_first {
        // Only the first few hundred of a long list are watched, and only they have a rank.
        let watched = order.len().min(2 * model.wall.0.len());
        let rank = |&index: &usize| {
            model.wall.of(&model.channels[index]).map_or(i64::MAX, |(tile, _)| (tile.rank * 10.0) as i64)
        };
        order[..watched].sort_by_cached_key(rank);
    }
    let columns = ((ui.available_width() + GAP) / (LEAST_WIDTH + GAP)).max(1.0) as usize;
    let size = vec2((ui.available_width() + GAP) / columns as f32 - GAP, HEIGHT);
    ui.spacing_mut().item_spacing = vec2(GAP, GAP);
    egui::ScrollArea::vertical().auto_shrink(false).show_rows(
        ui,
        HEIGHT,
        order.len().div_ceil(columns),
        |ui, rows| {
            for row in order.chunks(columns).take(rows.end).skip(rows.start) {
                ui.horizontal(|ui| {
                    for &index in row {
                        let (_, place) = ui.allocate_space(size);
                        if tile(ui, place, &model.channels[index], model) {
                            model.tune(model.channels[index].clone());
                        }
                    }
                });
            }
        },
    );
}

fn offer_to_watch_all(ui: &mut Ui, model: &mut Model) {
    let (action, effect) = match model.watches_all {
        true => {
            ("Stop watching them".to_owned(), "If the picture breaks up, your line cannot carry them all.")
        }
        false => (
            format!("Watch all {}", model.costly_channels),
            "Each channel takes its full bitrate, which can flood a home line. Some accounts allow one connection.",
        ),
    };
    ui.horizontal(|ui| {
        if ui.button(action).clicked() {
            model.commands.push(Command::WatchAll(!model.watches_all));
        }
        ui.label(theme::caption(effect));
    });
}

/// Returns whether it was clicked.
fn tile(ui: &mut Ui, place: Rect, channel: &Channel, model: &Model) -> bool {
    let name = printable(&channel.name.clone().unwrap_or_else(|| channel.source.to_string()));
    let response = super::card_button(ui, place, &name, model.channel.as_ref() == Some(channel));
    let painter = ui.painter_at(place);
    let inner = place.shrink2(vec2(10.0, 7.0));
    let watched = model.wall.of(channel);
    one_line(&painter, inner.left_top(), inner.width() - 48.0, &name, 13.5, colours().text);
    let status_at = inner.left_bottom() - vec2(0.0, 13.0);
    let Some((tile, scores)) = watched else {
        let status = if model.channel.as_ref() == Some(channel) { "playing" } else { "not watched" };
        one_line(&painter, status_at, inner.width(), status, 11.5, colours().muted);
        return response.clicked();
    };
    let colour = theme::score_colour(tile.mos);
    painter.text(
        inner.right_top() - vec2(0.0, 2.0),
        Align2::RIGHT_TOP,
        figure(tile.mos, 2, ""),
        FontId::proportional(20.0),
        colour,
    );
    let picture_score = tile.viewer_score.map(|score| format!("viewer {score:.1}")).unwrap_or_default();
    let taken = painter
        .text(
            inner.right_bottom(),
            Align2::RIGHT_BOTTOM,
            picture_score,
            FontId::proportional(11.5),
            colours().muted,
        )
        .width();
    let (status, status_colour) =
        tile.fault.as_deref().map_or(("no fault", colours().muted), |fault| (fault, colours().orange));
    one_line(&painter, status_at, inner.width() - taken - 4.0, status, 11.5, status_colour);
    sparkline(
        &painter,
        Rect::from_x_y_ranges(inner.x_range(), inner.top() + 23.0..=inner.bottom() - 16.0),
        scores,
        colour,
    );
    let details =
        format!("{} of frames spoilt, G.1071 {}", percent(tile.damaged_share), figure(tile.g1071, 2, ""));
    response.on_hover_text(format!("{name}\n{}\n{status}\n{details}", tile.source)).clicked()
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

fn one_line(painter: &Painter, at: Pos2, width: f32, text: &str, size: f32, colour: Color32) {
    let mut job = LayoutJob::simple_singleline(text.to_owned(), FontId::proportional(size), colour);
    job.wrap = TextWrapping::truncate_at_width(width);
    painter.galley(at, painter.layout_job(job), colour);
}
