//! The list of keys, and the question where to export to.

use super::model::{Dialog, Model};
use super::theme::{self, GAP, colours};
use super::{export, keys};
use egui::{RichText, Ui};

pub fn show(context: &egui::Context, model: &mut Model) {
    let Some(mut dialog) = model.dialog.take() else { return };
    let frame = theme::card().inner_margin(16).stroke(egui::Stroke::new(1.0, colours().muted));
    let shown =
        egui::Modal::new(egui::Id::unique("dialog")).frame(frame).show(context, |ui| match &mut dialog {
            Dialog::Keys => list_keys(ui),
            Dialog::Export { name, failure } => ask_for_name(ui, model, name, failure),
        });
    if !shown.inner && !shown.should_close() {
        model.dialog = Some(dialog);
    }
}

/// Returns whether it is done with, as does the next.
fn list_keys(ui: &mut Ui) -> bool {
    ui.heading("Keys");
    let (left, right) = keys::BINDINGS.split_at(keys::BINDINGS.len() / 2);
    egui::Grid::new("keys").spacing([2.0 * GAP, 2.0]).show(ui, |ui| {
        for pair in left.iter().zip(right) {
            for (keys, action, _) in <[_; 2]>::from(pair) {
                ui.label(RichText::new(keys.join("  ")).monospace().color(colours().blue));
                ui.label(*action);
            }
            ui.end_row();
        }
    });
    ui.add_space(GAP);
    ui.label(theme::caption("With a list open, digits type a channel's number."));
    ui.label(theme::caption("Ctrl with + or - zooms. A file or a list can be dropped on the window."));
    ui.button("Close").clicked()
}

fn ask_for_name(ui: &mut Ui, model: &mut Model, name: &mut String, failure: &mut Option<String>) -> bool {
    ui.set_width(480.0);
    ui.heading("Export");
    let label = ui.label("The charts go to this name with .html, and their data to it with .csv.");
    let field =
        egui::TextEdit::singleline(name).desired_width(f32::INFINITY).background_color(colours().background);
    let field = ui.add(field).labelled_by(label.id);
    if let Some(failure) = failure.as_ref() {
        ui.label(RichText::new(failure).color(colours().red));
    }
    ui.add_space(GAP);
    let is_entered = ui.input(|input| input.key_pressed(egui::Key::Enter))
        && (field.lost_focus() || ui.memory(|it| it.focused().is_none()));
    let (is_confirmed, is_cancelled) =
        ui.horizontal(|ui| (ui.button("Save").clicked(), ui.button("Cancel").clicked())).inner;
    if is_confirmed || is_entered {
        *failure = export::write(model, name.trim()).err().map(|error| format!("{error:#}"));
        if failure.is_none() {
            model.notice = Some(format!("Saved {0}.html and {0}.csv", name.trim()));
            return true;
        }
    }
    is_cancelled
}
