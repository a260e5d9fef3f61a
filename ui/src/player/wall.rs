//! The other channels of a list, watched while one plays.

use super::Setup;
use crate::monitor::Monitor;
use crate::snapshot::Snapshot;
use amplay_content::Thumbnail;
use amplay_core::{Sample, Verdict};
use amplay_source::{Channel, Source};
use std::sync::Arc;

/// A channel's worst programme, as the wall shows it.
#[derive(Clone, PartialEq)]
pub struct Tile {
    pub source: String,
    /// Tells the channel from others whose addresses differ only in their secrets. It is never shown.
    pub identity: String,
    pub verdict: Verdict,
    pub sample: Sample,
    pub thumbnail: Option<Arc<Thumbnail>>,
}

/// `None` where there is no wall to show.
pub fn watch(channels: &[Channel], setup: &Setup) -> Option<Monitor> {
    (setup.has_window && channels.len() > 1 && setup.wall_size > 0).then(|| {
        let mut settings = setup.settings;
        settings.program = None;
        let mut monitor = Monitor::passive(settings, setup.interface.clone()).decoding(setup.wall_cores);
        follow(&mut monitor, channels, setup);
        monitor
    })
}

/// Watches the channels that cost the viewer nothing, and the others only if they are asked for.
pub fn follow(monitor: &mut Monitor, channels: &[Channel], setup: &Setup) {
    let is_wanted = |channel: &&Channel| match &channel.source {
        source if is_costly(source) => setup.wall_watches_all,
        // A player that asks for resends needs the sockets itself, and only a group's can be shared.
        Source::Udp(address) => !address.has_retransmission(),
        _ => false,
    };
    let watched: Vec<_> = channels.iter().take(setup.wall_size).filter(is_wanted).cloned().collect();
    monitor.watch(&watched);
    monitor.keep_backlogs();
}

/// A group or a connection takes its bitrate from the viewer's line, and some accounts allow only one connection.
fn is_costly(source: &Source) -> bool {
    match source {
        Source::Udp(address) => address.joins_a_group(),
        Source::File(_) => false,
        _ => true,
    }
}

pub fn count_costly(channels: &[Channel], setup: &Setup) -> usize {
    channels.iter().take(setup.wall_size).filter(|channel| is_costly(&channel.source)).count()
}

pub fn tiles(monitor: &Monitor) -> Vec<Tile> {
    let tile = |snapshot: Snapshot| {
        let (sample, verdict) = snapshot.worst()?;
        // A wall of silent channels must not be redrawn for the time of day alone.
        let mut timeless = sample.clone();
        timeless.time = None;
        Some(Tile {
            source: snapshot.summary.source.clone(),
            identity: monitor.identity_of(&snapshot.summary.source)?.to_owned(),
            verdict,
            sample: timeless,
            thumbnail: snapshot.thumbnail(sample).cloned(),
        })
    };
    monitor.snapshots().into_iter().filter_map(tile).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_group_is_joined_and_no_server_is_asked_unasked() {
        let list = b"rtp://239.1.1.1:5004\nrtp://127.0.0.1:5004?backup=239.1.1.2:5004\nudp://127.0.0.1:1\nhttp://127.0.0.1:1/";
        let channels = amplay_source::Lineup::parse(list, "".as_ref()).unwrap().channels;
        let setup = Setup { has_window: true, wall_size: 256, ..Setup::default() };
        let watched: Vec<_> =
            tiles(&watch(&channels, &setup).unwrap()).into_iter().map(|tile| tile.source).collect();
        assert_eq!((watched, count_costly(&channels, &setup)), (vec!["udp://127.0.0.1:1".to_owned()], 3));
    }
}
