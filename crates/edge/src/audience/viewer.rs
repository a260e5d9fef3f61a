//! What one viewer has reported lately.

use super::WINDOW;
use super::survey::ViewerFigures;
use crate::inference::{Runs, Witness};
use crate::message::{LossRuns, Reception, Scores};
use crate::server::nearest;
use crate::{Home, Report};
use amplay_core::ChangeMethod;
use std::collections::VecDeque;
use std::net::SocketAddr;
use std::ops::Range;
use std::time::Duration;

/// Past either limit a viewer's oldest report is forgotten.
const MAX_RUNS: usize = 2048;
const MAX_REPORTS: usize = 64;
/// A viewer may be ahead of the server by so many numbers.
const MAX_LEAD: u64 = 4096;
/// A viewer that has heard nothing for this long has lost what was sent meanwhile.
const SILENCE_S: f64 = 2.0;
/// A viewer that has not reported for this long has left.
const ABSENCE: Duration = Duration::from_secs(15);
/// Counts come with each request too, and one in this time is enough.
const COUNT_INTERVAL: Duration = Duration::from_secs(1);

/// The numbers of one extended report.
struct Span {
    at: Duration,
    numbers: Range<u64>,
    /// These count from the span's first number.
    lost: Box<[Range<u16>]>,
    unrepaired: Option<u32>,
}

impl Span {
    fn count_lost(&self) -> u32 {
        self.lost.iter().map(|run| u32::from(run.end - run.start)).sum()
    }

    fn length(&self) -> f64 {
        (self.numbers.end - self.numbers.start) as f64
    }
}

/// The viewer is there, and nothing comes to it.
struct Silence {
    /// What was sent meanwhile, as of the last report.
    numbers: Range<u64>,
    /// The viewer has had the stream, so the first of those numbers is where it broke off.
    has_broken_off: bool,
}

pub struct Viewer {
    id: u64,
    pub origin: SocketAddr,
    pub last_heard: Duration,
    name: Option<String>,
    spans: VecDeque<Span>,
    /// The counts of a viewer that sends no runs.
    counts: VecDeque<(Duration, Reception)>,
    silence: Option<Silence>,
    scores: Scores,
    jitter_ms: Option<f64>,
    change: Option<(ChangeMethod, f64)>,
    has_left: bool,
}

impl Viewer {
    pub fn new(id: u64, origin: SocketAddr) -> Self {
        Self {
            id,
            origin,
            last_heard: Duration::ZERO,
            name: None,
            spans: VecDeque::new(),
            counts: VecDeque::new(),
            silence: None,
            scores: Scores::default(),
            jitter_ms: None,
            change: None,
            has_left: false,
        }
    }

    pub fn take(&mut self, Report { at, origin, present, message, .. }: Report) {
        self.origin = origin;
        self.last_heard = at;
        self.has_left = message.is_goodbye;
        self.scores = message.scores.unwrap_or(self.scores);
        self.change = message.change.or(self.change);
        self.jitter_ms = message.reception.map(|reception| reception.jitter_ms).or(self.jitter_ms);
        self.name = message.name;
        match (message.before_repair, present, message.reception) {
            (Some(runs), Some(present), _) => self.add_span(at, present, runs, message.after_repair),
            (None, Some(present), Some(counts)) if message.scores.is_none() => {
                self.add_count(at, present, counts)
            }
            _ => {}
        }
        let earlier = self.silence.take();
        self.silence = present.filter(|_| self.scores.silence_s >= SILENCE_S).map(|present| {
            let broke_off = message.reception.map(|reception| nearest(present, reception.highest as u16) + 1);
            let new =
                Silence { numbers: broke_off.unwrap_or(present)..0, has_broken_off: broke_off.is_some() };
            let silence = earlier.unwrap_or(new);
            Silence { numbers: silence.numbers.start..present, ..silence }
        });
    }

    pub fn forget_before(&mut self, number: u64, now: Duration) {
        self.spans.retain(|span| span.numbers.end > number);
        self.counts.retain(|&(at, _)| at + WINDOW >= now);
    }

    pub fn is_watching(&self, now: Duration) -> bool {
        !self.has_left && self.last_heard + ABSENCE > now
    }

    pub fn count_runs(&self) -> usize {
        self.spans.iter().map(|span| span.lost.len()).sum()
    }

    pub fn witness(&self, window: &Range<u64>) -> Witness {
        let place = |number: u64| (number.clamp(window.start, window.end) - window.start) as u32;
        let (mut known, mut lost) = (Runs::default(), Runs::default());
        for Span { numbers, lost: runs, .. } in &self.spans {
            known.push(place(numbers.start)..place(numbers.end));
            let place_of = |step: u16| place(numbers.start + u64::from(step));
            runs.iter().for_each(|run| lost.push(place_of(run.start)..place_of(run.end)));
        }
        if let Some(Silence { numbers, .. }) = &self.silence {
            let first = numbers.start.max(self.spans.back().map_or(0, |span| span.numbers.end));
            known.push(place(first)..place(numbers.end));
            lost.push(place(first)..place(numbers.end));
        }
        let silent_from = self.silence.as_ref().filter(|it| it.has_broken_off).map(|it| it.numbers.start);
        Witness { home: Home::of(self.origin), known, lost, silent_from }
    }

    /// The viewer's place and its own part of the loss are left for the survey.
    pub fn figures(&self, now: Duration, witness: &Witness) -> ViewerFigures {
        let percent = |part: f64, whole: f64| (whole > 0.0).then(|| (100.0 * part / whole).clamp(0.0, 100.0));
        let by_runs = percent(witness.lost.count().into(), witness.known.count().into());
        let by_counts = self.counts.front().zip(self.counts.back()).and_then(|((_, first), (_, last))| {
            percent((last.lost - first.lost) as f64, last.highest.wrapping_sub(first.highest).into())
        });
        let after_repair =
            || self.spans.iter().filter_map(|span| Some((f64::from(span.unrepaired?), span.length())));
        let point = |span: &Span| {
            let age_s = now.saturating_sub(span.at).as_secs_f32();
            (age_s, 100.0 * span.count_lost() as f32 / span.length() as f32)
        };
        let address = self.origin.ip().to_canonical();
        ViewerFigures {
            id: self.id,
            name: self.name.clone().unwrap_or_else(|| address.to_string()),
            address,
            place: None,
            is_watching: self.is_watching(now),
            has_runs: by_runs.is_some(),
            loss_percent: by_runs.or(by_counts),
            own_loss_percent: None,
            unrepaired_percent: percent(
                after_repair().map(|it| it.0).sum(),
                after_repair().map(|it| it.1).sum(),
            )
            .filter(|_| self.silence.is_none()),
            silent_s: Some(self.scores.silence_s).filter(|&silence_s| silence_s >= SILENCE_S),
            mos: self.scores.mos,
            mos_viewer: self.scores.mos_viewer,
            stalls: self.scores.stalls,
            stalled_s: self.scores.stalled_s,
            jitter_ms: self.jitter_ms,
            change_s: self.change.map(|(_, wait_s)| wait_s),
            change_method: self.change.map(|(method, _)| method),
            report_age_s: now.saturating_sub(self.last_heard).as_secs_f64(),
            history: self.spans.iter().map(point).collect(),
        }
    }

    /// What a viewer has said of a number once cannot be said again.
    fn add_span(&mut self, at: Duration, present: u64, runs: LossRuns, after_repair: Option<LossRuns>) {
        let end = nearest(present, runs.first.wrapping_add(runs.length));
        let start = end.saturating_sub(runs.length.into());
        let new_from = self.spans.back().map_or(start, |last| last.numbers.end.max(start));
        if end > present + MAX_LEAD || new_from >= end {
            return;
        }
        let told = (new_from - start) as u16;
        let lost = runs
            .lost
            .iter()
            .filter(|run| run.end > told)
            .map(|run| run.start.saturating_sub(told)..run.end - told);
        let is_same_range =
            |after: &LossRuns| (after.first, after.length, 0) == (runs.first, runs.length, told);
        let unrepaired = after_repair.filter(is_same_range).map(|after| after.count());
        self.spans.push_back(Span { at, numbers: new_from..end, lost: lost.collect(), unrepaired });
        while self.spans.len() > MAX_REPORTS || (self.spans.len() > 1 && self.count_runs() > MAX_RUNS) {
            self.spans.pop_front();
        }
    }

    /// A report that is far from the channel's present is about something else, such as a burst.
    fn add_count(&mut self, at: Duration, present: u64, reception: Reception) {
        if nearest(present, reception.highest as u16).abs_diff(present) > MAX_LEAD {
            return;
        }
        if self.counts.back().is_some_and(|(_, last)| reception.highest < last.highest) {
            self.counts.clear();
        }
        if self.counts.back().is_none_or(|&(last, _)| at >= last + COUNT_INTERVAL) {
            self.counts.push_back((at, reception));
        }
    }
}
