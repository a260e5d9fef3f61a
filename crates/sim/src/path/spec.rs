//! The text that describes a path, such as `loss:1+ramp:10:25:3`.

use super::trace::Trace;
use std::ops::RangeInclusive;
use std::sync::Arc;

const MAX_STAGES: usize = 32;
/// Ten days.
const TIME: RangeInclusive<f64> = 0.0..=864_000.0;
const MILLISECONDS: RangeInclusive<f64> = 0.0..=60_000.0;
const PERCENT: RangeInclusive<f64> = 0.0..=100.0;
const SEED: Argument = ("SEED", 0.0..=9e15, Some(1.0));

/// A name, the values allowed, and the default if it may be left out.
type Argument = (&'static str, RangeInclusive<f64>, Option<f64>);

/// A path description that cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("path stage '{}': {cause}", stage.escape_debug())]
pub struct PathError {
    stage: String,
    cause: String,
}

#[derive(Clone, Debug)]
pub enum Impairment {
    Loss { chance: f64 },
    Burst { chance: f64, length: f64 },
    Jitter { max_s: f64 },
    Reorder { chance: f64, delay_s: f64 },
    Duplicate { chance: f64 },
    Outage { at_s: f64, for_s: f64 },
    Blackout { at_s: f64, for_s: f64 },
    Ramp { at_s: f64, for_s: f64, by_s: f64 },
    Pareto { mean_bps: f64, link_bps: f64 },
    Trace { trace: Arc<Trace>, skip_s: f64 },
}

/// A chain of impairments, each with its own seed.
#[derive(Clone, Debug, Default)]
pub struct PathSpec {
    pub(super) stages: Vec<(Impairment, u64)>,
}

impl PathSpec {
    /// Every stage and its arguments, for help texts.
    pub const SYNTAX: &str = "\
clean                       no impairment
loss:PERCENT[:SEED]         independent loss
burst:PERCENT:LENGTH[:SEED] loss in runs of LENGTH datagrams on average
jitter:MS[:SEED]            extra delay of up to MS, order kept
reorder:PERCENT:MS[:SEED]   that share of datagrams comes up to MS late
duplicate:PERCENT[:SEED]    that share comes twice
outage:AT:FOR               from second AT, nothing for FOR seconds, then the backlog
blackout:AT:FOR             the same, but the backlog is lost
ramp:AT:FOR:BY              delay grows by BY seconds over FOR seconds, and stays
pareto:MBPS[:SEED[:LINK]]   a bottleneck of LINK (10) Mbit/s shared with ON-OFF traffic
trace:FILE[:SKIP]           a measured link, entered SKIP seconds in";

    /// Reads stages joined by `+`. `read_file` fetches the text of a trace.
    pub fn parse(
        text: &str,
        mut read_file: impl FnMut(&str) -> Result<String, String>,
    ) -> Result<Self, PathError> {
        let mut stages = Vec::new();
        for (index, stage) in text.split('+').map(str::trim).enumerate() {
            let parsed = match index {
                MAX_STAGES => Err(format!("a path has at most {MAX_STAGES} stages")),
                _ => parse_stage(stage, &mut read_file),
            };
            stages.extend(
                parsed.map_err(|cause| PathError { stage: stage.chars().take(200).collect(), cause })?,
            );
        }
        Ok(Self { stages })
    }
}

fn parse_stage(
    stage: &str,
    read_file: &mut impl FnMut(&str) -> Result<String, String>,
) -> Result<Option<(Impairment, u64)>, String> {
    let (kind, rest) = stage.split_once(':').unwrap_or((stage, ""));
    let kind = kind.trim().to_ascii_lowercase();
    let percent = || ("PERCENT", PERCENT, None);
    let span = || [("AT", TIME, None), ("FOR", TIME, None)];
    let (impairment, seed) = match kind.as_str() {
        "clean" => return numbers(rest, []).map(|[]| None),
        "loss" => numbers(rest, [percent(), SEED])
            .map(|[percent, seed]| (Impairment::Loss { chance: percent / 100.0 }, seed))?,
        "burst" => {
            let [percent, length, seed] =
                numbers(rest, [("PERCENT", 0.0..=50.0, None), ("LENGTH", 1.0..=1e6, None), SEED])?;
            (Impairment::Burst { chance: percent / 100.0, length }, seed)
        }
        "jitter" => numbers(rest, [("MS", MILLISECONDS, None), SEED])
            .map(|[ms, seed]| (Impairment::Jitter { max_s: ms / 1e3 }, seed))?,
        "reorder" => {
            let [percent, ms, seed] = numbers(rest, [percent(), ("MS", MILLISECONDS, None), SEED])?;
            (Impairment::Reorder { chance: percent / 100.0, delay_s: ms / 1e3 }, seed)
        }
        "duplicate" => numbers(rest, [percent(), SEED])
            .map(|[percent, seed]| (Impairment::Duplicate { chance: percent / 100.0 }, seed))?,
        "outage" => numbers(rest, span()).map(|[at_s, for_s]| (Impairment::Outage { at_s, for_s }, 0.0))?,
        "blackout" => {
            numbers(rest, span()).map(|[at_s, for_s]| (Impairment::Blackout { at_s, for_s }, 0.0))?
        }
        "ramp" => {
            let [at_s, for_s, by_s] =
                numbers(rest, [("AT", TIME, None), ("FOR", TIME, None), ("BY", TIME, None)])?;
            (Impairment::Ramp { at_s, for_s, by_s }, 0.0)
        }
        "pareto" => {
            let [mbps, seed, link] =
                numbers(rest, [("MBPS", 0.0..=1e5, None), SEED, ("LINK", 0.01..=1e5, Some(10.0))])?;
            (Impairment::Pareto { mean_bps: mbps * 1e6, link_bps: link * 1e6 }, seed)
        }
        "trace" => {
            let skip = rest.rsplit_once(':').filter(|(_, skip)| skip.trim().parse::<f64>().is_ok());
            let (file, skip) = skip.unwrap_or((rest, ""));
            let [skip_s] = numbers(skip, [("SKIP", TIME, Some(0.0))])?;
            (Impairment::Trace { trace: Arc::new(Trace::parse(&read_file(file.trim())?)?), skip_s }, 0.0)
        }
        _ => {
            let kinds: Vec<_> =
                PathSpec::SYNTAX.lines().filter_map(|line| line.split([':', ' ']).next()).collect();
            return Err(format!("not one of {}", kinds.join(", ")));
        }
    };
    Ok(Some((impairment, seed as u64)))
}

fn numbers<const N: usize>(text: &str, arguments: [Argument; N]) -> Result<[f64; N], String> {
    let mut words = text.split(':').map(str::trim).filter(|_| !text.trim().is_empty());
    let mut values = [0.0; N];
    for (value, (name, range, default)) in values.iter_mut().zip(arguments) {
        *value = match words.next() {
            None => default.ok_or_else(|| format!("{name} is missing"))?,
            Some(word) => word.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
                format!("{name} must be a number from {} to {}", range.start(), range.end())
            })?,
        };
    }
    words.next().map_or(Ok(values), |_| Err(format!("it takes at most {N} arguments")))
}
