//! The frames along the time axis: a bar for each, as high as it is large and coloured by its fate.

use super::chart::{marks, round_step, still};
use super::history::{SPANS, Series};
use super::model::Model;
use super::theme::{self, colours};
use crate::output::clock;
use amplay_core::{Fate, FrameRecord, PictureKind};
use egui::{Color32, Mesh, Rangef, Rect, RichText, Ui};
use egui_plot::{AxisHints, HoverPosition, Plot, PlotBounds, PlotTransform};

pub const HEIGHT: f32 = 84.0;
/// The strip shows this long at first. Single frames are still apart then.
const CLOSE_UP_S: f64 = 12.0;
/// Even the smallest frame gets this share of the height.
const LEAST_HEIGHT: f32 = 0.1;

pub fn show(ui: &mut Ui, model: &mut Model) {
    legend(ui, model);
    let history = model.charted();
    let is_close_up = model.span == 0 && !model.shows_all_frames;
    let span_s = if is_close_up { CLOSE_UP_S } else { SPANS[model.span].1 };
    let end_s = history.now_s().max(span_s);
    let time_axis = AxisHints::new_x().formatter(|mark, _| clock(mark.value)).label_spacing(30.0..=31.0);
    let step_s = if is_close_up { round_step(span_s / 12.0) } else { span_s / 6.0 };
    let plot = still(ui, Plot::new("frames"))
        .custom_x_axes(vec![time_axis])
        .show_axes([true, false])
        .show_grid([true, false])
        .x_grid_spacer(move |input| marks(&input, step_s))
        .link_cursor(egui::Id::unique("time"), [true, false])
        .label_formatter(|hover| {
            let (HoverPosition::NearDataPoint { position, .. } | HoverPosition::Elsewhere { position }) =
                hover;
            let covers =
                |frame: &&FrameRecord| (frame.time_s..frame.time_s + frame.length_s).contains(&position.x);
            history.frames().rfind(covers).filter(|_| model.span == 0).map(describe)
        })
        .show(ui, |plot| plot.set_plot_bounds(PlotBounds::from_min_max([end_s - span_s, 0.0], [end_s, 1.0])));

    // One mesh is much cheaper than a shape for each of some thousand bars.
    let mut bars = Bars { mesh: Mesh::default(), transform: plot.transform };
    if model.span == 0 {
        let visible = || history.frames().filter(|frame| frame.time_s + frame.length_s > end_s - span_s);
        let largest = visible().map(|frame| frame.bytes).max().unwrap_or(0);
        // What is spoilt goes on top, where frames have to share a pixel.
        let (whole, spoilt): (Vec<&FrameRecord>, Vec<_>) =
            visible().partition(|frame| frame.fate == Fate::Whole);
        for frame in whole.into_iter().chain(spoilt) {
            bars.add(frame.time_s, frame.length_s, height(frame, largest), colour(frame));
        }
    } else {
        let step_s = super::history::step_s(model.span);
        for (series, colour) in
            [(Series::FramesDamaged, colours().orange), (Series::FramesMissing, missing_colour())]
        {
            for (time_s, _) in history.points(model.span, series).filter(|&(_, count)| count > Some(0.0)) {
                bars.add(time_s, step_s, 1.0, colour);
            }
        }
    }
    ui.painter_at(*bars.transform.frame()).add(bars.mesh);
}

struct Bars {
    mesh: Mesh,
    transform: PlotTransform,
}

impl Bars {
    fn add(&mut self, time_s: f64, length_s: f64, height: f32, colour: Color32) {
        let place = self.transform.frame();
        let [left, right] =
            [time_s, time_s + length_s].map(|time_s| self.transform.position_from_point_x(time_s).round());
        let spacing = if right - left >= 3.0 { 1.0 } else { 0.0 };
        let across = Rangef::new(left, (right - spacing).max(left + 1.0));
        let up = Rangef::new(place.bottom() - height * place.height(), place.bottom());
        self.mesh.add_colored_rect(Rect::from_x_y_ranges(across, up), colour);
    }
}

/// The height goes with the root of the size, since an I frame can be a hundred times a B frame.
fn height(frame: &FrameRecord, largest: usize) -> f32 {
    match frame.kind {
        Some(_) => (frame.bytes as f32 / largest.max(1) as f32).sqrt().max(LEAST_HEIGHT),
        None => 1.0,
    }
}

fn colour(frame: &FrameRecord) -> Color32 {
    match (frame.fate, frame.kind) {
        (Fate::Whole, Some(PictureKind::Intra)) => colours().text,
        (Fate::Whole, Some(PictureKind::Predicted)) => colours().blue,
        (Fate::Whole, _) => b_frame_colour(),
        (Fate::Cut, _) => colours().red,
        (Fate::Missing, _) => missing_colour(),
        _ => colours().orange,
    }
}

fn b_frame_colour() -> Color32 {
    colours().muted.lerp_to_gamma(colours().surface, 0.3)
}

fn missing_colour() -> Color32 {
    colours().pink.lerp_to_gamma(colours().surface, 0.35)
}

fn describe(frame: &FrameRecord) -> String {
    let what = match (frame.kind, frame.frames) {
        (None, 1) => "A frame".to_owned(),
        (None, frames) => format!("{frames} frames"),
        (Some(kind), _) => {
            let letter = match kind {
                PictureKind::Intra => 'I',
                PictureKind::Predicted => 'P',
                _ => 'B',
            };
            format!("{letter} frame of {:.1} kB", frame.bytes as f64 / 1e3)
        }
    };
    let fate = match frame.fate {
        Fate::Whole => "whole",
        Fate::Cut if frame.kind.is_none() => "its start was lost",
        Fate::Cut => "part of it was lost",
        Fate::Missing => "never came",
        _ => "predicted from a spoilt frame",
    };
    format!("{what} at {}: {fate}", clock(frame.time_s))
}

fn legend(ui: &mut Ui, model: &mut Model) {
    ui.horizontal(|ui| {
        ui.spacing_mut().interact_size.y = 0.0;
        ui.spacing_mut().item_spacing = egui::vec2(6.0, 0.0);
        ui.spacing_mut().button_padding.y = 0.0;
        let is_each_frame = model.span == 0;
        ui.label(
            RichText::new(if is_each_frame { "Frames as they arrive, by size" } else { "Spoilt frames" })
                .small(),
        );
        let each_frame = [
            ("I", colours().text),
            ("P", colours().blue),
            ("B", b_frame_colour()),
            ("hit by loss", colours().red),
            ("spoilt by another", colours().orange),
            ("missing", missing_colour()),
        ];
        let in_sum = [("damaged", colours().orange), ("missing", missing_colour())];
        for &(name, colour) in if is_each_frame { &each_frame[..] } else { &in_sum[..] } {
            let (_, swatch) = ui.allocate_space(egui::vec2(8.0, 8.0));
            ui.painter().rect_filled(swatch.translate(egui::vec2(3.0, 0.0)), 1, colour);
            ui.label(theme::caption(name));
        }
        ui.with_layout(egui::Layout::right_to_left(egui::Align::Min), |ui| {
            if is_each_frame {
                ui.checkbox(&mut model.shows_all_frames, RichText::new("Whole minute").small());
            }
            ui.add(egui::Label::new(theme::caption(totals(model))).truncate());
        });
    });
}

fn totals(model: &Model) -> String {
    let sample = &model.sample;
    let Some((missing, damaged)) = sample.frames_missing.zip(sample.frames_damaged) else {
        return String::new();
    };
    let sound = sample.sound_missing_s.filter(|&seconds| seconds > 0.0);
    let sound = sound.map(|seconds| format!(", {seconds:.1} s of sound lost")).unwrap_or_default();
    format!("so far {damaged} damaged, {missing} missing{sound}")
}
