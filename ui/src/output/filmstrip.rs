//! A programme's filmstrip in a report: its pictures along the time, its runs under them, and a picture of each.

use super::html::{notes, text};
use super::tables::{foremost_runs, state_of};
use super::{clock, fine_clock};
use crate::decoding::{Filmstrip, Frame};
use amplay_core::{ContentRun, ContentSummary};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use std::collections::BTreeMap;

const CELLS: usize = 10;
const MAX_PICTURED_RUNS: usize = 24;

/// A programme without pictures gets its runs alone.
pub fn section(content: &ContentSummary, strip: Option<&Filmstrip>) -> String {
    if strip.is_none() && content.runs.is_empty() {
        return String::new();
    }
    let ends = content.runs.iter().map(|run| run.start_s + run.duration_s);
    let length_s = ends.chain(strip.map(|strip| strip.length_s)).fold(1.0, f64::max);
    let pictures = strip.map(|strip| {
        cells(|cell| strip.frame_at((cell + 0.5) * length_s / CELLS as f64).map(image).unwrap_or_default())
    });
    let format_time = if length_s < 2.0 * CELLS as f64 { fine_clock } else { clock };
    let times = cells(|cell| format!("<span>{}</span>", format_time(cell * length_s / CELLS as f64)));
    let film =
        format!("<div class=film>{}{}{times}</div>", pictures.unwrap_or_default(), lanes(content, length_s));
    let key = match content.runs.is_empty() {
        true => "Nothing is black, frozen, silent, too loud, too quiet or starved.",
        false => "Orange marks a fault, and grey a run that is too short or too usual to be one.",
    };
    film + &notes(&[key.to_owned()]) + &strip.map(|strip| stills(content, strip)).unwrap_or_default()
}

/// A row of the film, with no name.
fn cells(cell: impl Fn(f64) -> String) -> String {
    format!(
        "<span></span><div class=cells>{}</div>",
        String::from_iter((0..CELLS).map(|index| cell(index as f64)))
    )
}

fn lanes(content: &ContentSummary, length_s: f64) -> String {
    let mut lanes = BTreeMap::new();
    for run in &content.runs {
        let (_, marks) = lanes.entry((run.pid, run.kind)).or_insert_with(|| (state_of(run), String::new()));
        let [left, width] = [run.start_s, run.duration_s].map(|seconds| 100.0 * seconds / length_s);
        *marks += &format!(
            "<i{} style=\"left:{left:.2}%;width:{width:.2}%\" title=\"{}\"></i>",
            class(run),
            span_of(run)
        );
    }
    lanes
        .into_values()
        .map(|(name, marks)| format!("<span>{}</span><div class=lane>{marks}</div>", text(&name)))
        .collect()
}

fn stills(content: &ContentSummary, strip: &Filmstrip) -> String {
    let figures = foremost_runs(content, MAX_PICTURED_RUNS).into_iter().filter_map(|run| {
        let picture = image(strip.frame_of(run)?);
        Some(format!(
            "<figure{}>{picture}<figcaption><b>{}</b><br>{}</figcaption></figure>",
            class(run),
            text(&state_of(run)),
            span_of(run)
        ))
    });
    format!("<div class=\"row stills\">{}</div>", String::from_iter(figures))
}

fn class(run: &ContentRun) -> &'static str {
    if run.is_fault { " class=fault" } else { "" }
}

fn span_of(run: &ContentRun) -> String {
    format!("{:.1} s from {}", run.duration_s, fine_clock(run.start_s))
}

fn image(frame: &Frame) -> String {
    format!(
        "<img alt=\"The picture at {}\" src=\"data:image/jpeg;base64,{}\">",
        fine_clock(frame.at_s),
        STANDARD.encode(&frame.jpeg)
    )
}
