//! The `name="value"` pairs on an M3U list's `#EXTM3U` and `#EXTINF` lines.

use super::entries::tidy;
use crate::text::excerpt;

const GUIDE_ATTRIBUTES: [&str; 3] = ["url-tvg", "x-tvg-url", "tvg-url"];
const MAX_SHIFT_HOURS: f64 = 48.0;

pub struct Attributes<'a> {
    line: &'a str,
    lowercase: String,
}

impl<'a> Attributes<'a> {
    pub fn of(line: &'a str) -> Self {
        Self { line, lowercase: line.to_ascii_lowercase() }
    }

    /// An empty value counts as none.
    pub fn raw(&self, name: &str) -> Option<&'a str> {
        self.value(name, &[' ', '\t', ','])
    }

    /// A value that is meant to be shown.
    pub fn text(&self, name: &str) -> Option<String> {
        tidy(self.raw(name)?)
    }

    /// `tvg-shift` in seconds.
    pub fn shift_s(&self) -> Result<Option<i32>, String> {
        let Some(value) = self.raw("tvg-shift") else { return Ok(None) };
        match value.replace(',', ".").replace('−', "-").parse::<f64>() {
            Ok(hours) if hours.abs() <= MAX_SHIFT_HOURS => Ok(Some((hours * 3600.0).round() as i32)),
            _ => Err(format!(
                "tvg-shift cannot be '{}': give hours, such as -1.5, and at most {MAX_SHIFT_HOURS}",
                excerpt(value)
            )),
        }
    }

    /// The addresses of the guides that a header names, as they are written.
    pub fn guides(&self) -> impl Iterator<Item = &'a str> {
        GUIDE_ATTRIBUTES.iter().filter_map(|name| self.value(name, &[' ', '\t'])).flat_map(split_addresses)
    }

    /// A value without quotes ends at any of `ends`.
    fn value(&self, name: &str, ends: &[char]) -> Option<&'a str> {
        let is_in_name = |letter: char| letter.is_ascii_alphabetic() || letter == '-';
        let rest = self.lowercase.match_indices(name).find_map(|(at, _)| {
            let rest = self.line[at + name.len()..].trim_start().strip_prefix('=')?;
            (!self.line[..at].ends_with(is_in_name)).then(|| rest.trim_start())
        })?;
        let value = if let Some(quoted) = rest.strip_prefix(['"', '“']) {
            quoted.split(['"', '”']).next()
        } else if let Some(quoted) = rest.strip_prefix(['\'', '‘']) {
            quoted.split(if rest.starts_with('‘') { '’' } else { '\'' }).next()
        } else {
            rest.split(ends).next()
        };
        value.map(str::trim).filter(|value| !value.is_empty())
    }
}

/// Commas separate addresses, except in a query such as `?channels=1,2`.
fn split_addresses(list: &str) -> Vec<&str> {
    let mut spans: Vec<std::ops::Range<usize>> = Vec::new();
    let mut start = 0;
    let mut is_in_query = false;
    for piece in list.split(',') {
        let end = start + piece.len();
        match spans.last_mut() {
            Some(span) if is_in_query && !piece.contains(['.', '/']) && !piece.is_empty() => span.end = end,
            _ => {
                spans.push(start..end);
                is_in_query = piece.contains('?');
            }
        }
        start = end + 1;
    }
    spans.into_iter().map(|span| list[span].trim()).filter(|address| !address.is_empty()).collect()
}
