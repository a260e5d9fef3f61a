//! The network as the controller sees it. A figure that is not known is `None`.

use super::loss::Correction;
use super::settings::Routing;
use serde::{Deserialize, Serialize};
use std::net::Ipv4Addr;

#[derive(Clone, Debug, Default, Serialize)]
pub struct NetworkReport {
    pub format: u32,
    pub time_s: f64,
    pub routing: Routing,
    pub correction: Correction,
    pub switches: Vec<SwitchReport>,
    pub links: Vec<LinkReport>,
    pub hosts: Vec<HostReport>,
    /// Those of IPv4.
    pub flows: Vec<FlowReport>,
    /// The latest videos to have ended, as they last were.
    pub ended_flows: Vec<FlowReport>,
    pub move_count: u64,
    /// The latest, oldest first.
    pub moves: Vec<Move>,
}

#[derive(Clone, Debug, Serialize)]
pub struct SwitchReport {
    pub name: String,
    pub datapath_id: String,
    pub connected: bool,
}

/// One direction of a cable between switches.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LinkReport {
    pub from: String,
    #[serde(skip)]
    pub from_datapath: u64,
    pub from_port: u32,
    pub to: String,
    pub to_port: u32,
    pub capacity_mbps: f64,
    pub load_mbps: f64,
    pub loss_percent: Option<f64>,
    /// How many packets the loss was measured on.
    pub packets: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HostReport {
    pub mac: String,
    pub address: Option<Ipv4Addr>,
    pub switch: String,
    pub port: u32,
    pub capacity_mbps: f64,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct FlowReport {
    pub flow: String,
    pub video: bool,
    pub age_s: f64,
    pub route: String,
    /// The links of the route, each as the datapath and port that it starts at.
    #[serde(skip)]
    pub links: Vec<(u64, u32)>,
    /// 1 while loss comes from the links' counters, and 2 once it comes from the flow's own.
    pub stage: Option<u8>,
    pub g1071: Option<f64>,
    pub loss_percent: Option<f64>,
    /// With all headers.
    pub mbps: Option<f64>,
    pub video_mbps: Option<f64>,
    pub width: Option<u32>,
    pub height: Option<u32>,
    pub fps: Option<f64>,
    /// How many packets the counters may be out by.
    pub allowance_packets: Option<u64>,
    pub moves: u32,
    /// Why it is on this route.
    pub reason: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct Move {
    pub time_s: f64,
    pub flow: String,
    pub flow_age_s: f64,
    pub from: String,
    pub to: String,
    pub reason: String,
}
