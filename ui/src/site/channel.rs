//! The page of one channel: its verdict, its alarms and their evidence, its day, and its stream.

use super::parts::{self, TIMELINE_KEY};
use super::{Visit, frame};
use crate::history::{DAY_MINUTES, Minute, minute_of};
use crate::output::html::{self, text};
use crate::output::{figure, span, tables};
use crate::situation::Standing;
use amplay_web::Reply;
use anyhow::Result;

const MAX_CLEARED_ALARMS: u32 = 50;
const MAX_EVENTS: usize = 40;
/// The times under the timeline are this far apart.
const LABEL_HOURS: usize = 6;

pub(super) fn page(visit: &Visit, standing: &Standing) -> Result<Reply> {
    let snapshot = standing.snapshot;
    let source = &snapshot.summary.source;
    let cleared =
        visit.site.archive.cleared_alarms(Some([source, &snapshot.listed.input]), MAX_CLEARED_ALARMS)?;
    let minutes = visit.site.archive.minutes_of(source, minute_of(visit.now))?;
    let alarms = match standing.alarms.is_empty() && cleared.is_empty() {
        true => "<p class=note>There has been none.</p>".to_owned(),
        false => parts::alarms(visit, standing.alarms.iter().copied().chain(&cleared)),
    };
    let hours = (0..=24)
        .rev()
        .step_by(LABEL_HOURS)
        .map(|ago| frame::moment(visit.now - 3600.0 * f64::from(ago), 0.0)[11..16].to_owned());
    let main = format!(
        "{}<h2>Alarms</h2>{alarms}<h2>The last 24 hours <small>{}</small></h2>{}<p class=hours>{}</p>{TIMELINE_KEY}\
         <div class=row>{}</div><h2>The stream <small>since watching began</small></h2><div class=row>{}</div>",
        heading(visit, standing),
        availability(&minutes),
        parts::timeline(visit, source, 1),
        String::from_iter(hours.map(|hour| format!("<span>{hour}</span>"))),
        charts(&minutes, minute_of(visit.now)),
        stream_tables(visit, standing),
    );
    Ok(parts::page(visit, &format!("{} · amplay", snapshot.title()), "<a href=./>All channels</a>", &main))
}

fn heading(visit: &Visit, standing: &Standing) -> String {
    let Standing { snapshot, sample, .. } = standing;
    let fault = standing.fault().map(|fault| format!(": {}", text(&fault))).unwrap_or_default();
    let mut figures = vec![
        format!("MOS {}", figure(sample.mos, 2, "")),
        format!("viewer score {}", figure(sample.mos_viewer, 2, "")),
        figure(sample.mbps, 2, " Mbit/s"),
    ];
    figures.extend(sample.short_term_lufs.map(|lufs| format!("{lufs:.0} LUFS")));
    figures.extend(sample.qp.map(|qp| format!("quantiser {qp:.0}")));
    figures.push(
        sample.content_age_s.map_or("picture and sound not checked".to_owned(), |age_s| {
            format!("checked {} ago", span(age_s))
        }),
    );
    let listing = Vec::from_iter(
        [Some(&snapshot.summary.source), snapshot.listed.group.as_ref()]
            .into_iter()
            .flatten()
            .map(|it| text(it)),
    );
    format!(
        "<div class=\"heading {}\">{}<div><h1>{}</h1><p class=word>{}{fault}</p><p>{}</p><p class=note>{}</p></div></div>",
        parts::tone(standing),
        if snapshot.thumbnails.is_empty() { String::new() } else { parts::screen(visit, standing) },
        text(&snapshot.title()),
        standing.word(),
        figures.join(" · "),
        listing.join(" · "),
    )
}

fn availability(minutes: &[(i64, Minute)]) -> String {
    let sum =
        |pick: fn(&Minute) -> u32| f64::from(minutes.iter().map(|(_, minute)| pick(minute)).sum::<u32>());
    let on_air_s = sum(|it| it.watched_s) - sum(|it| it.off_air_s);
    if on_air_s <= 0.0 {
        return "not yet watched on the air".to_owned();
    }
    format!(
        "available for {:.2} % of the {} that it was watched on the air",
        100.0 * sum(|it| it.available_s) / on_air_s,
        span(on_air_s)
    )
}

/// The charts start with the first minute that is known, and break where one is not.
fn charts(minutes: &[(i64, Minute)], this_minute: i64) -> String {
    let first = minutes.first().map_or(this_minute, |&(number, _)| number).max(this_minute - DAY_MINUTES);
    let (unit, minutes_a_unit) =
        if this_minute - first > 180 { ("hours from now", 60.0) } else { ("minutes from now", 1.0) };
    let curve = |pick: fn(&Minute) -> Option<f64>| {
        let value = |number| {
            minutes
                .binary_search_by_key(&number, |&(number, _)| number)
                .ok()
                .and_then(|at| pick(&minutes[at].1))
        };
        Vec::from_iter(
            (first..=this_minute)
                .map(|number| ((number - this_minute) as f64 / minutes_a_unit, value(number))),
        )
    };
    let scores = [
        ("MOS", curve(|it| Some(f64::from(it.mos_x100?) / 100.0))),
        ("viewer", curve(|it| Some(f64::from(it.viewer_x100?) / 100.0))),
    ];
    let bitrate = [("mean", curve(|it| Some(f64::from(it.kbps) / 1e3)))];
    html::figure("The lowest scores of each minute", unit, [1.0, 5.0], scores.into_iter())
        + &html::figure("Bitrate, Mbit/s", unit, [0.0, 1.0], bitrate.into_iter())
}

fn stream_tables(visit: &Visit, Standing { snapshot, sample, .. }: &Standing) -> String {
    let stream = &snapshot.summary;
    let started_at = visit.now - sample.time_s;
    let happenings = tables::happenings(stream).into_iter().take(MAX_EVENTS);
    let events = tables::Table::new(
        &["Time", "Event"],
        happenings.map(|(at_s, words, _)| [frame::moment(started_at + at_s, visit.now), words]),
    );
    let others = [tables::programs, tables::sound, tables::facts, tables::pids, tables::indicators]
        .map(|make| make(stream));
    let tables = others.iter().chain([&events]).filter(|table| !table.rows.is_empty());
    tables.map(|table| format!("<div class=wide>{}</div>", html::table(table))).collect()
}
