//! The thread that writes the past, and plays from it while the viewer is behind live.

use super::super::AmpDecodeBin;
use super::super::clock::running_time;
use super::super::playback::{Playback, Shared};
use super::store::{Entry, Store};
use super::{Shift, Timeshift};
use amplay_core::State;
use amplay_core::media::{ClockTime, MediaTime, PastUnit, Playhead, TrackKind};
use std::time::Duration;

/// The worker wakes this often to move the playhead, and otherwise only to write.
const PLAYING_TURN: Duration = Duration::from_millis(10);
const IDLE_TURN: Duration = Duration::from_millis(100);
const CATCH_UP_RATE: f64 = 1.1;
/// A viewer who is no further behind than this is brought back unasked, at a rate that nobody notices.
const NEAR_LIVE_S: f64 = 3.0;
const NEAR_LIVE_RATE: f64 = 1.03;
/// The way back to live decodes the GOP so far, if it is no longer than this. Otherwise it waits for the next.
const MAX_REJOINED_GOP_S: f64 = 4.0;
/// Sound from before this is of no use to a decoder that rejoins live.
const REJOINED_SOUND_S: f64 = 0.5;
/// The decoders get this long to reach live, before the screen is measured again.
const SETTLING_S: f64 = 1.0;
/// A jump ahead passes at least this much, so that it does not land on the GOP that it left.
const LEAST_SKIP_S: f64 = 0.2;

struct Worker<'a> {
    element: &'a AmpDecodeBin,
    shared: &'a Shared,
    /// The store is of this epoch of the past, and of this length.
    kept: (u64, Duration),
    store: Store,
    /// The place of the next unit for the decoders, while the viewer is behind live.
    cursor: Option<u64>,
    is_paused: bool,
    is_catching_up: bool,
    settled_at: ClockTime,
    trouble: Option<String>,
}

pub fn run(element: &AmpDecodeBin) {
    let shared = element.playback();
    let mut worker = Worker::new(element, (0, Duration::ZERO));
    loop {
        let is_playing = worker.cursor.is_some() && !worker.is_paused;
        let has_news = |playback: &mut Playback| playback.is_stopping || !playback.past.requests.is_empty();
        shared
            .wait_at_most(if is_playing { PLAYING_TURN } else { IDLE_TURN }, |it| has_news(it).then_some(()));
        let playback = shared.lock();
        if playback.is_stopping {
            return;
        }
        let kept = (playback.past.epoch, playback.past.length);
        drop(playback);
        if kept != worker.kept {
            worker = Worker::new(element, kept);
        }
        if kept.1.is_zero() {
            std::thread::sleep(IDLE_TURN);
        } else {
            worker.take_turn();
        }
    }
}

impl<'a> Worker<'a> {
    fn new(element: &'a AmpDecodeBin, kept: (u64, Duration)) -> Self {
        Self {
            element,
            shared: element.playback(),
            kept,
            store: Store::new(kept.1),
            cursor: None,
            is_paused: false,
            is_catching_up: false,
            settled_at: ClockTime::DISTANT_PAST,
            trouble: None,
        }
    }

    /// Gives `None` early if the stream has been left meanwhile, as do the other steps.
    fn take_turn(&mut self) -> Option<()> {
        // Units up to this batch have gone to the decoders, so a playhead that leaves now goes on right after it.
        let (batch, request, is_behind, has_overflowed) = self.look(|playback, _| {
            let request = playback.past.requests.pop_front().filter(|_| playback.can_shift());
            if request.is_some_and(leaves_live) {
                playback.leave_live();
            }
            let past = &mut playback.past;
            (past.take_unstored(), request, past.playhead.is_some(), std::mem::take(&mut past.has_overflowed))
        })?;
        if !batch.is_empty() {
            let stored = self.store.add(amplay_source::clock::now(), batch);
            self.trouble = stored.err().or(has_overflowed.then(|| "the disk is too slow".to_owned()));
        }
        if is_behind {
            self.cursor.get_or_insert(self.store.end());
            request.map_or(Some(()), |request| self.obey(request))?;
        }
        if self.cursor.is_some() {
            self.supply()?;
            self.play()?;
        }
        self.publish()
    }

    fn obey(&mut self, request: Shift) -> Option<()> {
        let (live, reached) = self.look(|playback, now| places(playback, now))??;
        let target = match request {
            Shift::TogglePause => {
                self.is_paused ^= true;
                return Some(());
            }
            Shift::CatchUp(is_catching_up) => {
                self.is_catching_up = is_catching_up;
                self.is_paused &= !is_catching_up;
                return Some(());
            }
            Shift::Skip(span_s) => reached + span_s,
            Shift::Behind(span_s) => live - span_s,
            Shift::Live => live,
        };
        let before = self.store.entry_before(target).or(self.store.first_entry());
        let entry = match target > reached {
            true => before.filter(|it| it.media > reached + LEAST_SKIP_S).or(self.store.entry_after(target)),
            false => before,
        };
        match entry.filter(|entry| target < live && entry.media < live) {
            Some(entry) => self.jump_to(entry),
            None if target < reached => Some(()),
            None => self.rejoin_live(),
        }
    }

    fn jump_to(&mut self, entry: Entry) -> Option<()> {
        self.cursor = Some(entry.place);
        self.change(|playback, _| playback.jump(Some(Playhead::at(entry.media))))
    }

    /// Gives the decoders what the playhead will need next.
    fn supply(&mut self) -> Option<()> {
        while let Some(cursor) = self.cursor.filter(|&cursor| cursor < self.store.end())
            && self.look(|playback, _| playback.past.playhead.as_ref().is_some_and(Playhead::wants_more))?
        {
            match (self.store.read(cursor), self.store.first_entry()) {
                (Some((past, next)), _) => {
                    self.cursor = Some(next);
                    self.change(|playback, _| replay(playback, past))?;
                }
                // The place has been given up. A held picture stays until the viewer goes on.
                (None, _) if self.is_paused => break,
                (None, Some(first)) if first.place > cursor => self.jump_to(first)?,
                (None, _) => self.rejoin_live()?,
            }
        }
        Some(())
    }

    fn play(&mut self) -> Option<()> {
        let has_supplied_all = self.cursor == Some(self.store.end());
        let has_caught_up = self.change(|playback, now| {
            let Some((live, reached)) = places(playback, now).filter(|_| !self.is_paused) else {
                playback.stalled_until = now;
                return false;
            };
            let is_live_moving = playback.receiver.state() == State::Playing;
            let Some(playhead) = &mut playback.past.playhead else { return false };
            let rate = match live - reached {
                _ if self.is_catching_up => CATCH_UP_RATE,
                ..NEAR_LIVE_S => NEAR_LIVE_RATE,
                _ => 1.0,
            };
            playhead.advance(now, rate);
            let has_caught_up =
                has_supplied_all && (reached >= live || (playhead.is_dry() && !is_live_moving));
            if has_caught_up {
                playback.past.playhead = None;
                replay_unstored(playback);
            }
            has_caught_up
        })?;
        if has_caught_up {
            self.settle()?;
        }
        Some(())
    }

    /// Starts the decoders on the GOP that is live. They show its first picture, and then run up to the present.
    fn rejoin_live(&mut self) -> Option<()> {
        let (live, _) = self.look(|playback, now| places(playback, now))??;
        let entry = self.store.entry_before(live).filter(|entry| live - entry.media <= MAX_REJOINED_GOP_S);
        let first = entry.and_then(|entry| self.store.read(entry.place));
        let is_needed =
            |past: &PastUnit| !past.unit.codec.is_audio() || past.unit.decode > live - REJOINED_SOUND_S;
        let stored = std::iter::successors(first, |&(_, next)| self.store.read(next));
        let gop = Vec::from_iter(stored.map(|(past, _)| past).filter(is_needed));
        self.change(|playback, now| {
            playback.jump(None);
            playback.stalled_until = now;
            gop.into_iter().for_each(|past| replay(playback, past));
            replay_unstored(playback);
        })?;
        self.settle()
    }

    fn settle(&mut self) -> Option<()> {
        self.cursor = None;
        self.is_paused = false;
        self.is_catching_up = false;
        self.settled_at = self.look(|_, now| now + SETTLING_S)?;
        Some(())
    }

    fn publish(&self) -> Option<()> {
        self.look(|playback, now| {
            if playback.past.is_away && self.cursor.is_none() && now >= self.settled_at {
                playback.set_away(false);
            }
            playback.past.standing = places(playback, now).map(|(live, reached)| {
                let shown = self.store.entry_before(reached).or(self.store.first_entry());
                let age = shown.map(|entry| amplay_source::clock::now().saturating_sub(entry.stored_at));
                Timeshift {
                    kept_s: self.store.first_entry().map_or(0.0, |first| (live - first.media).max(0.0)),
                    behind_s: self.cursor.map(|_| (live - reached).max(0.0)),
                    age_s: age.unwrap_or_default().as_secs_f64(),
                    is_paused: self.is_paused,
                    is_catching_up: self.is_catching_up,
                    losses_s: self.store.losses().map(|loss| (live - loss).max(0.0)).collect(),
                    trouble: self.trouble.clone(),
                }
            });
        })
    }

    /// Does `work` at the running time, unless the stream has been left.
    fn look<T>(&self, work: impl FnOnce(&mut Playback, ClockTime) -> T) -> Option<T> {
        let now = running_time(self.element).unwrap_or_default();
        let mut playback = self.shared.lock();
        (playback.past.epoch == self.kept.0).then(|| work(&mut playback, now.into()))
    }

    /// As `look`, and wakes the decoders.
    fn change<T>(&self, work: impl FnOnce(&mut Playback, ClockTime) -> T) -> Option<T> {
        let result = self.look(work);
        self.shared.update(|_| ());
        result
    }
}

fn leaves_live(request: Shift) -> bool {
    match request {
        Shift::TogglePause => true,
        Shift::Skip(span_s) => span_s < 0.0,
        Shift::Behind(span_s) => span_s > 0.0,
        Shift::CatchUp(_) | Shift::Live => false,
    }
}

/// Where live playout is, and where the viewer is.
fn places(playback: &Playback, now: ClockTime) -> Option<(MediaTime, MediaTime)> {
    let live = playback.receiver.map()?.reached(now)?;
    Some((live, playback.past.playhead.as_ref().map_or(live, |playhead| playhead.reached(now))))
}

fn replay(playback: &mut Playback, past: PastUnit) {
    let unit = &past.unit;
    let is_media = unit.codec.kind() != TrackKind::Subtitles;
    if let Some(playhead) = playback.past.playhead.as_mut().filter(|_| is_media && past.was_played) {
        playhead.supply(unit.decode..unit.decode + unit.interval_s);
    }
    if let Some(unit) = playback.receiver.replay_unit(past) {
        playback.queue(unit);
    }
}

/// These units fell due while the viewer was away, and lie between the store's end and what comes live.
fn replay_unstored(playback: &mut Playback) {
    playback.past.unstored.clone().into_iter().for_each(|past| replay(playback, past));
}
