//! Network files. Each value keeps its place in the TOML text, so that an error can name its line.

use super::network::{Cable, Network, Video};
use amplay_source::printable;
use serde::Deserialize;
use std::collections::HashMap;
use std::ops::{Range, RangeInclusive};
use toml::Spanned;
use unicode_normalization::UnicodeNormalization;

const MAX_LINKS: usize = 100_000;
const MAX_REPRESENTATIONS: usize = 32;
const MAX_NAME_BYTES: usize = 128;
const RATES_MBPS: RangeInclusive<f64> = 0.001..=1e7;

#[derive(Debug, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct NetworkError {
    line: usize,
    cause: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    video: VideoTable,
    #[serde(default)]
    link: Vec<LinkTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct VideoTable {
    server: Spanned<String>,
    representations_mbps: Spanned<Vec<Spanned<f64>>>,
    chunk_s: Spanned<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LinkTable {
    ends: Spanned<Vec<Spanned<String>>>,
    mbps: Spanned<f64>,
    delay_ms: Option<Spanned<f64>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct NetworkFile {
    pub video: Video,
    pub cables: Vec<Cable>,
    server_line: usize,
}

struct Fault {
    span: Range<usize>,
    cause: String,
}

impl Fault {
    fn at<T>(value: &Spanned<T>, cause: String) -> Self {
        Self { span: value.span(), cause }
    }

    /// Text that was pasted from a document has quotes and spaces that look right, so those are pointed out.
    fn of_syntax(text: &str, error: &toml::de::Error) -> Self {
        let span = error.span().unwrap_or_default();
        let line = text.lines().nth(line_of(text, &span) - 1).unwrap_or_default();
        let hint = match line.chars().find(|c| "“”‘’\u{a0}\u{202f}\u{3000}−–".contains(*c)) {
            Some(odd) => format!(" (it has the typographic character '{odd}', U+{:04X})", u32::from(odd)),
            None => String::new(),
        };
        let message: String = error.message().chars().take(300).collect();
        Self { span, cause: message.replace('\n', "; ") + &hint }
    }
}

fn number(value: &Spanned<f64>, key: &str, range: RangeInclusive<f64>) -> Result<f64, Fault> {
    let number = *value.get_ref();
    if !range.contains(&number) {
        let cause = format!("{key} must be from {} to {}, not {number}", range.start(), range.end());
        return Err(Fault::at(value, cause));
    }
    Ok(number)
}

fn name(value: &Spanned<String>) -> Result<String, Fault> {
    let name = NetworkFile::normalise(value.get_ref());
    if name.is_empty() || name.len() > MAX_NAME_BYTES || printable(&name) != name {
        let cause = format!("a name must be 1 to {MAX_NAME_BYTES} bytes of printable text");
        return Err(Fault::at(value, cause));
    }
    Ok(name)
}

/// Gives the rates lowest first, each once.
fn representations(ladder: &Spanned<Vec<Spanned<f64>>>) -> Result<Vec<f64>, Fault> {
    if !(1..=MAX_REPRESENTATIONS).contains(&ladder.get_ref().len()) {
        let cause = format!("representations_mbps must list 1 to {MAX_REPRESENTATIONS} rates");
        return Err(Fault::at(ladder, cause));
    }
    let rates = ladder.get_ref().iter().map(|rate| number(rate, "a representation", RATES_MBPS));
    let mut rates_mbps = rates.collect::<Result<Vec<_>, _>>()?;
    rates_mbps.sort_by(f64::total_cmp);
    rates_mbps.dedup();
    Ok(rates_mbps)
}

fn cables(text: &str, links: &[LinkTable]) -> Result<Vec<Cable>, Fault> {
    let mut cables = Vec::new();
    let mut seen = HashMap::new();
    for LinkTable { ends, mbps, delay_ms } in links {
        let fault = |cause: String| Err(Fault::at(ends, cause));
        let [a, b] = &ends.get_ref()[..] else { return fault("ends must name two nodes".to_owned()) };
        let a = name(a)?;
        let b = name(b)?;
        if a == b {
            return fault(format!("the link joins {a} to itself"));
        }
        let mut pair = [a.clone(), b.clone()];
        pair.sort();
        if let Some(first) = seen.get(&pair) {
            return fault(format!("{a} and {b} are already joined on line {}", line_of(text, first)));
        }
        seen.insert(pair, ends.span());
        if cables.len() == MAX_LINKS {
            return fault(format!("the limit is {MAX_LINKS} links"));
        }
        let delay_ms = match delay_ms {
            Some(delay_ms) => number(delay_ms, "delay_ms", 0.0..=60_000.0)?,
            None => 0.0,
        };
        cables.push(Cable { ends: [a, b], mbps: number(mbps, "mbps", RATES_MBPS)?, delay_ms });
    }
    Ok(cables)
}

fn line_of(text: &str, span: &Range<usize>) -> usize {
    1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count()
}

impl NetworkFile {
    /// A node's name as it is compared, however it was typed.
    pub fn normalise(name: &str) -> String {
        name.trim().nfc().collect()
    }

    pub fn parse(text: &str) -> Result<Self, NetworkError> {
        Self::check(text).map_err(|Fault { span, cause }| NetworkError {
            line: line_of(text, &span),
            cause: printable(&cause),
        })
    }

    fn check(text: &str) -> Result<Self, Fault> {
        let Document { video, link: links } =
            toml::from_str(text).map_err(|error| Fault::of_syntax(text, &error))?;
        let representations_mbps = representations(&video.representations_mbps)?;
        let cables = cables(text, &links)?;
        let server = name(&video.server)?;
        let chunk_s = number(&video.chunk_s, "chunk_s", 0.01..=600.0)?;
        let server_line = line_of(text, &video.server.span());
        Ok(Self { video: Video { server, representations_mbps, chunk_s }, cables, server_line })
    }

    /// For a file that is all there is to know about the network.
    pub fn network(&self) -> Result<Network, NetworkError> {
        if !self.cables.iter().any(|cable| cable.ends.contains(&self.video.server)) {
            let cause = format!("no link ends at the server, {}", self.video.server);
            return Err(NetworkError { line: self.server_line, cause });
        }
        Ok(Network::new(self.video.clone(), &self.cables))
    }
}
