//! One time chart. All of them share a time axis and a cursor.

use super::history::{SPANS, Series, step_s};
use super::model::Model;
use super::theme::{self, colours};
use crate::output::{clock, figure};
use amplay_core::Sample;
use egui::{Color32, Ui};
use egui_plot::{
    AxisHints, GridInput, GridMark, HoverPosition, Line, Plot, PlotBounds, PlotPoints, PlotUi, Points, Span,
};

/// A lower chart has room for only half as many labels on its axis of values.
const LEAST_ROOMY_HEIGHT: f32 = 100.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Look {
    Main,
    Thin,
    /// A level to read the main curve against, which does not stretch the axis.
    Ceiling,
    Stems,
}

pub struct Curve {
    pub name: &'static str,
    pub series: Series,
    pub colour: Color32,
    pub look: Look,
}

pub struct Chart {
    pub title: &'static str,
    pub decimals: usize,
    /// The range of values that the axis shows in any case.
    pub least: [f64; 2],
    pub curves: Vec<Curve>,
}

impl Chart {
    pub fn new(title: &'static str, decimals: usize, least: [f64; 2]) -> Self {
        Self { title, decimals, least, curves: Vec::new() }
    }

    pub fn with(mut self, name: &'static str, series: Series, colour: Color32, look: Look) -> Self {
        self.curves.push(Curve { name, series, colour, look });
        self
    }

    pub fn with_shadows(self, model: &Model, series: fn(&'static str) -> Series) -> Self {
        let add = |chart: Self, Sample { policy, .. }: &Sample| {
            chart.with(policy.name(), series(policy.name()), theme::shadow_colour(*policy), Look::Thin)
        };
        model.visible_shadows().fold(self, add)
    }

    /// Fills the space that is left in `ui`.
    pub fn show(&self, ui: &mut Ui, model: &Model) {
        self.legend(ui, model);
        let span_s = SPANS[model.span].1;
        let end_s = model.charted().now_s().max(span_s);
        let [low, high] = self.value_range(model);
        let time_axis = AxisHints::new_x().formatter(|mark, _| clock(mark.value)).label_spacing(30.0..=31.0);
        let steps = if ui.available_height() < LEAST_ROOMY_HEIGHT { 2.0 } else { 4.0 };
        let value_step = round_step((high - low) / steps);
        let decimals = (-value_step.log10().floor()).max(0.0) as usize;
        let value_axis = AxisHints::new_y()
            .formatter(move |mark, _| figure(Some(mark.value), decimals, ""))
            .min_thickness(32.0)
            .label_spacing(10.0..=11.0);
        still(ui, Plot::new(self.title))
            .custom_x_axes(vec![time_axis])
            .custom_y_axes(vec![value_axis])
            .x_grid_spacer(move |input| marks(&input, span_s / 6.0))
            .y_grid_spacer(move |input| marks(&input, value_step))
            .link_cursor(egui::Id::unique("time"), [true, false])
            .label_formatter(|hover| Some(self.values_at(model, hover)))
            .show(ui, |plot| {
                let margin = (high - low) * 0.06;
                plot.set_plot_bounds(PlotBounds::from_min_max(
                    [end_s - span_s, low - margin],
                    [end_s + span_s / 50.0, high + margin],
                ));
                mark_underflows(plot, model);
                self.curves.iter().rev().for_each(|curve| draw(plot, model, curve));
            });
    }

    fn legend(&self, ui: &mut Ui, model: &Model) {
        ui.horizontal_wrapped(|ui| {
            ui.spacing_mut().interact_size.y = 0.0;
            ui.spacing_mut().item_spacing = egui::vec2(6.0, 0.0);
            ui.label(egui::RichText::new(self.title).small());
            for curve in &self.curves {
                let mut values =
                    model.charted().points(model.span, curve.series).filter_map(|(_, value)| value);
                let value = match curve.look {
                    Look::Stems => values.reduce(|sum, value| sum + value),
                    _ if model.span > 0 && model.held.is_none() => latest(model, curve.series),
                    _ => values.next_back(),
                };
                if value.is_some() {
                    let text = format!("{}\u{a0}{}", curve.name, figure(value, self.decimals, ""));
                    ui.add(
                        egui::Label::new(egui::RichText::new(text.trim()).small().color(curve.colour))
                            .extend(),
                    );
                }
            }
        });
    }

    fn value_range(&self, model: &Model) -> [f64; 2] {
        let curves = self.curves.iter().filter(|curve| curve.look != Look::Ceiling);
        let values = curves
            .flat_map(|curve| model.charted().points(model.span, curve.series))
            .filter_map(|(_, value)| value);
        values.fold(self.least, |[low, high], value| [low.min(value), high.max(value)])
    }

    fn values_at(&self, model: &Model, hover: &HoverPosition) -> String {
        let (HoverPosition::NearDataPoint { position, .. } | HoverPosition::Elsewhere { position }) = hover;
        let lines = self.curves.iter().filter_map(|curve| {
            let mut points = model.charted().points(model.span, curve.series);
            let (_, value) =
                points.find(|&(time_s, _)| (time_s - position.x).abs() <= 0.75 * step_s(model.span))?;
            Some(format!("\n{} {}", curve.name, figure(Some(value?), self.decimals, "")))
        });
        format!("{} at {}{}", self.title, clock(position.x), lines.collect::<String>())
    }
}

/// A plot that fills the space that is left, and cannot be moved.
pub fn still<'a>(ui: &mut Ui, plot: Plot<'a>) -> Plot<'a> {
    ui.style_mut().override_text_style = Some(egui::TextStyle::Small);
    ui.style_mut().text_styles.insert(egui::TextStyle::Body, egui::FontId::proportional(11.0));
    ui.visuals_mut().override_text_color = Some(colours().muted);
    plot.height(ui.available_height())
        .min_size(egui::Vec2::splat(24.0))
        .grid_color(colours().raised)
        .grid_fade(0.0)
        .show_background(false)
        .show_y(false)
        .allow_drag(false)
        .allow_zoom(false)
        .allow_scroll(false)
        .allow_boxed_zoom(false)
        .allow_axis_zoom_drag(false)
}

fn latest(model: &Model, series: Series) -> Option<f64> {
    model.history.points(0, series).rev().find_map(|(_, value)| value)
}

fn draw(plot: &mut PlotUi, model: &Model, curve: &Curve) {
    let points: Vec<_> = model.charted().points(model.span, curve.series).collect();
    let known = |&(time_s, value): &(f64, Option<f64>)| Some([time_s, value?]);
    if curve.look == Look::Stems {
        let stems: PlotPoints = points.iter().filter_map(known).filter(|&[_, value]| value > 0.0).collect();
        return plot
            .points(Points::new("", stems).stems(0.0).radius(1.5).color(curve.colour).allow_hover(false));
    }
    // A frame or two without a figure is not a break in the line.
    let known: Vec<_> = points.iter().filter_map(known).collect();
    for run in known.chunk_by(|a, b| b[0] - a[0] < 3.5 * step_s(model.span)) {
        // Points within a level stretch add nothing but work.
        let is_level = |index: usize| {
            index > 0
                && run
                    .get(index + 1)
                    .is_some_and(|next| next[1] == run[index][1] && run[index - 1][1] == next[1])
        };
        let corners: PlotPoints =
            (0..run.len()).filter(|&index| !is_level(index)).map(|index| run[index]).collect();
        plot.line(
            Line::new("", corners)
                .color(curve.colour)
                .width(if curve.look == Look::Main { 1.8 } else { 1.0 })
                .allow_band(false)
                .allow_hover(false),
        );
    }
}

fn mark_underflows(plot: &mut PlotUi, model: &Model) {
    let points: Vec<_> = model.charted().points(model.span, Series::Underflow).collect();
    for run in points.split(|(_, value)| value.is_none()) {
        if let Some((&(from_s, _), &(to_s, _))) = run.first().zip(run.last()) {
            plot.span(
                Span::new("", from_s..=to_s + step_s(model.span))
                    .fill(colours().red.gamma_multiply(0.28))
                    .border_width(0.0),
            );
        }
    }
}

pub fn marks(input: &GridInput, step_size: f64) -> Vec<GridMark> {
    let first = (input.bounds.0 / step_size).ceil() as i64;
    let last = (input.bounds.1 / step_size).floor() as i64;
    (first..=last).take(12).map(|index| GridMark { value: index as f64 * step_size, step_size }).collect()
}

/// The least of 1, 2 or 5 times a power of ten that is no less than `step`.
pub fn round_step(step: f64) -> f64 {
    let power = 10_f64.powf(step.log10().floor());
    [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|&round| round >= step)
        .unwrap_or(10.0 * power)
}
