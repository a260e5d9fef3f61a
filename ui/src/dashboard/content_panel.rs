//! What the picture shows and the sound carries: loudness, quantiser, and the runs of black, still and silence.

use super::chart::{Chart, Look};
use super::health_panel::grid;
use super::history::Series;
use super::meters;
use super::model::Model;
use super::theme::{self, colours};
use crate::output::tables::{self, Table};
use crate::output::{figure, fine_clock};
use amplay_core::{ContentRun, ContentSummary, ProgramSummary};
use egui::{RichText, Ui, vec2};

const METERS_SIZE: egui::Vec2 = vec2(22.0, 76.0);

pub fn charts() -> [Chart; 2] {
    [
        Chart::new("Loudness, LUFS", 1, [-30.0, -16.0])
            .with("3 s", Series::ShortTermLoudness, colours().blue, Look::Main)
            .with("minute", Series::MinuteLoudness, colours().text, Look::Thin)
            .with("0.4 s", Series::MomentaryLoudness, colours().muted, Look::Thin),
        Chart::new("Quantiser, lower is finer", 1, [20.0, 45.0]).with(
            "",
            Series::Quantiser,
            colours().blue,
            Look::Main,
        ),
    ]
}

pub fn show(ui: &mut Ui, model: &Model) {
    let charts = charts();
    super::in_cells(ui, charts.len() + 1, charts.len() + 1, |ui, index| match charts.get(index) {
        Some(chart) => chart.show(ui, model),
        None => {
            ui.style_mut().override_text_style = Some(egui::TextStyle::Small);
            egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| findings(ui, model));
        }
    });
}

fn findings(ui: &mut Ui, model: &Model) {
    let Some((program, content)) =
        model.program().and_then(|program| Some((program, program.content.as_ref()?)))
    else {
        ui.label(theme::caption("Nothing has been decoded yet."));
        return;
    };
    ui.horizontal_top(|ui| {
        let (place, response) = ui.allocate_exact_size(METERS_SIZE, egui::Sense::hover());
        meters::draw(ui.painter(), place, &model.sample);
        response.on_hover_text("The peaks of the left and the right channel, from -60 to 0 dBFS.");
        ui.vertical(|ui| {
            grid(ui, &tracks(program, content), |_, _| false);
            ui.label(theme::caption(format!("The target is {:.0} LUFS.", content.target_lufs)));
        });
    });
    for track in &content.unchecked {
        ui.label(
            RichText::new(format!("PID {} is not checked: {}.", track.pid, track.cause.describe()))
                .color(colours().orange),
        );
    }
    if content.qp.is_none() && program.video.is_some() {
        ui.label(theme::caption("The quantiser is read from whole GOPs of H.264 and MPEG-2 only."));
    }
    ui.separator();
    if content.runs.is_empty() {
        ui.label(theme::caption("Nothing has been black, frozen, silent, too loud, too quiet or starved."));
        return;
    }
    let latest_first = Vec::from_iter(content.runs.iter().rev());
    let row = |run: &&ContentRun| {
        [fine_clock(run.start_s), figure(Some(run.duration_s), 1, " s"), tables::state_of(run)]
    };
    grid(ui, &Table::new(&["From", "For", "State"], latest_first.iter().map(row)), |index, _| {
        latest_first[index].is_fault
    });
}

fn tracks(program: &ProgramSummary, content: &ContentSummary) -> Table {
    let rows = content.sound.iter().map(|track| {
        let listed = program.audio.iter().find(|listed| listed.pid == track.pid);
        [
            listed.map_or_else(|| format!("PID {}", track.pid), tables::audio_name),
            figure(track.loudness_lufs, 1, " LUFS"),
            figure(track.loudness_range_lu, 1, " LU"),
            figure(track.true_peak_dbtp, 1, " dBTP"),
        ]
    });
    Table::new(&["Sound", "Loudness", "Range", "True peak"], rows)
}
