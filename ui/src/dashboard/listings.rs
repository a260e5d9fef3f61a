//! What is on each channel, and its logo.

use amplay_core::{Broadcast, NowAndNext};
use amplay_guide::{Guide, Logo, Logos};
use egui::{Color32, Rect, TextureHandle, Ui, pos2};
use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

/// With this many textures of 64 kB or less, all are forgotten, and those in sight are read from the cache again.
const MAX_LOGOS: usize = 1000;

#[derive(Default)]
pub struct Listings {
    pub guide: Arc<Guide>,
    /// What the channels that have been watched said of themselves, by their places.
    told: HashMap<usize, NowAndNext>,
    pub interface: Option<String>,
    logos: Option<Logos>,
    textures: HashMap<String, TextureHandle>,
}

impl Listings {
    pub fn forget_list(&mut self) {
        self.guide = Arc::default();
        self.told.clear();
    }

    pub fn note_told(&mut self, place: usize, on_air: NowAndNext) {
        self.told.insert(place, on_air);
    }

    /// By the guide, or else by what the channel last said, as long as that is still on.
    pub fn on_air(&self, place: usize, now: SystemTime) -> NowAndNext {
        let by_guide = self.guide.on_air(place, now);
        let is_on = |told: &&NowAndNext| told.now.as_ref().is_some_and(|it| progress(it, now).is_some());
        self.told.get(&place).filter(is_on).filter(|_| by_guide.now.is_none()).cloned().unwrap_or(by_guide)
    }

    /// A logo is fetched when it is first in sight.
    pub fn draw_logo(&mut self, ui: &Ui, address: &str, place: Rect) {
        if let Some(texture) = self.textures.get(address) {
            let size = texture.size_vec2() * (place.size() / texture.size_vec2()).min_elem();
            let whole = Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0));
            ui.painter().image(
                texture.id(),
                Rect::from_center_size(place.center(), size),
                whole,
                Color32::WHITE,
            );
            return;
        }
        let window = ui.ctx().clone();
        let start = || Logos::new(self.interface.as_deref(), move || window.request_repaint());
        self.logos.get_or_insert_with(start).request(address);
    }

    pub fn take_logos(&mut self, context: &egui::Context) {
        while let Some((address, Logo { width, height, rgba, .. })) =
            self.logos.as_ref().and_then(Logos::poll)
        {
            let image = egui::ColorImage::from_rgba_unmultiplied([width, height], &rgba);
            self.textures.insert(address, context.load_texture("logo", image, egui::TextureOptions::LINEAR));
        }
        if self.textures.len() > MAX_LOGOS {
            self.textures.clear();
            self.logos = None;
        }
    }
}

/// The share of a broadcast that has gone by. `None` if it is not on at this time, or has no known end.
pub fn progress(broadcast: &Broadcast, now: SystemTime) -> Option<f32> {
    let length = broadcast.stop?.duration_since(broadcast.start).ok()?;
    let gone = now.duration_since(broadcast.start).ok().filter(|&gone| gone < length)?;
    Some(gone.div_duration_f32(length))
}

/// The time of day here.
pub fn hour_and_minute(time: SystemTime) -> String {
    let local =
        jiff::Timestamp::try_from(time).map(|time| time.to_zoned_datetime(jiff::tz::TimeZone::system()));
    local.map(|local| local.strftime("%H:%M").to_string()).unwrap_or_default()
}
