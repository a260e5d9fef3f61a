//! The window, a file for each panel.

mod banner;
mod browser;
mod cards;
mod change_panel;
mod channel_list;
mod chart;
mod charts_panel;
mod content_panel;
mod dialogs;
mod export;
mod frame_strip;
mod health_panel;
mod history;
mod keys;
mod lettering;
mod listings;
mod meters;
mod metric;
mod model;
pub mod network;
mod picture_panel;
mod repair_panel;
mod score_panel;
mod score_strip;
#[cfg(test)]
mod tests;
mod theme;
mod toolbar;
mod transport_bar;
mod trouble_panel;
mod tuning_panel;
mod wall_panel;
mod wall_tile;

pub use trouble_panel::Trouble;

use crate::output::say;
use crate::player::{Remote, Update};
use crate::preferences::Preferences;
use amplay_source::Channel;
use cards::{bare, card_button, in_card, in_cells};
use egui::{CentralPanel, Panel, Ui};
use model::Model;
use parking_lot::Mutex;
use std::sync::Arc;
use std::time::{Duration, Instant};
use theme::{GAP, colours};

/// A slider that is being dragged does not cause a write for each step.
const SAVE_INTERVAL: Duration = Duration::from_secs(1);
/// The toolbar, the picture and the scores need this much.
const LEAST_UPPER_HEIGHT: f32 = 330.0;

/// What a window has beside its session.
#[derive(Default)]
pub struct Extras {
    pub channels: Vec<Channel>,
    pub trouble: Option<Arc<Mutex<Trouble>>>,
    pub preferences: Preferences,
    /// Logos are fetched through this.
    pub interface: Option<String>,
}

/// Returns when the window closes.
pub fn show(remote: Remote, extras: Extras) -> eframe::Result {
    open_window("amplay", extras.preferences.window_size, |context| Dashboard::new(context, remote, extras))
}

fn open_window<App: eframe::App>(
    title: &str,
    size: [f32; 2],
    make: impl FnOnce(&egui::Context) -> App,
) -> eframe::Result {
    let viewport = egui::ViewportBuilder::default()
        .with_app_id("amplay")
        .with_inner_size(size)
        .with_min_inner_size([900.0, 600.0]);
    let options = eframe::NativeOptions { viewport, dithering: false, ..Default::default() };
    eframe::run_native(title, options, Box::new(|creation| Ok(Box::new(make(&creation.egui_ctx)))))
}

/// What the window system was last asked for, and what it last reported.
#[derive(Default)]
struct FullScreen {
    asked: bool,
    reported: bool,
}

struct Saved {
    preferences: Preferences,
    at: Instant,
}

struct Dashboard {
    model: Model,
    remote: Remote,
    trouble: Option<Arc<Mutex<Trouble>>>,
    picture: Option<picture_panel::Shown>,
    full_screen: FullScreen,
    saved: Option<Saved>,
}

impl Dashboard {
    fn new(
        context: &egui::Context,
        remote: Remote,
        Extras { channels, trouble, preferences, interface }: Extras,
    ) -> Self {
        theme::apply(context);
        remote.screen.attach(context);
        let mut model = Model { preferences, shows_shadows: trouble.is_some(), ..Model::default() };
        model.listings.interface = interface;
        model.apply(Update::Listed(channels));
        Self { model, remote, trouble, picture: None, full_screen: FullScreen::default(), saved: None }
    }

    fn take_updates(&mut self, context: &egui::Context) {
        for update in self.remote.updates.try_iter() {
            match update {
                Update::Opened { .. } => self.picture = None,
                Update::Finished => context.send_viewport_cmd(egui::ViewportCommand::Close),
                _ => {}
            }
            self.model.apply(update);
        }
    }

    fn take_picture(&mut self, context: &egui::Context) {
        let Some(picture) = self.remote.screen.take_picture() else { return };
        match &mut self.picture {
            Some((texture, aspect)) => {
                texture.set(picture.image, egui::TextureOptions::LINEAR);
                *aspect = picture.aspect;
            }
            None => {
                self.picture = Some((
                    context.load_texture("picture", picture.image, egui::TextureOptions::LINEAR),
                    picture.aspect,
                ))
            }
        }
    }

    fn draw(&mut self, ui: &mut Ui) {
        let context = ui.ctx().clone();
        theme::begin_frame(ui, self.model.preferences.theme);
        self.take_picture(&context);
        self.model.listings.take_logos(&context);
        let had_dialog = self.model.dialog.is_some();
        keys::take_input(&context, &mut self.model);
        let view = self.draw_panels(ui);
        // The key that opens a dialog must not also reach it.
        if had_dialog {
            dialogs::show(&context, &mut self.model)
        } else if self.model.dialog.is_some() {
            context.request_repaint()
        }
        self.remote.screen.set_view_size(view * ui.pixels_per_point());
        self.sync_full_screen(&context);
        if let Some(wait) = self.save_preferences(SAVE_INTERVAL) {
            context.request_repaint_after(wait);
        }
        self.model.tell_of_pointer();
        for command in self.model.commands.drain(..) {
            // The session has ended, and the window is about to close.
            let _ = self.remote.commands.send(command);
        }
    }

    fn sync_full_screen(&mut self, context: &egui::Context) {
        let FullScreen { asked, reported } = &mut self.full_screen;
        let wanted = &mut self.model.is_full_screen;
        let actual = context.input(|input| input.viewport().fullscreen).unwrap_or(*reported);
        if actual != *reported {
            *reported = actual;
            *asked = actual;
            *wanted = actual;
        } else if *wanted != *asked {
            *asked = *wanted;
            context.send_viewport_cmd(egui::ViewportCommand::Fullscreen(*wanted));
        } else if !*wanted && !actual {
            self.model.preferences.window_size = theme::plain_size(context).into();
        }
    }

    /// Gives how long to wait, if the last save is too recent.
    fn save_preferences(&mut self, interval: Duration) -> Option<Duration> {
        match &self.saved {
            Some(saved) if saved.preferences == self.model.preferences => return None,
            Some(saved) if saved.at.elapsed() < interval => return Some(interval),
            _ => {}
        }
        let is_first = self.saved.is_none();
        self.saved = Some(Saved { preferences: self.model.preferences.clone(), at: Instant::now() });
        if let Err(error) = self.model.preferences.save()
            && is_first
        {
            say(&format!("Settings cannot be saved: {error}"));
        }
        None
    }

    /// Returns the size of the picture's place.
    fn draw_panels(&mut self, ui: &mut Ui) -> egui::Vec2 {
        let model = &mut self.model;
        let size = ui.available_size();
        let gap = GAP as i8;
        if !model.is_full_screen {
            bare(Panel::top("toolbar"), theme::panel(gap, gap)).show(ui, |ui| {
                toolbar::show(ui, model);
                if let Some(trouble) = &self.trouble {
                    ui.add_space(2.0);
                    trouble_panel::show(ui, &mut trouble.lock(), model);
                }
            });
        }
        let has_panels = !model.is_full_screen && !model.is_television;
        if has_panels {
            bare(Panel::bottom("charts"), theme::panel(gap, gap))
                .exact_size((size.y * 0.5).min(size.y - LEAST_UPPER_HEIGHT))
                .show(ui, |ui| charts_panel::show(ui, model));
        }
        let has_list = *model.shows_list() && model.channels.len() > 1;
        if has_list {
            let top = if model.is_full_screen { gap } else { 0 };
            let margin = egui::Margin { left: gap, right: top, top, bottom: gap };
            let list = Panel::left("list").exact_size((size.x * 0.2).clamp(250.0, 360.0));
            bare(list, egui::Frame::NONE.inner_margin(margin)).show(ui, |ui| channel_list::show(ui, model));
        }
        let mut margin = egui::Margin::ZERO;
        if has_panels {
            margin.left = gap;
            let scores = Panel::right("scores").exact_size((size.x * 0.44).clamp(460.0, 720.0));
            bare(scores, theme::panel(0, 0)).show(ui, |ui| score_panel::show(ui, model));
        } else if !model.is_full_screen {
            margin = egui::Margin::symmetric(gap, 0);
            let strip = Panel::bottom("strip").exact_size((size.y * 0.15).clamp(116.0, 150.0));
            bare(strip, theme::panel(0, gap)).show(ui, |ui| score_strip::show(ui, model));
        }
        let picture = CentralPanel::no_frame().frame(egui::Frame::NONE.inner_margin(margin));
        picture.show(ui, |ui| picture_panel::show(ui, model, self.picture.as_ref())).inner
    }
}

impl Drop for Dashboard {
    fn drop(&mut self) {
        self.save_preferences(Duration::ZERO);
    }
}

impl eframe::App for Dashboard {
    /// This also runs while the window is hidden.
    fn logic(&mut self, context: &egui::Context, _: &mut eframe::Frame) {
        self.take_updates(context);
        self.remote.screen.set_hidden(context.input(|input| input.viewport().visible()) == Some(false));
        if context.cumulative_frame_nr() > 0 {
            self.remote.readiness.call_once(|| ());
        }
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.draw(ui);
    }

    fn clear_color(&self, _: &egui::Visuals) -> [f32; 4] {
        colours().background.to_normalized_gamma_f32()
    }
}
