//! The page of one viewer: is it the home or the network?

use super::super::situation::{Served, Situation, loss_text};
use super::tree::tone;
use crate::output::html::{self, text};
use crate::output::tables::Table;
use crate::output::{count, figure};
use crate::site::frame::link;
use amplay_edge::{Fault, Scope, ViewerFigures};
use amplay_web::Reply;

pub fn page(situation: &Situation, id: &str) -> Reply {
    let found = situation.channels.iter().find_map(|served| {
        Some((
            served,
            served.survey.viewers.binary_search_by_key(&id.parse().ok()?, |viewer| viewer.id).ok()?,
        ))
    });
    let Some((served, place)) = found else {
        return super::page(
            "No such viewer",
            "",
            "<h1>No such viewer</h1><p>It has not reported in the last minute.</p>",
        );
    };
    let viewer = &served.survey.viewers[place];
    let faults = Vec::from_iter(
        served.survey.faults.iter().filter(|fault| fault.members.binary_search(&place).is_ok()),
    );
    let explain = |fault: &&Fault| format!("<p>{}</p>", text(&served.explain(fault)));
    let history =
        viewer.history.iter().map(|&(age_s, loss)| (-f64::from(age_s), Some(loss.into()))).collect();
    let main = format!(
        "<div class=\"heading {}\"><div><h1>{} <small>watches <a href=\"{}\">{}</a></small></h1><p class=word>{}</p>{}</div></div>\
         <h2>The last minute</h2><div class=row><div class=wide>{}</div>{}</div>",
        tone(viewer.loss_percent),
        text(&viewer.name),
        text(&link("channel", "source", &served.source)),
        text(&served.title()),
        verdict(served, viewer, &faults),
        String::from_iter(faults.iter().map(explain)),
        html::table(&figures(viewer)),
        html::figure(
            "Loss in each report, %",
            "seconds before now",
            [0.0, 1.0],
            [("before repair", history)].into_iter()
        ),
    );
    super::page(&viewer.name, "", &main)
}

/// The fault that costs the viewer most decides.
fn verdict(served: &Served, viewer: &ViewerFigures, faults: &[&Fault]) -> &'static str {
    let worst = faults.iter().max_by(|a, b| a.loss_percent.total_cmp(&b.loss_percent));
    let has_company = served.survey.viewers.iter().any(|other| other.has_runs && other.id != viewer.id);
    match worst {
        _ if served.obstacle().is_some() => "The channel does not reach the edge server either.",
        _ if viewer.loss_percent.is_none() => "Its loss is not known yet.",
        _ if viewer.loss_percent == Some(0.0) => "It loses nothing.",
        _ if !viewer.has_runs => "It reports only how much it loses, so where cannot be said.",
        None | Some(Fault { is_thin: true, .. }) => {
            "There is too little evidence to say where its loss lies."
        }
        Some(Fault { scope: Scope::Upstream, .. }) => "Its loss lies mainly before the edge server.",
        Some(Fault { scope: Scope::Shared, .. }) => "Its loss lies mainly in the network.",
        Some(_) if has_company => {
            "Its loss lies mainly in the home, or on a line that no other viewer of this channel shares."
        }
        Some(_) => "Its loss lies after the edge server.",
    }
}

fn figures(viewer: &ViewerFigures) -> Table {
    let place = viewer.place.as_ref().map(|place| format!(", in {place}")).unwrap_or_default();
    let method = viewer.change_method.map(|method| format!(", by {}", method.name())).unwrap_or_default();
    let absence = if viewer.is_watching { "" } else { "; it has left" };
    let mut rows = vec![
        ("Address", format!("{}{place}", viewer.address)),
        ("Loss before repair", loss_text(viewer.loss_percent)),
        ("Its own part of that", loss_text(viewer.own_loss_percent)),
        ("Loss after repair", loss_text(viewer.unrepaired_percent)),
        ("MOS", figure(viewer.mos, 2, "")),
        ("Viewer score", figure(viewer.mos_viewer, 2, "")),
        (
            "Stalls on this channel",
            format!("{}, for {}", count(viewer.stalls), figure(viewer.stalled_s, 1, " s")),
        ),
        ("Jitter", figure(viewer.jitter_ms, 1, " ms")),
        ("Channel change", figure(viewer.change_s, 2, " s") + &method),
        ("Last report", format!("{:.0} s ago{absence}", viewer.report_age_s)),
    ];
    rows.extend(viewer.silent_s.map(|silent_s| ("Nothing has come for", format!("{silent_s:.0} s"))));
    Table::new(&[], rows.into_iter().map(|(label, value)| [label.to_owned(), value]))
}
