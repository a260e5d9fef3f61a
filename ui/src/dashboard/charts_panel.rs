//! The lower half: the playout charts, one metric's history, or the stream's health.

use super::chart::{Chart, Look::*};
use super::history::{SPANS, Series};
use super::metric::Metric;
use super::model::{Model, Tab};
use super::theme::{self, GAP, colours};
use super::{
    change_panel, content_panel, frame_strip, health_panel, in_card, in_cells, repair_panel, tuning_panel,
    wall_panel,
};
use egui::{Align, Layout, Ui};

/// In a window too low for this, the charts scroll.
const LEAST_CHART_HEIGHT: f32 = 110.0;

pub fn show(ui: &mut Ui, model: &mut Model) {
    ui.horizontal(|ui| {
        if model.channels.len() > 1 {
            ui.selectable_value(&mut model.tab, Tab::Channels, "Channel wall");
            ui.selectable_value(&mut model.tab, Tab::Changes, "Channel changes");
        }
        ui.selectable_value(&mut model.tab, Tab::Playout, "Playout");
        ui.selectable_value(&mut model.tab, Tab::Content, "Picture and sound");
        if model.has_repair() || model.tab == Tab::Repair {
            ui.selectable_value(&mut model.tab, Tab::Repair, "Repair");
        }
        ui.selectable_value(&mut model.tab, Tab::Health, "Stream health");
        ui.selectable_value(&mut model.tab, Tab::Tuning, "AMP");
        if let Tab::Metric(metric) = model.tab {
            ui.selectable_value(&mut model.tab, Tab::Metric(metric), metric.title().to_owned() + " history");
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| controls(ui, model));
    });
    ui.add_space(2.0);
    let (charts, columns) = match model.tab {
        Tab::Playout => (playout_charts(model), 3),
        Tab::Repair => {
            repair_panel::show_counts(ui, model);
            (repair_panel::charts(model), 2)
        }
        Tab::Metric(Metric::Loss) => (metric_charts(Metric::Loss), 3),
        Tab::Metric(metric) => (metric_charts(metric), 2),
        Tab::Channels => return wall_panel::show(ui, model),
        Tab::Changes => return change_panel::show(ui, model),
        Tab::Content => return content_panel::show(ui, model),
        Tab::Tuning => return tuning_panel::show(ui, model),
        Tab::Health => return health_panel::show(ui, model),
    };
    let (_, strip) = ui.allocate_space(egui::vec2(ui.available_width(), frame_strip::HEIGHT));
    in_card(ui, strip, |ui| frame_strip::show(ui, model));
    ui.add_space(GAP - ui.spacing().item_spacing.y);
    let height = ui.available_height().max(charts.len().div_ceil(columns) as f32 * LEAST_CHART_HEIGHT);
    egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        let (_, place) = ui.allocate_space(egui::vec2(ui.available_width(), height));
        let mut cells = ui.new_child(egui::UiBuilder::new().max_rect(place));
        in_cells(&mut cells, charts.len(), columns, |ui, index| charts[index].show(ui, model));
    });
}

fn controls(ui: &mut Ui, model: &mut Model) {
    if model.tab == Tab::Channels {
        ui.checkbox(&mut model.is_worst_first, "Worst first");
        return;
    }
    if matches!(model.tab, Tab::Tuning | Tab::Health | Tab::Changes) {
        return;
    }
    let mut is_held = model.held.is_some();
    if ui
        .toggle_value(&mut is_held, "Hold")
        .on_hover_text("Stop the charts to read them. Playback goes on. (h)")
        .changed()
    {
        model.toggle_hold();
    }
    ui.add_space(GAP);
    for (span, (label, _)) in SPANS.iter().enumerate().rev() {
        ui.selectable_value(&mut model.span, span, *label);
    }
    if model.tab == Tab::Content {
        return;
    }
    ui.add_space(GAP);
    ui.checkbox(&mut model.shows_shadows, "Other policies").on_hover_text(
        "Lay the MOS and buffer of the other policies over the live ones, in place of the other scores. They run on the same arrivals, \
         without decoding. 'mpv' is a model of that player's 1 s buffer.",
    );
    ui.add_space(GAP);
    if ui.available_width() > 160.0 {
        ui.label(theme::caption("shaded: the picture stood still"));
    }
}

pub fn playout_charts(model: &Model) -> Vec<Chart> {
    vec![
        Chart::new("Buffer, frames", 0, [0.0, 40.0])
            .with("n", Series::Buffer, colours().blue, Main)
            .with("P", Series::Threshold, colours().text, Thin)
            .with("L", Series::Low, colours().muted, Thin)
            .with("H", Series::High, colours().muted, Thin)
            .with("N", Series::Capacity, colours().red, Ceiling)
            .with_shadows(model, Series::ShadowBuffer),
        Chart::new("Playout rate, × normal", 3, [0.95, 1.05]).with("", Series::Rate, colours().blue, Main),
        Chart::new("Latency, s", 2, [0.0, 2.0]).with("", Series::Latency, colours().blue, Main),
        Chart::new("Frame interarrival, ms", 0, [0.0, 80.0])
            .with("average", Series::InterarrivalMean, colours().blue, Main)
            .with("longest", Series::Interarrival, colours().muted, Thin),
        Chart::new("Jitter, ms", 1, [0.0, 4.0])
            .with("GOP (J)", Series::GopJitter, colours().blue, Main)
            .with("RTP", Series::RtpJitter, colours().violet, Thin),
        Chart::new("Losses", 0, [0.0, 4.0])
            .with("datagrams", Series::Lost, colours().orange, Stems)
            .with("repaired", Series::Repaired, colours().blue, Stems)
            .with("by this host", Series::HostDrops, colours().pink, Stems)
            .with("continuity", Series::ContinuityErrors, colours().muted, Stems),
    ]
}

pub fn metric_charts(metric: Metric) -> Vec<Chart> {
    let (value, score) = match metric {
        Metric::Underflow => (
            Chart::new("Time in underflow within the live window, %", 1, [0.0, 4.0]).with(
                "",
                Series::UnderflowPercent,
                colours().blue,
                Main,
            ),
            Series::UnderflowScore,
        ),
        Metric::Loss => (
            Chart::new("Packet loss within the live window, %", 2, [0.0, 0.2]).with(
                "",
                Series::LossPercent,
                colours().blue,
                Main,
            ),
            Series::LossScore,
        ),
        Metric::Delay => (
            Chart::new("Wait for the first picture, s", 2, [0.0, 2.0]).with(
                "",
                Series::InitialDelay,
                colours().blue,
                Main,
            ),
            Series::DelayScore,
        ),
        Metric::Rate => (
            Chart::new("Playout rate within the live window", 3, [0.95, 1.05])
                .with("now", Series::Rate, colours().blue, Main)
                .with("lowest", Series::RateMin, colours().orange, Thin)
                .with("highest", Series::RateMax, colours().violet, Thin),
            Series::RateScore,
        ),
    };
    let score = Chart::new("Score", 2, [1.0, 5.0]).with(metric.title(), score, colours().blue, Main).with(
        "overall",
        Series::Mos,
        colours().muted,
        Thin,
    );
    let damage = (metric == Metric::Loss).then(|| {
        let chart = Chart::new("Spoilt frames within the live window, %", 1, [0.0, 4.0]);
        chart.with("", Series::DamagedPercent, colours().orange, Main)
    });
    [Some(value), damage, Some(score)].into_iter().flatten().collect()
}
