//! Keys, which are those of mpv where it has the same action, and files dropped on the window.

use super::model::{Dialog, Model};
use crate::player::{Change, Command};
use egui::{Event, Key};

const VOLUME_STEP: f64 = 0.05;

/// The characters or key names, what they do, and the doing. A key's name is egui's.
type Binding = (&'static [&'static str], &'static str, fn(&mut Model));

#[rustfmt::skip]
pub const BINDINGS: [Binding; 17] = [
    (&["f"], "Full screen, as does a double click", |model| model.is_full_screen ^= true),
    (&["Escape"], "Leave full screen", |model| model.is_full_screen = false),
    (&["i"], "Show the score in full screen", |model| model.shows_overlay ^= true),
    (&[">", "PageDown"], "Next channel", |model| step_channel(model, 1)),
    (&["<", "PageUp"], "Previous channel", |model| step_channel(model, -1)),
    (&["#"], "Next audio track", next_audio_track),
    (&["j"], "Next subtitles", |model| step_subtitles(model, 1)),
    (&["J"], "Previous subtitles", |model| step_subtitles(model, -1)),
    (&["v"], "Hide or show the subtitles", toggle_subtitles),
    (&["0", "*"], "Louder", |model| model.set_volume(model.preferences.volume + VOLUME_STEP)),
    (&["9", "/"], "Quieter", |model| model.set_volume(model.preferences.volume - VOLUME_STEP)),
    (&["m"], "Mute", Model::toggle_mute),
    (&["Space", "p"], "Hold the charts; a live stream goes on", Model::toggle_hold),
    (&["s"], "Export the charts and their data", |model| model.dialog = Some(Dialog::export())),
    (&["o"], "Type an address", |model| { model.wants_address = true; model.is_full_screen = false; }),
    (&["?"], "These keys", |model| model.dialog = Some(Dialog::Keys)),
    (&["q"], "Quit", |model| model.commands.push(Command::Quit)),
];

pub fn take_input(context: &egui::Context, model: &mut Model) {
    let dropped =
        context.input(|input| input.raw.dropped_files.first().map(|file| file.path().display().to_string()));
    model.commands.extend(dropped.map(Command::Open));
    if context.text_edit_focused() || model.dialog.is_some() {
        return;
    }
    // A character comes as text, so that it does not matter where a keyboard has it.
    let name = |event: &Event| match event {
        Event::Text(text) => Some(text.clone()),
        Event::Key { key: key @ (Key::Escape | Key::PageDown | Key::PageUp), pressed: true, .. } => {
            Some(key.name().to_owned())
        }
        _ => None,
    };
    let has_focus = context.memory(|memory| memory.focused().is_some());
    for name in context.input(|input| input.events.iter().filter_map(name).collect::<Vec<_>>()) {
        // Space presses whatever has the focus.
        let name = if name == " " && !has_focus { "Space" } else { &name };
        BINDINGS.iter().filter(|(keys, ..)| keys.contains(&name)).for_each(|(_, _, act)| act(model));
    }
}

fn step_channel(model: &mut Model, step: isize) {
    if model.channels.len() > 1 {
        let current =
            model.channels.iter().position(|channel| Some(channel) == model.wanted_channel.as_ref());
        let next = (current.unwrap_or(0) as isize + step).rem_euclid(model.channels.len() as isize);
        model.tune(model.channels[next as usize].clone());
    }
}

fn next_audio_track(model: &mut Model) {
    let tracks = model.program().map_or(&[][..], |program| &program.audio);
    let current =
        tracks.iter().position(|it| model.settings.audio_pid.map_or(it.selected, |pid| pid == it.pid));
    if let Some(pid) = current.map(|current| tracks[(current + 1) % tracks.len()].pid) {
        model.configure(Change::AudioPid(Some(pid)));
    }
}

/// The round includes having none.
fn step_subtitles(model: &mut Model, step: i32) {
    let count = model.program().map_or(0, |program| program.subtitles.len()) as i32;
    let next = (i32::from(model.shown_subtitles().unwrap_or(0)) + step).rem_euclid(count + 1);
    model.show_subtitles(Some(next as u16).filter(|&number| number > 0));
}

fn toggle_subtitles(model: &mut Model) {
    let has_any = model.program().is_some_and(|program| !program.subtitles.is_empty());
    let shown = model.shown_subtitles();
    let hidden = std::mem::replace(&mut model.hidden_subtitles, shown);
    model.show_subtitles((shown.is_none() && has_any).then(|| hidden.unwrap_or(1)));
}
