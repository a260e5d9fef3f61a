//! The alarms of a summary.

use super::Table;
use crate::output::{count, date, figure, fine_clock};
use amplay_core::{Alarm, StreamSummary, Summary};
use std::time::UNIX_EPOCH;

const HEADER: [&str; 6] = ["Alarm", "Severity", "From", "For", "Where", "What"];

fn row(alarm: &Alarm) -> [String; HEADER.len()] {
    let began_at = alarm.began_at.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    let program = alarm.program.map(|number| format!("Programme {number}: ")).unwrap_or_default();
    [
        alarm.kind.name().to_owned(),
        alarm.severity.name().to_owned(),
        began_at.map_or_else(|| fine_clock(alarm.start_s), |since_epoch| date(since_epoch.as_secs_f64())),
        figure(Some(alarm.duration_s), 1, if alarm.is_open { " s, open" } else { " s" }),
        count(alarm.origin.map(|origin| origin.name())),
        program + &alarm.message,
    ]
}

pub fn alarms(stream: &StreamSummary) -> Table {
    Table::new(&HEADER, stream.alarms.iter().map(row))
}

pub fn all_alarms(summary: &Summary) -> Table {
    let rows = summary.streams.iter().flat_map(|stream| {
        let name = stream.channel.as_ref().unwrap_or(&stream.source);
        stream.alarms.iter().map(move |alarm| [name.clone()].into_iter().chain(row(alarm)))
    });
    Table::new(&[&["Stream"], &HEADER[..]].concat(), rows)
}
