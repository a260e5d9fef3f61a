//! The verdict, the scores beside it, their chart, and a card for each part of the MOS.

use super::chart::{Chart, Look};
use super::history::Series;
use super::metric::Metric;
use super::model::{Model, Tab};
use super::theme::{self, GAP, colours};
use crate::output::figure;
use crate::output::tables::SCORES_EXPLAINED;
use amplay_core::{Diagnosis, Verdict, ViewerBasis};
use egui::{Align, Align2, Color32, FontId, Layout, Rect, RichText, Ui, vec2};

const CARD_HEIGHT: f32 = 68.0;

pub fn show(ui: &mut Ui, model: &mut Model) {
    let whole = ui.available_rect_before_wrap();
    let (upper, lower) = whole.split_top_bottom_at_y(whole.bottom() - CARD_HEIGHT - GAP);
    super::in_card(ui, upper, |ui| {
        let verdict = model.verdict();
        headline(ui, model, verdict.as_ref());
        let diagnosis = verdict.map_or(Diagnosis::Starting, |verdict| verdict.diagnosis);
        ui.add(egui::Label::new(amplay_source::printable(&diagnosis.explain(model.window_s()))).truncate());
        if let Some(gain) = super::repair_panel::gain(&model.sample) {
            ui.add(egui::Label::new(gain).truncate());
        }
        ui.add_space(2.0);
        mos_chart(model).show(ui, model);
    });
    let width = (lower.width() + GAP) / Metric::ALL.len() as f32;
    for (index, metric) in Metric::ALL.into_iter().enumerate() {
        let corner = lower.min + vec2(index as f32 * width, GAP);
        card(ui, Rect::from_min_size(corner, vec2(width - GAP, CARD_HEIGHT)), metric, model);
    }
}

/// More than four lines cannot be told apart, so the other policies take the place of the other scores.
fn mos_chart(model: &Model) -> Chart {
    match model.visible_shadows().next() {
        Some(_) => live_mos().with_shadows(model, Series::ShadowMos),
        None => with_other_scores(live_mos(), model),
    }
}

/// The chart with every line, for an export.
pub fn whole_mos_chart(model: &Model) -> Chart {
    with_other_scores(live_mos().with_shadows(model, Series::ShadowMos), model)
}

fn live_mos() -> Chart {
    Chart::new("MOS over time", 2, [1.0, 5.0]).with("live", Series::Mos, colours().blue, Look::Main)
}

fn with_other_scores(chart: Chart, model: &Model) -> Chart {
    let chart = match model.sample.mos_without_repair {
        Some(_) => chart.with("no repair", Series::MosWithoutRepair, colours().red, Look::Thin),
        None => chart,
    };
    let chart = chart.with("viewer", Series::ViewerScore, colours().text, Look::Thin);
    chart.with("G.1071", Series::G1071, colours().muted, Look::Thin)
}

fn headline(ui: &mut Ui, model: &Model, verdict: Option<&Verdict>) {
    ui.horizontal(|ui| {
        ui.vertical(|ui| {
            ui.spacing_mut().item_spacing.y = 0.0;
            let colour = verdict.map_or(colours().muted, theme::verdict_colour);
            ui.label(RichText::new(verdict.map_or("No score", Verdict::word)).size(38.0).color(colour));
            ui.label(theme::caption(verdict.map(scope).unwrap_or_default()));
        })
        .response
        .on_hover_text(SCORES_EXPLAINED.join("\n"));
        ui.with_layout(Layout::right_to_left(Align::Min), |ui| {
            let is_in_scope = model.program().and_then(|program| program.video.as_ref()?.g1071_in_scope) != Some(false);
            let g1071 = SideScore {
                score: model.sample.g1071,
                colour: if is_in_scope { colours().text } else { colours().muted },
                name: "G.1071",
                rates: if is_in_scope { "bitrate and loss" } else { "outside its scope" },
                help: "From the bitrate, size, frame rate and packet loss of the last 8 s. It was made for H.264 in SD and HD.",
            };
            let viewer = SideScore {
                score: model.sample.mos_viewer,
                colour: theme::score_colour(model.sample.mos_viewer),
                name: "Viewer score",
                rates: match model.sample.viewer_basis {
                    Some(ViewerBasis::Bitrate) => "by bitrate alone",
                    _ => "what is seen",
                },
                help: "The MOS rates the delivery, and is blind to the picture. This score rates what is seen: \
                       picture quality, waits, spoilt frames, dead air and missing sound. It is fitted to people's \
                       ratings. Without a quantiser, it takes the picture's quality from the bitrate.",
            };
            let mos = SideScore {
                score: model.sample.mos,
                colour: theme::score_colour(model.sample.mos),
                name: "MOS",
                rates: &format!("delivery, last {:.0} s", model.window_s()),
                help: "The product of the four scores below. It is blind to what the picture shows.",
            };
            g1071.show(ui);
            viewer.show(ui);
            mos.show(ui);
        });
    });
}

/// Where the fault lies, or else what the verdict covers.
fn scope(verdict: &Verdict) -> String {
    match verdict.origin {
        Some(origin) => format!("where: {}", origin.describe()),
        None if verdict.covers_content => "delivery, picture and sound".to_owned(),
        None if verdict.grade.is_some() => "the delivery alone".to_owned(),
        None => String::new(),
    }
}

/// A score beside the verdict, with a few words on what it rates.
struct SideScore<'a> {
    score: Option<f64>,
    colour: Color32,
    name: &'static str,
    rates: &'a str,
    help: &'static str,
}

impl SideScore<'_> {
    fn show(&self, ui: &mut Ui) {
        let caption = FontId::proportional(11.5);
        let rates = ui.painter().layout_no_wrap(self.rates.to_owned(), caption.clone(), colours().muted);
        let (place, response) =
            ui.allocate_exact_size(vec2(rates.size().x + GAP, 60.0), egui::Sense::hover());
        let line = |down: f32| place.right_top() + vec2(0.0, down);
        let painter = ui.painter();
        painter.text(
            line(4.0),
            Align2::RIGHT_TOP,
            figure(self.score, 2, ""),
            FontId::proportional(22.0),
            self.colour,
        );
        painter.text(line(31.0), Align2::RIGHT_TOP, self.name, caption, colours().text);
        painter.galley(line(45.0) - vec2(rates.size().x, 0.0), rates, colours().muted);
        let label = format!("{} {}", self.name, figure(self.score, 2, ""));
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Label, true, &label));
        response.on_hover_text(self.help);
    }
}

fn card(ui: &mut Ui, place: Rect, metric: Metric, model: &mut Model) {
    let is_open = model.tab == Tab::Metric(metric);
    let response = super::card_button(ui, place, metric.title(), is_open);
    if response.clicked() {
        model.tab = if is_open { Tab::Playout } else { Tab::Metric(metric) };
    }
    let score = metric.score(&model.sample);
    let painter = ui.painter_at(place);
    let inner = place.shrink2(vec2(10.0, 8.0));
    let colour = theme::score_colour(score);
    painter.text(
        inner.left_top(),
        Align2::LEFT_TOP,
        metric.title(),
        FontId::proportional(11.5),
        colours().muted,
    );
    painter.text(
        inner.left_center() + vec2(0.0, 1.0),
        Align2::LEFT_CENTER,
        metric.value(&model.sample),
        FontId::proportional(17.0),
        colours().text,
    );
    painter.text(
        inner.right_bottom() + vec2(0.0, 3.0),
        Align2::RIGHT_BOTTOM,
        figure(score, 2, ""),
        FontId::proportional(13.5),
        colour,
    );
    let bar = Rect::from_min_size(inner.left_bottom() - vec2(0.0, 6.0), vec2(inner.width() - 34.0, 3.0));
    painter.rect_filled(bar, 1, colours().background);
    painter.rect_filled(
        bar.with_max_x(bar.left() + bar.width() * score.unwrap_or(0.0) as f32 / 5.0),
        1,
        colour,
    );
    response.on_hover_text("Its value and its score out of 5. Click for its history.");
}
