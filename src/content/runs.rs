//! The stretches of media time in which one state has held.

use crate::time::MediaTime;
use std::collections::VecDeque;

/// A shorter run is a fade, a cut or a pause, and is not counted.
const MIN_COUNTED_S: f64 = 2.0;
/// Media times pass through decoders and 32-bit floats.
pub const ROUNDING_S: f64 = 2e-3;
/// Past this many, short old runs are forgotten. Their time stays in the total.
const MAX_RUNS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub start: MediaTime,
    pub end: MediaTime,
}

impl Span {
    pub fn new(start: MediaTime, end: MediaTime) -> Self {
        Self { start, end }
    }

    pub fn length_s(self) -> f64 {
        (self.end - self.start).max(0.0)
    }

    pub fn overlap(self, other: Self) -> Option<Self> {
        let overlap = Self::new(self.start.max(other.start), self.end.min(other.end));
        (overlap.start < overlap.end).then_some(overlap)
    }

    /// Whether `next` starts before this span has ended, or as it ends.
    pub fn reaches(self, next: Self) -> bool {
        next.start <= self.end + ROUNDING_S
    }
}

#[derive(Clone, Copy)]
pub struct Run {
    pub span: Span,
    /// How many findings the run rests on.
    pub findings: u32,
    pub is_ongoing: bool,
}

impl Run {
    fn counts(&self) -> bool {
        self.span.length_s() >= MIN_COUNTED_S - ROUNDING_S
    }
}

#[derive(Clone, Default)]
pub struct Runs {
    ongoing: Option<Run>,
    past: VecDeque<Run>,
    past_s: f64,
}

impl Runs {
    /// The state held throughout this span. A span that does not follow on begins a new run.
    pub fn cover(&mut self, span: Span) {
        if self.ongoing.is_some_and(|run| !run.span.reaches(span)) {
            self.close();
        }
        // Runs never overlap, even where timestamps have stepped back.
        let start = self.past.back().map_or(span.start, |last| span.start.max(last.span.end));
        let run =
            self.ongoing.get_or_insert(Run { span: Span::new(start, start), findings: 0, is_ongoing: true });
        run.span.end = run.span.end.max(span.end);
        run.findings = run.findings.saturating_add(1);
    }

    /// The state holds no longer.
    pub fn close(&mut self) {
        let Some(run) = self.ongoing.take().filter(Run::counts) else { return };
        self.past_s += run.span.length_s();
        self.past.push_back(Run { is_ongoing: false, ..run });
        if self.past.len() > MAX_RUNS {
            let length_s = |index: &usize| self.past[*index].span.length_s();
            let shortest = (0..MAX_RUNS / 2).min_by(|a, b| length_s(a).total_cmp(&length_s(b)));
            self.past.remove(shortest.unwrap_or_default());
        }
    }

    /// A state that is judged by an average is seen to have ended only some time after it did.
    pub fn close_at(&mut self, end: MediaTime) {
        if let Some(run) = &mut self.ongoing {
            run.span.end = run.span.end.min(end);
        }
        self.close();
    }

    /// The run in progress, however short it is.
    pub fn ongoing(&self) -> Option<Run> {
        self.ongoing
    }

    pub fn last_past(&self) -> Option<Run> {
        self.past.back().copied()
    }

    /// The runs that are long enough to count, in order.
    pub fn counted(&self) -> impl Iterator<Item = Run> {
        self.past.iter().copied().chain(self.ongoing.filter(Run::counts))
    }

    pub fn total_s(&self) -> f64 {
        self.past_s + self.ongoing.filter(Run::counts).map_or(0.0, |run| run.span.length_s())
    }

    pub fn total_since_s(&self, start: MediaTime) -> f64 {
        let window = Span::new(start, MediaTime::DISTANT_FUTURE);
        self.counted().filter_map(|run| run.span.overlap(window)).fold(0.0, |sum, span| sum + span.length_s())
    }
}

/// When a level most likely changed: the time from which its excess over a threshold adds up to the most.
pub fn onset(excesses: impl DoubleEndedIterator<Item = (MediaTime, f64)>) -> Option<MediaTime> {
    let sums = excesses.rev().scan(0.0, |sum, (at, excess)| {
        *sum += excess;
        Some((at, *sum))
    });
    sums.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(at, _)| at)
}
