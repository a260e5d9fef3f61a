//! Keys, which are those of mpv where it has the same action, and files dropped on the window.

use super::banner;
use super::model::{Dialog, Model};
use crate::player::Command;
use egui::{Event, Key};
use gstamp::Shift;
use std::time::Duration;

const VOLUME_STEP: f64 = 0.05;
const SHORT_SKIP_S: f64 = 10.0;
const LONG_SKIP_S: f64 = 60.0;
/// A number that is being typed is looked at this often, to see whether it is whole.
const NUMBER_POLL: Duration = Duration::from_millis(100);

/// The characters or key names, what they do, and the doing. A key's name is egui's.
type Binding = (&'static [&'static str], &'static str, fn(&mut Model));

#[rustfmt::skip]
pub const BINDINGS: [Binding; 32] = [
    (&["Space", "p"], "Pause or go on", |model| model.shift(Shift::TogglePause)),
    (&["Left"], "Back 10 s", |model| model.shift(Shift::Skip(-SHORT_SKIP_S))),
    (&["Right"], "Ahead 10 s", |model| model.shift(Shift::Skip(SHORT_SKIP_S))),
    (&["Down"], "Back a minute", |model| model.shift(Shift::Skip(-LONG_SKIP_S))),
    (&["Up"], "Ahead a minute", |model| model.shift(Shift::Skip(LONG_SKIP_S))),
    (&["End"], "Live", |model| model.shift(Shift::Live)),
    (&["c"], "Catch up gently", toggle_catch_up),
    (&["r"], "Record from here, or stop", |model| model.commands.push(Command::ToggleRecording)),
    (&["R"], "Record from as far back as is kept", |model| model.commands.push(Command::RecordPast)),
    (&[">", "PageDown"], "Next channel", |model| step_channel(model, true)),
    (&["<", "PageUp"], "Previous channel", |model| step_channel(model, false)),
    (&["Backspace"], "The channel before", |model| model.previous_place.into_iter().for_each(|it| model.tune_to(it))),
    (&["l"], "The list of channels", |model| *model.shows_list() ^= true),
    (&["g"], "Search the list", |model| { model.wants_search = true; *model.shows_list() = true; }),
    (&["F"], "Make it a favourite, or not", |model| model.place.into_iter().for_each(|it| model.toggle_favourite(it))),
    (&["b"], "What is on now and next", banner::raise),
    (&["#"], "Next audio track", next_audio_track),
    (&["j"], "Next subtitles", |model| step_subtitles(model, 1)),
    (&["J"], "Previous subtitles", |model| step_subtitles(model, -1)),
    (&["v"], "Hide or show the subtitles", toggle_subtitles),
    (&["+", "*", "0"], "Louder", |model| model.set_volume(model.preferences.volume + VOLUME_STEP)),
    (&["-", "/", "9"], "Quieter", |model| model.set_volume(model.preferences.volume - VOLUME_STEP)),
    (&["m"], "Mute", Model::toggle_mute),
    (&["f"], "Full screen, as does a double click", |model| model.is_full_screen ^= true),
    (&["Escape"], "Leave full screen", |model| model.is_full_screen = false),
    (&["i"], "Show the score in full screen", |model| model.shows_overlay ^= true),
    (&["e"], "The engineer's panels, or the television", Model::toggle_view),
    (&["h"], "Hold the charts; playback goes on", Model::toggle_hold),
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
    let has_focus = context.memory(|memory| memory.focused().is_some());
    let now_s = context.input(|input| input.time);
    for name in
        context.input(|input| Vec::from_iter(input.events.iter().filter_map(|it| name(it, has_focus))))
    {
        match name.parse::<char>() {
            Ok(digit @ '0'..='9') if model.channels.len() > 1 => model.browser.type_digit(digit, now_s),
            _ if name == "Escape" && model.browser.typed().is_some() => model.browser.cancel_number(),
            _ => {
                BINDINGS.iter().filter(|(keys, ..)| keys.contains(&&*name)).for_each(|(_, _, act)| act(model))
            }
        }
        take_number(model, now_s, name == "Enter");
    }
    take_number(model, now_s, false);
    if model.browser.typed().is_some() {
        context.request_repaint_after(NUMBER_POLL);
    }
}

/// A character comes as text, so that it does not matter where a keyboard has it. A widget that has the focus
/// keeps Space and the arrows for itself.
fn name(event: &Event, has_focus: bool) -> Option<String> {
    use Key::{ArrowDown, ArrowLeft, ArrowRight, ArrowUp, Backspace, End, Enter, Escape, PageDown, PageUp};
    match event {
        Event::Text(text) if text == " " => (!has_focus).then(|| "Space".to_owned()),
        Event::Text(text) => Some(text.clone()),
        Event::Key { key, pressed: true, .. } => match key {
            ArrowDown | ArrowLeft | ArrowRight | ArrowUp if !has_focus => Some(key.name().to_owned()),
            Backspace | End | Enter | Escape | PageDown | PageUp => Some(key.name().to_owned()),
            _ => None,
        },
        _ => None,
    }
}

fn take_number(model: &mut Model, now_s: f64, is_entered: bool) {
    match model.browser.take_number(now_s, is_entered) {
        Some((_, Some(place))) => model.tune_to(place),
        Some((number, None)) => model.notice = Some(format!("No channel has the number {number}.")),
        None => {}
    }
}

fn step_channel(model: &mut Model, is_forward: bool) {
    if let Some(place) = model.browser.step(model.place, is_forward, &model.preferences.favourites) {
        model.tune_to(place);
    }
}

fn toggle_catch_up(model: &mut Model) {
    let is_catching_up = model.timeshift.as_ref().is_some_and(|timeshift| timeshift.is_catching_up);
    model.shift(Shift::CatchUp(!is_catching_up));
}

fn next_audio_track(model: &mut Model) {
    let tracks = model.program().map_or(&[][..], |program| &program.audio);
    let current =
        tracks.iter().position(|it| model.settings.audio_pid.map_or(it.selected, |pid| pid == it.pid));
    if let Some(pid) = current.map(|current| tracks[(current + 1) % tracks.len()].pid) {
        model.play_audio(pid);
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
