//! The controller's report as tables.

use crate::output::tables::Table;
use crate::output::{clock, count, figure};
use amplay_network::routing::{FlowReport, Move, NetworkReport};

/// Videos come first, the worst at the top, and then the other flows, the fastest at the top.
pub fn ranked<'a>(flows: impl IntoIterator<Item = &'a FlowReport>) -> Vec<&'a FlowReport> {
    let rank =
        |flow: &FlowReport| if flow.video { flow.g1071.unwrap_or(5.0) } else { -flow.mbps.unwrap_or(0.0) };
    let mut flows: Vec<_> = flows.into_iter().collect();
    flows.sort_by(|a, b| b.video.cmp(&a.video).then(rank(a).total_cmp(&rank(b))));
    flows
}

pub fn flows(flows: &[&FlowReport]) -> Table {
    let rows = flows.iter().map(|flow| {
        [
            figure(flow.g1071, 2, ""),
            flow.flow.clone(),
            figure(flow.mbps, 2, ""),
            figure(flow.loss_percent, 2, " %"),
            count(flow.stage),
            flow.route.clone(),
            flow.reason.clone(),
        ]
    });
    Table::new(&["G.1071", "Flow", "Mbit/s", "Loss", "Stage", "Route", "Why"], rows)
}

pub fn headline(report: &NetworkReport) -> String {
    format!(
        "Switches: {}   Links: {}   Hosts: {}   Flows: {}   Videos: {}   Moves: {}",
        report.switches.iter().filter(|switch| switch.connected).count(),
        report.links.len().div_ceil(2),
        report.hosts.len(),
        report.flows.len(),
        report.flows.iter().filter(|flow| flow.video).count(),
        report.move_count
    )
}

pub fn live(report: &NetworkReport, max_rows: usize) -> String {
    let mut shown = ranked(&report.flows);
    shown.truncate(max_rows);
    format!("{}\n{}", headline(report), flows(&shown).to_text())
}

pub fn describe(change: &Move) -> String {
    format!(
        "{} {} moves from {} to {}: {}.",
        clock(change.time_s),
        change.flow,
        change.from,
        change.to,
        change.reason
    )
}

pub fn summary(report: &NetworkReport) -> String {
    let links = report.links.iter().map(|link| {
        [
            format!("{}:{} > {}:{}", link.from, link.from_port, link.to, link.to_port),
            figure(link.loss_percent, 2, " %"),
            link.packets.to_string(),
            format!("{:.2}", link.load_mbps),
            link.capacity_mbps.to_string(),
        ]
    });
    let links = Table::new(&["Link", "Loss", "Of packets", "Mbit/s", "Capacity"], links);
    let moves =
        report.moves.iter().map(|it| [clock(it.time_s), it.flow.clone(), it.to.clone(), it.reason.clone()]);
    let moves = Table::new(&["Time", "Flow", "Moved to", "Why"], moves);
    let flows = flows(&ranked(report.flows.iter().chain(&report.ended_flows)));
    format!("{}\n\n{}", headline(report), [links, flows, moves].map(|table| table.to_text()).concat())
}
