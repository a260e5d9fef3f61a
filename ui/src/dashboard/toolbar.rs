//! The address bar, the pickers, the policy switch and the volume.

use super::model::{Dialog, Model};
use super::theme::{self, GAP, colours};
use crate::output::tables;
use crate::player::{Change, Command};
use crate::preferences::Theme;
use amplay_core::{AudioSummary, Availability, Policy};
use amplay_source::{Channel, printable};
use egui::{Align, ComboBox, Layout, RichText, Ui};

pub fn show(ui: &mut Ui, model: &mut Model) {
    ui.horizontal(|ui| {
        ui.label(RichText::new("amplay").size(17.0).color(colours().blue));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            menu(ui, model);
            volume(ui, model);
            ui.separator();
            policy_switch(ui, model);
            ui.separator();
            subtitle_picker(ui, model);
            audio_picker(ui, model);
            program_picker(ui, model);
            channel_picker(ui, model);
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

fn policy_switch(ui: &mut Ui, model: &mut Model) {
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
    ui.label(RichText::new("Policy").color(colours().muted));
}

fn volume(ui: &mut Ui, model: &mut Model) {
    if !model.has_sound {
        if model.channel.is_some() {
            ui.label(RichText::new("No sound").color(colours().muted))
                .on_hover_text("There is no sound device.");
        }
        return;
    }
    ui.spacing_mut().slider_width = 60.0;
    let mut volume = model.preferences.volume;
    let slider = ui.add(egui::Slider::new(&mut volume, 0.0..=1.0).show_value(false));
    if slider
        .labelled_by(
            ui.label(RichText::new(if model.is_muted { "Muted" } else { "Volume" }).color(colours().muted))
                .id,
        )
        .changed()
    {
        model.set_volume(volume);
    }
}

fn picker(ui: &mut Ui, name: &str, chosen: String, list: impl FnOnce(&mut Ui)) {
    let width = (ui.ctx().content_rect().width() * 0.1).min(180.0);
    let size = egui::vec2(width, ui.available_height());
    ui.allocate_ui_with_layout(size, Layout::left_to_right(Align::Center), |ui| {
        let response = ComboBox::from_id_salt(name)
            .selected_text(chosen)
            .width(width)
            .truncate()
            .height(420.0)
            .show_ui(ui, list)
            .response;
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::ComboBox, true, name));
        response.on_hover_text(name);
    });
}

fn channel_picker(ui: &mut Ui, model: &mut Model) {
    let name =
        |channel: &Channel| printable(&channel.name.clone().unwrap_or_else(|| channel.source.to_string()));
    if model.channels.len() < 2 {
        return;
    }
    let mut picked = None;
    picker(ui, "Channel", model.channel.as_ref().map(name).unwrap_or_default(), |ui| {
        ui.set_min_width(260.0);
        let row_height = ui.text_style_height(&egui::TextStyle::Button) + 2.0 * ui.spacing().button_padding.y;
        egui::ScrollArea::vertical().max_height(400.0).show_rows(
            ui,
            row_height,
            model.channels.len(),
            |ui, rows| {
                for (place, channel) in rows.clone().zip(&model.channels[rows]) {
                    let group = theme::caption(printable(channel.group.as_deref().unwrap_or_default()));
                    let row =
                        egui::Button::selectable(model.channel.as_ref() == Some(channel), name(channel))
                            .right_text(group);
                    let row = ui.add(row.truncate());
                    if row.hovered() {
                        model.pointed_at = Some(place);
                    }
                    if row.clicked() {
                        picked = Some(channel.clone());
                    }
                }
            },
        );
    });
    if let Some(channel) = picked {
        model.tune(channel);
    }
}

fn program_picker(ui: &mut Ui, model: &mut Model) {
    let Some(stream) = model.summary.as_ref().filter(|stream| !stream.programs.is_empty()) else { return };
    let mut picked = None;
    picker(ui, "Programme", model.program().map_or("Programme".to_owned(), tables::program_name), |ui| {
        for program in &stream.programs {
            let is_playable = program.status == Availability::Playable;
            let row = egui::Button::selectable(program.selected, tables::program_name(program));
            let row =
                if is_playable { row } else { row.right_text(theme::caption(program.status.describe())) };
            if ui.add_enabled(is_playable, row).clicked() {
                picked = Some(program.number);
            }
        }
    });
    if picked.is_some() {
        model.configure(Change::Program(picked));
    }
}

fn audio_picker(ui: &mut Ui, model: &mut Model) {
    let Some(tracks) = model.program().map(|program| &program.audio).filter(|tracks| tracks.len() > 1) else {
        return;
    };
    let name = |track: &AudioSummary| format!("{}, PID {}", tables::audio_name(track), track.pid);
    let mut picked = None;
    picker(
        ui,
        "Audio track",
        tracks.iter().find(|track| track.selected).map(name).unwrap_or_default(),
        |ui| {
            for track in tracks {
                if ui.selectable_label(track.selected, name(track)).clicked() {
                    picked = Some(track.pid);
                }
            }
        },
    );
    if picked.is_some() {
        model.configure(Change::AudioPid(picked));
    }
}

fn subtitle_picker(ui: &mut Ui, model: &mut Model) {
    const NONE: &str = "No subtitles";
    let Some(tracks) = model.program().map(|program| &program.subtitles).filter(|tracks| !tracks.is_empty())
    else {
        return;
    };
    let shown = tracks.iter().find(|track| Some(track.number) == model.shown_subtitles());
    let mut picked = None;
    picker(ui, "Subtitles", shown.map_or(NONE.to_owned(), tables::subtitle_name), |ui| {
        for track in [None].into_iter().chain(tracks.iter().map(Some)) {
            if ui
                .selectable_label(track == shown, track.map_or(NONE.to_owned(), tables::subtitle_name))
                .clicked()
            {
                picked = Some(track.map(|track| track.number));
            }
        }
    });
    if let Some(number) = picked {
        model.show_subtitles(number);
    }
}
