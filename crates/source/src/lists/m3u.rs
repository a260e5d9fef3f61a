//! IPTV channel lists in M3U.
//!
//! A line that starts with `#` is a directive, which may describe the next channel. Any other is an address.
//! Plain lists of `NAME,ADDRESS` lines under `GROUP,#genre#` headings are read here too.

use super::Lineup;
use super::attributes::Attributes;
use super::entries::{Description, Entries, channel_number, split_label, tidy};
use crate::names::Names;
use crate::source::Base;
use crate::text::{lines, strip_prefix_ignoring_case};

const HLS_TAGS: [&str; 3] = ["EXT-X-TARGETDURATION", "EXT-X-STREAM-INF", "EXT-X-MEDIA-SEQUENCE"];

struct Parser<'a> {
    entries: Entries<'a>,
    /// What the directives since the last address say of the next.
    next: Description,
    extinf_line: Option<usize>,
    /// The description of the last address, unless a directive has come since.
    last: Option<Description>,
    /// The latest `#genre#` heading.
    heading: Option<String>,
    /// The header's `tvg-shift`, for the entries that have none.
    default_shift_s: i32,
}

/// Whether the text lists the segments or the variants of one stream, and no channels.
pub fn is_hls(text: &str) -> bool {
    lines(text).any(|(_, line)| line.strip_prefix('#').is_some_and(is_hls_tag))
}

fn is_hls_tag(directive: &str) -> bool {
    HLS_TAGS.iter().any(|tag| directive_value(directive, tag).is_some())
}

pub fn parse(text: &str, base: Base, names: &mut Names) -> Result<Lineup, String> {
    let mut parser = Parser {
        entries: Entries::new(base, names),
        next: Description::default(),
        extinf_line: None,
        last: None,
        heading: None,
        default_shift_s: 0,
    };
    for (number, line) in lines(text) {
        if let Some(directive) = line.strip_prefix('#') {
            parser.last = None;
            parser.read_directive(number, directive.trim_start())?;
        } else {
            parser.read_entry(number, line)?;
        }
    }
    parser.warn_of_unused_extinf();
    parser.entries.finish()
}

impl Parser<'_> {
    fn read_entry(&mut self, number: usize, line: &str) -> Result<(), String> {
        let mut description = std::mem::take(&mut self.next);
        if self.extinf_line.take().is_none() {
            description.guide_key.shift_s = self.default_shift_s;
        }
        match split_name(line) {
            Some((heading, "#genre#")) => self.heading = tidy(heading),
            Some((name, addresses)) => {
                description.name = tidy(name);
                description.group = self.heading.clone();
                for address in split_addresses(addresses) {
                    self.entries.add(number, address, description.clone())?;
                }
            }
            None => {
                // A further address with a label is another source of the channel above it.
                let is_other_source = split_label(line).1.is_some();
                description = self.last.take().filter(|_| is_other_source).unwrap_or(description);
                self.last = Some(description.clone());
                self.entries.add(number, line, description)?;
            }
        }
        Ok(())
    }

    fn read_directive(&mut self, number: usize, directive: &str) -> Result<(), String> {
        if let Some(info) = directive_value(directive, "EXTINF") {
            self.warn_of_unused_extinf();
            if self.extinf_line.is_some() {
                self.next = Description::default();
            }
            self.extinf_line = Some(number);
            self.read_extinf(number, info);
        } else if let Some(header) = strip_prefix_ignoring_case(directive, "EXTM3U") {
            self.read_header(number, &Attributes::of(header));
        } else if let Some(value) = directive_value(directive, "EXTGRP") {
            self.next.group = self.next.group.take().or_else(|| tidy(value));
        } else if let Some(option) = directive_value(directive, "EXTVLCOPT") {
            self.next.read_vlc_option(option).unwrap_or_else(|cause| self.entries.warn(number, &cause));
        } else if let Some(property) = directive_value(directive, "KODIPROP") {
            self.next.read_kodi_property(property).unwrap_or_else(|cause| self.entries.warn(number, &cause));
        } else if let Some(json) = directive_value(directive, "EXTHTTP") {
            self.next.read_json_headers(json).unwrap_or_else(|cause| self.entries.warn(number, &cause));
        } else if is_hls_tag(directive) {
            return Err(format!(
                "line {number}: this is an HLS playlist, which plays only from its http:// address"
            ));
        }
        Ok(())
    }

    fn read_header(&mut self, number: usize, attributes: &Attributes) {
        self.default_shift_s = self.shift_s(number, attributes).unwrap_or(0);
        attributes.guides().for_each(|address| self.entries.add_guide(number, address));
    }

    fn read_extinf(&mut self, number: usize, info: &str) {
        let attributes = Attributes::of(info);
        let tvg_name = attributes.text("tvg-name");
        self.next.name = title(info).or_else(|| tvg_name.clone());
        self.next.group = attributes.text("group-title");
        self.next.number = attributes.raw("tvg-chno").and_then(channel_number);
        self.next.logo = attributes.raw("tvg-logo").and_then(|address| self.entries.locate(address));
        self.next.guide_key.id = attributes.text("tvg-id");
        self.next.guide_key.name = tvg_name;
        self.next.guide_key.shift_s = self.shift_s(number, &attributes).unwrap_or(self.default_shift_s);
    }

    fn shift_s(&mut self, number: usize, attributes: &Attributes) -> Option<i32> {
        attributes.shift_s().inspect_err(|cause| self.entries.warn(number, cause)).ok().flatten()
    }

    fn warn_of_unused_extinf(&mut self) {
        if let Some(number) = self.extinf_line {
            self.entries.warn(number, "no address follows this #EXTINF");
        }
    }
}

/// Splits `NAME,ADDRESS` or `GROUP,#genre#`. Chinese lists may have a full-width comma.
fn split_name(line: &str) -> Option<(&str, &str)> {
    let mut commas =
        line.match_indices([',', '，']).map(|(at, comma)| (&line[..at], line[at + comma.len()..].trim()));
    let (name, rest) = commas.find(|(_, rest)| *rest == "#genre#" || starts_with_scheme(rest))?;
    (!name.contains("://")).then_some((name, rest))
}

/// One line may have several addresses with `#` between them.
fn split_addresses(addresses: &str) -> Vec<&str> {
    let mut rest = addresses;
    let mut split = Vec::new();
    while let Some((at, _)) = rest.match_indices('#').find(|(at, _)| starts_with_scheme(&rest[at + 1..])) {
        split.push(&rest[..at]);
        rest = &rest[at + 1..];
    }
    split.push(rest);
    split
}

fn starts_with_scheme(text: &str) -> bool {
    let after_name = text.trim_start_matches(|letter: char| letter.is_ascii_alphanumeric());
    after_name.len() < text.len() && after_name.starts_with("://")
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
