//! Real receivers that report to a server, which repairs their loss and says where it lies.

use crate::support::*;
use amplay_core::{Datagram, Feedback, Receiver, Requests, Settings};
use amplay_edge::{Audience, Limits, Port, Scope, Server, Subnets, Survey};
use amplay_sim::Path;
use std::net::SocketAddr;

const SERVER: ([u8; 4], u16) = ([192, 0, 2, 9], 8027);
const GROUP: ([u8; 4], u16) = ([239, 1, 1, 1], 5004);
/// The usual programme is spread over so many datagrams a frame, which makes 200 a second.
const PIECES: usize = 8;

struct Viewer {
    address: SocketAddr,
    is_on_branch: bool,
    down: Path,
    up: Path,
    receiver: Receiver,
}

fn viewer(number: u8, is_on_branch: bool, line: &str, asks: bool) -> Viewer {
    let mut feedback = Feedback::new(SERVER.into(), u32::from(number) * 40);
    feedback.is_extended = true;
    feedback.name = Some(format!("v{number}").parse().unwrap());
    feedback.channel = Some(GROUP.into());
    let mut requests = Requests::to(SERVER.into(), feedback.ssrc);
    requests.channel = feedback.channel;
    let mut settings = Settings::default();
    settings.feedback = Some(feedback);
    settings.requests = asks.then_some(requests);
    let address = ([10, 0, 1 + u8::from(is_on_branch), number], 4000).into();
    let up = path(&format!("delay:20+loss:{}:{number}", if asks { 5 } else { 0 }));
    Viewer { address, is_on_branch, down: path(line), up, receiver: Receiver::new(settings) }
}

fn channel(seconds: usize) -> impl Iterator<Item = Timed> {
    let stuffing = [&[0x47, 0x1f, 0xff, 0x10][..], &[0xff; 184]].concat();
    rtp(programme(seconds).flat_map(move |(time_s, frame)| {
        let pieces = std::iter::once(frame).chain(std::iter::repeat_n(stuffing.clone(), PIECES - 1));
        pieces.enumerate().map(move |(piece, bytes)| (time_s + 0.04 * piece as f64 / PIECES as f64, bytes))
    }))
}

fn watch(seconds: usize, upstream: &str, branch: &str, viewers: &mut [Viewer]) -> Survey {
    let mut server = Server::new(Limits::default(), vec!["10.0.0.0/8".parse().unwrap()]);
    let id = server.add_channel(GROUP.into());
    let (mut audience, mut branch, mut looked_s) = (Audience::default(), path(branch), 0.0);
    for (time_s, datagram) in through(upstream, channel(seconds)) {
        let now = at(time_s);
        server.push_media(id, now, &datagram);
        branch.send(now, &datagram);
        let is_past_branch = branch.receive(now).is_some();
        for (number, viewer) in (0..).zip(viewers.iter_mut()) {
            if is_past_branch || !viewer.is_on_branch {
                viewer.down.send(now, &datagram);
            }
            while let Some((arrival, datagram)) = viewer.down.receive(now) {
                viewer.receiver.push(Datagram::new(arrival, &datagram));
            }
            while let Some(transmit) = viewer.receiver.poll_output(now) {
                assert!(transmit.payload.len() <= 1200 && transmit.destination == SERVER.into());
                viewer.up.send(now, &transmit.payload);
            }
            while let Some((_, rtcp)) = viewer.up.receive(now) {
                let report = server.hear(now, Port::Common, viewer.address, &rtcp);
                assert!(report.is_none_or(|report| audience.take(report, Some(number))));
            }
            std::iter::from_fn(|| server.poll_output())
                .for_each(|reply| viewer.down.send(now, &reply.payload));
        }
        if time_s >= looked_s + 2.0 {
            looked_s = time_s;
            audience.advance(now, &server.take_progress(id, now));
        }
    }
    audience.survey(
        at(seconds as f64),
        &Subnets::parse("10.0.2.0/24 cabinet 12\n10.0.1.0/24 cabinet 11").unwrap(),
    )
}

fn faults(survey: &Survey) -> Vec<(Scope, Vec<usize>)> {
    survey.faults.iter().filter(|it| !it.is_thin).map(|fault| (fault.scope, fault.members.clone())).collect()
}

fn street(line_of_fifth: &str) -> [Viewer; 5] {
    [0, 1, 2, 3, 4]
        .map(|number| viewer(number, number < 3, if number == 4 { line_of_fifth } else { "delay:9" }, false))
}

#[test]
fn a_branch_a_home_and_the_head_end_each_get_their_own_loss() {
    let survey = watch(30, "loss:0.5:1", "loss:1:2", &mut street("loss:2:3"));
    let expected =
        [(Scope::Upstream, vec![0, 1, 2, 3, 4]), (Scope::Shared, vec![0, 1, 2]), (Scope::Viewer, vec![4])];
    assert_eq!(faults(&survey), expected);
    for (fault, percent) in survey.faults.iter().zip([0.5, 1.0, 2.0]) {
        assert_near(fault.loss_percent, percent, percent / 3.0);
    }
    assert_eq!(
        (survey.faults[1].place.as_deref(), survey.faults[1].is_part_of_place),
        (Some("cabinet 12"), false)
    );
    let viewer = &survey.viewers[4];
    assert!(
        viewer.name == "v4" && viewer.mos < Some(3.0) && viewer.unrepaired_percent > Some(2.0),
        "{viewer:?}"
    );
}

#[test]
fn a_fault_leaves_with_the_window_and_healthy_viewers_show_none() {
    assert_eq!(
        faults(&watch(50, "clean", "blackout:5:2", &mut street("clean"))),
        [(Scope::Shared, vec![0, 1, 2])]
    );
    let survey = watch(75, "clean", "blackout:5:2", &mut street("jitter:30+reorder:2:20"));
    assert!(
        survey.faults.is_empty() && survey.viewers.iter().all(|it| it.loss_percent == Some(0.0)),
        "{survey:?}"
    );
}

#[test]
fn a_branch_that_is_dead_is_named_though_nothing_comes_to_report_on() {
    for (seconds, least_percent) in [(22, 20.0), (250, 99.0)] {
        let survey = watch(seconds, "clean", "blackout:10:1000", &mut street("clean"));
        assert_eq!(faults(&survey), [(Scope::Shared, vec![0, 1, 2])]);
        assert!(
            survey.faults[0].loss_percent > least_percent && survey.viewers[0].silent_s > Some(5.0),
            "{survey:?}"
        );
    }
}

#[test]
fn at_five_percent_nothing_is_left_unrepaired_and_the_reports_say_so() {
    let mut viewers = [viewer(0, false, "delay:20+loss:5:7", true)];
    let survey = watch(60, "clean", "clean", &mut viewers);
    assert_eq!(viewers[0].receiver.sample().unrepaired, Some(0));
    let [viewer] = &survey.viewers[..] else { panic!("{survey:?}") };
    assert_near(viewer.loss_percent, 5.0, 0.7);
    assert_eq!(viewer.unrepaired_percent, Some(0.0));
}

#[test]
fn runs_that_overfill_a_report_follow_in_the_next() {
    let mut viewers = [viewer(0, false, "loss:40:1", false)];
    let (mut sizes, receiver) = (Vec::new(), &mut viewers[0].receiver);
    let fast = channel(200).enumerate().map(|(index, (_, datagram))| (index as f64 / 4000.0, datagram));
    for (time_s, datagram) in through("loss:40:1", fast) {
        receiver.push(Datagram::new(at(time_s), &datagram));
        sizes.extend(receiver.poll_output(at(time_s)).map(|report| report.payload.len()));
    }
    assert!(sizes.len() > 5 && sizes.iter().all(|&size| size <= 1200), "{sizes:?}");
}
