//! Now and next for some channels, as a table in local time or as JSON.

use super::tables::Table;
use super::{UNKNOWN, print, print_json};
use amplay_core::{Broadcast, NowAndNext};
use anyhow::Result;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ZonedDateTime};
use serde::Serialize;
use std::time::SystemTime;

/// One long title would otherwise widen every row.
const MAX_CELL_COLUMNS: usize = 48;

#[derive(Serialize)]
pub struct Row {
    name: String,
    #[serde(flatten)]
    pub on_air: NowAndNext,
}

impl Row {
    pub fn new(name: String, on_air: NowAndNext) -> Self {
        Self { name, on_air }
    }
}

#[derive(Serialize)]
struct Document<'a> {
    format: u32,
    channels: &'a [Row],
}

/// In the table, a time has its date only if that is not the date of `at`.
pub fn print_on_air(rows: &[Row], at: SystemTime, as_json: bool) -> Result<()> {
    if as_json {
        return print_json(&Document { format: 1, channels: rows });
    }
    let at = local(at, &TimeZone::system());
    let cells = |Row { name, on_air }: &Row| {
        let [now_time, now] = describe(on_air.now.as_ref(), &at);
        let [next_time, next] = describe(on_air.next.as_ref(), &at);
        [shortened(name), now_time, now, next_time, next]
    };
    let table = Table::new(&["Channel", "Time", "Now", "Time", "Next"], rows.iter().map(cells));
    print(&format!("{}Times are local ({}).\n", table.to_text(), at.strftime("%Z")))
}

/// The times and the title.
fn describe(broadcast: Option<&Broadcast>, at: &ZonedDateTime) -> [String; 2] {
    let Some(broadcast) = broadcast else { return [String::new(), UNKNOWN.to_owned()] };
    let start = local(broadcast.start, at.time_zone());
    let start = start.strftime(if start.date() == at.date() { "%H:%M" } else { "%Y-%m-%d %H:%M" });
    let stop = broadcast.stop.map(|stop| format!("–{}", local(stop, at.time_zone()).strftime("%H:%M")));
    [format!("{start}{}", stop.unwrap_or_default()), shortened(&broadcast.title)]
}

fn local(time: SystemTime, zone: &TimeZone) -> ZonedDateTime {
    let seconds = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
    Timestamp::from_second(seconds as i64).unwrap_or(Timestamp::MAX).to_zoned_datetime(zone.clone())
}

fn shortened(text: &str) -> String {
    console::truncate_str(&amplay_source::printable(text), MAX_CELL_COLUMNS, "…").into_owned()
}
