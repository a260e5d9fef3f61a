//! Reports as one HTML file that needs nothing else, and runs no script.

use super::chart::{self, COLOURS, Curve};
use super::tables::{self, Table};
use crate::offline::Sampler;
use amplay_core::{Sample, Summary};
use amplay_network::admission::{Method, Outcome};
use amplay_source::printable;
use anyhow::{Context, Result};
use std::path::Path;

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;color:#1c2128;background:#fff;max-width:1100px;margin:2em auto;padding:0 1em}\
h1{font-size:1.5em}h2{font-size:1.2em;margin-top:2em;border-bottom:2px solid #1c2128}h3{font-size:1em;margin:1.5em 0 0}\
table{border-collapse:collapse;margin:1em 0;font-variant-numeric:tabular-nums}\
td,th{padding:.25em 1.4em .25em 0;text-align:left;border-bottom:1px solid #e4e6ea;vertical-align:top}\
th,.note,figcaption{color:#57606a}.row{display:flex;flex-wrap:wrap;gap:0 2.5em;align-items:start}\
.verdict{background:#f3f5f8;border-left:4px solid #0072b2;padding:.3em 1.2em;margin:1.2em 0}.verdict p{margin:.5em 0}\
[data-grade=Unknown]{border-color:#8c959f}[data-grade=Fair]{border-color:#c9a400;background:#fdf8e3}\
[data-grade=Poor]{border-color:#d55e00;background:#fdf0e6}[data-grade=Bad]{border-color:#b8231a;background:#fdeceb}\
.verdict p:first-child{font-size:1.15em;font-weight:600}figure{margin:.8em 0 0}figcaption span{margin-left:.8em;white-space:nowrap}\
.film{display:grid;grid-template-columns:11em 1fr;gap:3px 0;margin:1em 0;font-size:.87em;color:#57606a;align-items:center}\
.cells{display:grid;grid-auto-flow:column;grid-auto-columns:1fr;gap:2px}.cells img{width:100%;display:block}\
.lane{position:relative;height:14px;background:#f3f5f8}.lane i{position:absolute;height:100%;min-width:2px;background:#aab2bd}\
.lane .fault{background:#d55e00}.stills{gap:0 1em}.stills img{display:block;height:110px}.stills .fault b{color:#b34700}";

pub(super) type Pick = fn(&Sample) -> Option<f64>;

pub(super) const SCORE_AXIS: [f64; 2] = [1.0, 5.0];
pub(super) const MOS: (&str, Pick) = ("MOS", |sample| sample.mos);
pub(super) const BUFFER: (&str, Pick) = ("buffer", |sample| Some(sample.buffer_s));
pub(super) const LATENCY: (&str, Pick) = ("latency", |sample| sample.latency_s);
pub(super) const RATE: (&str, Pick) = ("rate", |sample| sample.rate);

pub fn write(path: &Path, page: &str) -> Result<()> {
    std::fs::write(path, page).with_context(|| format!("cannot write {}", path.display()))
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

pub fn admission(
    network: &str,
    method: String,
    results: &Table,
    outcomes: &[Outcome],
    methods: &[Method],
) -> String {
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
            methods.iter().map(|method| (method.name(), points(method.name()))),
        )
    });
    let body = format!("{}<div class=row>{}</div>{}", notes(&[method]), figures.concat(), table(results));
    page(&format!("Admission on {network}"), &body)
}

pub(super) fn curve(samples: &[&Sample], pick: Pick) -> Curve {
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
    if curves.iter().all(|curve| known_values(curve).count() < 2) {
        return format!(
            "<figure><figcaption><b>{title}</b><br>Fewer than two values are known.</figcaption></figure>"
        );
    }
    let key = |(name, colour): (&&str, plotters::style::RGBColor)| {
        format!("<span><b style=\"color:rgb({},{},{})\">━</b> {name}</span>", colour.0, colour.1, colour.2)
    };
    let legend: String = names.iter().zip(COLOURS).map(key).collect();
    format!(
        "<figure><figcaption><b>{title}</b><br>{legend}</figcaption>{}</figure>",
        chart::svg(&curves, across, axis)
    )
}

pub(super) fn known_values(curve: &Curve) -> impl Iterator<Item = f64> {
    curve.iter().filter_map(|&(_, value)| value)
}

pub(super) fn page(title: &str, body: &str) -> String {
    let title = text(title);
    format!(
        "<!doctype html>\n<html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width\">\
         <meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\
         <title>{title}</title><style>{STYLE}</style>\n<h1>{title}</h1>\n{body}\n</html>\n"
    )
}

pub fn table(table: &Table) -> String {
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

pub(super) fn notes(notes: &[String]) -> String {
    notes.iter().map(|note| format!("<p class=note>{}</p>", text(note))).collect()
}

pub fn text(raw: &str) -> String {
    html_escape::encode_quoted_attribute(&printable(raw)).into_owned()
}
