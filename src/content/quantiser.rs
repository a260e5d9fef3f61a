//! How coarsely the video is coded, and whether its encoder is starved of bits.

use super::rules::ContentRules;
use super::runs::{Runs, Span, onset};
use crate::qoe::viewer_score::{coding_term, qp_of_coding_term};
use crate::time::MediaTime;
use std::collections::VecDeque;

/// The live quantiser is the mean of this long.
const AVERAGED_S: f64 = 5.0;
/// An intra picture and the few after it say little about the rest.
const MIN_AVERAGED_S: f64 = 0.35;
/// Nothing is assumed of the time between samples that are further apart.
const MAX_BRIDGED_S: f64 = 180.0;
/// Encoders code intra pictures up to this much finer than the rest.
const INTRA_MARGIN_QP: f64 = 5.0;
/// These bound the memory where timestamps stand still.
const MAX_AVERAGED_PICTURES: usize = 1500;
const MAX_SECONDS: usize = 3600;

#[derive(Clone, Copy)]
struct Picture {
    at: MediaTime,
    qp: f64,
    length_s: f64,
}

/// A mean that weighs each value by its time.
#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    length_s: f64,
}

impl Mean {
    fn with(self, value: f64, length_s: f64) -> Self {
        Self { sum: self.sum + value * length_s, length_s: self.length_s + length_s }
    }

    fn value(self) -> Option<f64> {
        (self.length_s > 0.0).then(|| self.sum / self.length_s)
    }
}

/// The pictures of up to one second.
#[derive(Clone, Copy)]
struct Second {
    start: MediaTime,
    qp: Mean,
}

impl Second {
    fn added_to(self, terms: Mean) -> Mean {
        self.qp.value().map_or(terms, |qp| terms.with(coding_term(qp), self.qp.length_s))
    }
}

/// What the sampled intra pictures suggest.
#[derive(Clone, Copy)]
struct Hint {
    is_coarse: bool,
    /// Halfway between the last intra picture that suggested otherwise and the next.
    since: MediaTime,
    last: MediaTime,
}

#[derive(Clone, Default)]
pub struct QuantiserWatch {
    hint: Option<Hint>,
    /// The end of the last picture that was judged.
    judged_to: Option<MediaTime>,
    pub starved: Runs,
    recent: VecDeque<Picture>,
    seconds: VecDeque<Second>,
    /// The viewer score's coding term, over the seconds that `seconds` no longer holds.
    older_terms: Mean,
    overall: Mean,
}

impl QuantiserWatch {
    pub fn take(&mut self, at: MediaTime, qp: f64, length_s: f64, rules: &ContentRules) {
        if !qp.is_finite() || !length_s.is_finite() || length_s <= 0.0 {
            return;
        }
        self.overall = self.overall.with(qp, length_s);
        self.add_to_second(at, qp, length_s);
        if self.recent.back().is_some_and(|last| at - last.at > MAX_BRIDGED_S) {
            self.starved.close();
        }
        while self.recent.pop_front_if(|old| at - old.at >= AVERAGED_S).is_some() {}
        if self.recent.len() == MAX_AVERAGED_PICTURES {
            self.recent.pop_front();
        }
        self.recent.push_back(Picture { at, qp, length_s });
        if let Some(live_qp) = self.live_qp() {
            self.judge(live_qp > rules.starved_qp, rules.starved_qp, at + length_s);
        }
    }

    pub fn take_intra(&mut self, at: MediaTime, qp: f64, rules: &ContentRules) {
        let is_coarse = qp > rules.starved_qp - INTRA_MARGIN_QP;
        let since = match self.hint {
            Some(hint) if hint.is_coarse == is_coarse => hint.since,
            Some(hint) => hint.last + (at - hint.last) / 2.0,
            None => at,
        };
        self.hint = Some(Hint { is_coarse, since, last: at });
    }

    /// When the intra pictures turned against the last verdict, if they have.
    pub fn hinted_change(&self) -> Option<MediaTime> {
        let hint = self.hint.filter(|hint| hint.is_coarse != self.starved.ongoing().is_some())?;
        self.judged_to.is_none_or(|judged_to| hint.since > judged_to).then_some(hint.since)
    }

    /// The mean of the last 5 s, or of the last sample where the video is only sampled.
    pub fn live_qp(&self) -> Option<f64> {
        let mean = self.recent.iter().fold(Mean::default(), |mean, it| mean.with(it.qp, it.length_s));
        mean.value().filter(|_| mean.length_s >= MIN_AVERAGED_S)
    }

    pub fn mean_qp(&self) -> Option<f64> {
        self.overall.value()
    }

    /// The one quantiser that scores as all the seconds do on average.
    pub fn scored_qp(&self) -> Option<f64> {
        let terms = self.seconds.iter().fold(self.older_terms, |terms, second| second.added_to(terms));
        terms.value().map(qp_of_coding_term)
    }

    /// As `scored_qp`, for the last `window_s` before the last picture.
    pub fn lately_scored_qp(&self, window_s: f64) -> Option<f64> {
        let start = self.seconds.back()?.start - window_s;
        let seconds = self.seconds.iter().rev().take_while(|second| second.start > start);
        seconds.fold(Mean::default(), |terms, second| second.added_to(terms)).value().map(qp_of_coding_term)
    }

    fn add_to_second(&mut self, at: MediaTime, qp: f64, length_s: f64) {
        match self.seconds.back_mut() {
            Some(second) if at - second.start < 1.0 - length_s / 2.0 => {
                second.qp = second.qp.with(qp, length_s)
            }
            _ => self.seconds.push_back(Second { start: at, qp: Mean::default().with(qp, length_s) }),
        }
        if self.seconds.len() > MAX_SECONDS
            && let Some(oldest) = self.seconds.pop_front()
        {
            self.older_terms = oldest.added_to(self.older_terms);
        }
    }

    fn judge(&mut self, is_starved: bool, limit: f64, end: MediaTime) {
        let change =
            |sign: f64| onset(self.recent.iter().map(|it| (it.at, sign * (it.qp - limit)))).unwrap_or(end);
        let hinted = self.hinted_change();
        match (self.starved.ongoing(), is_starved) {
            (Some(run), true) => self.starved.cover(Span::new(run.span.end, end)),
            (Some(run), false) => {
                let ended = hinted.unwrap_or_else(|| change(-1.0));
                self.starved.cover(Span::new(run.span.end, hinted.unwrap_or(run.span.end)));
                self.starved.close_at(ended);
            }
            (None, true) => self.starved.cover(Span::new(change(1.0).min(hinted.unwrap_or(end)), end)),
            (None, false) => {}
        }
        self.judged_to = Some(end);
    }
}
