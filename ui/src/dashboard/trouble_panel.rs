//! The demo's controls over its network.

use super::model::Model;
use super::theme::{GAP, colours};
use crate::player::Change;
use amplay_core::Requests;
use egui::{RichText, Slider, Ui};

#[derive(Default)]
pub struct Trouble {
    pub loss_percent: f64,
    pub cross_mbps: f64,
    /// An outage to start now. The sender takes it.
    pub outage_s: Option<f64>,
    /// What the player is given when repair is switched on.
    pub requests: Option<Requests>,
}

pub fn show(ui: &mut Ui, trouble: &mut Trouble, model: &mut Model) {
    ui.horizontal_wrapped(|ui| {
        let mut repairs = model.settings.requests.is_some();
        if ui
            .checkbox(&mut repairs, "Repair loss")
            .on_hover_text("Ask the sender for lost datagrams again, by RIST.")
            .changed()
        {
            model.configure(Change::Requests(trouble.requests.filter(|_| repairs)));
        }
        ui.add_space(2.0 * GAP);
        ui.label(RichText::new("Cause an outage of").color(colours().muted));
        for seconds in [1.0, 3.0, 6.0] {
            if ui
                .button(format!("{seconds} s"))
                .on_hover_text("The link holds everything for this long, then catches up.")
                .clicked()
            {
                trouble.outage_s = Some(seconds);
            }
        }
        ui.add_space(2.0 * GAP);
        let label = ui.label(RichText::new("Loss").color(colours().muted));
        ui.add(
            Slider::new(&mut trouble.loss_percent, 0.0..=10.0).step_by(0.05).fixed_decimals(2).suffix(" %"),
        )
        .labelled_by(label.id);
        ui.add_space(2.0 * GAP);
        let label = ui.label(RichText::new("Cross traffic on a 10 Mbit/s link").color(colours().muted));
        ui.add(
            Slider::new(&mut trouble.cross_mbps, 0.0..=10.0).step_by(0.5).fixed_decimals(1).suffix(" Mbit/s"),
        )
        .labelled_by(label.id);
    });
}
