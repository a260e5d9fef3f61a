//! The headers that a list wants sent with each request for a channel.

use crate::text::excerpt;
use percent_encoding::percent_decode_str;

const USER_AGENT: &str = concat!("amplay/", env!("CARGO_PKG_VERSION"));
const MAX_HEADERS: usize = 32;
const MAX_VALUE_BYTES: usize = 8 << 10;
/// The client sets these itself, and could not read the answer if a list changed them.
const RESERVED: [&str; 8] = [
    "accept-encoding",
    "connection",
    "content-length",
    "cseq",
    "expect",
    "range",
    "session",
    "transfer-encoding",
];

/// Names are told apart without regard to case.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Headers(Vec<(String, String)>);

impl Headers {
    /// The error does not repeat the value, which may be a token.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let name = if name.trim().eq_ignore_ascii_case("referrer") { "Referer" } else { name.trim() };
        let value = value.trim();
        let is_name = !name.is_empty()
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        if !is_name {
            return Err("a header's name may hold only letters, digits and dashes".to_owned());
        }
        if value.len() > MAX_VALUE_BYTES || !value.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            return Err(format!(
                "the header {} cannot be sent: it must be plain ASCII, of at most 8 kB",
                excerpt(name)
            ));
        }
        self.0.retain(|(known, _)| !known.eq_ignore_ascii_case(name));
        if self.0.len() == MAX_HEADERS {
            return Err(format!("a channel can have at most {MAX_HEADERS} headers"));
        }
        if !RESERVED.iter().any(|reserved| reserved.eq_ignore_ascii_case(name)) {
            self.0.push((name.to_owned(), value.to_owned()));
        }
        Ok(())
    }

    /// Takes Kodi's form, `User-Agent=Box%2F1.0&Referer=http://tv.example/`.
    pub fn set_all(&mut self, pairs: &str) -> Result<(), String> {
        for pair in pairs.split(['&', '|']).filter(|pair| !pair.trim().is_empty()) {
            let (name, value) = pair.split_once('=').ok_or("a header is written as NAME=VALUE")?;
            let value = percent_decode_str(value.trim().trim_matches('"')).decode_utf8_lossy();
            // Kodi marks a header that it does not know with an exclamation mark.
            self.set(name.trim().trim_start_matches('!'), &value)?;
        }
        Ok(())
    }

    /// Adds those of `other` that are not set here.
    pub(crate) fn inherit(&mut self, other: &Self) {
        let missing = Vec::from_iter(other.0.iter().filter(|(name, _)| self.get(name).is_none()).cloned());
        self.0.extend(missing);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    /// All headers to send, with our own user agent if the list names none.
    pub(crate) fn to_send(&self) -> impl Iterator<Item = (&str, &str)> {
        let own_agent = self.get("User-Agent").is_none().then_some(("User-Agent", USER_AGENT));
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str())).chain(own_agent)
    }
}

/// Splits `ADDRESS|NAME=VALUE&…` into the address and its headers, which may be none.
pub fn split_headers(entry: &str) -> (&str, &str) {
    let starts_with_header = |rest: &str| {
        let name = rest.split_once('=').map_or("", |(name, _)| name).trim().trim_start_matches('!');
        !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    let mut bars = entry.match_indices('|').map(|(at, _)| (&entry[..at], &entry[at + 1..]));
    let split = bars.find(|(address, rest)| address.contains("://") && starts_with_header(rest));
    split.map_or((entry, ""), |(address, rest)| (address.trim_end(), rest))
}
