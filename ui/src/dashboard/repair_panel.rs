//! What repair has saved, and what it costs.

use super::chart::{Chart, Look::*};
use super::history::Series;
use super::model::Model;
use super::theme::{self, GAP, colours};
use crate::output::tables;
use amplay_core::Sample;
use egui::Ui;

/// A smaller gain is not worth a sentence.
const LEAST_GAIN: f64 = 0.05;

pub fn show_counts(ui: &mut Ui, model: &Model) {
    let Some(stream) = &model.summary else { return };
    let table = tables::transport(&stream.datagrams, stream.repair.as_ref());
    ui.horizontal_wrapped(|ui| {
        for row in table.rows.iter().filter(|row| row[0] != "Datagrams") {
            ui.label(theme::caption(&row[0]));
            ui.label(&row[1]);
            ui.add_space(GAP);
        }
    });
}

pub fn charts(model: &Model) -> Vec<Chart> {
    let scores = Chart::new("MOS", 2, [1.0, 5.0])
        .with("with repair", Series::Mos, colours().blue, Main)
        .with("without", Series::MosWithoutRepair, colours().red, Thin);
    let datagrams = Chart::new("Datagrams", 0, [0.0, 4.0])
        .with("left", Series::Unrepaired, colours().red, Stems)
        .with("repaired", Series::Repaired, colours().blue, Stems)
        .with("lost", Series::Lost, colours().orange, Stems);
    let overhead = Chart::new("Overhead so far, %", 1, [0.0, 10.0]).with(
        "",
        Series::RepairOverhead,
        colours().blue,
        Main,
    );
    let wait = match model.sample.round_trip_ms {
        Some(_) => {
            Chart::new("Round trip, ms", 0, [0.0, 100.0]).with("", Series::RoundTrip, colours().blue, Main)
        }
        None => Chart::new("Latency, s", 2, [0.0, 2.0]).with("", Series::Latency, colours().blue, Main),
    };
    vec![scores, datagrams, overhead, wait]
}

/// One sentence on what repair is worth at present, if that is anything.
pub fn gain(sample: &Sample) -> Option<String> {
    let (mos, without) = sample.mos.zip(sample.mos_without_repair)?;
    let (repaired, left) = sample.repaired.zip(sample.unrepaired)?;
    (mos - without >= LEAST_GAIN).then(|| {
        format!("Without repair the MOS would be {without:.2}: {repaired} datagrams repaired, {left} left.")
    })
}
