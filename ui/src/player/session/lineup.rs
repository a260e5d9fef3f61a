//! The list of channels: how a new one is opened, and how the wall, the neighbours and the guide follow it.

use super::{RECORDING_ENDS, Session};
use crate::player::neighbours::Scene;
use crate::player::{Command, Update, memorable, wall};
use amplay_guide::Loader;
use amplay_source::{Channel, Lineup, Listing, Source, clock};
use std::time::Duration;

/// An address or a file is looked up within this time, and so opens at once.
const OPENING_POLL: Duration = Duration::from_millis(20);

impl Session {
    /// What is playing goes on until the new source is known, so a slip in the address bar does not stop it.
    pub(super) fn poll_opening(&mut self) {
        let Some((typed, mut lookup)) = self.opening.take() else { return };
        match lookup.poll(OPENING_POLL) {
            Some(Ok(Listing { lineup, discovery })) => {
                if let Some(name) = memorable(&typed, &lineup.channels) {
                    self.update(Update::Chosen(name));
                }
                self.discovery = discovery;
                self.has_followed_list = false;
                self.setup.wall_watches_all = false;
                self.open_lineup(lineup);
            }
            Some(Err(error)) => self.notify(error.to_string()),
            None => {
                lookup.take_notice().into_iter().for_each(|notice| self.notify(notice));
                self.opening = Some((typed, lookup));
            }
        }
    }

    pub(super) fn open_lineup(&mut self, mut lineup: Lineup) {
        // The old sockets are closed first, as the new list may name the same ports.
        let has_ended_recording = self.tell_of_ending_recording();
        self.close();
        self.neighbours.forget_list();
        self.wall = None;
        self.tiles = Vec::new();
        self.channels = std::mem::take(&mut lineup.channels);
        self.update(Update::Listed(self.channels.clone()));
        self.load_guides(lineup.guides);
        self.refresh_wall();
        self.obey(Command::Tune(self.channels[0].clone().into()));
        if has_ended_recording {
            self.update(Update::Notice(RECORDING_ENDS.to_owned()));
        }
        lineup.warnings.into_iter().for_each(|warning| self.notify(warning));
    }

    pub(super) fn follow_announcements(&mut self) {
        let Some(lineup) =
            self.discovery.as_mut().and_then(|discovery| discovery.poll().then(|| discovery.lineup()))
        else {
            return;
        };
        // The channel on screen stays, as the wall may be receiving it for the player.
        let playing = self
            .viewing
            .as_ref()
            .map(|viewing| viewing.channel.clone())
            .filter(|channel| !lineup.channels.contains(channel));
        self.channels = lineup.channels.into_iter().chain(playing).collect();
        self.update(Update::Relisted(self.channels.clone()));
        self.load_guides(self.listed_guides.clone());
        self.refresh_wall();
    }

    /// Only a window shows a guide.
    pub fn load_guides(&mut self, listed: Vec<String>) {
        let addresses = [&self.setup.guides[..], &listed].concat();
        self.listed_guides = listed;
        let is_wanted = self.setup.has_window && !addresses.is_empty();
        self.guide =
            is_wanted.then(|| Loader::start(addresses, &self.channels, self.setup.interface.as_deref()));
    }

    pub(super) fn poll_guide(&mut self) {
        if let Some(loaded) = self.guide.as_mut().and_then(Loader::poll) {
            self.update(Update::Guide(loaded.guide.into()));
            loaded.warnings.into_iter().for_each(|warning| self.notify(warning));
        }
    }

    /// The channels to receive while `watched` is on screen.
    pub(super) fn wanted_beside(&self, watched: &Source) -> Vec<Channel> {
        let (now, wall) = (clock::now(), self.wall.as_ref());
        self.neighbours.wanted(&Scene { now, channels: &self.channels, watched, wall })
    }

    pub(super) fn follow_neighbours(&mut self) {
        let Some(viewing) = &self.viewing else { return self.neighbours.keep_only(&[]) };
        let (now, watched, wall) = (clock::now(), &viewing.channel.source, self.wall.as_ref());
        let scene = Scene { now, channels: &self.channels, watched, wall };
        self.neighbours.follow(&scene, &viewing.tuner, &self.setup.feed_options());
    }

    pub(super) fn refresh_wall(&mut self) {
        match &mut self.wall {
            Some(wall) => wall::follow(wall, &self.channels, &self.setup),
            None => self.wall = wall::watch(&self.channels, &self.setup),
        }
        self.tell_of_costly_channels();
    }

    pub(super) fn show_wall(&mut self) {
        let Some(wall) = &mut self.wall else { return };
        wall.keep_up();
        let tiles = wall::tiles(wall);
        if tiles != self.tiles || tiles.iter().any(|tile| tile.sample.mos.is_some()) {
            self.update(Update::Wall(tiles.clone()));
        }
        self.tiles = tiles;
    }

    pub(super) fn tell_of_costly_channels(&self) {
        self.update(Update::Costly(
            wall::count_costly(&self.channels, &self.setup),
            self.setup.wall_watches_all,
        ));
    }
}
