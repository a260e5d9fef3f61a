//! Fetches a file that is no stream, such as a guide or a logo.

use super::Client;
use crate::Stop;
use crate::feed::Failure;
use crate::headers::{Headers, split_headers};
use crate::patience::Limits;
use std::io::{self, Read, Write};
use std::time::Duration;
use url::Url;

/// The terms on which files are fetched.
#[derive(Clone, Debug)]
pub struct Downloader {
    /// The interface to try first.
    pub interface: Option<String>,
    pub stop: Stop,
    /// The limit for one file, after any `Content-Encoding` is undone.
    pub max_bytes: u64,
    pub max_time: Duration,
}

impl Downloader {
    /// Writes what is at `address`, which may have headers after a `|`. After a failure, `output` has what did come.
    /// The error holds no part of the address but its host.
    pub fn fetch(&self, address: &str, output: &mut impl Write) -> Result<(), String> {
        let (address, pairs) = split_headers(address);
        let url = Url::parse(address).map_err(|error| format!("it is not a usable address: {error}"))?;
        let mut headers = Headers::default();
        headers.set_all(pairs)?;
        let ask_by = |interface| {
            let limits = Limits { total: Some(self.max_time), ..Limits::default() };
            Client::new(headers.clone(), Default::default(), interface, self.stop.clone())
                .get_reply(&url, None, limits)
        };
        let reply = match ask_by(self.interface.clone()) {
            // An operator's streams are often on an interface of their own, and its guide on the internet.
            Err(Failure::Unreachable(_)) if self.interface.is_some() => ask_by(None),
            outcome => outcome,
        };
        let mut body = reply.map_err(|failure| failure.to_string())?.body.take(self.max_bytes + 1);
        let length = io::copy(&mut body, output).map_err(|error| Failure::from(error).to_string())?;
        if length > self.max_bytes {
            return Err(format!("it is larger than the limit of {} MiB", self.max_bytes >> 20));
        }
        Ok(())
    }
}
