//! What one programme has received and done without, whatever the policy that plays it.

use super::loss::LossCount;
use crate::health::gop::Gops;
use crate::qoe::damage::{Damage, Verdict};
use crate::qoe::errored::{ErroredSeconds, SecondCounts};
use crate::qoe::sound::Sound;
use crate::qoe::trail::Trail;
use crate::report::frame::Fate;
use crate::stream::loss::MAX_PLAYED_HOLE_S;
use crate::stream::packet::Pid;
use crate::stream::unit::{AccessUnit, UnitKind};
use crate::time::ClockTime;
use std::collections::{BTreeMap, VecDeque};

/// A caller that never takes them loses the oldest.
const MAX_VERDICTS: usize = 1024;

/// Each only grows, so that two readings give the figures of the time between.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    /// The TS packets of the video and all audio tracks.
    pub packets: LossCount,
    pub video_packets: LossCount,
    pub video_bursts: u64,
    pub frames: u64,
    pub bytes: u64,
    /// These start at the first frame that can be decoded.
    pub frames_sent: u64,
    pub frames_missing: u64,
    pub frames_damaged: u64,
    /// The holes that are too long to be played through.
    pub long_holes: u64,
    /// How long the picture has gone on without the main sound. This falls if that sound proves only late.
    pub sound_absent_s: f64,
}

impl Totals {
    fn since(self, earlier: Self) -> Self {
        Self {
            packets: self.packets.since(earlier.packets),
            video_packets: self.video_packets.since(earlier.video_packets),
            video_bursts: self.video_bursts - earlier.video_bursts,
            frames: self.frames - earlier.frames,
            bytes: self.bytes - earlier.bytes,
            frames_sent: self.frames_sent - earlier.frames_sent,
            frames_missing: self.frames_missing - earlier.frames_missing,
            frames_damaged: self.frames_damaged - earlier.frames_damaged,
            long_holes: self.long_holes - earlier.long_holes,
            sound_absent_s: (self.sound_absent_s - earlier.sound_absent_s).max(0.0),
        }
    }

    pub fn mean_video_burst(self) -> Option<f64> {
        (self.video_bursts > 0).then(|| (self.video_packets.lost as f64 / self.video_bursts as f64).max(1.0))
    }

    pub fn damaged_share(self) -> Option<f64> {
        (self.frames_sent > 0)
            .then(|| (self.frames_missing + self.frames_damaged) as f64 / self.frames_sent as f64)
    }
}

/// What the verdicts on frames are added to.
#[derive(Clone, Default)]
struct Books {
    totals: Totals,
    sound: Sound,
    /// The tracks that have come and are not played, without those of narration.
    other_sounds: BTreeMap<Pid, Sound>,
    expects_sound: bool,
    seconds: ErroredSeconds,
    /// `None` unless they are wanted.
    verdicts: Option<VecDeque<Verdict>>,
}

impl Books {
    fn enter(&mut self, verdict: Verdict) {
        self.totals.frames_sent += verdict.frames;
        match verdict.fate {
            Fate::Whole => {}
            Fate::Cut | Fate::BadReference => self.totals.frames_damaged += verdict.frames,
            Fate::Missing => self.totals.frames_missing += verdict.frames,
        }
        let span_s = verdict.frames as f64 * verdict.interval_s;
        if self.expects_sound && verdict.fate != Fate::Missing {
            self.sound.wait(span_s);
            self.other_sounds.values_mut().for_each(|sound| sound.wait(span_s));
            self.totals.sound_absent_s = self.sound.all_absent_s();
        }
        self.seconds.pass(span_s, verdict.fate != Fate::Whole || self.sound.absent_s() > 0.0);
        if let Some(verdicts) = &mut self.verdicts {
            if verdicts.len() == MAX_VERDICTS {
                verdicts.pop_front();
            }
            verdicts.push_back(verdict);
        }
    }
}

#[derive(Clone, Default)]
pub struct Ledger {
    books: Books,
    damage: Damage,
    gops: Gops,
    trail: Trail<Totals>,
    memory_s: f64,
    longest_picture_absence_s: f64,
    /// When the track that times the programme last gave a unit.
    last_arrival: Option<ClockTime>,
}

impl Ledger {
    /// [`since`](Self::since) can look back this far.
    pub fn set_memory(&mut self, memory_s: f64) {
        self.memory_s = memory_s;
    }

    pub fn expect_sound(&mut self, is_expected: bool) {
        self.books.expects_sound = is_expected;
        if !is_expected {
            self.books.sound.stop_waiting();
        }
    }

    /// Call it first for each unit of the programme.
    pub fn count_packets(&mut self, now: ClockTime, unit: &AccessUnit) {
        if self.trail.is_due(now) {
            self.trail.mark(now, self.memory_s, self.books.totals);
        }
        self.books.totals.packets.add(unit.loss.received, unit.loss.lost);
    }

    /// `watch` is shown the verdicts on the frames before it.
    pub fn add_video(&mut self, unit: &AccessUnit, mut watch: impl FnMut(Verdict)) {
        let UnitKind::Picture(picture) = unit.content.kind else { return };
        let totals = &mut self.books.totals;
        totals.video_packets.add(unit.loss.received, unit.loss.lost);
        totals.video_bursts += unit.loss.bursts;
        totals.frames += 1;
        totals.bytes += unit.content.bytes as u64;
        totals.long_holes += u64::from(unit.loss.hole_s > MAX_PLAYED_HOLE_S);
        self.last_arrival = Some(unit.arrival);
        self.gops.push(unit, picture);
        self.damage.push(unit, picture, |verdict| {
            watch(verdict);
            self.books.enter(verdict);
        });
    }

    /// The video had stopped for this long, and nothing of it was lost on the way.
    pub fn lose_picture(&mut self, span_s: f64) {
        if span_s > 0.0 {
            self.books.seconds.pass(span_s, true);
            self.longest_picture_absence_s = self.longest_picture_absence_s.max(span_s);
        }
    }

    /// Takes a unit of an audio track that is not played, and that should go on for as long as the picture does.
    pub fn add_other_sound(&mut self, unit: &AccessUnit) {
        if let UnitKind::Sound { cut_s } = unit.content.kind {
            self.books.other_sounds.entry(unit.pid).or_default().hear(unit, cut_s);
        }
    }

    /// Waits no more for the other audio tracks that are now played, unlisted or scrambled.
    pub fn keep_other_sounds(&mut self, is_kept: impl Fn(Pid) -> bool) {
        self.books.other_sounds.retain(|&pid, _| is_kept(pid));
    }

    /// Takes a unit of the audio track that is played.
    pub fn add_sound(&mut self, unit: &AccessUnit, has_video: bool) {
        let UnitKind::Sound { cut_s } = unit.content.kind else { return };
        let lost_s = self.books.sound.hear(unit, cut_s);
        if has_video {
            self.books.seconds.lose_sound(lost_s);
        } else {
            self.books.seconds.pass(lost_s, true);
            self.books.seconds.pass((unit.interval_s - cut_s).max(0.0), false);
            self.last_arrival = Some(unit.arrival);
        }
    }

    /// No more units will come. The programme has been off the air until `starved_until`, if given.
    pub fn finish(&mut self, starved_until: Option<ClockTime>, mut watch: impl FnMut(Verdict)) {
        self.damage.finish(|verdict| {
            watch(verdict);
            self.books.enter(verdict);
        });
        self.books.seconds = self.seconds_until(starved_until);
        self.last_arrival = None;
    }

    /// The verdicts since the last call. They are kept only from the first call on.
    pub fn take_verdicts(&mut self) -> impl Iterator<Item = Verdict> {
        self.books.verdicts.get_or_insert_default().drain(..)
    }

    pub fn totals(&self) -> Totals {
        self.books.totals
    }

    pub fn since(&self, start: ClockTime) -> Totals {
        self.trail.since(start).map_or(Totals::default(), |mark| self.books.totals.since(mark.totals))
    }

    pub fn gops(&self) -> &Gops {
        &self.gops
    }

    pub fn sound(&self) -> &Sound {
        &self.books.sound
    }

    pub fn other_sounds(&self) -> impl Iterator<Item = (Pid, &Sound)> {
        self.books.other_sounds.iter().map(|(&pid, sound)| (pid, sound))
    }

    /// The longest time that the sound went on without the picture, among those that are over.
    pub fn longest_picture_absence_s(&self) -> f64 {
        self.longest_picture_absence_s
    }

    /// While playout is starved, the silence so far counts as lost, though it may yet prove to be a delay.
    pub fn seconds(&self, starved_until: Option<ClockTime>) -> SecondCounts {
        self.seconds_until(starved_until).counts()
    }

    fn seconds_until(&self, starved_until: Option<ClockTime>) -> ErroredSeconds {
        let mut seconds = self.books.seconds;
        let silence_s = starved_until.zip(self.last_arrival).map_or(0.0, |(now, last)| now - last);
        if silence_s > MAX_PLAYED_HOLE_S {
            seconds.pass(silence_s, true);
        }
        seconds
    }
}
