//! A mosaic with a tile for each channel of a list. A click plays it.

use super::model::Model;
use super::theme::{self, GAP};
use super::wall_tile::{self, Watched};
use crate::player::{Command, Tile};
use amplay_source::Channel;
use egui::{Ui, vec2};
use std::collections::HashMap;

/// By each source's identity.
#[derive(Default)]
pub struct Wall(HashMap<String, Watched>);

impl Wall {
    pub fn update(&mut self, tiles: Vec<Tile>) {
        let mut before = std::mem::take(&mut self.0);
        for tile in tiles {
            let earlier = before.remove(&tile.identity);
            self.0.insert(tile.identity.clone(), Watched::after(earlier, tile));
        }
    }

    fn of(&mut self, channel: &Channel) -> Option<&mut Watched> {
        self.0.get_mut(&channel.source.identity())
    }
}

pub fn show(ui: &mut Ui, model: &mut Model) {
    if model.costly_channels > 0 {
        offer_to_watch_all(ui, model);
    }
    let mut order: Vec<_> = (0..model.channels.len()).collect();
    if model.is_worst_first {
        // Only the first few hundred of a long list are watched, and only they have a rank.
        let watched = order.len().min(2 * model.wall.0.len());
        let rank = |&index: &usize| {
            model
                .wall
                .of(&model.channels[index])
                .map_or(i64::MAX, |watched| (watched.tile.verdict.rank * 10.0) as i64)
        };
        order[..watched].sort_by_cached_key(rank);
    }
    let columns = ((ui.available_width() + GAP) / (wall_tile::LEAST_WIDTH + GAP)).max(1.0) as usize;
    let size = vec2((ui.available_width() + GAP) / columns as f32 - GAP, wall_tile::HEIGHT);
    ui.spacing_mut().item_spacing = vec2(GAP, GAP);
    egui::ScrollArea::vertical().auto_shrink(false).show_rows(
        ui,
        wall_tile::HEIGHT,
        order.len().div_ceil(columns),
        |ui, rows| {
            for row in order.chunks(columns).take(rows.end).skip(rows.start) {
                ui.horizontal(|ui| {
                    for &index in row {
                        let (_, place) = ui.allocate_space(size);
                        let channel = &model.channels[index];
                        let is_playing = model.channel.as_ref() == Some(channel);
                        if ui.rect_contains_pointer(place) {
                            model.pointed_at = Some(index);
                        }
                        if wall_tile::show(ui, place, channel, is_playing, model.wall.of(channel)) {
                            model.tune_to(index);
                        }
                    }
                });
            }
        },
    );
}

fn offer_to_watch_all(ui: &mut Ui, model: &mut Model) {
    let (action, effect) = match model.watches_all {
        true => {
            ("Stop watching them".to_owned(), "If the picture breaks up, your line cannot carry them all.")
        }
        false => (
            format!("Watch all {}", model.costly_channels),
            "Each channel takes its full bitrate, which can flood a home line. Some accounts allow one connection.",
        ),
    };
    ui.horizontal(|ui| {
        if ui.button(action).clicked() {
            model.commands.push(Command::WatchAll(!model.watches_all));
        }
        ui.label(theme::caption(effect));
    });
}
