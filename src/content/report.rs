//! Reads the figures of the content off its runs, and judges which of them are faults.

use super::ContentWatch;
use super::rules::ContentRules;
use super::runs::{ROUNDING_S, Run, Runs};
use super::sound::SoundWatch;
use crate::report::content::{
    ContentKind, ContentRun, ContentSummary, DecoderFault, SoundSummary, UncheckedTrack,
};
use crate::report::sample::Sample;
use crate::time::ClockTime;
use std::time::Duration;

const EBU_TARGET_LUFS: f64 = -23.0;
const ATSC_TARGET_LUFS: f64 = -24.0;
/// Two sampled pictures may both fall in a fade, as encoders put their intra pictures there.
const MIN_BLACK_PICTURES: u32 = 3;
/// What was seen or heard longer ago says nothing of the present.
const MAX_AGE_S: f64 = 60.0;
/// The quantiser is sampled more seldom.
const MAX_QUANTISER_AGE_S: f64 = 300.0;
/// Silence of this length is worth a closer look at the picture.
const SUSPECT_SILENCE_S: f64 = 0.3;
/// Intra pictures that are alike may be those of something that repeats with the GOP.
const SUSPECT_STILL_S: f64 = 10.0;
const METER_FLOOR_DBFS: f64 = -70.0;

/// What a programme is, as far as its content is judged by that.
#[derive(Clone, Default)]
pub struct Service {
    /// The programme has no video, only slides, or is listed as radio. Its picture is never at fault.
    pub is_radio: bool,
    pub is_atsc: bool,
    pub video: Option<u16>,
    pub main_sound: Option<u16>,
    /// Tracks that describe the picture. They are silent most of the time.
    pub narration: Vec<u16>,
}

impl Service {
    pub(super) fn target_lufs(&self, rules: &ContentRules) -> f64 {
        rules.target_lufs.unwrap_or(if self.is_atsc { ATSC_TARGET_LUFS } else { EBU_TARGET_LUFS })
    }
}

/// A programme's content, with all that it is judged by.
pub struct Reckoning<'a> {
    pub watch: &'a ContentWatch,
    pub service: Service,
    pub rules: &'a ContentRules,
    pub now: ClockTime,
}

impl Reckoning<'_> {
    pub fn summary(&self) -> ContentSummary {
        let watch = self.watch;
        let judged = self
            .all_runs()
            .flat_map(|(kind, pid, runs)| runs.counted().map(move |run| self.judge(kind, pid, run)));
        let mut runs: Vec<_> = judged.collect();
        runs.sort_by(|a, b| a.start_s.total_cmp(&b.start_s));
        let main = self.main_sound().map(|sound| &sound.loudness);
        let unchecked = watch.decoder_faults.iter().map(|(&pid, &cause)| UncheckedTrack { pid, cause });
        ContentSummary {
            black_s: self.of_picture(&watch.picture.black),
            still_s: self.of_picture(&watch.picture.still),
            silent_s: self.main_sound().map(|sound| sound.silent.total_s()),
            dead_air_s: self.dead_air().map(Runs::total_s),
            loudness_lufs: main.and_then(|loudness| loudness.integrated_lufs()),
            loudness_range_lu: main.and_then(|loudness| loudness.range_lu()),
            true_peak_dbtp: main.and_then(|loudness| loudness.true_peak_dbtp()),
            target_lufs: self.service.target_lufs(self.rules),
            qp: watch.quantiser.mean_qp(),
            runs,
            sound: watch.sounds.iter().map(|(&pid, sound)| sound_summary(pid, sound)).collect(),
            unchecked: unchecked.collect(),
            age_s: self.age_s(),
        }
    }

    /// Fills in the live figures of the content.
    pub fn describe(&self, sample: &mut Sample) {
        let watch = self.watch;
        let heard = self.main_sound().filter(|sound| self.now - sound.heard_at <= MAX_AGE_S);
        let loudness = heard.map(|sound| &sound.loudness);
        sample.black_s = self.of_picture(&watch.picture.black);
        sample.still_s = self.of_picture(&watch.picture.still);
        sample.silent_s = self.main_sound().map(|sound| sound.silent.total_s());
        sample.dead_air_s = self.dead_air().map(Runs::total_s);
        sample.momentary_lufs = loudness.and_then(|loudness| loudness.momentary_lufs());
        sample.short_term_lufs = loudness.and_then(|loudness| loudness.short_term_lufs());
        sample.minute_lufs = loudness.and_then(|loudness| loudness.minute_lufs());
        sample.true_peak_dbtp = loudness.and_then(|loudness| loudness.true_peak_dbtp());
        let meter = |side: usize| {
            heard.map(|sound| (20.0 * f64::from(sound.meters[side]).log10()).max(METER_FLOOR_DBFS))
        };
        sample.left_dbfs = meter(0);
        sample.right_dbfs = meter(1);
        sample.qp = watch.quantiser.live_qp().filter(|_| self.is_quantiser_fresh());
        sample.qp_age_s = watch.quantiser_seen.map(|seen| (self.now - seen).max(0.0));
        sample.content_age_s = self.age_s();
        let is_stale = sample.content_age_s.is_none_or(|age_s| age_s > MAX_AGE_S);
        sample.content_unchecked = self.decoder_fault().or(is_stale.then_some(DecoderFault::Waiting));
        if let Some(fault) = self.ongoing_faults().min_by_key(|run| run.gravity()) {
            sample.content_fault = Some(fault.kind);
            sample.content_fault_s = Some(fault.duration_s);
            sample.content_fault_pid = fault.pid;
        }
    }

    /// The faults that hold now.
    pub fn ongoing_faults(&self) -> impl Iterator<Item = ContentRun> {
        let ongoing = self.all_runs().filter(|&(kind, pid, _)| self.is_fresh(kind, pid));
        let ongoing = ongoing.filter_map(|(kind, pid, runs)| {
            let run =
                if kind == ContentKind::DeadAir { self.watch.dead_air.ongoing() } else { runs.ongoing() };
            Some(self.judge(kind, pid, run?))
        });
        ongoing.filter(|run| run.is_fault)
    }

    /// The faults that hold now, and the last one of each kind that is over. Each comes with when it arrived.
    pub fn latest_faults(&self) -> impl Iterator<Item = (ContentRun, [ClockTime; 2])> {
        let past =
            self.all_runs().filter_map(|(kind, pid, runs)| Some(self.judge(kind, pid, runs.last_past()?)));
        past.filter(|run| run.is_fault).chain(self.ongoing_faults()).filter_map(|run| {
            let (arrival, at) = self.watch.latest?;
            let start = arrival - self.watch.since_origin_s(at)? + run.start_s;
            Some((run, [start, start + run.duration_s]))
        })
    }

    /// The quantiser that the viewer score goes by: of the last `window_s`, or of the whole run.
    pub fn scored_qp(&self, window_s: Option<f64>) -> Option<f64> {
        match window_s {
            Some(window_s) => {
                self.watch.quantiser.lately_scored_qp(window_s).filter(|_| self.is_quantiser_fresh())
            }
            None => self.watch.quantiser.scored_qp(),
        }
    }

    /// The dead air of the last `window_s`, or of the whole run.
    pub fn dead_air_s(&self, window_s: Option<f64>) -> f64 {
        let runs = &self.watch.dead_air.runs;
        match window_s.zip(self.watch.picture.reached()) {
            Some((window_s, reached)) => runs.total_since_s(reached - window_s),
            None => runs.total_s(),
        }
    }

    /// Whether more pictures might soon show a fault that has not been found yet.
    pub fn needs_pictures(&self) -> bool {
        let picture = &self.watch.picture;
        let silence = self.main_sound().and_then(|sound| sound.silent.ongoing());
        let is_silent = silence.is_some_and(|run| run.span.length_s() >= SUSPECT_SILENCE_S);
        let is_found =
            self.ongoing_faults().any(|run| matches!(run.kind, ContentKind::DeadAir | ContentKind::Black));
        !self.service.is_radio && !is_found && (is_silent || picture.black.ongoing().is_some())
    }

    /// Whether a whole GOP might confirm a fault, or show that there is none.
    pub fn needs_gop(&self) -> bool {
        let is_open = |kind, run: &Run| !self.judge(kind, None, *run).is_fault;
        let still = self.watch.picture.still.ongoing().filter(|run| run.span.length_s() >= SUSPECT_STILL_S);
        let is_starving =
            self.watch.quantiser.starved.ongoing().is_some_and(|run| is_open(ContentKind::Starved, &run));
        !self.service.is_radio
            && (is_starving
                || self.watch.quantiser.hinted_change().is_some()
                || still.is_some_and(|run| is_open(ContentKind::Still, &run)))
    }

    /// What keeps the picture or the main sound from being checked.
    pub fn decoder_fault(&self) -> Option<DecoderFault> {
        let video = self.service.video.filter(|_| !self.service.is_radio);
        let mut tracks = video.into_iter().chain(self.service.main_sound);
        tracks.find_map(|pid| self.watch.decoder_faults.get(&pid).copied())
    }

    /// Each kind's runs, with the PID of a sound track other than the main one.
    fn all_runs(&self) -> impl Iterator<Item = (ContentKind, Option<u16>, &Runs)> {
        let watch = self.watch;
        let of_picture = [
            (ContentKind::DeadAir, None, &watch.dead_air.runs),
            (ContentKind::Black, None, &watch.picture.black),
            (ContentKind::Still, None, &watch.picture.still),
            (ContentKind::Starved, None, &watch.quantiser.starved),
        ];
        let of_sound = watch.sounds.iter().flat_map(|(&pid, sound)| {
            let other = Some(pid).filter(|&pid| self.service.main_sound != Some(pid));
            [
                (ContentKind::Silent, other, &sound.silent),
                (ContentKind::DeadChannel, other, &sound.dead_channel),
                (ContentKind::Loud, other, &sound.loudness.loud),
                (ContentKind::Quiet, other, &sound.loudness.quiet),
            ]
        });
        of_picture.into_iter().chain(of_sound)
    }

    fn judge(&self, kind: ContentKind, pid: Option<u16>, run: Run) -> ContentRun {
        let is_narration =
            pid.or(self.service.main_sound).is_some_and(|pid| self.service.narration.contains(&pid));
        let holds = self.rules.holds;
        let hold = match kind {
            ContentKind::Black | ContentKind::Still | ContentKind::Starved if self.service.is_radio => {
                Duration::MAX
            }
            ContentKind::Black if run.findings < MIN_BLACK_PICTURES => Duration::MAX,
            ContentKind::Silent | ContentKind::Quiet | ContentKind::DeadChannel if is_narration => {
                Duration::MAX
            }
            ContentKind::DeadAir if self.service.is_radio => holds.silent.max(holds.dead_air),
            _ => holds.of(kind),
        };
        // Sound may start a little before the first frame.
        let origin = self.watch.origin.unwrap_or_default();
        let duration_s = run.span.end - run.span.start.max(origin);
        ContentRun {
            kind,
            start_s: (run.span.start - origin).max(0.0),
            duration_s,
            is_fault: duration_s + ROUNDING_S >= hold.as_secs_f64(),
            is_ongoing: run.is_ongoing,
            pid,
        }
    }

    fn main_sound(&self) -> Option<&SoundWatch> {
        self.watch.sounds.get(&self.service.main_sound?)
    }

    fn of_picture(&self, runs: &Runs) -> Option<f64> {
        self.watch.picture_seen.map(|_| runs.total_s())
    }

    fn dead_air(&self) -> Option<&Runs> {
        let has_picture = self.service.is_radio || self.watch.picture_seen.is_some();
        self.main_sound().filter(|_| has_picture).map(|_| &self.watch.dead_air.runs)
    }

    /// The age of the older of picture and main sound. `None` until each has been decoded.
    fn age_s(&self) -> Option<f64> {
        let picture = self.service.video.filter(|_| !self.service.is_radio).map(|_| self.watch.picture_seen);
        let sound = self.service.main_sound.map(|_| self.main_sound().map(|sound| sound.heard_at));
        let times = picture.into_iter().chain(sound).collect::<Option<Vec<_>>>()?;
        times.into_iter().reduce(ClockTime::min).map(|oldest| (self.now - oldest).max(0.0))
    }

    fn is_quantiser_fresh(&self) -> bool {
        self.watch.quantiser_seen.is_some_and(|seen| self.now - seen <= MAX_QUANTISER_AGE_S)
    }

    fn is_fresh(&self, kind: ContentKind, other_pid: Option<u16>) -> bool {
        let is_picture_fresh = self.watch.picture_seen.is_some_and(|seen| self.now - seen <= MAX_AGE_S);
        let sound = other_pid.or(self.service.main_sound).and_then(|pid| self.watch.sounds.get(&pid));
        let is_sound_fresh = sound.is_some_and(|sound| self.now - sound.heard_at <= MAX_AGE_S);
        match kind {
            ContentKind::Black | ContentKind::Still => is_picture_fresh,
            ContentKind::Starved => self.is_quantiser_fresh(),
            ContentKind::DeadAir => is_sound_fresh && (is_picture_fresh || self.service.is_radio),
            _ => is_sound_fresh,
        }
    }
}

fn sound_summary(pid: u16, sound: &SoundWatch) -> SoundSummary {
    SoundSummary {
        pid,
        silent_s: sound.silent.total_s(),
        loudness_lufs: sound.loudness.integrated_lufs(),
        loudness_range_lu: sound.loudness.range_lu(),
        true_peak_dbtp: sound.loudness.true_peak_dbtp(),
        momentary_lufs: sound.loudness.momentary_lufs(),
        short_term_lufs: sound.loudness.short_term_lufs(),
    }
}
