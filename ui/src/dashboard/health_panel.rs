//! Why the score is what it is: transport figures, TR 101 290, PIDs and events.

use super::model::Model;
use super::theme::{self, colours};
use crate::output::tables::{self, Table};
use egui::{RichText, Ui};

pub fn show(ui: &mut Ui, model: &Model) {
    let Some(stream) = model.summary.as_ref().filter(|stream| stream.transport.is_some()) else {
        ui.centered_and_justified(|ui| {
            ui.label(RichText::new("No stream has arrived yet.").color(colours().muted))
        });
        return;
    };
    let is_count = |cell: &String| cell.parse::<u64>().is_ok_and(|count| count > 0);
    let events = tables::happenings(stream);
    super::in_cells(ui, 4, 4, |ui, index| {
        ui.style_mut().override_text_style = Some(egui::TextStyle::Small);
        egui::ScrollArea::vertical().id_salt(index).auto_shrink(false).show(ui, |ui| match index {
            0 => {
                for row in tables::facts(stream).rows.iter().filter(|row| row[0] != "TR 101 290") {
                    ui.horizontal_wrapped(|ui| {
                        ui.label(theme::caption(&row[0]));
                        ui.label(&row[1]);
                    });
                }
                if let Some(program) = model.program() {
                    for table in [tables::damage(stream), tables::screen(stream), tables::gops(stream)] {
                        figures_of(ui, &table, program.number);
                    }
                    program.pcr_pid.into_iter().for_each(|pid| figures_of(ui, &tables::clocks(stream), pid));
                }
                stream.notes.iter().for_each(|note| drop(ui.label(theme::caption(note))));
            }
            1 => {
                // The count goes first, where a narrow window does not cut it off.
                let mut table = tables::indicators(stream);
                table.header.swap(0, 1);
                table.rows.iter_mut().for_each(|row| row.swap(0, 1));
                grid(ui, &table, |_, row| is_count(&row[0]))
            }
            2 => grid(ui, &tables::pids(stream), |_, row| is_count(&row[3])),
            _ => grid(ui, &tables::events(stream), |index, _| events[index].2),
        });
    });
}

/// The row of one programme or PID, with each figure after its heading.
fn figures_of(ui: &mut Ui, table: &Table, number: u16) {
    let Some(row) = table.rows.iter().find(|row| row[0] == number.to_string()) else { return };
    let figures = table.header.iter().zip(row).skip(1);
    let figures: Vec<_> =
        figures.map(|(heading, figure)| format!("{} {figure}", heading.to_lowercase())).collect();
    ui.horizontal_wrapped(|ui| {
        ui.label(theme::caption(table.header[0]));
        ui.label(figures.join(", "));
    });
}

pub fn grid(ui: &mut Ui, table: &Table, is_fault: impl Fn(usize, &[String]) -> bool) {
    egui::Grid::new(table.header[0]).spacing([12.0, 2.0]).min_row_height(0.0).min_col_width(0.0).show(
        ui,
        |ui| {
            table.header.iter().for_each(|heading| drop(ui.label(theme::caption(*heading))));
            ui.end_row();
            for (index, row) in table.rows.iter().enumerate().take(200) {
                let colour = if is_fault(index, row) { colours().orange } else { colours().text };
                row.iter().for_each(|cell| drop(ui.label(RichText::new(cell).color(colour))));
                ui.end_row();
            }
        },
    );
}
