//! What a reader of an analysis wants first: which programme is worst, when, and why.

use super::{fine_clock, percent, tables, verdict_word};
use crate::offline::Sampler;
use amplay_core::{Availability, Cost, Diagnosis, Grade, ProgramSummary, Sample, StreamSummary, Summary};

/// A smaller fall of the live MOS marks no moment.
const NOTABLE_FALL: f64 = 0.1;
/// A track that is missing for less is left to the scores.
const LONG_ABSENCE_S: f64 = 2.0;
const MAX_NAMED: usize = 3;

struct Judged<'a> {
    stream: &'a StreamSummary,
    program: &'a ProgramSummary,
    sampler: Option<&'a Sampler>,
}

/// The worst grade, and sentences of which the first is the headline.
pub fn of(summary: &Summary, samplers: &[Option<Sampler>]) -> (Option<Grade>, Vec<String>) {
    let all = summary.streams.iter().zip(samplers).flat_map(|(stream, sampler)| {
        stream.programs.iter().map(move |program| Judged { stream, program, sampler: sampler.as_ref() })
    });
    let with_media = all.filter(|judged| judged.program.status != Availability::NoMedia);
    let (scored, unscored): (Vec<_>, Vec<_>) =
        with_media.partition(|judged| judged.program.mos.overall.is_some());
    let worst = scored.iter().min_by(|a, b| a.program.verdict.rank.total_cmp(&b.program.verdict.rank));
    let mut lines = match worst {
        Some(worst) => worst.explain(scored.len()),
        None => vec!["No programme can be scored.".to_owned()],
    };
    if !unscored.is_empty() {
        let named =
            unscored.iter().map(|judged| format!("{} ({})", judged.name(), judged.program.status.describe()));
        lines.push(format!("Without a score: {}.", first_few(named.collect())));
    }
    let checks = || summary.streams.iter().flat_map(|stream| &stream.health.tr101290);
    let mut failed: Vec<_> = checks()
        .filter(|check| check.count > Some(0))
        .map(|check| format!("{} {}", check.id, check.name))
        .collect();
    failed.sort();
    failed.dedup();
    lines.push(match failed.len() {
        0 if checks().all(|check| check.count.is_none()) => {
            "TR 101 290 cannot be checked without TS packets.".to_owned()
        }
        0 => "TR 101 290 shows no errors.".to_owned(),
        _ => format!("TR 101 290 shows errors: {}.", first_few(failed)),
    });
    (worst.map_or(Some(Grade::Bad), |worst| worst.program.verdict.grade), lines)
}

fn first_few(mut names: Vec<String>) -> String {
    let others = names.split_off(names.len().min(MAX_NAMED)).len();
    names.extend((others > 0).then(|| format!("and {others} more")));
    names.join(", ")
}

impl Judged<'_> {
    fn name(&self) -> String {
        format!("programme {} of {}", tables::program_name(self.program), tables::title(self.stream))
    }

    fn samples(&self) -> Vec<&Sample> {
        self.sampler.map(|sampler| sampler.of_program(self.program.number)).unwrap_or_default()
    }

    /// Of a track that was missing while the other went on.
    fn absence(&self) -> Option<String> {
        let samples = self.samples();
        let longest = |track, pick: fn(&Sample) -> Option<f64>| {
            let absences = samples.iter().filter_map(|sample| Some((pick(sample)?, sample.time_s)));
            let (length_s, end_s) = absences.max_by(|a, b| a.0.total_cmp(&b.0))?;
            let start = fine_clock((end_s - length_s).max(0.0));
            (length_s > LONG_ABSENCE_S)
                .then(|| format!("It has no {track} for {length_s:.0} s from {start}."))
        };
        longest("picture", |sample| sample.picture_absent_s)
            .or_else(|| longest("sound", |sample| sample.sound_absent_s))
    }

    fn explain(&self, among: usize) -> Vec<String> {
        let verdict = &self.program.verdict;
        let lead = if among > 1 { format!("The worst of {among} is") } else { "The verdict on".to_owned() };
        let cause = verdict.cause.as_ref().map(|cause| format!(" ({cause})")).unwrap_or_default();
        let headline = format!("{lead} {}: {}{cause}.", self.name(), verdict_word(verdict));
        let origin = verdict.origin.map(|origin| format!("Where the fault lies: {}.", origin.describe()));
        let when = match verdict.diagnosis {
            Diagnosis::Cost(_) => self.worst_moment(),
            Diagnosis::Alarmed { start_s, .. } => Some(format!("It begins at {}.", fine_clock(start_s))),
            Diagnosis::Content { .. } => self.start_of_content_fault(),
            _ => None,
        };
        let is_of_damage = matches!(verdict.diagnosis, Diagnosis::Cost(Cost::Damage { .. }));
        let share = self.program.damage.share.filter(|&share| share > 0.0 && !is_of_damage);
        let damage =
            share.map(|share| format!("{} of its frames are missing or damaged.", percent(Some(share))));
        let mos = self
            .program
            .mos
            .overall
            .map(|mos| format!("Over the whole run, its delivery has a MOS of {mos:.2}."));
        let unchecked = self
            .program
            .content
            .is_none()
            .then(|| "Picture and sound were not checked; --decode does that.".to_owned());
        let detail = [origin, when, self.absence(), damage, mos, self.lowest_point(), unchecked];
        vec![headline, detail.into_iter().flatten().collect::<Vec<_>>().join(" ")]
    }

    /// The chart shows the live MOS, which may go far below the mean.
    fn lowest_point(&self) -> Option<String> {
        let samples = self.samples();
        let scores = samples.iter().filter_map(|sample| Some((sample.time_s, sample.mos?)));
        let (at_s, lowest) = scores.min_by(|a, b| a.1.total_cmp(&b.1))?;
        let is_worse = Grade::of(lowest) < Grade::of(self.program.mos.overall?);
        is_worse
            .then(|| format!("The live MOS of the chart is as low as {lowest:.2}, at {}.", fine_clock(at_s)))
    }

    fn start_of_content_fault(&self) -> Option<String> {
        let Diagnosis::Content { kind, seconds, pid, .. } = self.program.verdict.diagnosis else {
            return None;
        };
        let mut runs = self.program.content.as_ref()?.runs.iter();
        let run = runs.find(|run| (run.kind, run.duration_s, run.pid) == (kind, seconds, pid))?;
        Some(format!("It begins at {}.", fine_clock(run.start_s)))
    }

    /// The live MOS looks back a minute, so its steepest fall marks the trouble better than its lowest point does.
    fn worst_moment(&self) -> Option<String> {
        let scores: Vec<_> =
            self.samples().iter().filter_map(|sample| Some((sample.time_s, sample.mos?))).collect();
        let fall = |pair: &[(f64, f64)]| pair[0].1 - pair[1].1;
        let steepest = scores
            .windows(2)
            .max_by(|a, b| fall(a).total_cmp(&fall(b)))
            .filter(|pair| fall(pair) > NOTABLE_FALL);
        if let Some(&[(_, from), (at_s, to)]) = steepest {
            return Some(format!(
                "Its live MOS falls most at {}, from {from:.2} to {to:.2}.",
                fine_clock(at_s)
            ));
        }
        let fault = self
            .stream
            .health
            .events
            .iter()
            .filter(|event| event.kind.is_fault())
            .max_by_key(|event| event.count)?;
        Some(format!("Its stream's largest fault is at {}: {fault}.", fine_clock(fault.at_s)))
    }
}
