//! Colours and spacing, light and dark. Good is blue and bad is orange or red, so nothing rests on red against green.

use crate::preferences::Theme;
use amplay_core::{Grade, Policy, Verdict};
use egui::{Color32, CornerRadius, FontId, Frame, Margin, RichText, Stroke, TextStyle};
use std::cell::Cell;

pub const GAP: f32 = 8.0;
/// A window larger than this, in the desktop's own units, is drawn magnified.
const LARGEST_PLAIN: egui::Vec2 = egui::vec2(1920.0, 1080.0);

pub struct Palette {
    pub background: Color32,
    pub surface: Color32,
    pub raised: Color32,
    selection: Color32,
    pub text: Color32,
    pub muted: Color32,
    pub blue: Color32,
    pub violet: Color32,
    pub yellow: Color32,
    pub orange: Color32,
    pub red: Color32,
    pub pink: Color32,
}

const fn rgb(hex: u32) -> Color32 {
    Color32::from_rgb((hex >> 16) as u8, (hex >> 8) as u8, hex as u8)
}

/// Also for whatever lies on the picture, in either theme.
pub const DARK: Palette = Palette {
    background: rgb(0x0f1217),
    surface: rgb(0x181d25),
    raised: rgb(0x262d39),
    selection: rgb(0x1c547a),
    text: rgb(0xe2e7ee),
    muted: rgb(0x929dad),
    blue: rgb(0x56b4e9),
    violet: rgb(0xb9a8ff),
    yellow: rgb(0xf0d85a),
    orange: rgb(0xf0a030),
    red: rgb(0xfa6854),
    pink: rgb(0xe07aa8),
};

const LIGHT: Palette = Palette {
    background: rgb(0xeceff3),
    surface: rgb(0xffffff),
    raised: rgb(0xd9dee6),
    selection: rgb(0xb4d8f2),
    text: rgb(0x1c2128),
    muted: rgb(0x57606a),
    blue: rgb(0x0068a8),
    violet: rgb(0x6a4bc4),
    yellow: rgb(0x8a7200),
    orange: rgb(0xb85c00),
    red: rgb(0xb8231a),
    pink: rgb(0xb03a78),
};

thread_local! {
    static CURRENT: Cell<&'static Palette> = const { Cell::new(&DARK) };
}

/// Of the window being drawn.
pub fn colours() -> &'static Palette {
    CURRENT.get()
}

pub fn apply(context: &egui::Context) {
    for (theme, palette) in [(egui::Theme::Dark, &DARK), (egui::Theme::Light, &LIGHT)] {
        context.style_mut_of(theme, |style| {
            for (text_style, size) in
                [(TextStyle::Small, 11.5), (TextStyle::Body, 13.5), (TextStyle::Button, 13.5)]
            {
                style.text_styles.insert(text_style, FontId::proportional(size));
            }
            style.spacing.item_spacing = egui::vec2(GAP, 4.0);
            style.spacing.button_padding = egui::vec2(GAP, 3.0);
            style.interaction.selectable_labels = false;
            let visuals = &mut style.visuals;
            let &Palette { background, surface, raised, text, .. } = palette;
            visuals.panel_fill = background;
            visuals.window_fill = surface;
            visuals.extreme_bg_color = surface;
            visuals.selection.bg_fill = palette.selection;
            visuals.selection.stroke.color = text;
            visuals.slider_trailing_fill = true;
            // A blinking cursor would keep an idle window drawing.
            visuals.text_cursor.blink = false;
            visuals.widgets.noninteractive.fg_stroke.color = text;
            visuals.widgets.noninteractive.bg_stroke = Stroke::new(1.0, raised);
            visuals.widgets.inactive.fg_stroke.color = text;
            visuals.widgets.inactive.bg_fill = raised;
            visuals.widgets.inactive.weak_bg_fill = raised;
        });
    }
}

/// Sets the colours and the zoom that this frame is drawn with.
pub fn begin_frame(ui: &mut egui::Ui, theme: Theme) {
    let context = ui.ctx().clone();
    context.set_theme(match theme {
        Theme::System => egui::ThemePreference::System,
        Theme::Light => egui::ThemePreference::Light,
        Theme::Dark => egui::ThemePreference::Dark,
    });
    ui.set_style(context.style_of(context.theme()));
    CURRENT.set(if context.theme() == egui::Theme::Dark { &DARK } else { &LIGHT });

    // Only a change of size sets the zoom, so that Ctrl with + and - still works.
    let zoom = ((plain_size(&context) / LARGEST_PLAIN).min_elem() * 4.0).round().max(4.0) / 4.0;
    let last_zoom = context.data(|data| data.get_temp::<f32>(egui::Id::NULL)).unwrap_or(1.0);
    if zoom != last_zoom {
        context.data_mut(|data| data.insert_temp(egui::Id::NULL, zoom));
        context.set_zoom_factor(zoom);
    }
}

/// The window's size, whatever the zoom.
pub fn plain_size(context: &egui::Context) -> egui::Vec2 {
    (context.content_rect().size() * context.zoom_factor()).round()
}

/// Panels are left unpainted over the window's own background, which is much cheaper without a GPU.
pub fn panel(top: i8, bottom: i8) -> Frame {
    Frame::NONE.inner_margin(Margin { left: GAP as i8, right: GAP as i8, top, bottom })
}

pub fn card() -> Frame {
    Frame::NONE
        .fill(colours().surface)
        .corner_radius(CornerRadius::same(6))
        .inner_margin(Margin::symmetric(10, 7))
}

pub fn caption(text: impl Into<String>) -> RichText {
    RichText::new(text).small().color(colours().muted)
}

pub fn score_colour(score: Option<f64>) -> Color32 {
    match score {
        None => colours().muted,
        Some(3.5..) => colours().blue,
        Some(2.5..) => colours().yellow,
        Some(1.5..) => colours().orange,
        Some(_) => colours().red,
    }
}

pub fn verdict_colour(verdict: &Verdict) -> Color32 {
    score_colour(verdict.grade.map(Grade::score))
}

pub fn shadow_colour(policy: Policy) -> Color32 {
    match policy {
        Policy::Auto => colours().violet,
        Policy::Amp => colours().orange,
        Policy::Fixed => colours().pink,
        _ => colours().yellow,
    }
}
