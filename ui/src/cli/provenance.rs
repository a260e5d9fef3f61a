//! What a summary says of the run that made it, so that the run can be repeated.

use crate::output::{print_json, print_summary};
use amplay_core::{Concealment, ContentKind, ContentRules, Settings, Summary};
use anyhow::Result;
use serde::Serialize;
use serde_json::{Value, json};
use std::time::Duration;

#[derive(Serialize)]
pub struct Provenance {
    version: &'static str,
    commit: Option<&'static str>,
    command: &'static str,
    arguments: Option<Vec<String>>,
    /// Each has the name of its option.
    settings: Value,
    content: Option<Value>,
    /// The modelled network, with the same kind of names.
    network: Option<Value>,
}

#[derive(Serialize)]
struct Document<'a, T> {
    #[serde(flatten)]
    results: &'a T,
    run: &'a Provenance,
}

impl Provenance {
    pub fn of(command: &'static str, settings: &Settings, checks_content: bool) -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION"),
            commit: option_env!("AMPLAY_COMMIT"),
            command,
            arguments: None,
            settings: playout_options(settings),
            content: checks_content.then(|| content_options(&settings.content)),
            network: None,
        }
    }

    /// Only for a command that takes no URL, as one may hold a password or a token.
    pub fn with_arguments(self) -> Self {
        let arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
        Self { arguments: Some(arguments.collect()), ..self }
    }

    pub fn with_network(self, network: Value) -> Self {
        Self { network: Some(network), ..self }
    }

    /// For a run under every policy.
    pub fn without_policy(mut self) -> Self {
        self.settings["policy"] = Value::Null;
        self
    }

    pub fn print_json(&self, results: &impl Serialize) -> Result<()> {
        print_json(&Document { results, run: self })
    }

    pub fn print_summary(&self, summary: &Summary, as_json: bool) -> Result<()> {
        if as_json { self.print_json(summary) } else { print_summary(summary) }
    }
}

fn playout_options(settings: &Settings) -> Value {
    let (playout, amp) = (&settings.playout, &settings.playout.amp);
    let concealment = Concealment::NAMED.iter().find(|(_, it)| *it == settings.concealment);
    json!({
        "policy": playout.policy,
        "buffer": playout.fixed_buffer.as_ref().map(Duration::as_secs_f64),
        "max_latency": playout.max_latency.as_secs_f64(),
        "min_latency": playout.min_latency.as_secs_f64(),
        "program": settings.program,
        "window": playout.window.as_secs_f64(),
        "reorder_window": settings.reorder_window.as_secs_f64(),
        "concealment": concealment.map(|(name, _)| name),
        "start_frames": amp.start_frames,
        "low_frames": amp.low_frames,
        "high_frames": amp.high_frames,
        "capacity_frames": amp.capacity_frames,
        "jitter_scale": amp.jitter_scale,
        "tracking_range": amp.tracking_range,
        "max_slowdown": amp.max_slowdown,
        "max_speedup": amp.max_speedup,
    })
}

fn content_options(rules: &ContentRules) -> Value {
    let hold = |&kind: &ContentKind| match rules.holds.of(kind) {
        Duration::MAX => format!("{}=off", kind.name()),
        hold => format!("{}={}", kind.name(), hold.as_secs_f64()),
    };
    json!({
        "black_level": rules.black_level,
        "black_share": rules.black_share,
        "still_level": rules.still_level,
        "silence_level": rules.silence_dbfs,
        "starved_qp": rules.starved_qp,
        "loudness_target": rules.target_lufs,
        "loudness_tolerance": rules.loudness_tolerance_lu,
        "hold": Vec::from_iter(ContentKind::ALL.iter().map(hold)).join(","),
    })
}
