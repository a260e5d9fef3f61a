//! Reports as one HTML file that needs nothing else, and runs no script.

use super::chart::{self, COLOURS, Curve};
use super::tables::{self, Table};
use crate::offline::Sampler;
use amplay_core::{Sample, Summary};
use amplay_io::printable;
use amplay_network::admission::{Method, Outcome};
use anyhow::{Context, Result};
use std::path::Path;

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;color:#1c2128;background:#fff;max-width:1100px;margin:2em auto;padding:0 1em}\
h1{font-size:1.5em}h2{font-size:1.2em;margin-top:2em;border-bottom:2px solid #1c2128}h3{font-size:1em;margin:1.5em 0 0}\
table{border-collapse:collapse;margin:1em 0;font-variant-numeric:tabular-nums}\
td,th{padding:.25em 1.4em .25em 0;text-align:left;border-bottom:1px solid #e4e6ea;vertical-align:top}\
th,.note,figcaption{color:#57606a}.row{display:flex;flex-wrap:wrap;gap:0 2.5em;align-items:start}\
figure{margin:.8em 0 0}figcaption span{margin-left:.8em;white-space:nowrap}";

type Pick = fn(&Sample) -> Option<f64>;

const SCORE_AXIS: [f64; 2] = [1.0, 5.0];
const MOS: (&str, Pick) = ("MOS", |sample| sample.mos);
const BUFFER: (&str, Pick) = ("buffer", |sample| Some(sample.buffer_s));
const LATENCY: (&str, Pick) = ("latency", |sample| sample.latency_s);
const RATE: (&str, Pick) = ("rate", |sample| sample.rate);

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

pub fn write(path: &Path, page: &str) -> Result<()> {
    std::fs::write(path, page).with_context(|| format!("cannot write {}", path.display()))
}

pub fn analysis(file: &str, summary: &Summary, samplers: &[Option<&Sampler>]) -> String {
    let mut body = notes(&summary.notes) + &notes(&[tables::SCORES_EXPLAINED.join(" ")]);
    for (stream, sampler) in summary.streams.iter().zip(samplers) {
        body += &format!("<h2>{}</h2>{}", text(&tables::title(stream)), notes(&stream.notes));
        body.extend(
            [
                tables::facts(stream),
                tables::programs(stream),
                tables::subtitles(stream),
                tables::playout(stream),
                tables::damage(stream),
                tables::without_repair(stream),
            ]
            .iter()
            .map(table),
        );
        for program in &stream.programs {
            let samples = sampler.map(|sampler| sampler.of_program(program.number)).unwrap_or_default();
            let draw = |&(title, axis, picks): &Figure| {
                figure(
                    title,
                    "seconds",
                    axis,
                    picks.iter().map(|&(name, pick)| (name, curve(&samples, pick))),
                )
            };
            if samples.len() > 1 {
                let of_repair = stream.repair.as_ref().map(|_| &REPAIR_FIGURE);
                let figures: String = PROGRAM_FIGURES.iter().chain(of_repair).map(draw).collect();
                body += &format!(
                    "<h3>Programme {}</h3><div class=row>{figures}</div>",
                    text(&tables::program_name(program))
                );
            }
        }
        let health: String = [tables::indicators(stream), tables::pids(stream), tables::events(stream)]
            .iter()
            .map(table)
            .collect();
        body += &format!("<h3>Stream health</h3><div class=row>{health}</div>");
    }
    page(&format!("Analysis of {file}"), &body)
}

pub fn comparison(source: &str, summary: &Summary, samplers: &[&Sampler]) -> String {
    let runs = summary.streams.iter().zip(samplers).filter_map(|(stream, sampler)| {
        let program = stream.programs.iter().find(|program| program.selected)?;
        Some((tables::run_name(stream, program), sampler.of_program(program.number)))
    });
    let runs: Vec<_> = runs.collect();
    let figures = [
        ("Live MOS", SCORE_AXIS, MOS),
        ("Buffer, s", [0.0, 1.0], BUFFER),
        ("Latency, s", [0.0, 1.0], LATENCY),
        ("Playout rate", [0.95, 1.05], RATE),
    ];
    let figures = figures.map(|(title, axis, (_, pick))| {
        figure(title, "seconds", axis, runs.iter().map(|(name, samples)| (*name, curve(samples, pick))))
    });
    let body = format!(
        "{}{}<div class=row>{}</div>",
        notes(&summary.notes),
        tables::comparison(summary).iter().map(table).collect::<String>(),
        figures.concat()
    );
    let subject = if tables::compares_repair(summary) { "Means of repair" } else { "Policies" };
    page(&format!("{subject} compared on {source}"), &body)
}

pub fn admission(network: &str, method: String, results: &Table, outcomes: &[Outcome]) -> String {
    type Pick = fn(&Outcome) -> Option<f64>;
    let figures: [(_, Pick); 6] = [
        ("Refused, %", |it| Some(100.0 * it.rejection_probability)),
        ("Mean quality, Mbit/s", |it| it.mean_mbps),
        ("Quality, 5th percentile", |it| it.p5_mbps),
        ("Quality, 95th percentile", |it| it.p95_mbps),
        ("Rebuffering in a viewing, s", |it| it.rebuffering_s),
        ("Longest chunk, s", |it| it.longest_chunk_s),
    ];
    let figures = figures.map(|(title, pick)| {
        let points = |name| {
            outcomes.iter().filter(|it| it.method == name).map(|it| (it.clients.into(), pick(it))).collect()
        };
        figure(
            title,
            "clients at once",
            [0.0, 1.0],
            Method::ALL.iter().map(|method| (method.name(), points(method.name()))),
        )
    });
    let body = format!("{}<div class=row>{}</div>{}", notes(&[method]), figures.concat(), table(results));
    page(&format!("Admission on {network}"), &body)
}

fn curve(samples: &[&Sample], pick: Pick) -> Curve {
    samples.iter().map(|sample| (sample.time_s, pick(sample))).collect()
}

#[cfg(feature = "player")]
pub fn gallery(title: &str, figures: impl Iterator<Item = String>) -> String {
    page(title, &format!("<div class=row>{}</div>", figures.collect::<String>()))
}

pub fn figure<'a>(
    title: &str,
    across: &str,
    axis: [f64; 2],
    curves: impl Iterator<Item = (&'a str, Curve)>,
) -> String {
    let (names, curves): (Vec<_>, Vec<_>) =
        curves.filter(|(_, curve)| curve.iter().any(|(_, value)| value.is_some())).unzip();
    let key = |(name, colour): (&&str, plotters::style::RGBColor)| {
        format!("<span><b style=\"color:rgb({},{},{})\">━</b> {name}</span>", colour.0, colour.1, colour.2)
    };
    let legend: String = names.iter().zip(COLOURS).map(key).collect();
    format!(
        "<figure><figcaption><b>{title}</b><br>{legend}</figcaption>{}</figure>",
        chart::svg(&curves, across, axis)
    )
}

fn page(title: &str, body: &str) -> String {
    let title = text(title);
    format!(
        "<!doctype html>\n<html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width\">\
         <meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">\
         <title>{title}</title><style>{STYLE}</style>\n<h1>{title}</h1>\n{body}\n</html>\n"
    )
}

fn table(table: &Table) -> String {
    let header: String = table.header.iter().map(|cell| format!("<th>{cell}</th>")).collect();
    let row = |cells: &Vec<String>| {
        format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| format!("<td>{}</td>", text(cell))).collect::<String>()
        )
    };
    let rows: String = table.rows.iter().map(row).collect();
    if rows.is_empty() { rows } else { format!("<table><tr>{header}</tr>\n{rows}</table>") }
}

fn notes(notes: &[String]) -> String {
    notes.iter().map(|note| format!("<p class=note>{}</p>", text(note))).collect()
}

fn text(raw: &str) -> String {
    html_escape::encode_quoted_attribute(&printable(raw)).into_owned()
}
