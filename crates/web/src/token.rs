//! The bearer token that guards an API.

use super::{Reply, Request};
use anyhow::{Context, Result};
use hyper::header::{AUTHORIZATION, ORIGIN, WWW_AUTHENTICATE};
use std::net::SocketAddr;
use std::path::Path;
use subtle::ConstantTimeEq;

const VARIABLE: &str = "AMPLAY_TOKEN";
const MAX_FILE_BYTES: u64 = 1 << 20;

/// The user gave no token where one is needed, or one that cannot be sent.
#[derive(Debug, thiserror::Error)]
pub enum TokenError {
    #[error("listening on {0} needs a token: give --token-file, or set {VARIABLE}")]
    Missing(SocketAddr),
    #[error("the token must be one word of printable ASCII")]
    Malformed,
}

#[derive(Clone)]
pub struct Token(Option<String>);

impl Token {
    /// From the file, or else from the environment. An API beyond loopback must have one.
    pub fn for_listening_on(address: SocketAddr, file: Option<&Path>) -> Result<Self> {
        let text = match file {
            Some(file) => {
                let read = amplay_source::read_text(file, MAX_FILE_BYTES);
                Some(read.with_context(|| format!("cannot read {}", file.display()))?)
            }
            None => std::env::var(VARIABLE).ok().filter(|text| !text.is_empty()),
        };
        match text.as_deref().map(str::trim) {
            None if !address.ip().is_loopback() => Err(TokenError::Missing(address).into()),
            Some(token) if token.is_empty() || !token.chars().all(|c| c.is_ascii_graphic()) => {
                Err(TokenError::Malformed.into())
            }
            token => Ok(Self(token.map(str::to_owned))),
        }
    }

    pub fn is_set(&self) -> bool {
        self.0.is_some()
    }

    /// `None` if the request may go on.
    pub fn turn_away(&self, request: &Request) -> Option<Reply> {
        let Some(token) = &self.0 else {
            // Any web page can have a browser send a request to loopback.
            let is_from_a_page = request.headers().contains_key(ORIGIN);
            return is_from_a_page
                .then(|| Reply::error(403, "requests from web pages are taken only with a token"));
        };
        let given = bearer_token(request).unwrap_or_default();
        let is_right = bool::from(given.as_bytes().ct_eq(token.as_bytes()));
        if is_right {
            return None;
        }
        let refusal = Reply::error(401, "the header Authorization: Bearer TOKEN is missing or wrong");
        Some(refusal.with_header(WWW_AUTHENTICATE, "Bearer".to_owned()))
    }

    pub fn sign<Body>(&self, request: ureq::RequestBuilder<Body>) -> ureq::RequestBuilder<Body> {
        match &self.0 {
            Some(token) => request.header(AUTHORIZATION, format!("Bearer {token}")),
            None => request,
        }
    }
}

fn bearer_token(request: &Request) -> Option<&str> {
    let header = request.headers().get(AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = header.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}
