//! What lies on the picture for a moment: the channel with what is on now and next, and a number being typed.

use super::browser::name_of;
use super::lettering::one_line;
use super::listings::{hour_and_minute, progress};
use super::model::Model;
use super::theme::{DARK, GAP};
use amplay_core::{Broadcast, NowAndNext};
use amplay_source::printable;
use egui::{Align2, FontId, Rect, Ui, pos2, vec2};
use std::time::{Duration, Instant, SystemTime};

const SHOWN_FOR: Duration = Duration::from_secs(4);
const MAX_WIDTH: f32 = 720.0;
const NAME_HEIGHT: f32 = 30.0;
const LINE_HEIGHT: f32 = 22.0;
const LOGO_WIDTH: f32 = 72.0;
const TIME_WIDTH: f32 = 48.0;
const MARGIN: f32 = 10.0;

pub fn show(ui: &mut Ui, model: &mut Model, picture: Rect) {
    if let Some(digits) = model.browser.typed() {
        let card = Rect::from_min_size(picture.right_top() + vec2(-140.0 - GAP, 40.0), vec2(140.0, 48.0));
        ui.painter().rect_filled(card, 6, DARK.background);
        let text = format!("{digits}–");
        ui.painter().text(card.center(), Align2::CENTER_CENTER, text, FontId::proportional(30.0), DARK.text);
    }
    let left = model.banner_since.and_then(|since| SHOWN_FOR.checked_sub(since.elapsed()));
    if let Some(left) = left {
        ui.ctx().request_repaint_after(left);
        channel_card(ui, model, picture);
    }
}

pub fn raise(model: &mut Model) {
    model.banner_since = Some(Instant::now());
}

fn channel_card(ui: &mut Ui, model: &mut Model, picture: Rect) {
    let Some(channel) = model.wanted_channel.clone() else { return };
    let NowAndNext { now, next, .. } = model.on_air();
    let lines = Vec::from_iter(
        [(now, DARK.text), (next, DARK.muted)].into_iter().filter_map(|(it, colour)| Some((it?, colour))),
    );
    let size = vec2(
        MAX_WIDTH.min(picture.width() - 2.0 * GAP),
        NAME_HEIGHT + lines.len() as f32 * LINE_HEIGHT + 2.0 * MARGIN,
    );
    let card =
        Rect::from_min_size(pos2(picture.center().x - size.x / 2.0, picture.bottom() - size.y - GAP), size);
    let painter = ui.painter_at(card);
    painter.rect_filled(card, 6, DARK.background.gamma_multiply(0.92));
    let mut words = card.shrink2(vec2(1.5 * MARGIN, MARGIN));
    if let Some(address) = &channel.logo {
        model.listings.draw_logo(ui, address, words.with_max_x(words.left() + LOGO_WIDTH));
        words.min.x += LOGO_WIDTH + 1.5 * MARGIN;
    }
    let mut name_left = words.left();
    if let Some(number) =
        model.place.filter(|_| model.channels.len() > 1).and_then(|it| model.browser.number(it))
    {
        name_left =
            painter.text(words.min, Align2::LEFT_TOP, number, FontId::proportional(22.0), DARK.blue).right()
                + MARGIN;
    }
    let name = name_of(&channel);
    one_line(&painter, pos2(name_left, words.top()), words.right() - name_left, &name, 22.0, DARK.text);
    let mut said = vec![format!("On screen: {name}")];
    for ((broadcast, colour), line) in lines.iter().zip(0_u8..) {
        let top = words.top() + NAME_HEIGHT + f32::from(line) * LINE_HEIGHT;
        broadcast_line(&painter, words.with_min_y(top).with_max_y(top + LINE_HEIGHT), broadcast, *colour);
        said.push(printable(&broadcast.title));
    }
    let response = ui.interact(card, ui.make_persistent_id("banner"), egui::Sense::hover());
    response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Label, true, said.join(", ")));
}

fn broadcast_line(painter: &egui::Painter, line: Rect, broadcast: &Broadcast, colour: egui::Color32) {
    let mut title = line.with_min_x(line.left() + TIME_WIDTH);
    one_line(painter, line.min, TIME_WIDTH, &hour_and_minute(broadcast.start), 15.0, DARK.muted);
    if let Some(gone) = progress(broadcast, SystemTime::now()) {
        let bar = Rect::from_min_size(pos2(line.right() - 80.0, line.top() + 8.0), vec2(80.0, 4.0));
        painter.rect_filled(bar, 2, DARK.raised);
        painter.rect_filled(bar.with_max_x(bar.left() + bar.width() * gone), 2, DARK.blue);
        title.max.x = bar.left() - GAP;
    }
    one_line(painter, title.min, title.width(), &printable(&broadcast.title), 15.0, colour);
}
