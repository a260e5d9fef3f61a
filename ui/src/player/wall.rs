//! The other channels of a list, watched while one plays.

use super::Setup;
use crate::monitor::Monitor;
use crate::snapshot::Snapshot;
use amplay_io::{Channel, Source};

/// A channel's worst programme, as the wall shows it.
#[derive(Clone, PartialEq)]
pub struct Tile {
    pub source: String,
    pub mos: Option<f64>,
    pub viewer_score: Option<f64>,
    pub g1071: Option<f64>,
    pub damaged_share: Option<f64>,
    pub fault: Option<String>,
    pub rank: f64,
}

/// `None` where there is no wall to show.
pub fn watch(channels: &[Channel], setup: &Setup) -> Option<Monitor> {
    (setup.has_window && channels.len() > 1 && setup.wall_size > 0).then(|| {
        let mut settings = setup.settings;
        settings.program = None;
        let mut monitor = Monitor::passive(settings, setup.interface.clone());
        // A player that asks for resends needs the sockets itself, and only a group's can be shared.
        let can_watch = |channel: &&Channel| match &channel.source {
            Source::Udp(address) => !address.has_retransmission() || address.socket.ip().is_multicast(),
            _ => true,
        };
        monitor.watch(&channels.iter().take(setup.wall_size).filter(can_watch).cloned().collect::<Vec<_>>());
        monitor.keep_backlogs();
        monitor
    })
}

pub fn tiles(monitor: &Monitor) -> Vec<Tile> {
    let tile = |snapshot: Snapshot| {
        let worst = snapshot.samples.iter().min_by(|a, b| snapshot.rank(a).total_cmp(&snapshot.rank(b)))?;
        Some(Tile {
            source: snapshot.summary.source.clone(),
            mos: worst.mos,
            viewer_score: worst.mos_viewer,
            g1071: worst.g1071,
            damaged_share: worst.damaged_share,
            fault: snapshot.main_fault(worst),
            rank: snapshot.rank(worst),
        })
    };
    monitor.snapshots().into_iter().filter_map(tile).collect()
}
