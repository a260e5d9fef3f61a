//! The page at `/`: the open alarms, and a mosaic of the channels with the worst first.

use super::parts::{self, TIMELINE_KEY};
use super::{Visit, frame, link};
use crate::output::figure;
use crate::output::html::text;
use crate::situation::Standing;
use amplay_web::Reply;
use anyhow::Result;
use std::collections::{BTreeSet, HashSet};

const MAX_TILES: usize = 1000;
const MAX_OPEN_ALARMS: usize = 12;
const MAX_CLEARED_ALARMS: u32 = 20;
const MINUTES_A_CELL: usize = 10;

pub(super) fn page(visit: &Visit) -> Result<Reply> {
    let situation = visit.situation;
    let chosen = visit.chosen();
    let up = situation.snapshots.iter().filter(|snapshot| snapshot.is_up()).count();
    let heading = frame::open_alarms_heading(situation.alarms.len());
    let mut main =
        format!("<h1>{heading} <small>{up} of {} channels are up</small></h1>", situation.snapshots.len());
    main += &open_alarms(visit, &chosen);

    let has_pictures = situation.snapshots.iter().any(|snapshot| !snapshot.thumbnails.is_empty());
    let tiles =
        String::from_iter(chosen.iter().take(MAX_TILES).map(|standing| tile(visit, standing, has_pictures)));
    let note = match chosen.len() {
        0 => "no channel matches".to_owned(),
        count if count > MAX_TILES => format!("the worst {MAX_TILES} of {count}; search for the others"),
        count => format!("{count}, the worst first, each with its last 24 hours"),
    };
    main += &format!("<h2>Channels <small>{note}</small></h2>{TIMELINE_KEY}<div class=mosaic>{tiles}</div>");

    let cleared = visit.site.archive.cleared_alarms(None, MAX_CLEARED_ALARMS)?;
    if !cleared.is_empty() {
        main += &format!("<h2>Cleared lately</h2>{}", parts::alarms(visit, &cleared));
    }
    Ok(parts::page(visit, &format!("{heading} · amplay"), &search_form(visit), &main))
}

/// A search narrows the alarms too.
fn open_alarms(visit: &Visit, chosen: &[Standing]) -> String {
    let is_narrowed = chosen.len() < visit.situation.snapshots.len();
    let of_chosen: HashSet<_> =
        chosen.iter().flat_map(|standing| &standing.alarms).map(|alarm| alarm.id).collect();
    let shown = Vec::from_iter(
        visit.situation.alarms.iter().filter(|alarm| !is_narrowed || of_chosen.contains(&alarm.id)),
    );
    let (first, rest) = shown.split_at(shown.len().min(MAX_OPEN_ALARMS));
    let more = match rest.len() {
        0 => String::new(),
        count => format!(
            "<details><summary>{count} more</summary>{}</details>",
            parts::alarms(visit, rest.iter().take(MAX_TILES).copied())
        ),
    };
    format!("<section>{}{more}</section>", parts::alarms(visit, first.iter().copied()))
}

fn search_form(visit: &Visit) -> String {
    let groups =
        BTreeSet::from_iter(visit.situation.snapshots.iter().filter_map(|it| it.listed.group.as_deref()));
    let option = |group: &&str| {
        let selected = if *group == visit.parameter("group") { " selected" } else { "" };
        format!("<option value=\"{0}\"{selected}>{0}</option>", text(group))
    };
    let select = match groups.is_empty() {
        true => String::new(),
        false => format!(
            "<select name=group aria-label=Group><option value=\"\">All groups</option>{}</select>",
            String::from_iter(groups.iter().map(option))
        ),
    };
    let words = text(visit.parameter("q"));
    format!(
        "<form role=search><input type=search name=q value=\"{words}\" aria-label=Search placeholder=\"Name, address or fault\">{select}</form>"
    )
}

fn tile(visit: &Visit, standing: &Standing, has_pictures: bool) -> String {
    let Standing { snapshot, sample, alarms, .. } = standing;
    let since = alarms
        .first()
        .map(|alarm| format!(", since {}", frame::moment(alarm.began_at, visit.now)))
        .unwrap_or_default();
    let figures = || format!("MOS {} · {}", figure(sample.mos, 1, ""), figure(sample.mbps, 1, " Mbit/s"));
    format!(
        "<a class=\"tile {}\" href=\"{}\">{}<b>{}</b><span class=word>{}</span><span class=detail>{}</span>{}</a>",
        parts::tone(standing),
        text(&link("channel", "source", &snapshot.summary.source)),
        if has_pictures { parts::screen(visit, standing) } else { String::new() },
        text(&snapshot.title()),
        standing.word(),
        text(&standing.fault().map_or_else(figures, |fault| fault + &since)),
        parts::timeline(visit, &snapshot.summary.source, MINUTES_A_CELL),
    )
}
