//! Options and value parsers that several commands share.

use crate::usage::Usage;
use amplay_core::{AmpParameters, Codec, Concealment, Policy, Settings};
use amplay_sim::{PathSpec, Paths};
use amplay_source::read_text;
use amplay_source::{Listing, Lookup, Stop};
use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

const MAX_TRACE_BYTES: u64 = 256 << 20;

pub fn number(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let value = text.trim().parse().ok().filter(|value| range.contains(value));
        value.ok_or_else(|| format!("it must be a number from {} to {}", range.start(), range.end()))
    }
}

pub fn seconds(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<Duration, String> + Clone {
    move |text| number(range.clone())(text).map(Duration::from_secs_f64)
}

pub fn duration(text: &str) -> Result<Duration, String> {
    seconds(0.001..=1e9)(text)
}

pub fn path_spec(text: &str) -> Result<PathSpec, amplay_sim::PathError> {
    PathSpec::parse(text, |file| {
        read_text(Path::new(file), MAX_TRACE_BYTES).map_err(|error| error.to_string())
    })
}

pub fn path_help() -> String {
    format!("The network to model: stages joined by '+'\n\n{}", PathSpec::SYNTAX)
}

#[derive(clap::Args)]
pub struct PathOptions {
    #[arg(long, value_name = "SPEC", default_value = "clean", help = "The network to model", long_help = path_help())]
    path: String,
    /// The network that requests for resends cross [default: like --path, without its bottlenecks]
    #[arg(long, value_name = "SPEC")]
    return_path: Option<String>,
    /// The network that a second copy crosses [default: like --path]
    #[arg(long, value_name = "SPEC")]
    backup_path: Option<String>,
}

/// The paths as the user gave them.
pub struct PathSpecs {
    forward: PathSpec,
    back: Option<PathSpec>,
    backup: Option<PathSpec>,
}

impl PathSpecs {
    /// Seed 1 is the paths as they were given, and each further one raises all their seeds by 1.
    pub fn with_seed(&self, seed: u64) -> Paths {
        let reseed = |spec: &PathSpec| spec.later_by(seed - 1);
        let usual = Paths::like(reseed(&self.forward));
        Paths {
            back: self.back.as_ref().map_or(usual.back, reseed),
            backup: self.backup.as_ref().map_or(usual.backup, reseed),
            ..usual
        }
    }
}

impl PathOptions {
    pub fn specs(&self) -> Result<PathSpecs, Usage> {
        let parse = |text: &str| path_spec(text).map_err(|error| Usage(error.to_string()));
        Ok(PathSpecs {
            forward: parse(&self.path)?,
            back: self.return_path.as_deref().map(parse).transpose()?,
            backup: self.backup_path.as_deref().map(parse).transpose()?,
        })
    }

    pub fn as_options(&self) -> serde_json::Value {
        serde_json::json!({"path": self.path, "return_path": self.return_path, "backup_path": self.backup_path})
    }

    pub fn notes(&self) -> Vec<String> {
        let given = [
            ("Path", Some(&self.path)),
            ("Return path", self.return_path.as_ref()),
            ("Backup path", self.backup_path.as_ref()),
        ];
        given.into_iter().filter_map(|(name, spec)| Some(format!("{name}: {}.", spec?))).collect()
    }
}

pub fn named<T: Copy + Send + Sync + 'static>(
    values: Vec<(&'static str, T)>,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(values.iter().map(|&(name, _)| name)).try_map(move |chosen| {
        values
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(&chosen))
            .map(|&(_, value)| value)
            .ok_or("unknown name")
    })
}

pub fn concealment() -> impl TypedValueParser<Value = Concealment> {
    named(Concealment::NAMED.to_vec())
}

pub fn listen_address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.trim().trim_start_matches("localhost").trim_start_matches(':').parse::<u16>();
    port.map(|port| (Ipv4Addr::LOCALHOST, port).into())
        .or_else(|_| text.trim().parse())
        .map_err(|_| "it must be like 9464 or 0.0.0.0:9464")
}

/// Takes the names in reports, and the other usual spellings.
pub fn video_codec(text: &str) -> Result<Codec, String> {
    match text.trim().to_ascii_lowercase().replace(['.', '-', ' '], "").as_str() {
        "mpeg2" | "mpeg2video" | "h262" => Ok(Codec::Mpeg2),
        "mpeg4" => Ok(Codec::Mpeg4),
        "h264" | "avc" => Ok(Codec::H264),
        "hevc" | "h265" => Ok(Codec::Hevc),
        _ => Err("the score knows mpeg2, mpeg4, h264 and hevc".to_owned()),
    }
}

pub fn size(text: &str) -> Result<(u32, u32), &'static str> {
    let side = |text: &str| text.trim().parse().ok().filter(|&pixels| pixels > 0);
    text.split_once(['x', 'X', '×'])
        .and_then(|(width, height)| side(width).zip(side(height)))
        .ok_or("it must be like 1920x1080")
}

pub fn web_url(text: &str) -> Result<url::Url, &'static str> {
    let is_web = |url: &url::Url| matches!(url.scheme(), "http" | "https");
    text.trim().parse().ok().filter(is_web).ok_or("it must be an http:// or https:// URL")
}

pub fn log_file(text: &str) -> Result<PathBuf, &'static str> {
    Some(PathBuf::from(text))
        .filter(|path| crate::output::log::Log::supports(path))
        .ok_or("its name must end in .csv or .jsonl, or be - for standard output")
}

/// Refuses to write over a file that is being read, or to write two things to one place.
pub fn keep_apart(input: Option<&Path>, outputs: &[&Option<PathBuf>]) -> Result<(), Usage> {
    let input = input.and_then(|input| input.canonicalize().ok());
    let mut places = BTreeSet::new();
    for output in outputs.iter().copied().flatten() {
        let place = output.canonicalize().or_else(|_| std::path::absolute(output)).unwrap_or(output.clone());
        if Some(&place) == input.as_ref() {
            return Err(Usage(format!("{} is the input, and would be overwritten", output.display())));
        }
        if !places.insert(place) {
            return Err(Usage(format!("{} cannot take two kinds of output", output.display())));
        }
    }
    Ok(())
}

pub fn own_policy() -> impl TypedValueParser<Value = Policy> {
    named(Policy::OWN.iter().map(|&policy| (policy.name(), policy)).collect())
}

#[derive(clap::Args)]
pub struct PolicyOptions {
    /// When to start playing, and how fast [default: auto]
    #[arg(long, ignore_case = true, value_parser = own_policy())]
    policy: Option<Policy>,
    #[command(flatten)]
    engine: EngineOptions,
}

impl PolicyOptions {
    pub fn settings(&self) -> Result<Settings> {
        Ok(self.engine.settings()?.with_policy(self.policy.unwrap_or_default()))
    }

    /// What was last chosen in the window fills in what the command line leaves open.
    #[cfg(feature = "player")]
    pub fn settings_after(&self, remembered: &crate::preferences::Preferences) -> Result<Settings> {
        let policy =
            Policy::OWN.iter().copied().find(|policy| Some(policy.name()) == remembered.policy.as_deref());
        let mut settings = self.engine.settings()?.with_policy(self.policy.or(policy).unwrap_or_default());
        if settings.playout.amp == AmpParameters::default() {
            settings.playout.amp = remembered.amp.unwrap_or_default();
        }
        Ok(settings)
    }
}

const AMP: &str = "Parameters of policy amp";

#[derive(clap::Args)]
pub struct EngineOptions {
    /// The threshold of policy fixed [default: 100 frames]
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.0..=600.0))]
    buffer: Option<Duration>,
    /// The most latency that policy auto lets build up [default: 15]
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.2..=600.0))]
    max_latency: Option<Duration>,
    /// The latency that policy auto keeps however calm the path is [default: 0]
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.0..=600.0))]
    min_latency: Option<Duration>,
    /// The programme to use, by its number in the PAT
    #[arg(long, value_name = "N")]
    program: Option<u16>,
    /// How far back the live scores look [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds(1.0..=3600.0))]
    window: Option<Duration>,
    /// The longest wait for an RTP datagram that may be only late; a repair gets up to --max-latency [default: 2]
    #[arg(long, value_name = "SECONDS", value_parser = seconds(0.0..=60.0))]
    reorder_window: Option<Duration>,
    /// How the G.1071 score assumes that a decoder hides loss
    #[arg(long, value_name = "NAME", default_value = "slicing", ignore_case = true, value_parser = concealment())]
    concealment: Concealment,

    /// L0, the playback threshold without jitter
    #[arg(long, help_heading = AMP, value_name = "N", default_value_t = AmpParameters::default().start_frames)]
    start_frames: u32,
    /// L, below which playout slows down
    #[arg(long, help_heading = AMP, value_name = "N", default_value_t = AmpParameters::default().low_frames)]
    low_frames: u32,
    /// H, above which playout speeds up
    #[arg(long, help_heading = AMP, value_name = "N", default_value_t = AmpParameters::default().high_frames)]
    high_frames: u32,
    /// N, past which playout skips ahead
    #[arg(long, help_heading = AMP, value_name = "N", default_value_t = AmpParameters::default().capacity_frames)]
    capacity_frames: u32,
    /// c, the jitter in frame intervals at which the threshold reaches L
    #[arg(long, help_heading = AMP, value_name = "X", default_value_t = AmpParameters::default().jitter_scale)]
    jitter_scale: f64,
    /// r, how far from 1 the rate may go between L and H
    #[arg(long, help_heading = AMP, value_name = "X", default_value_t = AmpParameters::default().tracking_range)]
    tracking_range: f64,
    /// r1, the slowdown with an empty buffer
    #[arg(long, help_heading = AMP, value_name = "X", default_value_t = AmpParameters::default().max_slowdown)]
    max_slowdown: f64,
    /// r2, the speedup with a full buffer
    #[arg(long, help_heading = AMP, value_name = "X", default_value_t = AmpParameters::default().max_speedup)]
    max_speedup: f64,
}

impl EngineOptions {
    pub fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        settings.program = self.program;
        settings.concealment = self.concealment;
        settings.reorder_window = self.reorder_window.unwrap_or(settings.reorder_window);
        let playout = &mut settings.playout;
        playout.fixed_buffer = self.buffer;
        playout.max_latency = self.max_latency.unwrap_or(playout.max_latency);
        playout.min_latency = self.min_latency.unwrap_or_default();
        if playout.min_latency > playout.max_latency {
            return Err(Usage("--min-latency cannot be more than --max-latency".to_owned()).into());
        }
        playout.window = self.window.unwrap_or(playout.window);
        let amp = &mut playout.amp;
        amp.start_frames = self.start_frames;
        amp.low_frames = self.low_frames;
        amp.high_frames = self.high_frames;
        amp.capacity_frames = self.capacity_frames;
        amp.jitter_scale = self.jitter_scale;
        amp.tracking_range = self.tracking_range;
        amp.max_slowdown = self.max_slowdown;
        amp.max_speedup = self.max_speedup;
        amp.validate().map_err(|error| Usage(error.to_string()))?;
        Ok(settings)
    }
}

/// Finds out what a source names, and says its warnings. The wait for a web server is taken off `duration`.
pub fn look_up(
    source: &str,
    interface: Option<&str>,
    stop: &Stop,
    duration: &mut Option<Duration>,
) -> anyhow::Result<Listing> {
    let is_on_web = source.trim().to_ascii_lowercase().starts_with("http") && source.contains("://");
    let began = std::time::Instant::now();
    let stop = stop.clone().or_after(duration.filter(|_| is_on_web));
    let listing = Lookup::start(source, interface).wait(&stop, crate::output::say)?;
    if is_on_web {
        *duration = duration.map(|duration| duration.saturating_sub(began.elapsed()));
    }
    listing.lineup.warnings.iter().for_each(|warning| crate::output::say(warning));
    Ok(listing)
}
