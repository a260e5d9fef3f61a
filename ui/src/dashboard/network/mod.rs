//! The controller's window: the topology, the flows and their moves.

mod layout;
mod map_panel;
#[cfg(test)]
mod tests;

use super::theme::{self, GAP, colours};
use crate::output::clock;
use crate::output::network as tables;
use crate::preferences::{Preferences, Theme};
use amplay_network::routing::NetworkReport;
use amplay_source::Stop;
use amplay_source::printable;
use egui::{CentralPanel, Panel, RichText, ScrollArea, Ui};
use parking_lot::Mutex;
use std::sync::Arc;
use std::time::Duration;

const MAX_ROWS: usize = 200;

pub struct NetworkView {
    latest: Arc<Mutex<Arc<NetworkReport>>>,
    stop: Stop,
    theme: Theme,
    map: map_panel::Map,
    /// The flow whose route is marked. With none chosen, it is the one at the top.
    chosen: Option<String>,
}

/// Returns when the window closes.
pub fn show(latest: Arc<Mutex<Arc<NetworkReport>>>, stop: Stop) -> eframe::Result {
    let theme = Preferences::of_user().theme;
    let window_size = Preferences::default().window_size;
    super::open_window("amplay controller", window_size, |context| NetworkView {
        theme,
        ..NetworkView::new(context, latest, stop)
    })
}

impl NetworkView {
    pub fn new(context: &egui::Context, latest: Arc<Mutex<Arc<NetworkReport>>>, stop: Stop) -> Self {
        theme::apply(context);
        Self { latest, stop, theme: Theme::default(), map: Default::default(), chosen: None }
    }

    pub fn draw(&mut self, ui: &mut Ui) {
        theme::begin_frame(ui, self.theme);
        let report = self.latest.lock().clone();
        let size = ui.available_size();
        let gap = GAP as i8;
        let mut flows = tables::ranked(&report.flows);
        flows.truncate(MAX_ROWS);
        let chosen = flows.iter().position(|flow| Some(&flow.flow) == self.chosen.as_ref()).unwrap_or(0);
        super::bare(Panel::top("headline"), theme::panel(gap, gap)).show(ui, |ui| {
            ui.horizontal(|ui| {
                ui.label(RichText::new("amplay controller").size(17.0).color(colours().blue));
                ui.label(RichText::new(tables::headline(&report)).color(colours().muted));
            });
        });
        super::bare(Panel::bottom("flows"), theme::panel(gap, gap)).exact_size(size.y * 0.34).show(
            ui,
            |ui| {
                super::in_cells(ui, 1, 1, |ui, _| {
                    let table = tables::flows(&flows);
                    let grid = egui::Grid::new("flows").spacing([2.0 * GAP, 4.0]);
                    ScrollArea::both().auto_shrink(false).show(ui, |ui| {
                        grid.show(ui, |ui| {
                            table.header.iter().for_each(|title| _ = ui.label(theme::caption(*title)));
                            ui.end_row();
                            for (index, (row, flow)) in table.rows.iter().zip(&flows).enumerate() {
                                ui.label(RichText::new(&row[0]).color(theme::score_colour(flow.g1071)));
                                if ui
                                    .selectable_label(index == chosen, &row[1])
                                    .on_hover_text("Mark its route")
                                    .clicked()
                                {
                                    self.chosen = Some(flow.flow.clone());
                                }
                                row[2..].iter().for_each(|cell| _ = ui.label(cell));
                                ui.end_row();
                            }
                        });
                    });
                });
            },
        );
        let side = Panel::right("moves").exact_size((size.x * 0.27).clamp(280.0, 460.0));
        super::bare(side, theme::panel(0, 0))
            .show(ui, |ui| super::in_cells(ui, 1, 1, |ui, _| moves(ui, &report)));
        let margin = egui::Margin { left: gap, ..egui::Margin::ZERO };
        CentralPanel::no_frame().frame(egui::Frame::NONE.inner_margin(margin)).show(ui, |ui| {
            super::in_cells(ui, 1, 1, |ui, _| self.map.show(ui, &report, flows.get(chosen).copied()));
        });
    }
}

fn moves(ui: &mut Ui, report: &NetworkReport) {
    ui.label(theme::caption(if report.moves.is_empty() {
        "No flow has moved"
    } else {
        "Moves, latest first"
    }));
    ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        for change in report.moves.iter().rev().take(MAX_ROWS) {
            ui.label(
                RichText::new(format!("{}  {}", clock(change.time_s), change.flow)).color(colours().text),
            );
            ui.label(theme::caption(printable(&format!("To {}: {}", change.to, change.reason))));
            ui.add_space(4.0);
        }
    });
}

impl eframe::App for NetworkView {
    fn logic(&mut self, context: &egui::Context, _: &mut eframe::Frame) {
        context.request_repaint_after(Duration::from_millis(500));
        if self.stop.is_due() {
            context.send_viewport_cmd(egui::ViewportCommand::Close);
        }
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.draw(ui);
    }

    fn clear_color(&self, _: &egui::Visuals) -> [f32; 4] {
        colours().background.to_normalized_gamma_f32()
    }
}
