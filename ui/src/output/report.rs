//! The page of `analyze --html`: a verdict, and then each stream's tables and charts.

use super::html::{
    BUFFER, LATENCY, MOS, Pick, RATE, SCORE_AXIS, curve, figure, known_values, notes, page, table, text,
};
use super::{filmstrip, tables, verdict};
use crate::decoding::Filmstrips;
use crate::offline::Sampler;
use amplay_core::{Availability, ProgramSummary, StreamSummary, Summary};

/// A title, the least range of the axis, and the curves.
type Figure = (&'static str, [f64; 2], &'static [(&'static str, Pick)]);

const REPAIR_FIGURE: Figure = (
    "Datagrams so far",
    [0.0, 1.0],
    &[
        ("left unrepaired", |sample| Some(sample.unrepaired? as f64)),
        ("lost", |sample| Some(sample.lost? as f64)),
        ("repaired", |sample| Some(sample.repaired? as f64)),
    ],
);

const CONTENT_FIGURES: [Figure; 2] = [
    (
        "Loudness, LUFS",
        [-30.0, -16.0],
        &[("last 3 s", |sample| sample.short_term_lufs), ("last minute", |sample| sample.minute_lufs)],
    ),
    ("Quantiser, on the scale of H.264", [20.0, 45.0], &[("mean of the last 5 s", |sample| sample.qp)]),
];

const PROGRAM_FIGURES: [Figure; 8] = [
    (
        "Live scores",
        SCORE_AXIS,
        &[
            MOS,
            ("viewer", |sample| sample.mos_viewer),
            ("G.1071", |sample| sample.g1071),
            ("MOS without repair", |sample| sample.mos_without_repair),
        ],
    ),
    ("Buffer and latency, s", [0.0, 1.0], &[BUFFER, LATENCY]),
    ("Playout rate", [0.95, 1.05], &[RATE]),
    ("Loss in the live window, %", [0.0, 0.1], &[("loss", |sample| sample.loss_percent)]),
    (
        "Spoilt frames in the live window, %",
        [0.0, 1.0],
        &[("missing or damaged", |sample| Some(sample.damaged_share? * 100.0))],
    ),
    ("Sound missing so far, s", [0.0, 1.0], &[("sound", |sample| sample.sound_missing_s)]),
    (
        "Jitter, ms",
        [0.0, 1.0],
        &[("RTP", |sample| sample.rtp_jitter_ms), ("GOP", |sample| sample.gop_jitter_ms)],
    ),
    ("Stream bitrate, Mbit/s", [0.0, 1.0], &[("bitrate", |sample| sample.mbps)]),
];

pub fn analysis(
    file: &str,
    summary: &Summary,
    samplers: &[Option<Sampler>],
    filmstrips: &[Filmstrips],
) -> String {
    let (grade, lines) = verdict::of(summary, samplers);
    let lines = String::from_iter(lines.iter().map(|line| format!("<p>{}</p>", text(line))));
    let mut body = format!(
        "<div class=verdict data-grade={}>{lines}</div>",
        grade.map_or("Unknown", |grade| grade.word())
    );
    body += &notes(&summary.notes);
    body += &notes(&[tables::SCORES_EXPLAINED.join(" ")]);
    if summary.streams.len() > 1 {
        body += &table(&tables::lineup(summary));
    }
    for ((stream, sampler), filmstrips) in summary.streams.iter().zip(samplers).zip(filmstrips) {
        body += &format!("<h2>{}</h2>{}", text(&tables::title(stream)), notes(&stream.notes));
        let overview = [
            tables::facts,
            tables::verdicts,
            tables::alarms,
            tables::programs,
            tables::content,
            tables::sound,
            tables::content_runs,
            tables::subtitles,
            tables::playout,
            tables::damage,
            tables::without_repair,
            tables::gops,
            tables::clocks,
        ];
        body.extend(overview.map(|make| table(&make(stream))));
        for program in &stream.programs {
            body += &format!("<h3>Programme {}</h3>", text(&tables::program_name(program)));
            if let Some(content) = &program.content {
                body += &filmstrip::section(content, filmstrips.get(&program.number));
            }
            body += &charts(stream, program, sampler.as_ref())
                .unwrap_or_else(|reason| notes(&[format!("No charts: {reason}.")]));
        }
        let health = [tables::indicators, tables::pids, tables::events].map(|make| table(&make(stream)));
        body += &format!("<h3>Stream health</h3><div class=row>{}</div>", health.concat());
    }
    page(&format!("Analysis of {file}"), &body)
}

/// A figure that is unknown or always zero gets a sentence in place of its chart.
fn charts(
    stream: &StreamSummary,
    program: &ProgramSummary,
    sampler: Option<&Sampler>,
) -> Result<String, &'static str> {
    let samples = sampler.map(|sampler| sampler.of_program(program.number)).unwrap_or_default();
    match sampler {
        _ if program.status != Availability::Playable => return Err(program.status.describe()),
        Some(sampler) if sampler.is_charted && samples.len() < 2 => return Err("it is too short"),
        Some(sampler) if sampler.is_charted => {}
        _ => return Err("only the first 64 flows have them"),
    }
    let (mut drawn, mut zero, mut unknown) = (String::new(), Vec::new(), Vec::new());
    let of_repair = stream.repair.as_ref().map(|_| &REPAIR_FIGURE);
    // The tables say why a figure of the content is not known.
    let is_known =
        |(_, _, picks): &&Figure| samples.iter().filter_map(|sample| picks[0].1(sample)).count() > 1;
    let of_content = CONTENT_FIGURES.iter().filter(is_known);
    for &(title, axis, picks) in of_content.chain(&PROGRAM_FIGURES).chain(of_repair) {
        let curves: Vec<_> = picks.iter().map(|&(name, pick)| (name, curve(&samples, pick))).collect();
        let subject = title.split(',').next().unwrap_or(title).to_lowercase();
        if curves.iter().all(|(_, curve)| known_values(curve).count() < 2) {
            unknown.push(subject);
        } else if curves.iter().flat_map(|(_, curve)| known_values(curve)).all(|value| value == 0.0) {
            zero.push(subject);
        } else {
            drawn += &figure(title, "seconds", axis, curves.into_iter());
        }
    }
    let why_unknown = match samples.iter().filter(|sample| sample.mos.is_some()).count() {
        0 | 1 => "as the stream ends before playback gets going",
        _ if program.video.is_none() => "as there is no video",
        _ => "as there is no sound to read",
    };
    let left_out = [("Zero throughout".to_owned(), zero), (format!("Not known, {why_unknown}"), unknown)];
    let left_out = left_out.into_iter().filter(|(_, subjects)| !subjects.is_empty());
    let sentences: Vec<_> =
        left_out.map(|(why, subjects)| format!("{why}: {}.", subjects.join("; "))).collect();
    Ok(format!("<div class=row>{drawn}</div>{}", notes(&sentences)))
}
