//! The parameters of policy `amp`, beside the rate curve that they make.

use super::chart::{marks, round_step, still};
use super::model::Model;
use super::theme::{self, GAP, colours};
use crate::player::Change;
use amplay_core::{AmpParameters, Policy};
use egui::emath::Numeric;
use egui::{Slider, Ui};
use egui_plot::{AxisHints, Line, LineStyle, Plot, PlotBounds, PlotPoints, Points, VLine};
use std::ops::RangeInclusive;

const MOST_FRAMES: u32 = 1000;

pub fn show(ui: &mut Ui, model: &mut Model) {
    super::in_cells(ui, 2, 2, |ui, index| if index == 0 { sliders(ui, model) } else { curve(ui, model) });
}

fn slider<Number: Numeric>(ui: &mut Ui, name: &str, value: &mut Number, range: RangeInclusive<Number>) {
    let label = ui.label(name);
    let slider = Slider::new(value, range).clamping(egui::SliderClamping::Edits).max_decimals(2);
    ui.add(slider).labelled_by(label.id);
    ui.end_row();
}

fn sliders(ui: &mut Ui, model: &mut Model) {
    let old = model.settings.playout.amp;
    let most = AmpParameters::MAX_RATE_CHANGE;
    let mut amp = old;
    ui.spacing_mut().slider_width = (ui.available_width() - 290.0).max(80.0);
    egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        egui::Grid::new("parameters").spacing([GAP, 2.0]).show(ui, |ui| {
            slider(ui, "L0, frames to start with", &mut amp.start_frames, 1..=MOST_FRAMES);
            slider(ui, "L, slower below", &mut amp.low_frames, 1..=MOST_FRAMES);
            slider(ui, "H, faster above", &mut amp.high_frames, 1..=MOST_FRAMES);
            slider(ui, "N, the buffer's size", &mut amp.capacity_frames, 1..=MOST_FRAMES);
            slider(ui, "c, jitter that starts at L", &mut amp.jitter_scale, 0.05..=2.0);
            slider(ui, "r, range between L and H", &mut amp.tracking_range, 0.0..=most);
            slider(ui, "r1, slowdown when empty", &mut amp.max_slowdown, 0.0..=most);
            slider(ui, "r2, speedup when full", &mut amp.max_speedup, 0.0..=most);
        });
    });
    keep_in_order(&mut amp, &old);
    if amp != old && amp.validate().is_ok() {
        model.configure(Change::Amp(amp));
    }
}

/// A value that is moved stops at its neighbours.
fn keep_in_order(amp: &mut AmpParameters, old: &AmpParameters) {
    amp.start_frames = amp.start_frames.min(old.low_frames);
    amp.low_frames = amp.low_frames.max(old.start_frames).min(old.high_frames);
    amp.high_frames = amp.high_frames.max(old.low_frames).min(old.capacity_frames.saturating_sub(1));
    amp.capacity_frames = amp.capacity_frames.max(old.high_frames + 1);
    amp.tracking_range = amp.tracking_range.min(old.max_slowdown).min(old.max_speedup);
    amp.max_slowdown = amp.max_slowdown.max(old.tracking_range);
    amp.max_speedup = amp.max_speedup.max(old.tracking_range);
}

fn curve(ui: &mut Ui, model: &mut Model) {
    let amp = model.settings.playout.amp;
    let is_in_use = model.settings.playout.policy == Policy::Amp;
    ui.horizontal(|ui| {
        ui.label(egui::RichText::new("Playout rate by frames in the buffer").small());
        if !is_in_use && ui.small_button("Play with amp").clicked() {
            model.configure(Change::Policy(Policy::Amp));
        }
        if amp != AmpParameters::default() && ui.small_button("Reset").clicked() {
            model.configure(Change::Amp(AmpParameters::default()));
        }
    });
    ui.label(theme::caption("Between L and H it follows the arrivals, within the dashed lines."));
    let [low, high, capacity] = [amp.low_frames, amp.high_frames, amp.capacity_frames].map(f64::from);
    let line = |[from, to]: [f64; 2], arrival_rate| {
        let frames = (0..=40).map(move |step| from + (to - from) * f64::from(step) / 40.0);
        Line::new("", frames.map(|frames| [frames, amp.rate(frames, arrival_rate)]).collect::<PlotPoints>())
            .color(colours().blue)
            .width(1.8)
    };
    let rate_axis =
        AxisHints::new_y().formatter(|mark, _| format!("{:.1}", mark.value)).label_spacing(10.0..=11.0);
    let plot = still(ui, Plot::new("rate curve")).custom_y_axes(vec![rate_axis.min_thickness(32.0)]);
    plot.x_grid_spacer(move |input| marks(&input, round_step(capacity / 6.0)))
        .y_grid_spacer(|input| marks(&input, 0.2))
        .show(ui, |plot| {
            plot.set_plot_bounds(PlotBounds::from_min_max([0.0, 0.45], [capacity * 1.04, 1.55]));
            for arrival_rate in [0.0, 2.0] {
                plot.line(line([low, high], arrival_rate).style(LineStyle::dashed_dense()));
            }
            plot.line(line([0.0, low], 0.0));
            plot.line(line([high, capacity], 2.0));
            [low, high]
                .into_iter()
                .for_each(|frames| plot.vline(VLine::new("", frames).color(colours().muted).width(0.5)));
            if let Some(rate) = model.sample.rate.filter(|_| is_in_use) {
                plot.points(
                    Points::new("now", vec![[model.sample.buffer_frames, rate]])
                        .radius(5.0)
                        .color(colours().orange),
                );
            }
        });
}
