//! The pieces of HTML that both pages have. All text from a list or a stream goes through `text`.

use super::{Visit, frame, link};
use crate::alarms::Record;
use crate::history::{DAY_MINUTES, Mark, minute_of};
use crate::output::html::text;
use crate::situation::Standing;
use amplay_web::Reply;

/// A picture is asked for again this often.
const PICTURE_INTERVAL_S: f64 = 4.0;

pub const TIMELINE_KEY: &str = "<p class=key><i class=Fine></i>no alarm <i class=Minor></i>minor <i class=Major></i>major \
                                <i class=OffAir></i>off air <i class=Unknown></i>not watched</p>";

pub(super) fn page(visit: &Visit, title: &str, header: &str, main: &str) -> Reply {
    frame::page(visit.now, "api/channels", title, header, main)
}

/// What a tile and a heading are coloured by. An open alarm goes before the score.
pub fn tone(standing: &Standing) -> &'static str {
    match standing.alarms.first() {
        _ if standing.snapshot.listed.is_off_air => "Unknown",
        Some(alarm)
            if alarm.severity == amplay_core::Severity::Major
                && standing.verdict.grade >= Some(amplay_core::Grade::Fair) =>
        {
            "Poor"
        }
        _ => standing.verdict.grade.map_or("Unknown", |grade| grade.word()),
    }
}

/// The picture with its sound meters. There is none where nothing is decoded.
pub(super) fn screen(visit: &Visit, Standing { snapshot, sample, .. }: &Standing) -> String {
    let address = link("picture", "source", &snapshot.summary.source);
    let picture = match snapshot.thumbnail(sample) {
        Some(_) => format!(
            "<img alt=\"\" loading=lazy src=\"{}&amp;at={:.0}\">",
            text(&address),
            visit.now / PICTURE_INTERVAL_S
        ),
        None if snapshot.is_up() && sample.picture_absent_s.is_none() && sample.left_dbfs.is_some() => {
            "sound only".to_owned()
        }
        None => "no picture".to_owned(),
    };
    let meter = |dbfs: Option<f64>| {
        let percent = dbfs
            .filter(|_| snapshot.is_up())
            .map_or(0.0, |dbfs| (100.0 + dbfs * 100.0 / 60.0).clamp(0.0, 100.0));
        format!("<i style=height:{percent:.0}%></i>")
    };
    format!(
        "<div class=screen>{picture}<span class=meters>{}{}</span></div>",
        meter(sample.left_dbfs),
        meter(sample.right_dbfs)
    )
}

/// The last day, with `minutes` to a cell.
pub(super) fn timeline(visit: &Visit, source: &str, minutes: usize) -> String {
    let marks = visit.site.archive.timeline(source, minute_of(visit.now));
    let cell = |marks: &[Mark]| marks.iter().copied().max().unwrap_or(Mark::Unknown);
    let cells = Vec::from_iter(marks.chunks(minutes).map(cell));
    let mut start = 0;
    let mut drawn = String::new();
    for run in cells.chunk_by(|a, b| a == b) {
        drawn += &format!(
            "<rect class={:?} x={} width={} height=1 />",
            run[0],
            start * minutes,
            run.len() * minutes
        );
        start += run.len();
    }
    format!(
        "<svg class=timeline role=img aria-label=\"The last 24 hours\" viewBox=\"0 0 {DAY_MINUTES} 1\" preserveAspectRatio=none>{drawn}</svg>"
    )
}

pub(super) fn alarms<'a>(visit: &Visit, records: impl IntoIterator<Item = &'a Record>) -> String {
    format!(
        "<ul class=alarms>{}</ul>",
        String::from_iter(records.into_iter().map(|record| alarm(visit, record)))
    )
}

fn alarm(visit: &Visit, record: &Record) -> String {
    let evidence = record.evidence.as_ref().and_then(|name| {
        let megabytes = visit.site.downloads.size_of(name)? as f64 / 1e6;
        Some(format!(
            " <a href=\"{}\">Capture,&nbsp;{megabytes:.1}&nbsp;MB</a>",
            text(&link("evidence", "name", name))
        ))
    });
    frame::alarm(record, visit.now, &evidence.unwrap_or_default())
}
