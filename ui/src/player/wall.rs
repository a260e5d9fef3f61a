//! The other channels of a list, watched while one plays.

use super::Setup;
use crate::monitor::Monitor;
use crate::snapshot::Snapshot;
use amplay_source::Channel;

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
        follow(&mut monitor, channels, setup);
        monitor
    })
}

/// Each group that is joined takes its bitrate from the viewer's line, so groups are left out unless they are asked for.
pub fn follow(monitor: &mut Monitor, channels: &[Channel], setup: &Setup) {
    let is_wanted = |channel: &&Channel| match channel.source.udp_address() {
        Some(address) if address.joins_a_group() => setup.wall_joins_groups,
        // A player that asks for resends needs the sockets itself, and only a group's can be shared.
        Some(address) => !address.has_retransmission(),
        None => false,
    };
    let watched: Vec<_> = channels.iter().take(setup.wall_size).filter(is_wanted).cloned().collect();
    monitor.watch(&watched);
    monitor.keep_backlogs();
}

/// How many of the wall's channels would each join a group.
pub fn count_groups(channels: &[Channel], setup: &Setup) -> usize {
    let addresses = channels.iter().take(setup.wall_size).filter_map(|channel| channel.source.udp_address());
    addresses.filter(|address| address.joins_a_group()).count()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_group_is_joined_unasked() {
        let list = b"rtp://239.1.1.1:5004\nrtp://127.0.0.1:5004?backup=239.1.1.2:5004\nudp://127.0.0.1:1";
        let channels = amplay_source::Lineup::parse(list, "".as_ref()).unwrap().channels;
        let setup = Setup { has_window: true, wall_size: 256, ..Setup::default() };
        let watched: Vec<_> =
            tiles(&watch(&channels, &setup).unwrap()).into_iter().map(|tile| tile.source).collect();
        assert_eq!((watched, count_groups(&channels, &setup)), (vec!["udp://127.0.0.1:1".to_owned()], 2));
    }
}
