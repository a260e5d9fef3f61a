//! Estimates, and the choice of routes.

use crate::fabric::*;
use amplay_core::VideoQuality;
use amplay_network::routing::{Capacity, ControllerSettings, EarlyBitrate, Routing, VideoFilter};
use std::time::Duration;

/// All other links have 100 Mbit/s.
fn with_short_link_of(mbps: f64) -> ControllerSettings {
    ControllerSettings {
        capacities: vec![Capacity { port: Some("s0:1".into()), mbps }],
        ..Default::default()
    }
}

#[test]
fn a_video_starts_on_the_widest_route_and_leaves_it_for_the_clean_one() {
    let mut fabric = Fabric::triangle(0.01, with_short_link_of(200.0));
    fabric.video(5004, 3.0);
    fabric.run(0.8);
    assert_eq!((fabric.flow(5004).route.as_str(), fabric.flow(5004).g1071), (SHORT, None));
    fabric.run(2.2);
    assert_eq!(fabric.flow(5004).route, LONG);
    assert_eq!(fabric.lost_in(60.0, 5004), 0);
    assert_eq!((fabric.flow(5004).moves, fabric.entries_for(5004)), (1, vec![1, 1, 1]));
}

#[test]
fn the_first_estimate_comes_after_a_second_from_table_4_or_equation_7() {
    let early = |mbps, early_bitrate| {
        let mut fabric = Fabric::triangle(0.0, ControllerSettings { early_bitrate, ..Default::default() });
        fabric.run(2.0);
        fabric.video(5004, mbps);
        fabric.run(1.0);
        fabric.flow(5004)
    };
    for (mbps, height, fps) in
        [(2.5, 480, 30.0), (4.0, 480, 60.0), (5.5, 720, 30.0), (9.0, 1080, 30.0), (24.0, 1080, 60.0)]
    {
        let flow = early(mbps, EarlyBitrate::Paced);
        assert_eq!((flow.stage, flow.height, flow.fps), (Some(1), Some(height), Some(fps)));
        assert!((flow.video_mbps.unwrap() / (mbps * 184.0 / 188.0) - 1.0).abs() < 0.02, "{flow:?}");
    }
    // 4 Mbit/s is 464 kB of frames in 0.9 s.
    let published = early(4.0, EarlyBitrate::Published).video_mbps.unwrap();
    assert!((published - 3.31).abs() < 0.08, "{published}");
}

#[test]
fn stage_two_follows_the_loss_of_the_last_eight_seconds() {
    let mut fabric = Fabric::triangle(
        0.01,
        ControllerSettings { size: Some((1920, 1080)), fps: Some(25.0), ..Default::default() },
    );
    fabric.set_cable(0, 2, false);
    fabric.video(5004, 24.0);
    fabric.run(12.5);
    let mut truth = VideoQuality::new(24.0 * 184.0 / 188.0, (1920, 1080), 25.0);
    truth.loss_percent =
        fabric.lost_in(8.0, 5004) as f64 / (8.0 * fabric.streams[&5004].packets_a_second) * 100.0;
    let flow = fabric.flow(5004);
    assert!(
        flow.stage == Some(2) && (flow.g1071.unwrap() - truth.score()).abs() < 0.01,
        "{flow:?} {truth:?}"
    );
    fabric.set_loss(0, 1, 0.0);
    fabric.run(9.0);
    assert_eq!(fabric.flow(5004).loss_percent, Some(0.0));
}

#[test]
fn the_baseline_takes_the_fullest_route_with_room_whatever_it_loses() {
    for (mbps, route) in [(10.0, SHORT), (60.0, LONG)] {
        let mut fabric = Fabric::triangle(
            0.01,
            ControllerSettings { routing: Routing::Throughput, ..with_short_link_of(50.0) },
        );
        fabric.video(5004, mbps);
        fabric.run(0.5);
        assert_eq!(fabric.flow(5004).route, LONG);
        fabric.run(20.0);
        assert_eq!(fabric.flow(5004).route, route);
    }
}

#[test]
fn without_probes_an_idle_link_is_unknown() {
    let mut fabric = Fabric::triangle(0.01, ControllerSettings { probe_rate: 0.0, ..Default::default() });
    fabric.run(20.0);
    let links = fabric.controller.report().links;
    assert!(links.len() == 6 && links.iter().all(|link| link.loss_percent.is_none()), "{links:?}");
}

#[test]
fn a_running_video_moves_when_loss_begins_and_the_new_route_is_ready_first() {
    let mut fabric = Fabric::triangle(0.0, ControllerSettings::default());
    fabric.switches[2].delay = Duration::from_millis(30);
    fabric.video(5004, 24.0);
    fabric.run(1.0);
    assert_eq!((fabric.lost_in(300.0, 5004), fabric.controller.report().move_count), (0, 0));
    fabric.set_loss(0, 1, 0.01);
    fabric.run(1.5);
    assert_eq!(fabric.flow(5004).route, SHORT);
    // Any loss from here on would be the move's own.
    fabric.set_loss(0, 1, 0.0);
    assert_eq!((fabric.lost_in(5.0, 5004), fabric.strayed), (0, 0));
    assert_eq!((fabric.flow(5004).route.as_str(), fabric.entries_for(5004)), (LONG, vec![1, 1, 1]));
}

#[test]
fn loss_in_a_queue_that_no_port_counts_moves_a_video_too() {
    let mut fabric = Fabric::triangle(0.0, ControllerSettings::default());
    fabric.video(5004, 8.0);
    fabric.run(10.0);
    fabric.port(0, 1).queue_loss = 0.01;
    fabric.run(8.0);
    assert_eq!(fabric.flow(5004).route, LONG);
}

#[test]
fn only_as_many_videos_move_as_the_clean_route_has_room_for() {
    let mut fabric = Fabric::triangle(0.0, with_short_link_of(1000.0));
    (5000..5008).for_each(|port| fabric.video(port, 20.0));
    fabric.run(10.0);
    fabric.set_loss(0, 1, 0.01);
    fabric.run(30.0);
    assert_eq!((5000..5008).filter(|&port| fabric.flow(port).route == LONG).count(), 4);
}

#[test]
fn loss_that_chases_a_video_moves_it_ever_more_seldom() {
    let mut fabric = Fabric::triangle(0.0, ControllerSettings { probe_rate: 700.0, ..Default::default() });
    fabric.video(5004, 3.0);
    fabric.run(10.0);
    for _ in 0..400 {
        let is_short = fabric.flow(5004).route == SHORT;
        fabric.set_loss(0, 1, if is_short { 0.01 } else { 0.0 });
        fabric.set_loss(0, 2, if is_short { 0.0 } else { 0.01 });
        fabric.run(1.0);
    }
    let times: Vec<_> = fabric.controller.report().moves.iter().map(|it| it.time_s).collect();
    assert!(
        (4..=6).contains(&times.len()) && times[times.len() - 1] - times[times.len() - 2] >= 80.0,
        "{times:?}"
    );
}

#[test]
fn what_is_not_video_stays_where_there_is_most_room() {
    for (video, moves) in [(VideoFilter::Content, [0, 1]), (VideoFilter::Ports(vec![9000..=9000]), [1, 0])] {
        let mut fabric = Fabric::triangle(0.01, ControllerSettings { video, ..with_short_link_of(200.0) });
        fabric.stream(SENDER, [10, 0, 0, 2], 9000, &[7; 1000], 3.0);
        fabric.video(5004, 3.0);
        fabric.run(10.0);
        assert_eq!([9000, 5004].map(|port| fabric.flow(port).moves), moves);
    }
}
