//! The cards and panels that every view is made of.

use super::theme::{self, GAP, colours};
use egui::{Panel, Rect, Ui, UiBuilder, vec2};

pub fn bare(panel: Panel, frame: egui::Frame) -> Panel {
    panel.frame(frame).resizable(false).show_separator_line(false)
}

pub fn in_card(ui: &mut Ui, place: Rect, content: impl FnOnce(&mut Ui)) {
    let card = theme::card();
    ui.painter().rect_filled(place, card.corner_radius, card.fill);
    let mut inner = ui.new_child(UiBuilder::new().max_rect(place - card.inner_margin));
    inner.shrink_clip_rect(place);
    content(&mut inner);
}

/// Draws the background of a card that can be clicked.
pub fn card_button(ui: &mut Ui, place: Rect, label: &str, is_chosen: bool) -> egui::Response {
    let response = ui.interact(
        place,
        ui.make_persistent_id((label, place.left() as i32, place.top() as i32)),
        egui::Sense::click(),
    );
    response.widget_info(|| egui::WidgetInfo::selected(egui::Role::Button, true, is_chosen, label));
    let outline =
        egui::Stroke::new(if is_chosen || response.has_focus() { 1.0 } else { 0.0 }, colours().blue);
    let fill = if response.hovered() { colours().raised } else { colours().surface };
    ui.painter().rect(place, theme::card().corner_radius, fill, outline, egui::StrokeKind::Inside);
    response.on_hover_cursor(egui::CursorIcon::PointingHand)
}

/// Shares the space that is left between cards of one size.
pub fn in_cells(ui: &mut Ui, count: usize, columns: usize, mut content: impl FnMut(&mut Ui, usize)) {
    let whole = ui.available_rect_before_wrap();
    let pitch = (whole.size() + vec2(GAP, GAP)) / vec2(columns as f32, count.div_ceil(columns) as f32);
    for index in 0..count {
        let corner = whole.min + pitch * vec2((index % columns) as f32, (index / columns) as f32);
        in_card(ui, Rect::from_min_size(corner, pitch - vec2(GAP, GAP)), |ui| content(ui, index));
    }
}
