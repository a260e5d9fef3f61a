//! IPTV channel lists in M3U.

use super::lineup::{Channel, Lineup};
use super::source::Source;
use super::text::{lines, strip_prefix_ignoring_case};
use std::path::Path;

const MAX_WARNINGS: usize = 20;

/// An entry that cannot be used is passed over with a warning, so that one does not spoil the list.
pub fn parse(text: &str, folder: &Path) -> Result<Lineup, String> {
    let (mut lineup, mut faults) = (Lineup::default(), 0);
    let (mut name, mut group, mut described_at) = (None, None, None);
    let mut warn = |lineup: &mut Lineup, line: usize, cause: String| {
        faults += 1;
        if faults <= MAX_WARNINGS {
            lineup.warnings.push(format!("line {line}: {cause}"));
        }
    };
    for (number, line) in lines(text) {
        if let Some(directive) = line.strip_prefix('#').map(str::trim_start) {
            if let Some(info) = directive_value(directive, "EXTINF") {
                if let Some(line) = described_at.replace(number) {
                    warn(&mut lineup, line, "no address follows this #EXTINF".to_owned());
                }
                (name, group) =
                    (title(info).or_else(|| attribute(info, "tvg-name")), attribute(info, "group-title"));
            } else if let Some(value) = directive_value(directive, "EXTGRP") {
                group = group.or(tidy(value));
            } else if ["EXT-X-TARGETDURATION", "EXT-X-STREAM-INF"]
                .iter()
                .any(|tag| directive_value(directive, tag).is_some())
            {
                return Err(format!("line {number}: this is an HLS playlist, not a channel list"));
            }
            continue;
        }
        if lineup.channels.len() == Lineup::MAX_CHANNELS {
            return Err(format!("line {number}: the list has over {} channels", Lineup::MAX_CHANNELS));
        }
        let (name, group, _) = (name.take(), group.take(), described_at.take());
        match Source::parse_in(line, folder) {
            Ok(source) => lineup.channels.push(Channel { name, group, source }),
            Err(error) => warn(&mut lineup, number, error.to_string()),
        }
    }
    if let Some(line) = described_at {
        warn(&mut lineup, line, "no address follows this #EXTINF".to_owned());
    }
    if faults > MAX_WARNINGS {
        lineup.warnings.push(format!("and {} more lines cannot be used", faults - MAX_WARNINGS));
    }
    match (lineup.channels.is_empty(), lineup.warnings.first()) {
        (true, Some(first)) => Err(first.clone()),
        (true, None) => Err("it lists no channels".to_owned()),
        (false, _) => Ok(lineup),
    }
}

fn directive_value<'a>(directive: &'a str, name: &str) -> Option<&'a str> {
    strip_prefix_ignoring_case(directive, name)?.trim_start().strip_prefix(':')
}

/// The title follows the first comma outside quotes, or failing that, the last.
fn title(info: &str) -> Option<String> {
    let mut is_quoted = false;
    let comma = info.find(|c| {
        is_quoted ^= matches!(c, '"' | '“' | '”');
        c == ',' && !is_quoted
    });
    tidy(&info[comma.or_else(|| info.rfind(','))? + 1..])
}

fn attribute(info: &str, name: &str) -> Option<String> {
    let after_name = &info[info.to_ascii_lowercase().find(name)? + name.len()..];
    let value = after_name.trim_start().strip_prefix('=')?.trim_start();
    let (value, ends): (_, &[char]) = match (value.strip_prefix(['"', '“']), value.strip_prefix('\'')) {
        (Some(quoted), _) => (quoted, &['"', '”']),
        (_, Some(quoted)) => (quoted, &['\'']),
        _ => (value, &[' ', '\t', ',']),
    };
    tidy(value.split(ends).next()?)
}

fn tidy(text: &str) -> Option<String> {
    use unicode_normalization::UnicodeNormalization;
    let words: Vec<_> = text.split_whitespace().collect();
    Some(words.join(" ").nfc().take(256).collect::<String>()).filter(|text| !text.is_empty())
}
