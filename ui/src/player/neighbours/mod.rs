//! Receives the channels that the viewer is likely to choose next, so that a change to one of them is instant.
//!
//! The `forecast` says which those are. They share the viewer's line with the channel on screen, so they are
//! kept within an [`Allowance`], and are left at the first sign that they harm it.

mod forecast;

use super::tuner::{Supply, Tuner};
use crate::monitor::Monitor;
use amplay_core::Sample;
use amplay_source::{Channel, Feed, FeedOptions, Source};
use forecast::Forecast;
use std::collections::HashMap;
use std::time::Duration;

/// How much the neighbours may take.
#[derive(Clone, Copy, Default)]
pub struct Allowance {
    pub count: usize,
    /// Sources other than multicast are received too, though each takes a port or a connection.
    pub takes_any_source: bool,
    /// What all channels together may take, the one on screen included.
    pub line_mbps: Option<f64>,
}

impl Allowance {
    pub fn covers(&self, source: &Source) -> bool {
        let is_allowed = match source {
            Source::Udp(address) => self.takes_any_source || address.socket.ip().is_multicast(),
            Source::File(_) => false,
            _ => self.takes_any_source,
        };
        is_allowed && self.count > 0
    }
}

struct Neighbour {
    /// That of its source, which several entries of a list may share.
    identity: String,
    tuner: Tuner,
}

/// The channel on screen and its list.
pub struct Scene<'a> {
    pub now: Duration,
    pub channels: &'a [Channel],
    pub watched: &'a Source,
    /// What the wall receives need not be received again.
    pub wall: Option<&'a Monitor>,
}

#[derive(Default)]
pub struct Neighbours {
    allowance: Allowance,
    pub forecast: Forecast,
    kept: Vec<Neighbour>,
    /// These have been told to stop, and may still hold their groups.
    leaving: Vec<Neighbour>,
    /// The latest bitrate of each source of the list that has been received.
    mbps: HashMap<String, f64>,
    /// The watched channel's count of losses and stalls at the last look.
    faults: u64,
}

impl Neighbours {
    pub fn new(allowance: Allowance) -> Self {
        Self { allowance, ..Self::default() }
    }

    /// Returns when all sockets are closed, as the next list may name the same ports.
    pub fn forget_list(&mut self) {
        self.keep_only(&[]);
        self.leaving.drain(..).for_each(stop);
        self.mbps.clear();
        self.forecast.forget_list();
    }

    /// The sources that should be received now, the likeliest first.
    pub fn wanted(&self, scene: &Scene) -> Vec<Channel> {
        let mut identities = vec![scene.watched.identity()];
        let watched_mbps = self.mbps.get(&identities[0]).copied();
        let mut room_mbps = self.allowance.line_mbps.map(|line| line - watched_mbps.unwrap_or(line));
        let mut wanted = Vec::new();
        for place in self.forecast.likely(scene.now, scene.channels.len()) {
            let channel = &scene.channels[place];
            let identity = channel.source.identity();
            // A channel that has never been received is taken to be like the one on screen.
            let mbps = self.mbps.get(&identity).copied().or(watched_mbps).unwrap_or(f64::INFINITY);
            let is_needed = !identities.contains(&identity)
                && !scene.wall.is_some_and(|wall| wall.watches(&channel.source));
            if is_needed
                && self.allowance.covers(&channel.source)
                && room_mbps.is_none_or(|room| mbps <= room)
            {
                room_mbps = room_mbps.map(|room| room - mbps);
                identities.push(identity);
                wanted.push(channel.clone());
            }
        }
        wanted.truncate(self.allowance.count);
        wanted
    }

    /// Goes on receiving a channel that has just left the screen.
    pub fn keep(&mut self, source: &Source, tuner: Tuner) {
        self.kept.push(Neighbour { identity: source.identity(), tuner });
    }

    /// Gives up the tuner of a channel that has been chosen. If it has none that is of use, its sockets are free on return.
    pub fn take(&mut self, now: Duration, source: &Source) -> Option<Tuner> {
        let identity = source.identity();
        let is_it = |neighbour: &mut Neighbour| neighbour.identity == identity;
        self.faults = 0;
        self.leaving.extract_if(.., is_it).for_each(stop);
        let neighbour = self.kept.extract_if(.., is_it).next()?;
        let has_burst = source.udp_address().is_some_and(|it| it.burst.is_some() || it.has_retransmission());
        let can_start = neighbour.tuner.with_lookback(|lookback| lookback.can_start(now)) == Some(true);
        if neighbour.tuner.has_stopped() || (has_burst && !can_start) {
            stop(neighbour);
            return None;
        }
        Some(neighbour.tuner)
    }

    /// Leaves those that are no longer wanted, without waiting for that.
    pub fn keep_only(&mut self, wanted: &[Channel]) {
        let identities = Vec::from_iter(wanted.iter().map(|channel| channel.source.identity()));
        for neighbour in self.kept.extract_if(.., |neighbour| !identities.contains(&neighbour.identity)) {
            neighbour.tuner.hang_up();
            self.leaving.push(neighbour);
        }
    }

    /// Call it several times a second. No more is joined while others are leaving, or while a burst has the line.
    pub fn follow(&mut self, scene: &Scene, on_screen: &Tuner, options: &FeedOptions) {
        self.note_rates(scene, on_screen);
        let wanted = self.wanted(scene);
        self.keep_only(&wanted);
        self.leaving.retain(|neighbour| !neighbour.tuner.has_stopped());
        if !self.leaving.is_empty() || on_screen.is_in_burst() {
            return;
        }
        for channel in wanted {
            let identity = channel.source.identity();
            if self.kept.iter().all(|neighbour| neighbour.identity != identity) {
                // A source that cannot be opened says why when it is chosen.
                let Ok(feed) = Feed::open(&channel, options) else { continue };
                self.kept.push(Neighbour { identity, tuner: Tuner::start(Supply::Own(feed), None, true) });
            }
        }
    }

    /// Takes the watched channel's figures. If the neighbours may have harmed it, they are left, and this says for how long.
    pub fn guard(&mut self, now: Duration, sample: &Sample) -> Option<Duration> {
        let faults = sample.lost.unwrap_or(sample.continuity_errors) + sample.underflows;
        let has_grown = faults > self.faults;
        self.faults = faults;
        if !has_grown || self.kept.is_empty() {
            return None;
        }
        self.keep_only(&[]);
        Some(self.forecast.ban(now))
    }

    fn note_rates(&mut self, scene: &Scene, on_screen: &Tuner) {
        if self.allowance.line_mbps.is_none() {
            return;
        }
        let kept = self.kept.iter().map(|neighbour| (neighbour.identity.clone(), &neighbour.tuner));
        for (identity, tuner) in kept.chain([(scene.watched.identity(), on_screen)]) {
            if let Some(mbps) = tuner.with_lookback(|lookback| lookback.mbps(scene.now)).flatten() {
                self.mbps.insert(identity, mbps);
            }
        }
    }
}

/// Nobody has watched it, so its feed's verdict is of no interest.
fn stop(mut neighbour: Neighbour) {
    let _ = neighbour.tuner.stop();
}
