//! The options that send the live figures to Prometheus.

use super::options::{listen_address, seconds, web_url};
use crate::alarms::Webhook;
use crate::posting::{Credentials, Endpoint, Header};
use crate::site::Site;
use crate::telemetry::{OWN_LABELS, Telemetry, protocol_headers, sets_itself};
use crate::usage::Usage;
use amplay_source::printable;
use amplay_web::Login;
use anyhow::Result;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;
use ureq::http::header::AUTHORIZATION;
use ureq::http::{HeaderName, Uri};

const MAX_LABELS: usize = 16;
const MAX_LABEL_BYTES: usize = 256;

#[derive(clap::Args)]
#[command(next_help_heading = "Prometheus")]
pub struct FleetOptions {
    /// Serve /metrics, and the monitor's live page at /, on this port of loopback or on IP:PORT
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    metrics: Option<SocketAddr>,
    /// Push the metrics by remote write, as to http://HOST:9090/api/v1/write
    #[arg(long, value_name = "URL", value_parser = push_url)]
    push: Option<(Uri, Option<Login>)>,
    /// A file with the password of the user that the URL names
    #[arg(long, value_name = "FILE", requires = "push", conflicts_with = "push_token_file")]
    push_password_file: Option<PathBuf>,
    /// A file with a bearer token
    #[arg(long, value_name = "FILE", requires = "push")]
    push_token_file: Option<PathBuf>,
    /// A header for each push, such as "X-Scope-OrgID: north"; give it once for each
    #[arg(long, value_name = "NAME: VALUE", requires = "push", value_parser = header)]
    push_header: Vec<Header>,
    /// A PEM file of the authorities to trust for HTTPS [default: Mozilla's]
    #[arg(long, value_name = "FILE", requires = "push")]
    push_ca: Option<PathBuf>,
    /// How often to push
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds(1.0..=240.0))]
    push_interval: Duration,
    /// A label for every series; give it once for each
    #[arg(long, value_name = "KEY=VALUE", value_parser = label)]
    label: Vec<(String, String)>,
}

impl FleetOptions {
    pub fn serves(&self) -> bool {
        self.metrics.is_some()
    }

    pub fn start(&self, site: Option<Site>) -> Result<Telemetry> {
        if self.label.len() > MAX_LABELS {
            return Err(Usage(format!("at most {MAX_LABELS} labels can be given")).into());
        }
        let push = self.endpoint()?.map(|endpoint| (endpoint, self.push_interval));
        Telemetry::start(self.metrics, site, push, self.label.iter().cloned().collect())
    }

    fn endpoint(&self) -> Result<Option<Endpoint>> {
        let Some((url, login)) = self.push.clone() else { return Ok(None) };
        let credentials = self.credentials(login).map_err(|cause| Usage(cause.to_owned()))?;
        let headers = protocol_headers().chain(self.push_header.clone()).collect();
        Endpoint::new(url, credentials, headers, self.push_ca.as_deref()).map(Some)
    }

    fn credentials(&self, login: Option<Login>) -> Result<Option<Credentials>, &'static str> {
        let credentials = match (login, self.push_password_file.clone(), self.push_token_file.clone()) {
            (None, None, None) => return Ok(None),
            (None, None, Some(file)) => Credentials::TokenFile(file),
            (Some(login), None, None) => Credentials::Login(login),
            (Some(Login { user, password: None }), Some(file), _) => Credentials::PasswordFile { user, file },
            (_, Some(_), _) => {
                return Err(
                    "--push-password-file needs a URL with a user and no password, as in https://user@host/",
                );
            }
            (Some(_), None, Some(_)) => return Err("--push-token-file needs a URL without a user"),
        };
        if self.push_header.iter().any(|(name, _)| name == AUTHORIZATION) {
            return Err("--push-header cannot set Authorization beside a user or a token");
        }
        Ok(Some(credentials))
    }
}

/// The URL is a secret. So it is checked here, as the option's parser would repeat it in an error.
pub fn start_webhook(given: Option<&str>) -> Result<Option<Webhook>> {
    let of_environment = || std::env::var("AMPLAY_WEBHOOK").ok().filter(|url| !url.is_empty());
    let Some(url) = given.map(str::to_owned).or_else(of_environment) else { return Ok(None) };
    let (url, login) =
        push_url(&url).map_err(|cause| Usage(format!("the webhook cannot be used: {cause}")))?;
    Webhook::start(url, login).map(Some)
}

fn push_url(text: &str) -> Result<(Uri, Option<Login>), &'static str> {
    let mut url = web_url(text)?;
    let login = Login::take_from(&mut url);
    let url = url.as_str().parse().map_err(|_| "it has characters that a URL cannot have")?;
    Ok((url, login))
}

fn header(text: &str) -> Result<Header, &'static str> {
    const FORM: &str = "it must be like \"X-Scope-OrgID: north\"";
    let (name, value) = text.split_once([':', '=']).ok_or(FORM)?;
    let name: HeaderName = name.trim().parse().map_err(|_| FORM)?;
    if sets_itself(&name) {
        return Err("remote write sets that header itself");
    }
    let value = Some(value.trim()).filter(|value| value.is_ascii()).and_then(|value| value.parse().ok());
    Ok((name, value.ok_or("its value must be printable ASCII")?))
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
