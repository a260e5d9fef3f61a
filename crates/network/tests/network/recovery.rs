//! Links, switches and the controller failing. The fabric itself fails a test in which a packet loops.

use crate::fabric::*;
use amplay_network::routing::ControllerSettings;

/// With a video on the long route, since the short one loses.
fn playing() -> Fabric {
    let mut fabric = Fabric::triangle(0.01, ControllerSettings::default());
    fabric.run(3.0);
    fabric.video(5004, 3.0);
    fabric.run(10.0);
    assert_eq!(fabric.flow(5004).route, LONG);
    fabric.set_loss(0, 1, 0.0);
    fabric
}

#[test]
fn a_link_that_goes_down_is_left_at_once_and_one_that_falls_silent_within_five_seconds() {
    for (is_silent, seconds) in [(false, 0.1), (true, 5.0)] {
        let mut fabric = playing();
        if is_silent {
            fabric.set_loss(2, 2, 1.0)
        } else {
            fabric.set_cable(2, 2, false)
        }
        fabric.run(seconds);
        assert_eq!(fabric.lost_in(3.0, 5004), 0);
        assert_eq!((fabric.flow(5004).route.as_str(), fabric.entries_for(5004)), (SHORT, vec![1, 1, 0]));
    }
}

#[test]
fn with_no_route_a_flow_is_dropped_where_it_enters_until_there_is_one() {
    let mut fabric = playing();
    [1, 2].into_iter().for_each(|port| fabric.set_cable(0, port, false));
    fabric.run(3.0);
    assert_eq!((fabric.flow(5004).g1071, fabric.entries_for(5004)), (None, vec![1, 0, 0]));
    fabric.set_cable(0, 2, true);
    fabric.run(0.5);
    assert_eq!(fabric.lost_in(3.0, 5004), 0);
}

#[test]
fn a_switch_that_is_out_of_touch_keeps_its_flows() {
    for switch in 0..3 {
        let mut fabric = playing();
        fabric.disconnect(switch);
        assert_eq!(fabric.lost_in(30.0, 5004), 0);
        fabric.connect(switch);
        assert_eq!(fabric.lost_in(10.0, 5004), 0);
        assert_eq!(
            (fabric.flow(5004).moves, fabric.entries_for(5004)),
            (0, vec![1, 1, 1]),
            "switch {switch}"
        );
    }
}

#[test]
fn a_controller_that_was_held_up_blames_nobody() {
    let mut fabric = playing();
    fabric.controller.take_notices();
    fabric.now += std::time::Duration::from_secs(30);
    assert_eq!((fabric.lost_in(5.0, 5004), fabric.controller.take_notices()), (0, vec![]));
}

#[test]
fn a_table_that_was_emptied_is_filled_again_and_counters_that_reset_are_no_loss() {
    for switch in 0..3 {
        let mut fabric = playing();
        fabric.switches[switch].table.clear();
        fabric.run(1.2);
        assert_eq!(fabric.lost_in(3.0, 5004), 0);
        fabric.switches[switch].table.values_mut().for_each(|entry| (entry.packets, entry.bytes) = (0, 0));
        fabric.switches[switch].ports.values_mut().for_each(|port| port.counts = [0; 3]);
        for _ in 0..12 {
            fabric.run(1.0);
            let flow = fabric.flow(5004);
            assert_eq!((flow.moves, flow.loss_percent), (0, Some(0.0)), "switch {switch}");
        }
    }
}

#[test]
fn a_new_controller_takes_over_running_flows_in_whatever_order_the_switches_return() {
    for order in [[0, 1, 2], [2, 1, 0], [1, 0, 2]] {
        let mut fabric = playing();
        fabric.replace_controller(ControllerSettings::default());
        assert_eq!(fabric.lost_in(20.0, 5004), 0);
        for switch in order {
            fabric.connect(switch);
            assert_eq!(fabric.lost_in(4.0, 5004), 0);
        }
        fabric.run(2.0);
        let flow = fabric.flow(5004);
        assert_eq!((flow.route.as_str(), flow.moves, flow.stage), (LONG, 0, Some(2)), "{order:?}");
        fabric.streams.clear();
        fabric.run(75.0);
        assert!(fabric.switches.iter().all(|switch| switch.table.len() == 3));
    }
}

#[test]
fn a_new_controller_mends_a_route_that_broke_while_there_was_none() {
    let mut fabric = playing();
    fabric.replace_controller(ControllerSettings::default());
    fabric.set_cable(2, 2, false);
    fabric.connect_all();
    fabric.run(3.5);
    assert_eq!((fabric.lost_in(3.0, 5004), fabric.entries_for(5004)), (0, vec![1, 1, 0]));
}

#[test]
fn after_random_failures_every_flow_has_one_route_and_nothing_else_is_left() {
    for seed in 0..20 {
        let (mut random, mut fabric) =
            (fastrand::Rng::with_seed(seed), Fabric::new(6, ControllerSettings::default()));
        for a in 0..6 {
            [1, 2].into_iter().for_each(|step| fabric.cable(a, (a + step) % 6, 0.0));
        }
        [0, 3].into_iter().for_each(|switch| _ = fabric.add_host(switch));
        fabric.switches.iter_mut().for_each(|switch| switch.delay = fabric.step * random.u32(0..4));
        fabric.connect_all();
        (5000..5004).for_each(|port| fabric.video(port, 2.0));
        for _ in 0..60 {
            let (switch, port) = (random.usize(..6), random.u32(1..=4));
            match random.u8(..12) {
                0 => fabric.replace_controller(ControllerSettings::default()),
                1 if fabric.connections.contains_key(&switch) => fabric.disconnect(switch),
                2 => fabric.switches[switch].table.clear(),
                3..=6 => fabric.set_cable(switch, port, random.bool()),
                7 => fabric.set_loss(switch, port, 0.05),
                _ => (0..6)
                    .filter(|it| !fabric.connections.contains_key(it))
                    .collect::<Vec<_>>()
                    .into_iter()
                    .for_each(|it| fabric.connect(it)),
            }
            fabric.run(random.f64() * random.f64() * 3.0);
        }
        for (switch, port) in (0..6).flat_map(|switch| (1..=4).map(move |port| (switch, port))) {
            fabric.set_cable(switch, port, true);
            fabric.set_loss(switch, port, 0.0);
        }
        fabric.connect_all();
        fabric.run(70.0);
        for port in 5000..5004 {
            assert_eq!(fabric.lost_in(2.0, port), 0, "seed {seed}");
            let hops = fabric.flow(port).route.split('>').count();
            assert_eq!(fabric.entries_for(port).iter().sum::<usize>(), hops, "seed {seed}");
        }
    }
}
