//! The text that describes a path, such as `loss:1+ramp:10:25:3`.

use super::trace::Trace;
use std::ops::RangeInclusive;
use std::sync::Arc;

const MAX_STAGES: usize = 32;
/// Ten days.
const MAX_TIME_S: f64 = 864_000.0;

const PERCENT: Argument = Argument::required("PERCENT", 0.0..=100.0);
const BURST_PERCENT: Argument = Argument::required("PERCENT", 0.0..=50.0);
const LENGTH: Argument = Argument::required("LENGTH", 1.0..=1e6);
const MS: Argument = Argument::required("MS", 0.0..=60_000.0);
const AT: Argument = Argument::required("AT", 0.0..=MAX_TIME_S);
const FOR: Argument = Argument::required("FOR", 0.0..=MAX_TIME_S);
const BY: Argument = Argument::required("BY", 0.0..=MAX_TIME_S);
const MBPS: Argument = Argument::required("MBPS", 0.0..=1e5);
const LINK: Argument = Argument::optional("LINK", 0.01..=1e5, 10.0);
const SKIP: Argument = Argument::optional("SKIP", 0.0..=MAX_TIME_S, 0.0);
const QUEUE: Argument = Argument::optional("QUEUE", 1.0..=1e9, f64::INFINITY);
/// A seed that is left out is chosen once the whole path is known.
const SEED: Argument = Argument::optional("SEED", 0.0..=9e15, f64::NAN);
const FIRST_SEED: u64 = 1;
/// Seeds that are chosen lie this far apart, so that they stay apart over any series of runs.
const SEED_STEP: usize = 1_000_000_000;

/// One of the numbers that follow the kind of a stage.
struct Argument {
    name: &'static str,
    allowed: RangeInclusive<f64>,
    default: Option<f64>,
}

impl Argument {
    const fn required(name: &'static str, allowed: RangeInclusive<f64>) -> Self {
        Self { name, allowed, default: None }
    }

    const fn optional(name: &'static str, allowed: RangeInclusive<f64>, default: f64) -> Self {
        Self { name, allowed, default: Some(default) }
    }

    fn read(&self, word: Option<&str>) -> Result<f64, String> {
        let Self { name, allowed, default } = self;
        let Some(word) = word else { return default.ok_or_else(|| format!("{name} is missing")) };
        match word.parse() {
            Ok(number) if allowed.contains(&number) => Ok(number),
            _ => Err(format!("{name} must be a number from {} to {}", allowed.start(), allowed.end())),
        }
    }
}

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
    Delay { delay_s: f64 },
    Jitter { max_s: f64 },
    Reorder { chance: f64, delay_s: f64 },
    Duplicate { chance: f64 },
    Outage { at_s: f64, for_s: f64 },
    Blackout { at_s: f64, for_s: f64 },
    Ramp { at_s: f64, for_s: f64, by_s: f64 },
    Pareto { mean_bps: f64, link_bps: f64 },
    Trace { trace: Arc<Trace>, skip_s: f64, queue_datagrams: u64 },
}

#[derive(Clone, Debug)]
pub struct StageSpec {
    pub impairment: Impairment,
    pub seed: u64,
}

/// A stage as it was written.
enum Written {
    Random { impairment: Impairment, seed: Option<u64> },
    Fixed(Impairment),
}

impl Written {
    fn random(impairment: Impairment, seed: f64) -> Self {
        Self::Random { impairment, seed: (!seed.is_nan()).then_some(seed as u64) }
    }

    fn given_seed(&self) -> Option<u64> {
        match *self {
            Self::Random { seed, .. } => seed,
            Self::Fixed(_) => None,
        }
    }
}

/// Two stages with one seed would draw the same numbers, so each that has none gets one that no other has.
fn with_seeds(written: Vec<Written>) -> Vec<StageSpec> {
    let given = Vec::from_iter(written.iter().filter_map(Written::given_seed));
    let mut free = (FIRST_SEED..).step_by(SEED_STEP).filter(|seed| !given.contains(seed));
    let seeded = |stage| match stage {
        Written::Random { impairment, seed } => {
            StageSpec { impairment, seed: seed.or_else(|| free.next()).unwrap_or(FIRST_SEED) }
        }
        Written::Fixed(impairment) => StageSpec { impairment, seed: 0 },
    };
    written.into_iter().map(seeded).collect()
}

/// A chain of impairments, each with its own seed.
#[derive(Clone, Debug, Default)]
pub struct PathSpec {
    pub(super) stages: Vec<StageSpec>,
}

impl PathSpec {
    /// Every stage and its arguments, for help texts.
    pub const SYNTAX: &str = "\
clean                       no impairment
loss:PERCENT[:SEED]         independent loss
burst:PERCENT:LENGTH[:SEED] loss in runs of LENGTH datagrams on average
delay:MS                    a fixed delay
jitter:MS[:SEED]            extra delay of up to MS, order kept
reorder:PERCENT:MS[:SEED]   that share of datagrams comes up to MS late
duplicate:PERCENT[:SEED]    that share comes twice
outage:AT:FOR               from second AT, nothing for FOR seconds, then the backlog
blackout:AT:FOR             the same, but the backlog is lost
ramp:AT:FOR:BY              delay grows by BY seconds over FOR seconds, and stays
pareto:MBPS[:SEED[:LINK]]   a bottleneck of LINK (10) Mbit/s shared with ON-OFF traffic
trace:FILE[:SKIP[:QUEUE]]   a measured link, entered SKIP seconds in, with room for QUEUE datagrams";

    /// Reads stages joined by `+`. `read_file` fetches the text of a trace.
    pub fn parse(
        text: &str,
        mut read_file: impl FnMut(&str) -> Result<String, String>,
    ) -> Result<Self, PathError> {
        let mut stages = Vec::new();
        for (index, stage) in text.split('+').map(str::trim).enumerate() {
            let fail = |cause| PathError { stage: stage.chars().take(200).collect(), cause };
            if index == MAX_STAGES {
                return Err(fail(format!("a path has at most {MAX_STAGES} stages")));
            }
            if let Some(parsed) = parse_stage(stage, &mut read_file).map_err(fail)? {
                stages.push(parsed);
            }
        }
        Ok(Self { stages: with_seeds(stages) })
    }

    /// The same path in a later run of a series, where every seed is higher by `runs`.
    pub fn later_by(&self, runs: u64) -> Self {
        let mut later = self.clone();
        later.stages.iter_mut().for_each(|stage| stage.seed = stage.seed.wrapping_add(runs));
        later
    }

    /// A path like this one, with random numbers of its own.
    pub fn beside(&self) -> Self {
        self.reseeded(1)
    }

    /// As [`beside`](Self::beside), but without the bottlenecks, which hold up only one direction.
    pub fn way_back(&self) -> Self {
        let mut back = self.reseeded(2);
        back.stages.retain(|stage| {
            !matches!(stage.impairment, Impairment::Pareto { .. } | Impairment::Trace { .. })
        });
        back
    }

    /// Seeds that differ in a few bits give related draws, so the new one is itself drawn.
    fn reseeded(&self, variant: usize) -> Self {
        let mut other = self.clone();
        for stage in &mut other.stages {
            let mut random = fastrand::Rng::with_seed(stage.seed);
            (0..variant).for_each(|_| stage.seed = random.u64(..));
        }
        other
    }
}

/// Gives `None` for `clean`, which needs no stage.
fn parse_stage(
    stage: &str,
    read_file: &mut impl FnMut(&str) -> Result<String, String>,
) -> Result<Option<Written>, String> {
    let (kind, rest) = stage.split_once(':').unwrap_or((stage, ""));
    let kind = kind.trim().to_ascii_lowercase();
    let parsed = match kind.as_str() {
        "clean" => {
            let [] = numbers(rest, [])?;
            return Ok(None);
        }
        "loss" => {
            let [percent, seed] = numbers(rest, [PERCENT, SEED])?;
            Written::random(Impairment::Loss { chance: percent / 100.0 }, seed)
        }
        "burst" => {
            let [percent, length, seed] = numbers(rest, [BURST_PERCENT, LENGTH, SEED])?;
            Written::random(Impairment::Burst { chance: percent / 100.0, length }, seed)
        }
        "delay" => {
            let [ms] = numbers(rest, [MS])?;
            Written::Fixed(Impairment::Delay { delay_s: ms / 1e3 })
        }
        "jitter" => {
            let [ms, seed] = numbers(rest, [MS, SEED])?;
            Written::random(Impairment::Jitter { max_s: ms / 1e3 }, seed)
        }
        "reorder" => {
            let [percent, ms, seed] = numbers(rest, [PERCENT, MS, SEED])?;
            Written::random(Impairment::Reorder { chance: percent / 100.0, delay_s: ms / 1e3 }, seed)
        }
        "duplicate" => {
            let [percent, seed] = numbers(rest, [PERCENT, SEED])?;
            Written::random(Impairment::Duplicate { chance: percent / 100.0 }, seed)
        }
        "outage" => {
            let [at_s, for_s] = numbers(rest, [AT, FOR])?;
            Written::Fixed(Impairment::Outage { at_s, for_s })
        }
        "blackout" => {
            let [at_s, for_s] = numbers(rest, [AT, FOR])?;
            Written::Fixed(Impairment::Blackout { at_s, for_s })
        }
        "ramp" => {
            let [at_s, for_s, by_s] = numbers(rest, [AT, FOR, BY])?;
            Written::Fixed(Impairment::Ramp { at_s, for_s, by_s })
        }
        "pareto" => {
            let [mbps, seed, link] = numbers(rest, [MBPS, SEED, LINK])?;
            Written::random(Impairment::Pareto { mean_bps: mbps * 1e6, link_bps: link * 1e6 }, seed)
        }
        "trace" => Written::Fixed(parse_trace(rest, read_file)?),
        _ => {
            let kinds: Vec<_> =
                PathSpec::SYNTAX.lines().filter_map(|line| line.split([':', ' ']).next()).collect();
            return Err(format!("not one of {}", kinds.join(", ")));
        }
    };
    Ok(Some(parsed))
}

/// A file's name may have a colon in it, so the longest name that can be read is taken.
fn parse_trace(
    text: &str,
    read_file: &mut impl FnMut(&str) -> Result<String, String>,
) -> Result<Impairment, String> {
    let mut file = without_last_number(text);
    let mut lines = read_file(file.trim());
    if lines.is_err() && without_last_number(file) != file {
        file = without_last_number(file);
        lines = read_file(file.trim());
    }
    let [skip_s, queue] = numbers(text[file.len()..].trim_start_matches(':'), [SKIP, QUEUE])?;
    Ok(Impairment::Trace { trace: Arc::new(Trace::parse(&lines?)?), skip_s, queue_datagrams: queue as u64 })
}

fn without_last_number(text: &str) -> &str {
    let parts = text.rsplit_once(':').filter(|(_, last)| last.trim().parse::<f64>().is_ok());
    parts.map_or(text, |(rest, _)| rest)
}

fn numbers<const N: usize>(text: &str, arguments: [Argument; N]) -> Result<[f64; N], String> {
    let words: Vec<_> =
        if text.trim().is_empty() { Vec::new() } else { text.split(':').map(str::trim).collect() };
    let mut values = [0.0; N];
    for (index, argument) in arguments.iter().enumerate() {
        values[index] = argument.read(words.get(index).copied())?;
    }
    if words.len() > N {
        return Err(format!("it takes at most {N} arguments"));
    }
    Ok(values)
}
