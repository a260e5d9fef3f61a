//! The controller's report as Prometheus series.

use crate::routing::{FlowReport, LinkReport, NetworkReport};
use amplay_web::metrics::{Collection, Labels, Metric};

#[rustfmt::skip]
const OF_NETWORK: [Metric<NetworkReport>; 3] = [
    ("amplay_controller_hosts", "Hosts whose port is known.", |r| Some(r.hosts.len() as f64)),
    ("amplay_controller_flows", "IPv4 flows that have a route.", |r| Some(r.flows.len() as f64)),
    ("amplay_controller_moves_total", "Times that a flow changed its route.", |r| Some(r.move_count as f64)),
];

#[rustfmt::skip]
const OF_LINKS: [Metric<LinkReport>; 3] = [
    ("amplay_link_loss_ratio", "The share of packets lost in the last 30 s.", |l| Some(l.loss_percent? / 100.0)),
    ("amplay_link_load_bits_per_second", "Traffic in the last second, without probes.", |l| Some(l.load_mbps * 1e6)),
    ("amplay_link_capacity_bits_per_second", "As set, or the speed of the ports.", |l| Some(l.capacity_mbps * 1e6)),
];

#[rustfmt::skip]
const OF_VIDEOS: [Metric<FlowReport>; 4] = [
    ("amplay_flow_g1071_mos", "The G.1071 score, as estimated from counters.", |f| f.g1071),
    ("amplay_flow_loss_ratio", "The share of packets lost in the last 8 s.", |f| Some(f.loss_percent? / 100.0)),
    ("amplay_flow_bits_per_second", "The rate over the last 8 s, with headers.", |f| Some(f.mbps? * 1e6)),
    ("amplay_flow_moves_total", "Times that this flow changed its route.", |f| Some(f.moves.into())),
];

pub fn text(report: &NetworkReport) -> String {
    let no_labels = Labels::new();
    let mut all = Collection::new(&no_labels);
    all.add_all(&OF_NETWORK, &[], report);
    for switch in &report.switches {
        let help = "Whether the switch is connected to the controller.";
        all.add("amplay_switch_up", help, &[("switch", &switch.name)], Some(switch.connected.into()));
    }
    for link in &report.links {
        let from = format!("{}:{}", link.from, link.from_port);
        let to = format!("{}:{}", link.to, link.to_port);
        all.add_all(&OF_LINKS, &[("from", &from), ("to", &to)], link);
    }
    // A 5-tuple that crosses the network twice, through a router, must not give two series of one name.
    let mut videos: Vec<_> = report.flows.iter().filter(|flow| flow.video).collect();
    videos.sort_by_key(|flow| &flow.flow);
    videos.dedup_by_key(|flow| &flow.flow);
    for flow in videos {
        all.add_all(&OF_VIDEOS, &[("flow", &flow.flow)], flow);
    }
    all.to_text()
}
