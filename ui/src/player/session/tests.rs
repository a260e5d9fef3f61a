//! A session with real sockets and pipelines, whose window is the test.

#[path = "../../../../tests/support/ports.rs"]
mod ports;

mod transport;

use super::*;
use crate::player::pipeline::Happening;
use crate::player::{Allowance, Change};
use amplay_core::{ChangeMethod, Policy};
use amplay_source::{InputFile, Lineup};
use std::net::UdpSocket;
use std::path::Path;

const CLIP: &[u8] = include_bytes!("../../../../assets/demo.ts");
/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

struct Bench {
    session: Session,
    window: Remote,
    channels: Vec<Channel>,
    senders: Stop,
}

impl Bench {
    /// Sends the clip as one channel for each scheme, and starts on the first.
    fn start(schemes: &[&str], setup: Setup) -> Self {
        let list: String =
            schemes.iter().map(|scheme| format!("{scheme}://127.0.0.1:{}\n", ports::free_port())).collect();
        let channels = Lineup::parse(list.as_bytes(), "".as_ref()).unwrap().channels;
        let setup = Setup { has_window: true, is_silent: true, ..setup };
        let mut session =
            Session::start(setup, channels.first().cloned(), &channels, Stop::default()).unwrap();
        let senders = Stop::default().or_after(Some(PATIENCE));
        for channel in &channels {
            let address = channel.source.udp_address().unwrap();
            let sender = amplay_sim::Sender::open(address, Default::default(), senders.clone()).unwrap();
            std::thread::spawn(move || sender.run(|| InputFile::new(CLIP), true, |_| None).is_ok());
        }
        Self { window: session.remote().unwrap(), session, channels, senders }
    }

    fn command(&self, command: Command) {
        self.window.commands.send(command).unwrap();
    }

    /// Runs the session until `find` finds something in an update.
    #[track_caller]
    fn await_update<T>(&mut self, mut find: impl FnMut(Update) -> Option<T>) -> T {
        let mut telemetry = Telemetry::start(None, None, None, Default::default()).unwrap();
        let start = Instant::now();
        loop {
            if let Some(found) = self.window.updates.try_iter().find_map(&mut find) {
                return found;
            }
            assert!(start.elapsed() < PATIENCE, "the update never came");
            self.session.take_turn(&mut telemetry);
        }
    }

    /// Waits until a channel plays and has a picture on the screen, and gives its summary so far.
    #[track_caller]
    fn await_playing(&mut self, index: usize) -> StreamSummary {
        let (source, screen) = (self.channels[index].source.to_string(), self.window.screen.clone());
        self.await_update(|update| match update {
            Update::Report(report, _) if report.sample.is_playing_video() => {
                report.summary.filter(|summary| summary.source == source && screen.take_picture().is_some())
            }
            _ => None,
        })
    }

    fn finish(self) -> Vec<StreamSummary> {
        let (summary, outcome) = self.session.finish();
        self.senders.request();
        outcome.unwrap();
        summary.streams
    }
}

fn with_neighbours(count: usize, line_mbps: Option<f64>) -> Setup {
    Setup { neighbours: Allowance { count, takes_any_source: true, line_mbps }, ..Setup::default() }
}

/// Whether each channel of the list is being received, as its port shows.
fn received(bench: &Bench) -> Vec<bool> {
    let table = std::fs::read_to_string("/proc/net/udp").unwrap();
    let is_bound = |channel: &Channel| {
        let local = format!("0100007F:{:04X}", channel.source.destination().port());
        table.lines().any(|line| line.split_whitespace().nth(1) == Some(&local))
    };
    bench.channels.iter().map(is_bound).collect()
}

#[test]
fn neighbours_follow_the_viewer_and_give_a_start_without_a_seam_in_the_same_pipeline() {
    let mut bench = Bench::start(&["rtp"; 5], with_neighbours(2, None));
    (0..3).for_each(|_| _ = bench.await_playing(0));
    assert_eq!(received(&bench), [true, true, false, false, true]);
    let element = bench.session.viewing.as_ref().unwrap().pipeline.element.clone();
    for index in [1, 0] {
        bench.command(Command::Tune(bench.channels[index].clone().into()));
        (0..2).for_each(|_| _ = bench.await_playing(index));
    }
    bench.command(Command::PointAt(Some(3)));
    (0..2).for_each(|_| _ = bench.await_playing(0));
    assert_eq!(received(&bench), [true, false, false, true, true]);
    assert_eq!(bench.session.viewing.as_ref().unwrap().pipeline.element, element);

    let streams = bench.finish();
    let methods = Vec::from_iter(streams.iter().map(|stream| stream.change.unwrap().method));
    assert_eq!(methods, [ChangeMethod::Join, ChangeMethod::Neighbour, ChangeMethod::Neighbour]);
    assert!(streams.iter().all(|it| (it.datagrams.lost, it.datagrams.duplicate) == (Some(0), Some(0))));
}

#[test]
fn neighbours_are_only_of_multicast_unless_asked_for_and_keep_within_the_line() {
    let by_default = Setup { neighbours: Allowance { count: 2, ..Allowance::default() }, ..Setup::default() };
    // The clip has about 0.63 Mbit/s.
    for (setup, expected) in
        [(by_default, [true, false, false]), (with_neighbours(2, Some(1.6)), [true, true, false])]
    {
        let mut bench = Bench::start(&["rtp"; 3], setup);
        (0..4).for_each(|_| _ = bench.await_playing(0));
        assert_eq!(received(&bench), expected);
        bench.finish();
    }
}

#[test]
fn a_loss_on_the_watched_channel_ends_the_neighbours_and_the_next_change_has_none() {
    let mut bench = Bench::start(&["rtp"; 3], with_neighbours(2, None));
    bench.await_playing(0);
    let mut report = bench.session.viewing.as_ref().unwrap().pipeline.reports.recv().unwrap();
    report.sample.lost = Some(1);
    bench.session.take_report(report, &mut Telemetry::start(None, None, None, Default::default()).unwrap());
    bench.await_update(|update| {
        matches!(update, Update::Notice(text) if text.contains("left out for 10 min")).then_some(())
    });
    bench.command(Command::Tune(bench.channels[1].clone().into()));
    bench.await_playing(1);
    assert_eq!(received(&bench), [false, true, false]);
    assert_eq!(bench.finish()[1].change.unwrap().method, ChangeMethod::Join);
}

fn packets_in(recording: &Path) -> u64 {
    std::fs::metadata(recording).unwrap().len() / 188
}

#[test]
fn a_channel_change_frees_the_port_and_ends_the_recording_and_says_so() {
    let folder = tempfile::tempdir().unwrap();
    let recording = folder.path().join("a.ts");
    let mut bench =
        Bench::start(&["udp", "rtp"], Setup { record: Some(recording.clone()), ..Setup::default() });
    bench.await_playing(0);
    bench.command(Command::Tune(bench.channels[1].clone().into()));
    bench.await_update(|update| {
        matches!(update, Update::Notice(text) if text == RECORDING_ENDS).then_some(())
    });
    bench.await_playing(1);
    UdpSocket::bind(bench.channels[0].source.destination()).unwrap();

    let listed: Vec<_> = bench.channels.iter().map(|channel| channel.source.to_string()).collect();
    let streams = bench.finish();
    assert_eq!(Vec::from_iter(streams.iter().map(|stream| stream.source.clone())), listed);
    assert_eq!(packets_in(&recording), streams[0].ts.packets);
}

#[test]
fn repair_follows_the_channel_even_if_a_key_comes_just_after_the_change() {
    let mut bench = Bench::start(&["rtp", "rist"], Setup::default());
    bench.await_playing(0);
    for (index, policy, has_resends) in [(1, Policy::Amp, true), (0, Policy::Auto, false)] {
        bench.command(Command::Tune(bench.channels[index].clone().into()));
        bench.command(Command::Configure(Change::Policy(policy)));
        bench.await_playing(index);
        let element = &bench.session.viewing.as_ref().unwrap().pipeline.element;
        element.configure(|settings| {
            assert_eq!((settings.playout.policy, settings.requests.is_some()), (policy, has_resends))
        });
    }
    assert_eq!(bench.finish().len(), 3);
}

#[test]
fn the_wall_hands_a_channel_over_with_its_backlog_and_without_a_seam() {
    let mut bench = Bench::start(&["rtp", "rtp"], Setup { wall_size: 2, ..Setup::default() });
    // The wall is shown once a second, so the backlog then holds over two seconds.
    for _ in 0..3 {
        bench.await_update(|update| {
            matches!(update, Update::Wall(tiles) if tiles.iter().filter(|tile| tile.sample.mos.is_some()).count() == 2)
                .then_some(())
        });
    }
    let tuned = Instant::now();
    bench.command(Command::Tune(bench.channels[1].clone().into()));
    let at_first = bench.await_playing(1);
    assert!(at_first.duration_s > tuned.elapsed().as_secs_f64() + 1.0, "{at_first:?}");
    bench.await_playing(1);

    let datagrams = bench.finish().remove(1).datagrams;
    assert!(datagrams.received > at_first.datagrams.received);
    assert_eq!((datagrams.lost, datagrams.duplicate), (Some(0), Some(0)));
}

#[test]
fn a_recording_goes_on_when_the_sound_device_fails() {
    let folder = tempfile::tempdir().unwrap();
    let recording = folder.path().join("a.ts");
    let mut bench = Bench::start(&["rtp"], Setup { record: Some(recording.clone()), ..Setup::default() });
    bench.await_playing(0);
    bench.session.take_happening(Happening::SoundFailed);
    bench.await_update(|update| {
        matches!(update, Update::Notice(text) if text.contains("silently")).then_some(())
    });
    bench.await_playing(0);
    let streams = bench.finish();
    assert_eq!(streams.len(), 2);
    assert!(packets_in(&recording) >= streams.iter().map(|stream| stream.ts.packets).sum::<u64>());
}
