//! What is known of a channel's viewers at one moment, as plain data.

use crate::Scope;
use amplay_core::ChangeMethod;
use serde::Serialize;
use std::net::IpAddr;

#[derive(Clone, Debug, Default)]
pub struct Survey {
    /// In the order in which they were first heard.
    pub viewers: Vec<ViewerFigures>,
    /// A fault comes before those that lie behind it.
    pub faults: Vec<Fault>,
    /// How many datagrams the window has.
    pub datagrams: u32,
}

/// Shares are of the window. The scores are the viewer's own, as of its last report.
#[derive(Clone, Debug, Serialize)]
pub struct ViewerFigures {
    pub id: u64,
    /// The name in its reports, or else its address.
    pub name: String,
    pub address: IpAddr,
    pub place: Option<String>,
    pub is_watching: bool,
    /// Only a viewer that reports which numbers it lost can be placed.
    pub has_runs: bool,
    /// All that it lost before repair, wherever that happened.
    pub loss_percent: Option<f64>,
    pub own_loss_percent: Option<f64>,
    pub unrepaired_percent: Option<f64>,
    /// How long it has received nothing.
    pub silent_s: Option<f64>,
    pub mos: Option<f64>,
    pub mos_viewer: Option<f64>,
    pub stalls: Option<u32>,
    pub stalled_s: Option<f64>,
    pub jitter_ms: Option<f64>,
    pub change_s: Option<f64>,
    pub change_method: Option<ChangeMethod>,
    pub report_age_s: f64,
    /// The age in seconds and the loss in percent of each report.
    #[serde(skip)]
    pub history: Box<[(f32, f32)]>,
}

#[derive(Clone, Debug)]
pub struct Fault {
    pub scope: Scope,
    /// Places among the survey's viewers, in order.
    pub members: Vec<usize>,
    /// The fault's own loss, without that of the faults above it.
    pub loss_percent: f64,
    /// How many runs of loss this rests on.
    pub events: usize,
    /// The evidence is too thin to say that the loss lies here.
    pub is_thin: bool,
    /// The named subnet that holds all members.
    pub place: Option<String>,
    /// Other viewers in that subnet do not have the fault.
    pub is_part_of_place: bool,
}
