//! The limits that `analyze` can hold a stream to, for scripts.

use super::options::{named, number};
use crate::output::{fine_clock, tables};
use amplay_core::{Availability, Grade, ProgramSummary, StreamSummary, Summary};

/// The error that ends the program with exit code 3.
#[derive(Debug, thiserror::Error)]
#[error("{0} of the thresholds' checks failed")]
pub struct Breached(pub usize);

#[derive(clap::Args)]
#[command(next_help_heading = "Thresholds (exit code 3 if one is not met, or cannot be judged)")]
pub struct Thresholds {
    /// The worst verdict that a programme may have. It covers the content only with --decode
    #[arg(long, value_name = "WORD", ignore_case = true, value_parser = grade())]
    min_verdict: Option<Grade>,
    /// The lowest MOS that a programme may have
    #[arg(long, value_name = "SCORE", value_parser = number(0.0..=5.0))]
    min_mos: Option<f64>,
    /// The lowest viewer score of a programme with video
    #[arg(long, value_name = "SCORE", value_parser = number(0.0..=5.0))]
    min_viewer: Option<f64>,
    /// The most that a stream or a programme may lose, after any repair
    #[arg(long, value_name = "PERCENT", value_parser = number(0.0..=100.0))]
    max_loss: Option<f64>,
    /// The most frames of a programme that may be missing or damaged
    #[arg(long, value_name = "PERCENT", value_parser = number(0.0..=100.0))]
    max_spoilt: Option<f64>,
    /// The most seconds in which a programme may lose any picture or sound
    #[arg(long, value_name = "SECONDS", value_parser = number(0.0..=1e9))]
    max_errored: Option<f64>,
    /// The most TR 101 290 errors that a stream may have
    #[arg(long, value_name = "N")]
    max_errors: Option<u32>,
    /// The last priority of TR 101 290 that --max-errors counts
    #[arg(long, value_name = "1|2|3", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=3), requires = "max_errors")]
    priority: u8,
}

fn grade() -> impl clap::builder::TypedValueParser<Value = Grade> {
    named(["bad", "poor", "fair", "good", "excellent"].into_iter().zip(Grade::ALL).collect())
}

enum Limit {
    AtLeast(Option<f64>),
    AtMost(Option<f64>),
}

use Limit::{AtLeast, AtMost};

impl Thresholds {
    /// A sentence for each figure that is past its limit, or is not known.
    pub fn breaches(&self, summary: &Summary) -> Vec<String> {
        let mut breaches = Vec::new();
        for stream in &summary.streams {
            let title = tables::title(stream);
            breaches.extend(self.of_stream(stream).map(|breach| format!("{title}: {breach}.")));
            let mut programs =
                stream.programs.iter().filter(|program| program.status != Availability::NoMedia).peekable();
            let asks_for_programs = [self.min_mos, self.min_viewer, self.max_spoilt, self.max_errored]
                .iter()
                .any(Option::is_some)
                || self.min_verdict.is_some();
            if programs.peek().is_none() && asks_for_programs {
                breaches.push(format!("{title}: there is no programme to judge."));
            }
            for program in programs {
                let number = program.number;
                breaches.extend(
                    self.of_program(program)
                        .map(|breach| format!("{title}, programme {number}: {breach}{}.", when(stream))),
                );
            }
        }
        breaches
    }

    fn of_stream(&self, stream: &StreamSummary) -> impl Iterator<Item = String> {
        let checks = stream.health.tr101290.iter().filter(|check| tables::priority(check) <= self.priority);
        let errors = checks.clone().filter_map(|check| check.count).reduce(u64::saturating_add);
        let loss = breach(("the loss in percent", stream.ts.loss_percent, AtMost(self.max_loss)));
        let count = (
            "the count of TR 101 290 errors",
            errors.map(|count| count as f64),
            AtMost(self.max_errors.map(f64::from)),
        );
        let failed = checks.filter(|check| check.count > Some(0)).map(|check| {
            let first =
                check.first_s.map(|first_s| format!(" from {}", fine_clock(first_s))).unwrap_or_default();
            format!("; {} {} (×{}){first}", check.id, check.name, check.count.unwrap_or(0))
        });
        let errors = breach(count).map(|breach| breach + &String::from_iter(failed));
        loss.map(|breach| breach + &when(stream)).into_iter().chain(errors)
    }

    fn of_program(&self, program: &ProgramSummary) -> impl Iterator<Item = String> {
        let with_video =
            |limit: Option<f64>| limit.filter(|_| program.video.is_some() || program.audio.is_empty());
        let damage = &program.damage;
        let figures = [
            ("the MOS", program.mos.overall, AtLeast(self.min_mos)),
            ("the viewer score", program.mos.viewer, AtLeast(with_video(self.min_viewer))),
            ("the loss in percent", program.playout.loss_percent, AtMost(self.max_loss)),
            (
                "the percentage of spoilt frames",
                damage.share.map(|share| 100.0 * share),
                AtMost(with_video(self.max_spoilt)),
            ),
            (
                "the count of errored seconds",
                damage.errored_s.map(|count| count as f64),
                AtMost(self.max_errored),
            ),
        ];
        self.of_verdict(program).into_iter().chain(figures.into_iter().filter_map(breach))
    }

    fn of_verdict(&self, ProgramSummary { verdict, .. }: &ProgramSummary) -> Option<String> {
        let least = self.min_verdict.filter(|&least| verdict.grade < Some(least))?;
        let cause = verdict.cause.as_ref().map(|cause| format!(" ({cause})")).unwrap_or_default();
        Some(match verdict.grade {
            Some(grade) => format!("the verdict is {}, below {}{cause}", grade.word(), least.word()),
            None => format!("the verdict is not known{cause}"),
        })
    }
}

/// Names the stream's worst alarm, which is where to look first.
fn when(stream: &StreamSummary) -> String {
    let worst = stream.alarms.iter().min_by_key(|alarm| (std::cmp::Reverse(alarm.severity), alarm.kind));
    worst
        .map(|alarm| {
            format!("; its worst alarm is {}, from {}", alarm.kind.describe(), fine_clock(alarm.start_s))
        })
        .unwrap_or_default()
}

fn breach((name, value, limit): (&str, Option<f64>, Limit)) -> Option<String> {
    let shown = |value: f64| (value * 1e4).round() / 1e4;
    match (value, limit) {
        (None, AtLeast(Some(_)) | AtMost(Some(_))) => Some(format!("{name} is not known")),
        (Some(value), AtLeast(Some(least))) if value < least => {
            Some(format!("{name} is {}, below {least}", shown(value)))
        }
        (Some(value), AtMost(Some(most))) if value > most => {
            Some(format!("{name} is {}, above {most}", shown(value)))
        }
        _ => None,
    }
}
