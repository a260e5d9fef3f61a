//! The address bar, the pickers, the policy switch and the menu.

use super::lettering::in_reading_order;
use super::model::{Dialog, Model};
use super::theme::{self, GAP, colours};
use crate::output::tables;
use crate::player::{Change, Command};
use crate::preferences::Theme;
use amplay_core::{AudioSummary, Availability, Policy};
use amplay_source::printable;
use egui::{Align, ComboBox, Layout, RichText, Ui};

/// A narrower toolbar leaves out the words that it can do without.
const ROOMY_WIDTH: f32 = 1100.0;

pub fn show(ui: &mut Ui, model: &mut Model) {
    let is_roomy = ui.available_width() >= ROOMY_WIDTH;
    ui.horizontal(|ui| {
        if is_roomy {
            ui.label(RichText::new("amplay").size(17.0).color(colours().blue));
        }
        if model.channels.len() > 1 {
            ui.toggle_value(model.shows_list(), "Channels").on_hover_text("The list of channels (l)");
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            menu(ui, model);
            let panels = ui.selectable_label(!model.is_television, "Panels");
            if panels.on_hover_text("The engineer's panels (e)").clicked() {
                model.toggle_view();
            }
            subtitle_picker(ui, model);
            audio_picker(ui, model);
            program_picker(ui, model);
            if !model.is_television {
                policy_switch(ui, model, is_roomy);
                ui.separator();
            }
            address_bar(ui, model);
        });
    });
    if let Some(notice) = model.notice.clone().filter(|notice| Some(notice) != model.obstacle.as_ref()) {
        ui.horizontal(|ui| {
            if ui.small_button("Dismiss").clicked() {
                model.notice = None;
            }
            ui.add(egui::Label::new(RichText::new(notice).color(colours().yellow)).wrap());
        });
    }
}

fn menu(ui: &mut Ui, model: &mut Model) {
    ui.menu_button("Menu", |ui| {
        for (theme, name) in
            [(Theme::System, "The desktop's theme"), (Theme::Light, "Light"), (Theme::Dark, "Dark")]
        {
            ui.radio_value(&mut model.preferences.theme, theme, name);
        }
        ui.separator();
        let mut item = |name, key| ui.add(egui::Button::new(name).shortcut_text(key)).clicked();
        model.is_full_screen |= item("Full screen", "f");
        if item("Export…", "s") {
            model.dialog = Some(Dialog::export());
        }
        if item("Keys…", "?") {
            model.dialog = Some(Dialog::Keys);
        }
        if !model.preferences.recent.is_empty() {
            ui.separator();
            ui.label(theme::caption("Recent"));
            recent(ui, model, usize::MAX);
            if ui.button("Forget these").clicked() {
                model.preferences.recent.clear();
            }
        }
    });
}

pub fn recent(ui: &mut Ui, model: &mut Model, count: usize) {
    for source in model.preferences.recent.iter().take(count) {
        let short =
            if source.starts_with('/') { source.rsplit('/').next().unwrap_or(source) } else { source };
        let button = egui::Button::new(console::truncate_str(&printable(short), 48, "…").into_owned())
            .wrap_mode(egui::TextWrapMode::Extend);
        if ui.add(button).on_hover_text(printable(source)).clicked() {
            model.commands.push(Command::Open(source.clone()));
        }
    }
}

fn address_bar(ui: &mut Ui, model: &mut Model) {
    let is_clicked = ui.button("Open").clicked();
    let field = egui::TextEdit::singleline(&mut model.address)
        .hint_text("rtp://239.1.1.1:5004, a file or a channel list");
    let field = ui.add(field.desired_width(ui.available_width()).margin(egui::vec2(GAP, 3.0)));
    field.widget_info(|| egui::WidgetInfo::labeled(egui::Role::TextInput, true, "Address"));
    if model.wants_address {
        model.wants_address = false;
        model.address.clear();
        field.request_focus();
    }
    if is_clicked || (field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter))) {
        // The bar shows a source without its password, so the same text means the same source.
        let current =
            model.channel.clone().map(Box::new).filter(|channel| channel.source.to_string() == model.address);
        model.commands.push(current.map_or_else(|| Command::Open(model.address.clone()), Command::Tune));
    }
}

fn policy_switch(ui: &mut Ui, model: &mut Model, is_roomy: bool) {
    for &policy in Policy::OWN.iter().rev() {
        let explanation = match policy {
            Policy::Auto => "Starts fast, and sets its own buffer from the delay that it measures.",
            Policy::Amp => "Adaptive playout with the published thresholds.",
            _ => "A fixed threshold, and always normal speed.",
        };
        if ui
            .selectable_label(model.settings.playout.policy == policy, policy.name())
            .on_hover_text(explanation)
            .clicked()
        {
            model.configure(Change::Policy(policy));
        }
    }
    if is_roomy {
        ui.label(RichText::new("Policy").color(colours().muted));
    }
}

/// Gives the value of the row that was picked. A picker with nothing to choose stays in its place, greyed out.
fn picker<T>(ui: &mut Ui, name: &str, chosen: Option<String>, rows: Vec<Row<T>>) -> Option<T> {
    let width = (ui.ctx().content_rect().width() * 0.1).min(180.0);
    let size = egui::vec2(width, ui.available_height());
    let mut picked = None;
    ui.allocate_ui_with_layout(size, Layout::left_to_right(Align::Center), |ui| {
        if rows.len() < 2 {
            ui.disable();
        }
        let combo =
            ComboBox::from_id_salt(name).selected_text(in_reading_order(chosen.as_deref().unwrap_or(name)));
        let combo = combo.width(width).truncate().height(420.0).show_ui(ui, |ui| {
            for Row { value, text, obstacle } in rows {
                let row = egui::Button::selectable(Some(&text) == chosen.as_ref(), in_reading_order(&text));
                let row = row.right_text(theme::caption(obstacle.unwrap_or_default()));
                if ui.add_enabled(obstacle.is_none(), row).clicked() {
                    picked = Some(value);
                }
            }
        });
        combo.response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::ComboBox, true, name));
        combo.response.on_hover_text(name);
    });
    picked
}

struct Row<T> {
    value: T,
    text: String,
    /// Why it cannot be picked.
    obstacle: Option<&'static str>,
}

impl<T> Row<T> {
    fn new(value: T, text: String) -> Self {
        Self { value, text, obstacle: None }
    }
}

fn program_picker(ui: &mut Ui, model: &mut Model) {
    let programs = model.summary.iter().flat_map(|stream| &stream.programs);
    let rows = programs.map(|program| Row {
        obstacle: (program.status != Availability::Playable).then(|| program.status.describe()),
        ..Row::new(program.number, tables::program_name(program))
    });
    if let Some(number) = picker(ui, "Programme", model.program().map(tables::program_name), rows.collect()) {
        model.configure(Change::Program(Some(number)));
    }
}

/// The language comes first, as a narrow picker shows only the start.
fn audio_name(track: &AudioSummary) -> String {
    let words = [track.language.as_deref(), track.narration.then_some("narration"), Some(track.codec.name())];
    format!("{}, PID {}", Vec::from_iter(words.into_iter().flatten()).join(" "), track.pid)
}

fn audio_picker(ui: &mut Ui, model: &mut Model) {
    let tracks = model.program().map_or(&[][..], |program| &program.audio);
    let rows = tracks.iter().map(|track| Row::new(track.pid, audio_name(track))).collect();
    if let Some(pid) =
        picker(ui, "Audio track", tracks.iter().find(|track| track.selected).map(audio_name), rows)
    {
        model.play_audio(pid);
    }
}

fn subtitle_picker(ui: &mut Ui, model: &mut Model) {
    const NONE: &str = "No subtitles";
    let tracks = model.program().map_or(&[][..], |program| &program.subtitles);
    let shown = tracks.iter().find(|track| Some(track.number) == model.shown_subtitles());
    let rows = tracks.iter().map(|track| Row::new(Some(track.number), tables::subtitle_name(track)));
    let rows = [Row::new(None, NONE.to_owned())].into_iter().chain(rows).collect();
    if let Some(number) =
        picker(ui, "Subtitles", Some(shown.map_or(NONE.to_owned(), tables::subtitle_name)), rows)
    {
        model.show_subtitles(number);
    }
}
