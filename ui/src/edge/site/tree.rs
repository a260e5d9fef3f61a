//! A channel's viewers as a tree. Only a link that loses shows as a branch, as no other leaves a trace.

use super::super::situation::{Served, counted, loss_text};
use crate::output::html::text;
use amplay_edge::{Fault, Scope, ViewerFigures};

pub const KEY: &str = "<p class=key>Own loss in the last minute, before repair: <span class=\"word Good\">under 0.02 %</span> \
    <span class=\"word Fair\">under 0.1 %</span> <span class=\"word Poor\">under 1 %</span> <span class=\"word Bad\">more</span> \
    <span class=\"word Unknown\">not known</span>. A link shows as a branch only while it loses.</p>";

/// The server, or a link that several viewers share.
#[derive(Default)]
struct Node<'a> {
    fault: Option<&'a Fault>,
    /// Places among the nodes.
    branches: Vec<usize>,
    viewers: Vec<&'a ViewerFigures>,
}

pub fn tone(loss_percent: Option<f64>) -> &'static str {
    match loss_percent {
        None => "Unknown",
        Some(..0.02) => "Good",
        Some(..0.1) => "Fair",
        Some(..1.0) => "Poor",
        Some(_) => "Bad",
    }
}

/// No node shows more than `limit` branches or viewers.
pub fn of(served: &Served, limit: usize) -> String {
    let viewers = &served.survey.viewers;
    let mut nodes = vec![Node::default()];
    let mut node_of = vec![0; viewers.len()];
    for fault in served.faults().filter(|fault| fault.scope == Scope::Shared) {
        let (parent, place) = (node_of[fault.members[0]], nodes.len());
        nodes[parent].branches.push(place);
        nodes.push(Node { fault: Some(fault), ..Node::default() });
        fault.members.iter().for_each(|&member| node_of[member] = place);
    }
    viewers.iter().zip(node_of).for_each(|(viewer, node)| nodes[node].viewers.push(viewer));
    let upstream = served.faults().find(|fault| fault.scope == Scope::Upstream);
    let (tone, words) = match (served.obstacle(), upstream) {
        (Some(obstacle), _) => ("Bad", obstacle),
        (None, Some(fault)) => (tone(Some(fault.loss_percent)), served.explain(fault)),
        (None, None) if served.survey.datagrams == 0 => ("Unknown", "Nothing has come yet.".to_owned()),
        (None, None) => ("Good", "Nothing is lost before it.".to_owned()),
    };
    let below = match viewers.is_empty() {
        true => "<ul><li class=Unknown><span class=note>No viewer has reported.</span></li></ul>".to_owned(),
        false => children(served, &nodes, 0, limit),
    };
    format!(
        "<ul class=tree><li class={tone}><b>Edge server</b> <span class=word>{}</span>{below}</li></ul>",
        text(&words)
    )
}

fn children(served: &Served, nodes: &[Node], place: usize, limit: usize) -> String {
    let Node { branches, viewers, .. } = &nodes[place];
    let branch = |&branch: &usize| {
        let fault = nodes[branch].fault?;
        Some(format!(
            "<li class={}><b>{}</b> <span class=word>loses {}</span><small>{}, {} lost together</small>{}</li>",
            tone(Some(fault.loss_percent)),
            text(&served.place(fault)),
            loss_text(Some(fault.loss_percent)),
            counted(fault.members.len(), "viewer"),
            counted(fault.events, "run"),
            children(served, nodes, branch, limit),
        ))
    };
    let mut rows = String::from_iter(branches.iter().take(limit).filter_map(branch));
    if branches.len() > limit {
        rows += &format!(
            "<li class=Unknown><span class=note>and {} smaller branches</span></li>",
            branches.len() - limit
        );
    }
    if !viewers.is_empty() {
        rows += &format!("<li class=Good>{}</li>", chips(viewers.clone(), limit));
    }
    format!("<ul>{rows}</ul>")
}

/// A link to each viewer's page, the worst first.
pub fn chips(mut viewers: Vec<&ViewerFigures>, limit: usize) -> String {
    let own_loss = |viewer: &ViewerFigures| viewer.own_loss_percent.unwrap_or(0.0);
    viewers.sort_by(|a, b| own_loss(b).total_cmp(&own_loss(a)).then_with(|| a.name.cmp(&b.name)));
    let chip = |viewer: &&ViewerFigures| {
        let remark = match (viewer.own_loss_percent, viewer.loss_percent) {
            _ if viewer.silent_s.is_some() && viewer.is_watching => "gets nothing".to_owned(),
            (Some(0.0), _) => String::new(),
            (Some(own), _) => loss_text(Some(own)),
            (None, Some(all)) => format!("{} somewhere", loss_text(Some(all))),
            (None, None) => "not known".to_owned(),
        };
        let absence = if viewer.is_watching { "" } else { " <span class=note>has left</span>" };
        let tone = tone(viewer.own_loss_percent);
        format!(
            "<a class={tone} href=\"viewer?id={}\">{} <span class=word>{remark}</span>{absence}</a>",
            viewer.id,
            text(&viewer.name)
        )
    };
    let more = viewers.len().checked_sub(limit).filter(|&more| more > 0);
    let more = more
        .map(|more| format!("<span class=note>and {more} more, with no more loss</span>"))
        .unwrap_or_default();
    format!("<div class=chips>{}{more}</div>", String::from_iter(viewers.iter().take(limit).map(chip)))
}
