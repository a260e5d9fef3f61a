//! IPTV channel lists in M3U.
//!
//! A line that starts with `#` is a directive, which may describe the next channel. Any other is an address.

use super::lineup::{Channel, Lineup};
use super::source::Source;
use super::text::{lines, strip_prefix_ignoring_case};
use std::path::Path;

const MAX_WARNINGS: usize = 20;
const MAX_NAME_CHARS: usize = 256;
const HLS_TAGS: [&str; 2] = ["EXT-X-TARGETDURATION", "EXT-X-STREAM-INF"];

/// What the directives since the last address say of the next.
#[derive(Default)]
struct Description {
    name: Option<String>,
    group: Option<String>,
    extinf_line: Option<usize>,
}

#[derive(Default)]
struct Parser {
    lineup: Lineup,
    next: Description,
    /// This also counts those past `MAX_WARNINGS`.
    faults: usize,
}

/// An entry that cannot be used is passed over with a warning, so that one does not spoil the list.
pub fn parse(text: &str, folder: &Path) -> Result<Lineup, String> {
    let mut parser = Parser::default();
    for (number, line) in lines(text) {
        match line.strip_prefix('#') {
            Some(directive) => parser.read_directive(number, directive.trim_start())?,
            None => parser.read_address(number, line, folder)?,
        }
    }
    parser.finish()
}

impl Parser {
    fn read_directive(&mut self, number: usize, directive: &str) -> Result<(), String> {
        if let Some(info) = directive_value(directive, "EXTINF") {
            self.warn_of_unused_extinf();
            self.next = Description {
                name: title(info).or_else(|| attribute(info, "tvg-name")),
                group: attribute(info, "group-title"),
                extinf_line: Some(number),
            };
        } else if let Some(value) = directive_value(directive, "EXTGRP") {
            if self.next.group.is_none() {
                self.next.group = tidy(value);
            }
        } else if HLS_TAGS.iter().any(|tag| directive_value(directive, tag).is_some()) {
            return Err(format!("line {number}: this is an HLS playlist, not a channel list"));
        }
        Ok(())
    }

    fn read_address(&mut self, number: usize, line: &str, folder: &Path) -> Result<(), String> {
        if self.lineup.channels.len() == Lineup::MAX_CHANNELS {
            return Err(format!("line {number}: the list has over {} channels", Lineup::MAX_CHANNELS));
        }
        let Description { name, group, .. } = std::mem::take(&mut self.next);
        match Source::parse_in(line, folder) {
            Ok(source) => self.lineup.channels.push(Channel { name, group, source }),
            Err(error) => self.warn(number, &error.to_string()),
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Lineup, String> {
        self.warn_of_unused_extinf();
        let mut lineup = self.lineup;
        if self.faults > MAX_WARNINGS {
            lineup.warnings.push(format!("and {} more lines cannot be used", self.faults - MAX_WARNINGS));
        }
        if lineup.channels.is_empty() {
            let cause = lineup.warnings.first().map_or("it lists no channels", String::as_str);
            return Err(cause.to_owned());
        }
        Ok(lineup)
    }

    fn warn_of_unused_extinf(&mut self) {
        if let Some(number) = self.next.extinf_line {
            self.warn(number, "no address follows this #EXTINF");
        }
    }

    fn warn(&mut self, number: usize, cause: &str) {
        self.faults += 1;
        if self.faults <= MAX_WARNINGS {
            self.lineup.warnings.push(format!("line {number}: {cause}"));
        }
    }
}

fn directive_value<'a>(directive: &'a str, name: &str) -> Option<&'a str> {
    strip_prefix_ignoring_case(directive, name)?.trim_start().strip_prefix(':')
}

/// The title follows the first comma outside quotes, or failing that, the last.
fn title(info: &str) -> Option<String> {
    let comma = first_unquoted_comma(info).or_else(|| info.rfind(','))?;
    tidy(&info[comma + 1..])
}

fn first_unquoted_comma(text: &str) -> Option<usize> {
    let mut is_quoted = false;
    for (at, c) in text.char_indices() {
        match c {
            '"' | '“' | '”' => is_quoted = !is_quoted,
            ',' if !is_quoted => return Some(at),
            _ => {}
        }
    }
    None
}

fn attribute(info: &str, name: &str) -> Option<String> {
    let name_at = info.to_ascii_lowercase().find(name)?;
    let after_name = &info[name_at + name.len()..];
    let rest = after_name.trim_start().strip_prefix('=')?.trim_start();
    let value = if let Some(quoted) = rest.strip_prefix(['"', '“']) {
        quoted.split(['"', '”']).next()
    } else if let Some(quoted) = rest.strip_prefix('\'') {
        quoted.split('\'').next()
    } else {
        rest.split([' ', '\t', ',']).next()
    };
    tidy(value?)
}

fn tidy(text: &str) -> Option<String> {
    use unicode_normalization::UnicodeNormalization;
    let words: Vec<_> = text.split_whitespace().collect();
    let tidied: String = words.join(" ").nfc().take(MAX_NAME_CHARS).collect();
    (!tidied.is_empty()).then_some(tidied)
}
