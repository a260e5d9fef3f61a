//! A channel's last few seconds, so that a player can start on it at once.

use super::recent::Recent;
use super::{Monitor, Watched};
use amplay_core::Input;
use amplay_source::{Notice, Source, Stored, clock};
use crossbeam_channel::{Receiver, Sender};
use std::time::Duration;

/// This is enough to hold an intra picture and a healthy buffer after it.
const LENGTH: Duration = Duration::from_secs(3);
/// All channels share this much.
const MAX_BYTES: usize = 512 << 20;
const MAX_FORWARDED: usize = 20_000;

/// What a player gets in place of a feed of its own. The backlog comes first.
pub enum Forwarded {
    Backlog(Vec<Stored>),
    Input(Stored),
    Notice(Notice),
}

pub type Forwarding = Receiver<Forwarded>;

#[derive(Default)]
pub struct Backlog {
    recent: Recent,
    player: Option<Sender<Forwarded>>,
    /// The source tells of datagrams that this host drops, so a player knows that there were none.
    counts_drops: bool,
}

impl Backlog {
    pub fn keep(&mut self, max_bytes: usize) {
        self.recent.keep(LENGTH, max_bytes);
    }

    pub fn is_kept(&self) -> bool {
        self.recent.is_kept()
    }

    #[inline(always)]
    pub fn push(&mut self, input: Input) {
        self.counts_drops |= matches!(input, Input::HostDrops(_));
        self.recent.push(input);
        self.forward(|| Forwarded::Input(input.into()));
    }

    pub fn forward_notice(&mut self, notice: &Notice) {
        self.forward(|| Forwarded::Notice(notice.clone()));
    }

    pub fn start_forwarding(&mut self) -> Forwarding {
        let (player, forwarding) = crossbeam_channel::bounded(MAX_FORWARDED);
        self.player = Some(player);
        let start = Some(clock::now() - LENGTH);
        let recent = self.recent.iter().skip_while(|stored| stored.time() < start);
        let no_drops = self.counts_drops.then(|| Input::HostDrops(0).into());
        let recent = no_drops.into_iter().chain(recent.cloned()).collect();
        self.forward(|| Forwarded::Backlog(recent));
        forwarding
    }

    /// A player that is far behind misses some, and one that has closed is forgotten.
    #[inline(always)]
    fn forward(&mut self, make: impl FnOnce() -> Forwarded) {
        let Some(player) = &self.player else { return };
        if player.try_send(make()).is_err_and(|error| error.is_disconnected()) {
            self.player = None;
        }
    }
}

impl Monitor {
    /// From now on, each channel's last seconds are kept.
    pub fn keep_backlogs(&self) {
        let max_bytes = MAX_BYTES / self.places.len().max(1);
        self.pool
            .ask(move |streams| streams.iter_mut().map(|stream| stream.keep_backlog(max_bytes)).collect());
    }

    pub fn watches(&self, source: &Source) -> bool {
        let identity = source.identity();
        self.places.iter().any(|(_, place)| place.identity == identity)
    }

    /// `None` if the channel is not watched.
    pub fn forward(&self, source: &Source) -> Option<Forwarding> {
        let identity = source.identity();
        let source = self.places.iter().find(|(_, place)| place.identity == identity)?.0.clone();
        let forward = move |streams: &mut Vec<Watched>| {
            streams.iter_mut().filter(|stream| stream.source == source).filter_map(Watched::forward).collect()
        };
        self.pool.ask(forward).pop()
    }
}
