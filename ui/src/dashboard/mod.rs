//! The window, a file for each panel.

mod chart;
mod charts_panel;
mod health_panel;
mod history;
mod metric;
mod model;
pub mod network;
mod picture_panel;
mod score_panel;
#[cfg(test)]
mod tests;
mod theme;
mod toolbar;
mod trouble_panel;
mod wall_panel;

pub use trouble_panel::Trouble;

use crate::player::{Remote, Update};
use amplay_core::io::Channel;
use egui::{CentralPanel, Panel, Rect, Ui, UiBuilder, vec2};
use model::Model;
use parking_lot::Mutex;
use std::sync::Arc;
use theme::GAP;

/// What a window has beside its session.
#[derive(Default)]
pub struct Extras {
    pub channels: Vec<Channel>,
    pub trouble: Option<Arc<Mutex<Trouble>>>,
}

/// Returns when the window closes.
pub fn show(remote: Remote, extras: Extras) -> eframe::Result {
    open_window("amplay", |context| Dashboard::new(context, remote, extras))
}

fn open_window<App: eframe::App>(title: &str, make: impl FnOnce(&egui::Context) -> App) -> eframe::Result {
    let viewport = egui::ViewportBuilder::default()
        .with_app_id("amplay")
        .with_inner_size([1280.0, 800.0])
        .with_min_inner_size([900.0, 600.0]);
    let options = eframe::NativeOptions { viewport, dithering: false, ..Default::default() };
    eframe::run_native(title, options, Box::new(|creation| Ok(Box::new(make(&creation.egui_ctx)))))
}

struct Dashboard {
    model: Model,
    remote: Remote,
    trouble: Option<Arc<Mutex<Trouble>>>,
    picture: Option<picture_panel::Shown>,
}

impl Dashboard {
    fn new(context: &egui::Context, remote: Remote, Extras { channels, trouble }: Extras) -> Self {
        theme::apply(context);
        remote.screen.attach(context);
        let mut model = Model { volume: 1.0, shows_shadows: trouble.is_some(), ..Model::default() };
        model.apply(Update::Listed(channels));
        Self { model, remote, trouble, picture: None }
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
        self.take_picture(ui.ctx());
        let (model, size, gap) = (&mut self.model, ui.available_size(), GAP as i8);
        bare(Panel::top("toolbar"), theme::panel(gap, gap)).show(ui, |ui| {
            toolbar::show(ui, model);
            if let Some(trouble) = &self.trouble {
                ui.add_space(2.0);
                trouble_panel::show(ui, &mut trouble.lock());
            }
        });
        bare(Panel::bottom("charts"), theme::panel(gap, gap))
            .exact_size(size.y * 0.44)
            .show(ui, |ui| charts_panel::show(ui, model));
        let scores = Panel::right("scores").exact_size((size.x * 0.44).clamp(460.0, 720.0));
        bare(scores, theme::panel(0, 0)).show(ui, |ui| score_panel::show(ui, model));
        let margin = egui::Margin { left: gap, ..egui::Margin::ZERO };
        let picture = CentralPanel::no_frame().frame(egui::Frame::NONE.inner_margin(margin));
        let view = picture.show(ui, |ui| picture_panel::show(ui, model, self.picture.as_ref())).inner;
        self.remote.screen.set_view_size(view * ui.pixels_per_point());
        for command in model.commands.drain(..) {
            // The session has ended, and the window is about to close.
            let _ = self.remote.commands.send(command);
        }
    }
}

impl eframe::App for Dashboard {
    /// This also runs while the window is hidden.
    fn logic(&mut self, context: &egui::Context, _: &mut eframe::Frame) {
        self.take_updates(context);
        if context.cumulative_frame_nr() > 0 {
            self.remote.readiness.call_once(|| ());
        }
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.draw(ui);
    }

    fn clear_color(&self, _: &egui::Visuals) -> [f32; 4] {
        theme::BACKGROUND.to_normalized_gamma_f32()
    }
}

fn bare(panel: Panel, frame: egui::Frame) -> Panel {
    panel.frame(frame).resizable(false).show_separator_line(false)
}

fn in_card(ui: &mut Ui, place: Rect, content: impl FnOnce(&mut Ui)) {
    let card = theme::card();
    ui.painter().rect_filled(place, card.corner_radius, card.fill);
    let mut inner = ui.new_child(UiBuilder::new().max_rect(place - card.inner_margin));
    inner.shrink_clip_rect(place);
    content(&mut inner);
}

/// Draws the background of a card that can be clicked.
fn card_button(ui: &mut Ui, place: Rect, label: &str, is_chosen: bool) -> egui::Response {
    let response = ui.interact(
        place,
        ui.make_persistent_id((label, place.left() as i32, place.top() as i32)),
        egui::Sense::click(),
    );
    response.widget_info(|| egui::WidgetInfo::selected(egui::Role::Button, true, is_chosen, label));
    let outline = egui::Stroke::new(if is_chosen || response.has_focus() { 1.0 } else { 0.0 }, theme::BLUE);
    let fill = if response.hovered() { theme::RAISED } else { theme::SURFACE };
    ui.painter().rect(place, theme::card().corner_radius, fill, outline, egui::StrokeKind::Inside);
    response.on_hover_cursor(egui::CursorIcon::PointingHand)
}

/// Shares the space that is left between cards of one size.
fn in_cells(ui: &mut Ui, count: usize, columns: usize, mut content: impl FnMut(&mut Ui, usize)) {
    let whole = ui.available_rect_before_wrap();
    let pitch = (whole.size() + vec2(GAP, GAP)) / vec2(columns as f32, count.div_ceil(columns) as f32);
    for index in 0..count {
        let corner = whole.min + pitch * vec2((index % columns) as f32, (index / columns) as f32);
        in_card(ui, Rect::from_min_size(corner, pitch - vec2(GAP, GAP)), |ui| content(ui, index));
    }
}
