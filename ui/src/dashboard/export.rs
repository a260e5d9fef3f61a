//! The charts as a web page, and their points as CSV, over the span that is on screen.

use super::chart::{Chart, Look};
use super::charts_panel::{metric_charts, playout_charts};
use super::history::Series;
use super::metric::Metric;
use super::model::Model;
use super::score_panel::whole_mos_chart;
use crate::output::html;
use crate::output::log::{Log, Row};
use anyhow::{Result, ensure};
use std::collections::BTreeMap;
use std::path::PathBuf;

pub fn write(model: &Model, name: &str) -> Result<()> {
    let [page, table] = ["html", "csv"].map(|extension| PathBuf::from(format!("{name}.{extension}")));
    for path in [&page, &table] {
        ensure!(!path.exists(), "{} exists already", path.display());
    }
    let history = model.charted();
    let mut rows = BTreeMap::<u64, Row>::new();
    let columns: Vec<Series> = history.series().collect();
    let empty = || {
        ["time_s".to_owned()]
            .into_iter()
            .chain(columns.iter().map(|it| it.column()))
            .map(|key| (key, ().into()))
            .collect()
    };
    for &series in &columns {
        for (time_s, value) in history.points(model.span, series) {
            let row = rows.entry(time_s.to_bits()).or_insert_with(empty);
            let rounded = |it: f64| (it * 1e4).round() / 1e4;
            row["time_s"] = rounded(time_s).into();
            row[&series.column()] = value.map(rounded).into();
        }
    }
    ensure!(!rows.is_empty(), "nothing has been charted yet");
    let mut log = Log::create_like(&table, &empty(), &amplay_source::Stop::default())?;
    log.write_rows(rows.into_values());
    log.finish()?;

    let charts = [whole_mos_chart(model)]
        .into_iter()
        .chain(playout_charts(model))
        .chain(super::content_panel::charts())
        .chain(Metric::ALL.into_iter().flat_map(metric_charts));
    let figures = charts.map(|Chart { title, least, curves, .. }| {
        let drawn = curves.iter().filter(|curve| curve.look != Look::Ceiling);
        html::figure(
            title,
            "seconds",
            least,
            drawn.map(|it| (it.name, history.points(model.span, it.series).collect())),
        )
    });
    let source = model.channel.as_ref().map(|channel| channel.source.to_string()).unwrap_or_default();
    html::write(&page, &html::gallery(&format!("Playout of {source}"), figures))
}
