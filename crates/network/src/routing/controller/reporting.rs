//! Fills in the report.

use super::Controller;
use crate::routing::flow::Flow;
use crate::routing::key::FlowKey;
use crate::routing::report::{FlowReport, HostReport, LinkReport, NetworkReport, SwitchReport};
use crate::routing::topology::Port;

struct LossEstimate {
    /// See [`FlowReport::stage`].
    stage: u8,
    loss: f64,
}

impl Controller {
    pub fn report(&self) -> NetworkReport {
        let switches = self.topology.switches.iter().map(|(datapath, switch)| SwitchReport {
            name: switch.name.clone(),
            datapath_id: format!("{datapath:016x}"),
            connected: switch.is_connected,
        });
        let flows = self.flows.iter().filter(|(key, _)| key.tuple.is_some());
        let flows = flows.map(|(key, flow)| {
            if flow.is_idle {
                FlowReport { mbps: Some(0.0), ..self.describe_flow(key, flow) }
            } else {
                self.flow_report(key, flow)
            }
        });
        NetworkReport {
            format: 1,
            time_s: self.now_s,
            routing: self.settings.routing,
            correction: self.settings.correction,
            switches: switches.collect(),
            links: self.links(),
            hosts: self.hosts(),
            flows: flows.collect(),
            ended_flows: self.ended.iter().cloned().collect(),
            move_count: self.move_count,
            moves: self.moves.iter().cloned().collect(),
        }
    }

    pub fn links(&self) -> Vec<LinkReport> {
        let links = self.topology.links.iter().map(|(from, link)| LinkReport {
            from: self.topology.name(from.switch),
            from_datapath: from.switch,
            from_port: from.number,
            to: self.topology.name(link.to.switch),
            to_port: link.to.number,
            capacity_mbps: link.capacity_mbps,
            load_mbps: link.load_mbps,
            loss_percent: link.loss.and(link.meter.certain_loss()).map(|loss| 100.0 * loss),
            packets: link.meter.sent(),
        });
        links.collect()
    }

    pub fn hosts(&self) -> Vec<HostReport> {
        let hosts = self.hosts.0.iter().map(|(mac, host)| HostReport {
            mac: mac.to_string(),
            address: host.address,
            switch: self.topology.name(host.port.switch),
            port: host.port.number,
            capacity_mbps: self.topology.capacity_mbps(&[host.port], &self.settings.capacities),
        });
        hosts.collect()
    }

    /// The ports that the settings name and that no switch has.
    pub fn unknown_ports(&self) -> Vec<String> {
        let named = self.settings.capacities.iter().filter_map(|capacity| capacity.port.clone());
        named
            .chain(self.settings.routers.iter().cloned())
            .filter(|name| !self.has_port_called(name))
            .collect()
    }

    fn has_port_called(&self, name: &str) -> bool {
        self.topology.switches.iter().any(|(&datapath, switch)| {
            switch
                .ports
                .keys()
                .any(|&number| self.topology.is_called(Port { switch: datapath, number }, name))
        })
    }

    fn describe_flow(&self, key: &FlowKey, flow: &Flow) -> FlowReport {
        FlowReport {
            flow: key.to_string(),
            video: flow.framing.is_some(),
            age_s: self.now_s - flow.started_s,
            route: flow.route.describe(&self.topology),
            links: flow.route.crossings.iter().map(|it| (it.from.switch, it.from.number)).collect(),
            moves: flow.moves,
            reason: flow.reason.clone(),
            ..FlowReport::default()
        }
    }

    pub(super) fn flow_report(&self, key: &FlowKey, flow: &Flow) -> FlowReport {
        let allowance = flow.worst(|meter| Some(meter.allowance() as f64));
        let mut report = FlowReport {
            mbps: flow.rate.map(|rate| rate.mbps),
            video_mbps: flow.video_mbps(&self.settings),
            allowance_packets: allowance.map(|packets| packets as u64),
            ..self.describe_flow(key, flow)
        };
        if !flow.route.exits.is_empty()
            && let Some(mbps) = report.video_mbps
            && let Some(LossEstimate { stage, loss }) = self.estimate_loss(flow)
        {
            let quality = self.settings.quality(mbps, loss);
            let (width, height) = quality.size;
            report.stage = Some(stage);
            report.g1071 = Some(quality.score());
            report.loss_percent = Some(quality.loss_percent);
            report.width = Some(width);
            report.height = Some(height);
            report.fps = Some(quality.fps);
        }
        report
    }

    /// The links' counters stand in until the flow's own have something to say.
    fn estimate_loss(&self, flow: &Flow) -> Option<LossEstimate> {
        let is_even = |from| self.topology.links.get(from).is_some_and(|link| link.is_even);
        let are_links_even = flow.route.crossings.iter().all(|crossing| is_even(&crossing.from));
        if let Some(loss) = flow.worst(|meter| meter.loss(are_links_even)) {
            return Some(LossEstimate { stage: 2, loss });
        }
        let loss = flow.route.loss(|from| self.topology.links.get(&from)?.loss)?;
        Some(LossEstimate { stage: 1, loss })
    }
}
