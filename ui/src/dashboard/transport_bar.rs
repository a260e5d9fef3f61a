//! Pause, the timeline, the way back to live, recording and the volume.

use super::model::Model;
use super::theme::{GAP, colours};
use crate::output::clock;
use crate::player::{Command, FilePlace};
use amplay_source::printable;
use egui::{Align, Button, Layout, Rect, RichText, Sense, Ui, pos2, vec2};
use gstamp::{Shift, Timeshift};

pub const HEIGHT: f32 = 30.0;
/// The timeline of a channel that has only just started covers this much all the same.
const LEAST_SPAN_S: f64 = 60.0;
/// In a narrower bar, the volume has no label.
const ROOMY_WIDTH: f32 = 640.0;
const TRACK_HEIGHT: f32 = 5.0;

/// What the timeline shows, in seconds along it.
struct Timeline {
    span_s: f64,
    /// The part that can be played.
    kept_from_s: f64,
    position_s: f64,
    losses_s: Vec<f64>,
}

impl Timeline {
    fn of_live(past: &Timeshift) -> Self {
        let span_s = past.kept_s.max(LEAST_SPAN_S);
        Self {
            span_s,
            kept_from_s: span_s - past.kept_s,
            position_s: span_s - past.behind_s.unwrap_or(0.0),
            losses_s: past.losses_s.iter().map(|behind_s| span_s - behind_s).collect(),
        }
    }

    fn of_file(place: FilePlace) -> Self {
        let span_s = place.length_s.unwrap_or(place.position_s + LEAST_SPAN_S);
        Self { span_s, kept_from_s: 0.0, position_s: place.position_s, losses_s: Vec::new() }
    }

    /// Fills the width that is left, and gives the seconds that were clicked.
    fn show(&self, ui: &mut Ui, name: impl Fn(f64) -> String) -> Option<f64> {
        let (place, response) = ui.allocate_exact_size(vec2(ui.available_width(), 20.0), Sense::CLICK);
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Slider, true, "Timeline"));
        let track = Rect::from_center_size(place.center(), vec2(place.width() - 12.0, TRACK_HEIGHT));
        let x = |at_s: f64| track.left() + track.width() * (at_s / self.span_s).clamp(0.0, 1.0) as f32;
        let painter = ui.painter();
        let kept = track.with_min_x(x(self.kept_from_s));
        painter.rect_filled(track, 2, colours().raised);
        painter.rect_filled(kept, 2, colours().muted.gamma_multiply(0.5));
        painter.rect_filled(kept.with_max_x(x(self.position_s).max(kept.left())), 2, colours().blue);
        for &loss_s in &self.losses_s {
            painter.vline(x(loss_s), place.y_range().shrink(3.0), egui::Stroke::new(2.0, colours().orange));
        }
        painter.circle_filled(pos2(x(self.position_s), track.center().y), 5.5, colours().text);

        let share = (response.hover_pos()?.x - track.left()) / track.width();
        let pointed_s = (f64::from(share) * self.span_s).clamp(self.kept_from_s, self.span_s);
        let key =
            if self.losses_s.is_empty() { "" } else { "\nOrange marks show loss that was not repaired." };
        response.on_hover_text_at_pointer(name(pointed_s) + key).clicked().then_some(pointed_s)
    }
}

pub fn show(ui: &mut Ui, model: &mut Model) {
    let is_roomy = ui.available_width() >= ROOMY_WIDTH;
    ui.allocate_ui_with_layout(
        vec2(ui.available_width(), HEIGHT),
        Layout::left_to_right(Align::Center),
        |ui| {
            ui.spacing_mut().item_spacing.x = GAP / 2.0;
            let can_pause = model.file.is_some() || model.timeshift.is_some();
            let button =
                Button::new(if model.is_paused() { "Play" } else { "Pause" }).min_size(vec2(54.0, 0.0));
            if ui.add_enabled(can_pause, button).on_hover_text("Space").clicked() {
                model.shift(Shift::TogglePause);
            }
            record_button(ui, model);
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                volume(ui, model, is_roomy);
                match (model.file, model.timeshift.clone()) {
                    (Some(place), _) => file_timeline(ui, model, place),
                    (None, Some(past)) => live_timeline(ui, model, &past),
                    (None, None) => {}
                }
            });
        },
    );
}

fn record_button(ui: &mut Ui, model: &mut Model) {
    let (text, help) = match &model.recording {
        Some(path) => (
            RichText::new("Stop").color(colours().red),
            format!("Stop recording to {} (r)", printable(&path.display().to_string())),
        ),
        None => {
            (RichText::new("Record"), "Record from the picture on screen (r), or all that is kept (R)".into())
        }
    };
    if ui.add(Button::new(text).min_size(vec2(60.0, 0.0))).on_hover_text(help).clicked() {
        model.commands.push(Command::ToggleRecording);
    }
}

fn file_timeline(ui: &mut Ui, model: &mut Model, place: FilePlace) {
    let length = place.length_s.map(|length_s| format!(" of {}", clock(length_s))).unwrap_or_default();
    ui.label(RichText::new(clock(place.position_s) + &length).color(colours().muted));
    model.commands.extend(Timeline::of_file(place).show(ui, clock).map(Command::Seek));
}

fn live_timeline(ui: &mut Ui, model: &mut Model, past: &Timeshift) {
    if ui.add(Button::selectable(past.behind_s.is_none(), "Live")).on_hover_text("End").clicked() {
        model.shift(Shift::Live);
    }
    if let Some(behind_s) = past.behind_s {
        let catch_up = ui.add(Button::selectable(past.is_catching_up, "Catch up"));
        if catch_up.on_hover_text("Play a tenth faster, at the same pitch, until it is live (c)").clicked() {
            model.shift(Shift::CatchUp(!past.is_catching_up));
        }
        ui.label(RichText::new(format!("−{}", clock(behind_s))).color(colours().muted));
    }
    let timeline = Timeline::of_live(past);
    let name = |at_s: f64| format!("{} behind live", clock(timeline.span_s - at_s));
    if let Some(at_s) = timeline.show(ui, name) {
        model.shift(Shift::Behind(timeline.span_s - at_s));
    }
}

fn volume(ui: &mut Ui, model: &mut Model, is_roomy: bool) {
    if !model.has_sound {
        if is_roomy {
            ui.label(RichText::new("No sound").color(colours().muted))
                .on_hover_text("There is no sound device.");
        }
        return;
    }
    ui.spacing_mut().slider_width = 60.0;
    let mut volume = model.preferences.volume;
    let slider = ui.add(egui::Slider::new(&mut volume, 0.0..=1.0).show_value(false)).on_hover_text("Volume");
    slider.widget_info(|| egui::WidgetInfo::slider(true, volume, "Volume"));
    if is_roomy || model.is_muted {
        ui.label(RichText::new(if model.is_muted { "Muted" } else { "Volume" }).color(colours().muted));
    }
    if slider.changed() {
        model.set_volume(volume);
    }
}
