//! The list of channels, with its search and its groups. Only the rows in sight are drawn.

use super::browser::{Shelf, name_of};
use super::lettering::one_line;
use super::listings::progress;
use super::model::Model;
use super::theme::{self, GAP, colours};
use amplay_source::printable;
use egui::{
    Align2, Color32, ComboBox, FontId, Painter, Pos2, Rect, Sense, Shape, Stroke, Ui, Vec2, pos2, vec2,
};
use std::f32::consts::TAU;
use std::time::{Duration, SystemTime};

const ROW_HEIGHT: f32 = 44.0;
const NUMBER_WIDTH: f32 = 40.0;
const LOGO_SIZE: Vec2 = vec2(44.0, 30.0);
const STAR_WIDTH: f32 = 26.0;
/// What is on changes by itself.
const REFRESH: Duration = Duration::from_secs(30);

pub fn show(ui: &mut Ui, model: &mut Model) {
    let is_entered = search_field(ui, model);
    shelf_picker(ui, model);
    ui.add_space(2.0);
    let found = model.browser.found(&model.preferences.favourites).to_vec();
    if let Some(&first) = found.first().filter(|_| is_entered) {
        model.tune_to(first);
    }
    if found.is_empty() {
        let has_no_favourites = model.browser.shelf == Shelf::Favourites && model.browser.search.is_empty();
        ui.label(theme::caption(if has_no_favourites {
            "A channel's star puts it here."
        } else {
            "No channel matches."
        }));
    }
    ui.spacing_mut().item_spacing.y = 0.0;
    let mut area = egui::ScrollArea::vertical().auto_shrink(false);
    let playing_row = model.place.and_then(|place| found.binary_search(&place).ok());
    if let Some(row) = playing_row.filter(|_| std::mem::take(&mut model.wants_playing_row)) {
        area = area.vertical_scroll_offset((row as f32 * ROW_HEIGHT - ui.available_height() / 2.0).max(0.0));
    }
    area.show_rows(ui, ROW_HEIGHT, found.len(), |ui, rows| {
        found[rows].iter().for_each(|&place| row(ui, model, place))
    });
    ui.ctx().request_repaint_after(REFRESH);
}

/// Returns whether Enter was pressed in it.
fn search_field(ui: &mut Ui, model: &mut Model) -> bool {
    let field = egui::TextEdit::singleline(&mut model.browser.search)
        .hint_text(format!("Search {} channels", model.channels.len()))
        .desired_width(f32::INFINITY)
        .margin(vec2(GAP, 3.0));
    let field = ui.add(field);
    field.widget_info(|| egui::WidgetInfo::labeled(egui::Role::SearchInput, true, "Search"));
    if std::mem::take(&mut model.wants_search) {
        model.browser.search.clear();
        field.request_focus();
    }
    field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter))
}

fn shelf_picker(ui: &mut Ui, model: &mut Model) {
    let name = |shelf: &Shelf| match shelf {
        Shelf::All => "All channels".to_owned(),
        Shelf::Favourites => "Favourites".to_owned(),
        Shelf::Group(group) => super::lettering::in_reading_order(&printable(group)),
    };
    let browser = &mut model.browser;
    let picker = ComboBox::from_id_salt("shelf").selected_text(name(&browser.shelf));
    let picker = picker.width(ui.available_width()).truncate().height(420.0).show_ui(ui, |ui| {
        let height = ui.text_style_height(&egui::TextStyle::Button) + 2.0 * ui.spacing().button_padding.y;
        egui::ScrollArea::vertical().max_height(400.0).show_rows(
            ui,
            height,
            browser.groups.len() + 2,
            |ui, rows| {
                for row in rows {
                    let shelf = match row {
                        0 => Shelf::All,
                        1 => Shelf::Favourites,
                        _ => Shelf::Group(browser.groups[row - 2].clone()),
                    };
                    if ui
                        .add(egui::Button::selectable(browser.shelf == shelf, name(&shelf)).truncate())
                        .clicked()
                    {
                        browser.shelf = shelf;
                    }
                }
            },
        );
    });
    picker.response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::ComboBox, true, "Group"));
}

fn row(ui: &mut Ui, model: &mut Model, place: usize) {
    let (_, whole) = ui.allocate_space(vec2(ui.available_width(), ROW_HEIGHT));
    let whole = whole.with_max_y(whole.bottom() - 2.0);
    let name = name_of(&model.channels[place]);
    let response = super::card_button(ui, whole, &name, model.place == Some(place));
    let is_pointed_at = ui.rect_contains_pointer(whole);
    if is_pointed_at {
        model.pointed_at = Some(place);
    }
    let painter = ui.painter_at(whole);
    if let Some(number) = model.browser.number(place) {
        let right = pos2(whole.left() + NUMBER_WIDTH, whole.center().y);
        painter.text(right, Align2::RIGHT_CENTER, number, FontId::proportional(11.5), colours().muted);
    }
    let mut left = whole.left() + NUMBER_WIDTH + GAP;
    if model.has_logos {
        let logo = Rect::from_min_size(pos2(left, whole.center().y - LOGO_SIZE.y / 2.0), LOGO_SIZE);
        model.channels[place].logo.iter().for_each(|address| model.listings.draw_logo(ui, address, logo));
        left = logo.right() + GAP;
    }
    let width = whole.right() - STAR_WIDTH - left;
    let now = SystemTime::now();
    match model.listings.on_air(place, now).now {
        Some(broadcast) => {
            one_line(&painter, pos2(left, whole.top() + 3.0), width, &name, 13.5, colours().text);
            one_line(
                &painter,
                pos2(left, whole.top() + 20.0),
                width,
                &printable(&broadcast.title),
                11.5,
                colours().muted,
            );
            let gone = width * progress(&broadcast, now).unwrap_or(0.0);
            painter.rect_filled(
                Rect::from_min_size(pos2(left, whole.bottom() - 5.0), vec2(gone, 2.0)),
                1,
                colours().blue,
            );
        }
        None => one_line(&painter, pos2(left, whole.center().y - 8.0), width, &name, 13.5, colours().text),
    }
    star(ui, model, place, whole.with_min_x(whole.right() - STAR_WIDTH), is_pointed_at);
    if response.clicked() {
        model.tune_to(place);
        model.wants_playing_row = false;
    }
}

fn star(ui: &mut Ui, model: &mut Model, place: usize, area: Rect, is_pointed_at: bool) {
    let is_favourite = model.preferences.favourites.contains(model.browser.key(place));
    let response = ui.interact(area, ui.make_persistent_id(("star", place)), Sense::CLICK);
    response
        .widget_info(|| egui::WidgetInfo::selected(egui::Role::CheckBox, true, is_favourite, "Favourite"));
    if is_favourite || is_pointed_at {
        let colour = if is_favourite { colours().yellow } else { colours().muted };
        paint_star(ui.painter(), area.center(), colour);
    }
    if response.clicked() {
        model.toggle_favourite(place);
    }
}

/// The built-in fonts have no star, and the system may have none either.
fn paint_star(painter: &Painter, centre: Pos2, colour: Color32) {
    let corner = |step: i8, radius: f32| centre + radius * Vec2::angled((f32::from(step) - 2.5) * TAU / 10.0);
    for tip in (0..10).step_by(2) {
        let ray = vec![centre, corner(tip - 1, 3.0), corner(tip, 7.5), corner(tip + 1, 3.0)];
        painter.add(Shape::convex_polygon(ray, colour, Stroke::new(0.5, colour)));
    }
}
