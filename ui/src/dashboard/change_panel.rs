//! The latest channel changes, each as a bar that shows which part of it was slow.

use super::in_card;
use super::model::Model;
use super::theme::{self, GAP, colours};
use crate::output::{figure, tables};
use amplay_core::ChangeSummary;
use egui::{Align2, Color32, Rect, RichText, Ui, pos2, vec2};

const ROW_HEIGHT: f32 = 22.0;
const NAME_WIDTH: f32 = 230.0;
const FIGURES_WIDTH: f32 = 130.0;
/// A quick change must look quick, so the bars never span less than this.
const LEAST_SPAN_S: f64 = 1.0;

/// One channel's start.
pub struct Start {
    pub name: String,
    pub change: ChangeSummary,
}

/// What is waited for in each part of a change, with its colour and the time at which it ends.
fn parts(change: &ChangeSummary) -> [(&'static str, Color32, Option<f64>); 4] {
    [
        ("the first data", colours().violet, change.first_datagram_s),
        ("an intra picture", colours().orange, change.first_intra_s),
        ("the first picture", colours().blue, change.picture_s),
        ("steady motion", colours().pink, change.motion_s),
    ]
}

pub fn show(ui: &mut Ui, model: &Model) {
    in_card(ui, ui.available_rect_before_wrap(), |ui| {
        ui.horizontal(|ui| {
            ui.label(RichText::new("From the key, the wait for").small());
            for (name, colour, _) in parts(&ChangeSummary::default()) {
                let (_, swatch) = ui.allocate_space(vec2(GAP, GAP));
                ui.painter().rect_filled(swatch, 1, colour);
                ui.label(theme::caption(name));
            }
            ui.label(theme::caption("  |  marks the first sound"));
        });
        let times = model.starts.iter().flat_map(|start| [start.change.motion_s, start.change.sound_s]);
        let span_s = times.flatten().fold(LEAST_SPAN_S, f64::max);
        egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            model.starts.iter().rev().for_each(|start| row(ui, start, span_s));
        });
    });
}

fn row(ui: &mut Ui, Start { name, change }: &Start, span_s: f64) {
    let (place, response) =
        ui.allocate_exact_size(vec2(ui.available_width(), ROW_HEIGHT), egui::Sense::hover());
    let (label, rest) = place.split_left_right_at_x(place.left() + NAME_WIDTH);
    let bar = rest.with_max_x(rest.right() - FIGURES_WIDTH).shrink2(vec2(GAP, 4.0));
    let font = egui::TextStyle::Body.resolve(ui.style());
    let method = ui.painter().text(
        label.right_center(),
        Align2::RIGHT_CENTER,
        change.method.name(),
        font.clone(),
        colours().muted,
    );
    let clipped = ui.painter().with_clip_rect(label.with_max_x(method.left() - GAP));
    clipped.text(label.left_center(), Align2::LEFT_CENTER, name, font.clone(), colours().text);

    let x_of = |time_s: f64| bar.left() + bar.width() * (time_s / span_s).min(1.0) as f32;
    let mut from = bar.left();
    for (_, colour, end_s) in parts(change) {
        let until = end_s.map_or(from, x_of).max(from);
        ui.painter().rect_filled(
            Rect::from_min_max(pos2(from, bar.top()), pos2(until, bar.bottom())),
            0,
            colour,
        );
        from = until;
    }
    if let Some(sound_s) = change.sound_s {
        ui.painter().vline(x_of(sound_s), place.y_range().shrink(1.0), (1.5, colours().text));
    }
    let figures = format!("{}, scores {}", figure(change.wait_s, 2, " s"), figure(change.score, 1, ""));
    ui.painter().text(place.right_center(), Align2::RIGHT_CENTER, &figures, font, colours().text);
    response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Label, true, format!("{name}: {figures}")));
    response.on_hover_ui(|ui| {
        let steps = tables::STEPS.into_iter().zip(tables::step_times(change));
        for (step, time_s) in steps.filter(|(_, time_s)| time_s.is_some()) {
            ui.label(format!("{step} {}", figure(time_s, 3, " s")));
        }
    });
}
