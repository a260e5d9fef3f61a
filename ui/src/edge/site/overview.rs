//! The pages of all channels and of one: the open alarms, and each channel's tree.

use super::super::situation::{Served, Situation, counted};
use super::tree::{self, KEY};
use crate::alarms::{Record, unix_now};
use crate::output::figure;
use crate::output::html::text;
use crate::site::frame::{self, link};
use amplay_edge::{Scope, ViewerFigures};
use amplay_web::Reply;
use std::cmp::Reverse;

const MAX_ALARMS: usize = 50;
const MAX_TREES: usize = 50;
const MAX_FOUND: usize = 200;
/// A tree shows so many branches, and so many viewers on each, beside others and on its own page.
const BRIEF: usize = 24;
const WHOLE: usize = 200;

pub fn all(situation: &Situation, words: &str) -> Reply {
    let heading = frame::open_alarms_heading(situation.alarms.len());
    let viewers = counted(situation.channels.iter().map(|served| served.watching().count()).sum(), "viewer");
    let channels = counted(situation.channels.len(), "channel");
    let mut main = format!(
        "<h1>{heading} <small>{viewers} on {channels} · <a href=channels.m3u>The players' list</a></small></h1>"
    );
    main += &alarms(&situation.alarms);
    let lower_case = words.to_lowercase();
    let is_found =
        |about: String| lower_case.split_whitespace().all(|word| about.to_lowercase().contains(word));
    if !words.is_empty() {
        main += &found_viewers(situation, is_found);
    }
    let mut chosen = Vec::from_iter(
        situation.channels.iter().filter(|it| is_found(format!("{} {}", it.title(), it.source))),
    );
    chosen.sort_by_cached_key(|served| Reverse(gravity(served)));
    for served in chosen.iter().take(MAX_TREES) {
        let address = text(&link("channel", "source", &served.source));
        main += &format!(
            "<h2><a href=\"{address}\">{}</a> {}</h2>{}",
            text(&served.title()),
            figures(served),
            tree::of(served, BRIEF)
        );
    }
    if chosen.len() > MAX_TREES {
        main += &format!(
            "<p class=note>These are the worst {MAX_TREES} of {}. Search for the others.</p>",
            chosen.len()
        );
    }
    main += KEY;
    if !situation.cleared.is_empty() {
        main += &format!("<h2>Cleared lately</h2>{}", alarms(&situation.cleared));
    }
    let search = format!(
        "<form role=search><input type=search name=q value=\"{}\" aria-label=Search placeholder=\"Viewer, address, place or channel\"></form>",
        text(words)
    );
    super::page(&heading, &search, &main)
}

pub fn one(situation: &Situation, served: &Served) -> Reply {
    let main = format!(
        "<h1>{} {}</h1>{}<h2>Where its loss lies</h2>{}{KEY}<p class=note>{} · <a href=\"{}\">Its SDP</a> gives other makers' clients port {}.</p>",
        text(&served.title()),
        figures(served),
        alarms(situation.alarms.iter().filter(|alarm| alarm.source == served.source)),
        tree::of(served, WHOLE),
        text(&served.source),
        text(&link("channel.sdp", "source", &served.source)),
        served.own_port.port(),
    );
    super::page(&served.title(), "", &main)
}

fn figures(served: &Served) -> String {
    format!(
        "<small>{} · {}</small>",
        counted(served.watching().count(), "viewer"),
        figure(Some(served.mbps), 1, " Mbit/s")
    )
}

/// A channel that is down is worst, and then the one with the most viewers behind its faults.
fn gravity(served: &Served) -> impl Ord + use<> {
    let behind = |is_own: bool| -> usize {
        served
            .faults()
            .filter(|it| (it.scope == Scope::Viewer) == is_own)
            .map(|it| it.members.len().max(1))
            .sum()
    };
    (served.obstacle().is_some(), behind(false), behind(true), served.survey.viewers.len())
}

fn alarms<'a>(records: impl IntoIterator<Item = &'a Record>) -> String {
    let rows = records.into_iter().take(MAX_ALARMS).map(|record| frame::alarm(record, unix_now(), ""));
    format!("<ul class=alarms>{}</ul>", String::from_iter(rows))
}

fn found_viewers(situation: &Situation, is_found: impl Fn(String) -> bool) -> String {
    let about = |it: &ViewerFigures| {
        format!("{} {} {}", it.name, it.address, it.place.as_deref().unwrap_or_default())
    };
    let all = situation.channels.iter().flat_map(|served| &served.survey.viewers);
    let found = Vec::from_iter(all.filter(|viewer| is_found(about(viewer))));
    format!("<h2>Viewers <small>{} found</small></h2>{}", found.len(), tree::chips(found, MAX_FOUND))
}
