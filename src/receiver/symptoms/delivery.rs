//! The symptoms of a whole stream: outages, loss, stalls and errors, and where each lies.

use crate::alarms::symptom::{Subject, Symptom, Toll};
use crate::datagram::Delivery;
use crate::playout::state::State;
use crate::qoe::diagnosis::Origin;
use crate::receiver::Receiver;
use crate::report::alarm::AlarmKind;
use crate::report::event::EventKind::{self, *};
use crate::stream::packet::Pid;
use crate::time::ClockTime;

/// A source has this long to start, if that is more than the rule for no data gives it.
const START_S: f64 = 5.0;
/// A stall so soon after the start is the buffer finding its size.
const SETTLING_S: f64 = 5.0;
/// An HLS playlist counts as stopped after three segment lengths. Until then, no data is not yet the cause to name.
const PLAYLIST_PATIENCE: f64 = 4.0;
/// Frames that are spoilt this long after a loss are still its doing.
const DAMAGE_LAG_S: f64 = 3.0;

/// The signs of loss, each before those that it causes.
const LOSSES: [EventKind; 5] = [HostDrop, Loss, SegmentFailed, TransportError, ContinuityError];
const ERRORS: [(EventKind, &str); 4] = [
    (SyncLoss, "Losses of TS sync"),
    (SyncByteError, "Bad sync bytes"),
    (CrcError, "Tables with a bad CRC"),
    (OtherSender, "Datagrams from a second sender, which is ignored"),
];

/// Running totals, whose growth between two looks is a symptom.
#[derive(Clone, Default)]
pub struct Counts {
    pub packets: u64,
    losses: [u64; LOSSES.len()],
    errors: [u64; ERRORS.len()],
    programs: Vec<ProgramCounts>,
    /// The tracks that are missing.
    absent: Vec<Pid>,
}

#[derive(Clone, Copy, Default)]
struct ProgramCounts {
    number: u16,
    spoilt_s: f64,
    underflow_s: f64,
    frozen_by_machine_s: f64,
    /// The picture is missing, or has come back and is still in the buffer. Neither is a stall of the stream.
    lacks_picture: bool,
}

impl Counts {
    fn of_program(&self, number: u16) -> ProgramCounts {
        self.programs.iter().find(|it| it.number == number).copied().unwrap_or_default()
    }

    /// The most that a figure has grown in any programme that has its picture.
    fn growth_s(&self, before: &Self, pick: fn(&ProgramCounts) -> f64) -> f64 {
        let programs = self.programs.iter().filter(|program| !program.lacks_picture);
        programs.map(|program| pick(program) - pick(&before.of_program(program.number))).fold(0.0, f64::max)
    }

    pub fn has_just_lost_a_picture(&self, before: &Self) -> bool {
        self.programs.iter().any(|it| it.lacks_picture && !before.of_program(it.number).lacks_picture)
    }
}

impl Receiver {
    pub(super) fn counts(&self, now: ClockTime) -> Counts {
        let programs = self.watched_programs().map(|program| {
            let totals = program.ledger().totals();
            let spoilt_frames = (totals.frames_missing + totals.frames_damaged) as f64;
            let sound = program.ledger().sound();
            let run = program.viewer().meter().map(|meter| meter.overall(now));
            let before = self.lookout.counts.of_program(program.number());
            let underflow_s = run.map_or(0.0, |run| run.underflow_s);
            ProgramCounts {
                lacks_picture: program.picture_absent_s() > Some(0.0)
                    || (before.lacks_picture && underflow_s > before.underflow_s),
                number: program.number(),
                spoilt_s: spoilt_frames * program.supply().interval_s + sound.missing_s() - sound.absent_s(),
                underflow_s,
                frozen_by_machine_s: run.and_then(|run| run.frozen).map_or(0.0, |frozen| frozen.by_machine_s),
            }
        });
        Counts {
            packets: self.tally().ts_packets,
            losses: LOSSES.map(|kind| self.log.total(kind)),
            errors: ERRORS.map(|(kind, _)| self.log.total(kind)),
            programs: programs.collect(),
            absent: self.absent_pids(),
        }
    }

    /// A file does not tell where it came to harm.
    fn of_path(&self) -> Option<Origin> {
        (self.delivery != Delivery::File).then_some(Origin::Network)
    }

    /// It began when the next segment should have come.
    pub(super) fn stopped_playlist(&self, now: ClockTime) -> Option<Symptom> {
        let segment =
            self.carrier.last_segment.filter(|segment| self.log.last(PlaylistStopped) > Some(segment.at))?;
        let span = [(segment.at + segment.length_s).min(now), now];
        let words = "The server answers, but its playlist has stopped growing";
        Some(Symptom::new(
            Subject::of_stream(AlarmKind::PlaylistStopped),
            Some(Origin::Upstream),
            span,
            words,
        ))
    }

    /// A silence that the buffer covers is no outage. If packets were lost in it, they show as loss.
    pub(super) fn outage(&self, now: ClockTime, since: ClockTime) -> Option<Symptom> {
        let has_started = self.lookout.last_packets.is_some();
        let hold_s = self.settings.alarms.no_data.as_secs_f64().max(if has_started { 0.0 } else { START_S });
        let is_playing = self.watched_programs().any(|program| program.playout().state() == State::Playing);
        let may_be_playlist = self
            .carrier
            .last_segment
            .is_some_and(|it| now - it.at < PLAYLIST_PATIENCE * it.length_s && it.at < since);
        if now - since < hold_s || is_playing || may_be_playlist {
            return None;
        }
        let has_other_data = self.transport.report().not_media > Some(0) || self.start.is_some();
        let (origin, words) = match has_started {
            true => (self.of_path(), "The stream stopped coming"),
            false if has_other_data => (Some(Origin::Upstream), "What comes is not a transport stream"),
            false => (self.of_path(), "Nothing has come since watching began"),
        };
        Some(Symptom::new(Subject::of_stream(AlarmKind::NoData), origin, [since, now], words))
    }

    /// The counter of a track that comes back need not go on where it stopped. That gap is no loss of its own.
    pub(super) fn excuse_returning_tracks(&mut self, counts: &Counts) {
        let before = &self.lookout.counts;
        let was_absent = |pid: Option<Pid>| pid.is_some_and(|pid| before.absent.contains(&pid));
        if counts.losses != before.losses
            && self.log.pids_since(ContinuityError, self.lookout.last_look).all(was_absent)
            && self.log.last(ContinuityError) >= Some(self.lookout.last_look)
        {
            self.lookout.excused_gap = self.log.last(ContinuityError);
        }
    }

    pub(super) fn lost_packets(&self, now: ClockTime, counts: &Counts) -> Option<Symptom> {
        let before = &self.lookout.counts;
        let seconds = counts.growth_s(before, |program| program.spoilt_s);
        let is_recent = |kind| self.log.last(kind).is_some_and(|at| now - at < DAMAGE_LAG_S);
        let has_grown = counts.losses != before.losses;
        let is_new = |kind| has_grown && self.log.last(kind) > Some(self.lookout.last_look);
        let is_excused = |kind| kind == ContinuityError && self.log.last(kind) == self.lookout.excused_gap;
        let index = LOSSES.iter().position(|&kind| (is_recent(kind) || is_new(kind)) && !is_excused(kind));
        let index = index.filter(|_| has_grown || seconds > 0.0)?;
        let is_numbered =
            self.transport.is_rtp() || self.carrier.srt.is_some() || self.delivery == Delivery::LiveBytes;
        let (origin, words) = match LOSSES[index] {
            HostDrop => (Some(Origin::Host), "Datagrams dropped by this host"),
            Loss => (self.of_path(), "Datagrams lost"),
            SegmentFailed => (self.of_path(), "Segments that could not be fetched"),
            TransportError => (Some(Origin::Upstream), "Packets that a demodulator marked as damaged"),
            _ if is_numbered => (Some(Origin::Upstream), "Gaps that the stream had before it was sent"),
            _ => (self.of_path(), "Gaps in the continuity counters"),
        };
        let at = self.log.last(LOSSES[index])?;
        let toll = Toll { count: counts.losses[index] - before.losses[index], seconds };
        Some(Symptom { toll, ..Symptom::new(Subject::of_stream(AlarmKind::Loss), origin, [at, at], words) })
    }

    pub(super) fn stall(&self, now: ClockTime, counts: &Counts) -> Option<Symptom> {
        let dry_s = counts.growth_s(&self.lookout.counts, |program| program.underflow_s);
        let frozen_s = counts.growth_s(&self.lookout.counts, |program| program.frozen_by_machine_s);
        let (seconds, origin, words) = match frozen_s > dry_s {
            true => {
                (frozen_s, Some(Origin::Host), "This machine did not keep up, and the picture stood still")
            }
            false => (dry_s, self.of_path(), "The stream came late, and the picture stood still"),
        };
        let since = (now - seconds).min(self.lookout.last_look.max(now - seconds - super::LOOK_INTERVAL_S));
        let symptom = Symptom::new(Subject::of_stream(AlarmKind::Stall), origin, [since, now], words);
        (seconds > 0.0 && now - self.tuned? > SETTLING_S)
            .then_some(Symptom { toll: Toll { count: 0, seconds }, ..symptom })
    }

    /// Late tables and PCRs raise nothing, as ordinary jitter makes them late.
    pub(super) fn stream_errors(&self, counts: &Counts) -> Option<Symptom> {
        let growths =
            counts.errors.iter().zip(self.lookout.counts.errors).map(|(&count, before)| count - before);
        let (count, (kind, words)) = growths.zip(ERRORS).find(|&(count, _)| count > 0)?;
        let origin = if kind == OtherSender { self.of_path() } else { Some(Origin::Upstream) };
        let symptom = Symptom::new(
            Subject::of_stream(AlarmKind::StreamErrors),
            origin,
            [self.log.last(kind)?; 2],
            words,
        );
        Some(Symptom { toll: Toll { count, seconds: 0.0 }, ..symptom })
    }
}
