//! What the pages show, as JSON.

use super::{Visit, link};
use crate::alarms::Record;
use crate::history::{Minute, minute_of};
use crate::output::date;
use crate::situation::Standing;
use amplay_web::Reply;
use anyhow::Result;
use serde_json::{Value, json};

const MAX_CLEARED: u32 = 1000;

fn document(visit: &Visit, fields: impl IntoIterator<Item = (&'static str, Value)>) -> Reply {
    let mut document = json!({"format": 1, "time": date(visit.now)});
    fields.into_iter().for_each(|(name, value)| document[name] = value);
    Reply::json(200, &document)
}

fn records<'a>(records: impl IntoIterator<Item = &'a Record>) -> Value {
    records.into_iter().map(Record::to_json).collect()
}

fn brief(standing: &Standing) -> Value {
    let Standing { snapshot, sample, verdict, alarms } = standing;
    json!({
        "source": snapshot.summary.source,
        "channel": snapshot.summary.channel,
        "group": snapshot.listed.group,
        "is_up": snapshot.is_up(),
        "is_off_air": snapshot.listed.is_off_air,
        "program": sample.program,
        "verdict": verdict,
        "mos": sample.mos,
        "viewer": sample.mos_viewer,
        "mbps": sample.mbps,
        "picture": snapshot.thumbnail(sample).map(|_| link("picture", "source", &snapshot.summary.source)),
        "alarms": records(alarms.iter().copied()),
    })
}

pub(super) fn channels(visit: &Visit) -> Reply {
    document(visit, [("channels", visit.chosen().iter().map(brief).collect())])
}

pub(super) fn alarms(visit: &Visit) -> Result<Reply> {
    let cleared = visit.site.archive.cleared_alarms(None, MAX_CLEARED)?;
    Ok(document(visit, [("alarms", records(visit.situation.alarms.iter().chain(&cleared)))]))
}

pub(super) fn channel(visit: &Visit, standing: &Standing) -> Result<Reply> {
    let snapshot = standing.snapshot;
    let source = &snapshot.summary.source;
    let cleared = visit.site.archive.cleared_alarms(Some([source, &snapshot.listed.input]), MAX_CLEARED)?;
    let minutes = visit.site.archive.minutes_of(source, minute_of(visit.now))?;
    let fields = [
        ("channel", brief(standing)),
        ("cleared_alarms", records(&cleared)),
        ("minutes", minutes.iter().map(minute).collect()),
        ("samples", json!(snapshot.samples)),
        ("summary", json!(snapshot.summary)),
    ];
    Ok(document(visit, fields))
}

fn minute((number, minute): &(i64, Minute)) -> Value {
    let score = |hundredths: Option<u16>| hundredths.map(|hundredths| f64::from(hundredths) / 100.0);
    let alarm = [None, Some("minor"), Some("major")][usize::from(minute.alarm.min(2))];
    json!({
        "time": date(*number as f64 * 60.0),
        "watched_s": minute.watched_s,
        "available_s": minute.available_s,
        "off_air_s": minute.off_air_s,
        "alarm": alarm,
        "verdict": minute.verdict,
        "mos": score(minute.mos_x100),
        "viewer": score(minute.viewer_x100),
        "mbps": f64::from(minute.kbps) / 1e3,
    })
}
