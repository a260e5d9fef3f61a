//! The options that send the live figures to Prometheus.

use super::options::{listen_address, seconds, web_url};
use crate::telemetry::{OWN_LABELS, Telemetry};
use amplay_io::printable;
use anyhow::Result;
use std::net::SocketAddr;
use std::time::Duration;
use ureq::http::Uri;

const MAX_LABELS: usize = 16;
const MAX_LABEL_BYTES: usize = 256;

#[derive(clap::Args)]
#[command(next_help_heading = "Prometheus")]
pub struct FleetOptions {
    /// Serve /metrics on this port of loopback, or on IP:PORT
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    metrics: Option<SocketAddr>,
    /// Push the metrics by remote write, as to http://HOST:9090/api/v1/write
    #[arg(long, value_name = "URL", value_parser = push_url)]
    push: Option<Uri>,
    /// How often to push
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds(1.0..=240.0))]
    push_interval: Duration,
    /// A label for every series; give it once for each
    #[arg(long, value_name = "KEY=VALUE", value_parser = label)]
    label: Vec<(String, String)>,
}

impl FleetOptions {
    pub fn start(&self) -> Result<Telemetry> {
        if self.label.len() > MAX_LABELS {
            return Err(crate::usage::Usage(format!("at most {MAX_LABELS} labels can be given")).into());
        }
        Telemetry::start(
            self.metrics,
            self.push.clone().map(|url| (url, self.push_interval)),
            self.label.iter().cloned().collect(),
        )
    }
}

fn push_url(text: &str) -> Result<Uri, &'static str> {
    web_url(text)?.as_str().parse().map_err(|_| "it has characters that a URL cannot have")
}

fn label(text: &str) -> Result<(String, String), String> {
    let (key, value) =
        text.split_once('=').filter(|(_, value)| !value.is_empty()).ok_or("it must be like site=north")?;
    let is_name = key.starts_with(|c: char| !c.is_ascii_digit())
        && key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if !is_name || key.starts_with("__") {
        return Err("a key has letters, digits and _, and starts with neither a digit nor __".to_owned());
    }
    if OWN_LABELS.contains(&key) {
        return Err(format!("the metrics use the label '{key}' themselves"));
    }
    if text.len() > MAX_LABEL_BYTES {
        return Err(format!("it must be at most {MAX_LABEL_BYTES} bytes long"));
    }
    Ok((key.to_owned(), printable(value)))
}
