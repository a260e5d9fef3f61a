//! Colours and spacing. The hues do not rely on telling red from green.

use amplay_core::Policy;
use egui::{Color32, CornerRadius, FontId, Frame, Margin, RichText, Stroke, TextStyle};

pub const BACKGROUND: Color32 = Color32::from_rgb(15, 18, 23);
pub const SURFACE: Color32 = Color32::from_rgb(24, 29, 37);
pub const RAISED: Color32 = Color32::from_rgb(38, 45, 57);
pub const TEXT: Color32 = Color32::from_rgb(226, 231, 238);
pub const MUTED: Color32 = Color32::from_rgb(146, 157, 173);
pub const BLUE: Color32 = Color32::from_rgb(86, 180, 233);
pub const TEAL: Color32 = Color32::from_rgb(64, 200, 168);
pub const YELLOW: Color32 = Color32::from_rgb(240, 216, 90);
pub const ORANGE: Color32 = Color32::from_rgb(240, 160, 48);
pub const RED: Color32 = Color32::from_rgb(250, 104, 84);
pub const PINK: Color32 = Color32::from_rgb(216, 140, 190);
pub const GAP: f32 = 8.0;

pub fn apply(context: &egui::Context) {
    context.set_theme(egui::Theme::Dark);
    context.style_mut_of(egui::Theme::Dark, |style| {
        for (text_style, size) in
            [(TextStyle::Small, 11.5), (TextStyle::Body, 13.5), (TextStyle::Button, 13.5)]
        {
            style.text_styles.insert(text_style, FontId::proportional(size));
        }
        style.spacing.item_spacing = egui::vec2(GAP, 4.0);
        style.spacing.button_padding = egui::vec2(GAP, 3.0);
        style.interaction.selectable_labels = false;
        let visuals = &mut style.visuals;
        (visuals.panel_fill, visuals.window_fill, visuals.extreme_bg_color) = (BACKGROUND, SURFACE, SURFACE);
        visuals.selection.bg_fill = Color32::from_rgb(28, 84, 122);
        visuals.selection.stroke.color = Color32::WHITE;
        visuals.slider_trailing_fill = true;
        visuals.widgets.noninteractive.fg_stroke.color = TEXT;
        visuals.widgets.noninteractive.bg_stroke = Stroke::new(1.0, RAISED);
        visuals.widgets.inactive.fg_stroke.color = TEXT;
        (visuals.widgets.inactive.bg_fill, visuals.widgets.inactive.weak_bg_fill) = (RAISED, RAISED);
    });
}

/// Panels are left unpainted over the window's own background, which is much cheaper without a GPU.
pub fn panel(top: i8, bottom: i8) -> Frame {
    Frame::NONE.inner_margin(Margin { left: GAP as i8, right: GAP as i8, top, bottom })
}

pub fn card() -> Frame {
    Frame::NONE.fill(SURFACE).corner_radius(CornerRadius::same(6)).inner_margin(Margin::symmetric(10, 7))
}

pub fn caption(text: impl Into<String>) -> RichText {
    RichText::new(text).small().color(MUTED)
}

pub fn score_colour(score: Option<f64>) -> Color32 {
    match score {
        None => MUTED,
        Some(4.5..) => BLUE,
        Some(3.5..) => TEAL,
        Some(2.5..) => YELLOW,
        Some(1.5..) => ORANGE,
        Some(_) => RED,
    }
}

pub fn shadow_colour(policy: Policy) -> Color32 {
    match policy {
        Policy::Auto => TEAL,
        Policy::Amp => ORANGE,
        Policy::Fixed => PINK,
        _ => YELLOW,
    }
}
