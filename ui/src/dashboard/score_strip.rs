//! The verdict, the MOS and its chart, in one strip below the television's picture.

use super::chart::{Chart, Look};
use super::history::Series;
use super::model::Model;
use super::theme::{self, GAP, colours};
use crate::output::figure;
use amplay_core::Verdict;
use egui::{RichText, Ui};

pub fn show(ui: &mut Ui, model: &Model) {
    let whole = ui.available_rect_before_wrap();
    let (words, chart) =
        whole.split_left_right_at_x(whole.left() + (whole.width() * 0.36).clamp(250.0, 420.0));
    super::in_card(ui, words.with_max_x(words.right() - GAP), |ui| {
        let verdict = model.verdict();
        let colour = verdict.as_ref().map_or(colours().muted, theme::verdict_colour);
        ui.horizontal(|ui| {
            ui.label(
                RichText::new(verdict.as_ref().map_or("No score", Verdict::word)).size(26.0).color(colour),
            );
            let mos = format!("MOS {}", figure(model.sample.mos, 2, ""));
            ui.label(RichText::new(mos).size(17.0).color(theme::score_colour(model.sample.mos)));
        });
        if let Some(verdict) = verdict {
            let explanation = amplay_source::printable(&verdict.diagnosis.explain(model.window_s()));
            ui.add(egui::Label::new(RichText::new(explanation).color(colours().muted)).wrap());
        }
    });
    super::in_card(ui, chart, |ui| {
        Chart::new("MOS over time", 2, [1.0, 5.0])
            .with("", Series::Mos, colours().blue, Look::Main)
            .show(ui, model)
    });
}
