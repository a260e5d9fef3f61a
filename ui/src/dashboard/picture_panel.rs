//! The picture, what playout is doing, and the controls below.

use super::model::Model;
use super::theme::{self, DARK, Palette, colours};
use super::{banner, transport_bar};
use crate::output::{clock, figure, tables};
use amplay_core::State;
use egui::{Align, Color32, Layout, Rect, RichText, Ui, UiBuilder, pos2, vec2};

const STATUS_HEIGHT: f32 = 20.0;
/// In full screen, the controls stay for this long after the pointer has moved.
const CONTROLS_S: f32 = 2.5;

/// A texture, and its width over its height as shown.
pub type Shown = (egui::TextureHandle, f32);

/// Returns the size of the picture's place, in points.
pub fn show(ui: &mut Ui, model: &mut Model, picture: Option<&Shown>) -> egui::Vec2 {
    let whole = ui.available_rect_before_wrap();
    let has_controls = model.channel.is_some() && !model.is_full_screen;
    let has_status = has_controls && !model.is_television;
    let height = |is_there, height| if is_there { height } else { 0.0 };
    let (upper, status) = whole.split_top_bottom_at_y(whole.bottom() - height(has_status, STATUS_HEIGHT));
    let (place, controls) =
        upper.split_top_bottom_at_y(upper.bottom() - height(has_controls, transport_bar::HEIGHT));
    let response = ui.interact(place, ui.make_persistent_id("picture"), egui::Sense::CLICK);
    model.is_full_screen ^= response.double_clicked();
    ui.painter().rect_filled(place, 0, Color32::BLACK);
    let picture = picture.filter(|_| model.failure.is_none());
    if let Some((texture, aspect)) = picture {
        let width = place.width().min(place.height() * aspect);
        let fitted = Rect::from_center_size(place.center(), vec2(width, width / aspect));
        ui.painter().image(
            texture.id(),
            fitted,
            Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0)),
            Color32::WHITE,
        );
    }
    let (word, colour, detail) = describe(model, &DARK);
    let plays_well = model.sample.state == State::Playing && model.sample.picture_absent_s <= Some(0.0);
    let is_quiet =
        (plays_well || model.behind_s().is_some()) && model.failure.is_none() && !model.is_paused();
    if picture.is_none() {
        let middle = place
            .shrink2(vec2(place.width() * 0.1, 0.0))
            .with_min_y(place.center().y - if model.channel.is_some() { 44.0 } else { 100.0 });
        ui.scope_builder(UiBuilder::new().max_rect(middle).layout(Layout::top_down(Align::Center)), |ui| {
            ui.label(RichText::new(word).size(22.0).color(colour));
            ui.label(RichText::new(&detail).color(DARK.text));
            if model.channel.is_none() {
                ui.add_space(theme::GAP);
                super::toolbar::recent(ui, model, 5);
            }
        });
    } else if ui.input(|input| !input.raw.hovered_files.is_empty()) {
        corner_card(ui, place, "Drop it to play it", DARK.blue, "");
    } else if !is_quiet && (!detail.is_empty() || model.is_paused()) {
        corner_card(ui, place, word, colour, &detail);
    } else if model.is_full_screen && model.shows_overlay {
        let word = model.verdict().map_or("No score", |verdict| verdict.word());
        let title = format!("{word}, MOS {}", figure(model.sample.mos, 2, ""));
        corner_card(ui, place, &title, DARK.text, &facts(model));
    }
    if model.recording.is_some() {
        recording_sign(ui, place);
    }
    let mut free = place;
    if has_controls {
        ui.scope_builder(UiBuilder::new().max_rect(controls), |ui| transport_bar::show(ui, model));
    } else if model.channel.is_some() && wants_controls(ui, model) {
        free.max.y -= transport_bar::HEIGHT;
        let bar = place.with_min_y(free.bottom());
        ui.painter().rect_filled(bar, 0, colours().background);
        let bar = bar.shrink2(vec2(theme::GAP, 0.0));
        ui.scope_builder(UiBuilder::new().max_rect(bar), |ui| transport_bar::show(ui, model));
    }
    banner::show(ui, model, free);
    if has_status {
        ui.scope_builder(UiBuilder::new().max_rect(status).layout(Layout::left_to_right(Align::Max)), |ui| {
            ui.label(RichText::new(word).color(describe(model, colours()).1));
            ui.add(egui::Label::new(RichText::new(facts(model)).color(colours().muted)).truncate());
        });
    }
    place.size()
}

/// Whether the controls lie on the picture in full screen: after the pointer has moved, a jump or a pause.
fn wants_controls(ui: &Ui, model: &Model) -> bool {
    let since_shift_s = model.shifted_at.map_or(f32::INFINITY, |at| at.elapsed().as_secs_f32());
    let left_s = CONTROLS_S - ui.input(|input| input.pointer.time_since_last_movement()).min(since_shift_s);
    if left_s > 0.0 {
        ui.ctx().request_repaint_after_secs(left_s);
    }
    left_s > 0.0 || model.is_paused()
}

fn recording_sign(ui: &mut Ui, picture: Rect) {
    let sign =
        Rect::from_min_size(picture.right_top() + vec2(-68.0 - theme::GAP, theme::GAP), vec2(68.0, 26.0));
    let painter = ui.painter();
    painter.rect_filled(sign, 6, DARK.background);
    painter.circle_filled(sign.left_center() + vec2(15.0, 0.0), 5.5, DARK.red);
    let font = egui::FontId::proportional(13.5);
    painter.text(sign.left_center() + vec2(28.0, 0.0), egui::Align2::LEFT_CENTER, "REC", font, DARK.text);
    let response = ui.interact(sign, ui.make_persistent_id("recording"), egui::Sense::hover());
    response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Label, true, "Recording"));
}

fn corner_card(ui: &mut Ui, place: egui::Rect, title: &str, colour: egui::Color32, detail: &str) {
    ui.scope_builder(UiBuilder::new().max_rect(place.shrink(theme::GAP)), |ui| {
        theme::card().fill(DARK.background).show(ui, |ui| {
            ui.label(RichText::new(title).size(17.0).color(colour));
            if !detail.is_empty() {
                ui.label(RichText::new(detail).color(DARK.text));
            }
        });
    });
}

fn describe(model: &Model, palette: &Palette) -> (&'static str, Color32, String) {
    let sample = &model.sample;
    let threshold = sample.threshold_frames.unwrap_or_default().ceil();
    let filling = || {
        model
            .silence
            .clone()
            .unwrap_or_else(|| format!("{:.0} of {threshold:.0} frames", sample.buffer_frames))
    };
    let behind = || model.behind_s().map(|behind_s| clock(behind_s) + " behind live").unwrap_or_default();
    match (&model.failure, sample.state) {
        (Some(failure), _) => ("Error", palette.red, failure.clone()),
        _ if model.channel.is_none() => (
            "Nothing is open",
            palette.muted,
            "Type an address above, or drop a file or a list here.".to_owned(),
        ),
        _ if model.is_paused() => ("Paused", palette.blue, behind()),
        _ if model.behind_s().is_some() => ("Replaying", palette.blue, behind()),
        (_, State::Buffering) => ("Buffering", palette.yellow, filling()),
        (_, State::Underflow) => ("Underflow", palette.red, filling()),
        (_, State::Playing) if sample.picture_absent_s > Some(0.0) => {
            let video = model.program().and_then(|program| {
                program
                    .track_problems
                    .iter()
                    .find(|problem| program.video.as_ref().is_some_and(|video| video.pid == problem.pid))
            });
            ("No picture", palette.red, video.map(|problem| problem.message.clone()).unwrap_or_default())
        }
        (_, State::Playing) => {
            let is_audio_only = model
                .program()
                .is_some_and(|program| program.video.as_ref().is_none_or(|video| video.frames <= Some(0)));
            (
                "Playing",
                palette.blue,
                if is_audio_only { "This programme has sound only.".to_owned() } else { String::new() },
            )
        }
        (_, State::Ended) => ("Ended", palette.muted, String::new()),
        _ => (
            "Waiting",
            palette.muted,
            model
                .silence
                .clone()
                .or(model.obstacle.clone())
                .unwrap_or_else(|| format!("for {}", model.address)),
        ),
    }
}

fn facts(model: &Model) -> String {
    let sample = &model.sample;
    let program = model.program();
    let facts = [
        sample.rate.map(|rate| format!("{rate:.2}×")),
        sample.latency_s.map(|latency_s| format!("latency {latency_s:.1} s")),
        sample
            .latency_s
            .map(|_| format!("stood still {:.1} s", sample.frozen_s.unwrap_or(0.0).max(sample.underflow_s))),
        program.and_then(tables::video_format),
        sample.mbps.map(|mbps| figure(Some(mbps), 2, " Mbit/s")),
    ];
    facts.into_iter().flatten().collect::<Vec<_>>().join("  ·  ")
}
