//! Black pictures and still ones.
//!
//! A state is taken to hold between two pictures that both have it, so a monitor may look at only a few.

use super::finding::Glance;
use super::rules::ContentRules;
use super::runs::{Runs, Span};
use super::stillness::Stillness;
use crate::time::MediaTime;

/// Nothing is assumed of the time between pictures that are further apart.
const MAX_BRIDGED_S: f64 = 30.0;

/// What one picture adds to the time in which there was nothing to see.
#[derive(Clone, Copy)]
pub struct PictureStep {
    pub at: MediaTime,
    /// The picture was black or still throughout this span.
    pub idle: Option<Span>,
    /// How much went unseen between the picture before and this one.
    pub unseen_s: f64,
}

#[derive(Clone, Copy)]
struct Shown {
    span: Span,
    is_black: bool,
}

#[derive(Clone, Default)]
pub struct PictureWatch {
    pub black: Runs,
    pub still: Runs,
    last: Option<Shown>,
    stillness: Option<Stillness>,
}

impl PictureWatch {
    /// `None` for a picture that is not after the last.
    pub fn take(&mut self, at: MediaTime, glance: &Glance, rules: &ContentRules) -> Option<PictureStep> {
        if self.last.is_some_and(|last| at <= last.span.start) {
            return None;
        }
        let span = Span::new(at, at + f64::from(glance.length_s).max(0.0));
        let is_black = f64::from(glance.dark_share) >= rules.black_share;
        let before = self.last.replace(Shown { span, is_black });
        let before = before.filter(|before| at - before.span.end <= MAX_BRIDGED_S);
        if before.is_none() {
            self.black.close();
            self.still.close();
            self.stillness = None;
        }
        let idle = if is_black {
            Some(self.take_black(span, before))
        } else {
            self.take_lit(span, before, glance, rules)
        };
        Some(PictureStep { at, idle, unseen_s: before.map_or(0.0, |before| (at - before.span.end).max(0.0)) })
    }

    /// The end of the last picture.
    pub fn reached(&self) -> Option<MediaTime> {
        self.last.map(|last| last.span.end)
    }

    fn take_black(&mut self, span: Span, before: Option<Shown>) -> Span {
        let start = before.filter(|before| before.is_black).map_or(span.start, |before| before.span.start);
        self.black.cover(Span::new(start, span.end));
        let still_before =
            before.filter(|before| self.still.ongoing().is_some() && before.span.reaches(span));
        self.still.close();
        self.stillness = None;
        Span::new(still_before.map_or(start, |before| before.span.start), span.end)
    }

    fn take_lit(
        &mut self,
        span: Span,
        before: Option<Shown>,
        glance: &Glance,
        rules: &ContentRules,
    ) -> Option<Span> {
        self.black.close();
        let stands = |stillness: &mut Stillness| stillness.holds(span.start, &glance.luma, rules.still_level);
        let Some(before) = before.filter(|_| self.stillness.as_mut().is_some_and(stands)) else {
            self.still.close();
            self.stillness = Some(Stillness::begin(span.start, &glance.luma));
            return None;
        };
        self.still.cover(Span::new(before.span.start, span.end));
        // The span ends where this picture starts. So slow motion, which is a chain of short stills, leaves gaps.
        Some(Span::new(before.span.start, span.start))
    }
}
