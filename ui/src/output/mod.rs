//! Results as text, JSON, HTML and logs.

pub mod chart;
mod filmstrip;
pub mod frame_log;
pub mod html;
pub mod live_table;
pub mod log;
pub mod network;
pub mod on_air;
pub mod report;
#[cfg(feature = "player")]
pub mod status_line;
pub mod tables;
mod verdict;

use amplay_core::{Summary, Verdict};
use amplay_source::printable;
use anyhow::{Context, Result};
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

/// What stands for a figure that is not known.
pub const UNKNOWN: &str = "–";

/// Of the messages that come at once, this many are shown.
const MAX_MESSAGES: usize = 5;

/// A log has standard output to itself, so the results go to standard error.
static IS_OUTPUT_TAKEN: AtomicBool = AtomicBool::new(false);

/// Tells the user something that is not a result.
pub fn say(message: &str) {
    let clear_status_line = if std::io::stderr().is_terminal() { "\r\x1b[K" } else { "" };
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "{clear_status_line}amplay: {}", printable(message));
}

/// Writes the traces of this project's crates to standard error. Those of libraries are left out.
pub fn trace_decisions() {
    use tracing_subscriber::prelude::*;
    let ours = tracing_subscriber::filter::Targets::new().with_target("amplay", tracing::Level::DEBUG);
    // The engine's traces carry its own time, which for a file is not the wall clock's.
    let lines =
        tracing_subscriber::fmt::layer().with_writer(std::io::stderr).without_time().with_level(false);
    tracing_subscriber::registry().with(lines).with(ours).init();
}

pub fn say_some(messages: &[String]) {
    messages.iter().take(MAX_MESSAGES).for_each(|message| say(message));
    if messages.len() > MAX_MESSAGES {
        say(&format!("… and {} more such messages.", messages.len() - MAX_MESSAGES));
    }
}

pub fn print(text: &str) -> Result<()> {
    print_by(|output| output.write_all(text.as_bytes()))
}

fn print_by(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let stream: Box<dyn Write> = if IS_OUTPUT_TAKEN.load(Relaxed) {
        Box::new(io::stderr().lock())
    } else {
        Box::new(io::stdout().lock())
    };
    let mut output = io::BufWriter::new(stream);
    match write(&mut output).and_then(|()| output.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

/// JSON leaves the controls from 0x7F to 0x9F bare, and a terminal would obey them.
struct EscapingControls<'a>(&'a mut dyn Write);

impl Write for EscapingControls<'_> {
    /// serde_json writes no part of a character.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.iter().all(|&byte| byte < 0x7f) {
            return self.0.write(bytes);
        }
        for character in String::from_utf8_lossy(bytes).chars() {
            match character {
                '\u{7f}'..='\u{9f}' => write!(self.0, "\\u{:04x}", u32::from(character))?,
                _ => write!(self.0, "{character}")?,
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub fn print_json(document: &impl serde::Serialize) -> Result<()> {
    print_by(|output| {
        serde_json::to_writer_pretty(EscapingControls(output), document)?;
        writeln!(output)
    })
}

pub fn print_summary(summary: &Summary) -> Result<()> {
    for (index, stream) in summary.streams.iter().enumerate() {
        let tables = [
            tables::facts(stream),
            tables::verdicts(stream),
            tables::alarms(stream),
            tables::programs(stream),
            tables::content(stream),
            tables::sound(stream),
            tables::content_runs(stream),
            tables::subtitles(stream),
            tables::change(stream),
            tables::playout(stream),
            tables::damage(stream),
            tables::without_repair(stream),
            tables::screen(stream),
            tables::gops(stream),
            tables::clocks(stream),
            tables::splices(stream),
            tables::pids(stream),
        ];
        let tables: String = tables.iter().map(tables::Table::to_text).collect();
        let gap = if index > 0 { "\n" } else { "" };
        print(&format!("{gap}{}\n{tables}{}", printable(&tables::title(stream)), paragraphs(&stream.notes)))?;
    }
    let mut text = paragraphs(&summary.notes);
    if summary.streams.iter().flat_map(|stream| &stream.programs).any(|program| program.mos.viewer.is_some())
    {
        text += &paragraphs(&tables::SCORES_EXPLAINED.map(str::to_owned));
    }
    print(&text)
}

pub fn paragraphs(notes: &[String]) -> String {
    notes.iter().map(|note| printable(note) + "\n").collect()
}

/// A good word says so if it speaks only for the delivery.
pub fn verdict_word(verdict: &Verdict) -> String {
    format!("{}{}", verdict.word(), if verdict.is_of_delivery_only() { " delivery" } else { "" })
}

pub fn figure(value: Option<f64>, decimals: usize, unit: &str) -> String {
    value.map_or(UNKNOWN.to_owned(), |value| format!("{value:.decimals$}{unit}"))
}

pub fn percent(share: Option<f64>) -> String {
    figure(share.map(|share| share * 100.0), 1, " %")
}

pub fn count(value: Option<impl ToString>) -> String {
    value.map_or(UNKNOWN.to_owned(), |value| value.to_string())
}

/// As `m:ss`, or `h:mm:ss`.
pub fn clock(seconds: f64) -> String {
    match seconds as u64 {
        whole @ ..3600 => format!("{}:{:02}", whole / 60, whole % 60),
        whole => format!("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60),
    }
}

/// As `clock`, with tenths.
pub fn fine_clock(seconds: f64) -> String {
    format!("{}.{}", clock(seconds), (seconds.fract() * 10.0) as u8)
}

/// A length of time as people say it, such as `45 s` or `2 h 5 min`.
pub fn span(seconds: f64) -> String {
    match seconds.round() as u64 {
        whole @ ..120 => format!("{whole} s"),
        whole @ ..7200 => format!("{} min", whole / 60),
        whole @ ..172_800 => format!("{} h {} min", whole / 3600, whole / 60 % 60),
        whole => format!("{} days", whole / 86_400),
    }
}

/// In UTC, to the millisecond.
pub fn date(unix_s: f64) -> String {
    /// The format ends with the year 9999.
    const LAST_S: f64 = 253_402_300_799.0;
    let since_epoch = Duration::from_millis((unix_s.clamp(0.0, LAST_S) * 1e3).round() as u64);
    humantime::format_rfc3339_millis(SystemTime::UNIX_EPOCH + since_epoch).to_string()
}
