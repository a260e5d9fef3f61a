//! The controller's settings. Each has a default.

use super::loss::Correction;
use super::video::{EarlyBitrate, VideoFilter, likely_format};
use amplay_core::{Concealment, VideoQuality};

/// Where a flow goes once its rate is known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Routing {
    /// Video takes the route with the best score, and leaves it when its score falls.
    #[default]
    Score,
    /// The baseline of Shimokawa et al.: each flow takes the fullest route that still has room for it.
    Throughput,
}

/// The capacity of both directions of the link at a port, or of every link.
#[derive(Clone, Debug, PartialEq)]
pub struct Capacity {
    /// A port's name, or `SWITCH:NUMBER` with the switch's name or datapath ID.
    pub port: Option<String>,
    pub mbps: f64,
}

#[derive(Clone, Debug)]
pub struct ControllerSettings {
    pub routing: Routing,
    pub correction: Correction,
    pub early_bitrate: EarlyBitrate,
    pub video: VideoFilter,
    /// In place of the guess from the bitrate, as is `fps`.
    pub size: Option<(u32, u32)>,
    pub fps: Option<f64>,
    pub concealment: Concealment,
    pub capacities: Vec<Capacity>,
    /// Ports that lead to a multicast router, named as for a capacity.
    pub routers: Vec<String>,
    /// A link that carries fewer packets a second than this is topped up with probes.
    pub probe_rate: f64,
}

impl Default for ControllerSettings {
    fn default() -> Self {
        Self {
            routing: Routing::default(),
            correction: Correction::default(),
            early_bitrate: EarlyBitrate::default(),
            video: VideoFilter::default(),
            size: None,
            fps: None,
            concealment: Concealment::default(),
            capacities: Vec::new(),
            routers: Vec::new(),
            probe_rate: 200.0,
        }
    }
}

impl ControllerSettings {
    /// Counters cannot show bursts, so each loss is taken to stand alone, which scores worst.
    pub(super) fn quality(&self, mbps: f64, loss: f64) -> VideoQuality {
        let likely = likely_format(mbps);
        let size = self.size.unwrap_or(likely.size);
        let fps = self.fps.unwrap_or(likely.fps);
        let mut quality = VideoQuality::new(mbps, size, fps);
        quality.loss_percent = 100.0 * loss;
        quality.concealment = self.concealment;
        quality
    }
}
