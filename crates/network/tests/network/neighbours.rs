//! Multicast routers, other users of a switch, and switches that are not like Open vSwitch.

use crate::fabric::switch::{LOCAL, message};
use crate::fabric::*;
use amplay_network::routing::{ControllerSettings, Output, Reservation};

const GROUP: [u8; 4] = [239, 1, 1, 1];
const QUERY: u8 = 0x11;
const REPORT: u8 = 0x16;
const LEAVE: u8 = 0x17;
const ROUTER: usize = 2;

fn triangle() -> Fabric {
    Fabric::triangle(0.0, ControllerSettings::default())
}

fn say(fabric: &mut Fabric, host: usize, kind: u8) {
    fabric.send_from(host, &fabric.hosts[host].igmp(&[[kind, 0, 0, 0], GROUP].concat()), 1);
    fabric.run(0.1);
}

fn reserve(fabric: &mut Fabric) {
    let (from, to) = ([10, 0, 0, 1].into(), [10, 0, 0, 2].into());
    let switches = ["s0", "s1"].map(str::to_owned).to_vec();
    fabric.controller.reserve(vec![Reservation { from, to, switches, kbps: 4000, burst_kbit: 8000 }]);
}

/// Those that the entries of flows use. A marker has no output.
fn meters_in_use(fabric: &Fabric) -> Vec<u32> {
    let forwarding = fabric.switches[0].table.values().filter(|entry| !entry.outputs.is_empty());
    forwarding.filter_map(|entry| entry.meter).collect()
}

fn meters(fabric: &Fabric) -> Vec<(u32, u32)> {
    fabric.switches[0].meters.clone().into_iter().collect()
}

#[test]
fn a_router_hears_joins_and_leaves_and_hosts_hear_only_its_queries() {
    let mut fabric = triangle();
    say(&mut fabric, ROUTER, QUERY);
    say(&mut fabric, RECEIVER, REPORT);
    say(&mut fabric, RECEIVER, LEAVE);
    let heard: Vec<_> = fabric.hosts.iter().map(|host| &host.igmp_heard[..]).collect();
    assert_eq!(heard, [&[QUERY][..], &[QUERY], &[REPORT, LEAVE]]);

    let before = [SENDER, ROUTER].map(|host| fabric.hosts[host].queries);
    fabric.run(120.0);
    assert_eq!([SENDER, ROUTER].map(|host| fabric.hosts[host].queries), [before[0] + 2, before[1]]);
}

#[test]
fn a_router_gets_every_group_until_it_falls_silent_or_for_good_if_it_is_named() {
    for is_named in [false, true] {
        let routers = Vec::from_iter(is_named.then(|| "s2:3".to_owned()));
        let mut fabric = Fabric::triangle(0.0, ControllerSettings { routers, ..Default::default() });
        if !is_named {
            say(&mut fabric, ROUTER, QUERY);
        }
        fabric.stream(SENDER, GROUP, 5004, &host::ts_payload(), 0.1);
        for (seconds, is_expected) in [(250.0, true), (15.0, is_named)] {
            fabric.run(seconds);
            let before = fabric.received(ROUTER, 5004);
            fabric.run(1.0);
            assert_eq!(fabric.received(ROUTER, 5004) > before, is_expected);
        }
        assert_eq!(fabric.received(RECEIVER, 5004), 0);
    }
}

#[test]
fn the_meters_of_others_stay_and_those_of_an_earlier_run_go() {
    let mut fabric = triangle();
    fabric.switches[0].meters.extend([(1, 11), (2, 22)]);
    fabric.video(5004, 3.0);
    for own_id in [3, 4] {
        reserve(&mut fabric);
        fabric.run(3.0);
        reserve(&mut fabric);
        assert_eq!(fabric.lost_in(5.0, 5004), 0);
        let in_use = meters_in_use(&fabric);
        assert_eq!((meters(&fabric), in_use), (vec![(1, 11), (2, 22), (own_id, 4000)], vec![own_id]));
        fabric.replace_controller(ControllerSettings::default());
        fabric.connect_all();
    }
    assert_eq!(fabric.lost_in(8.0, 5004), 0);
    assert_eq!((meters(&fabric), fabric.switches[0].missed_meters), (vec![(1, 11), (2, 22)], 0));
}

#[test]
fn a_meter_whose_flow_ended_while_no_controller_ran_is_deleted_by_the_next() {
    let mut fabric = triangle();
    fabric.switches[0].meters.insert(1, 11);
    fabric.video(5004, 3.0);
    reserve(&mut fabric);
    fabric.run(3.0);
    assert_eq!(meters(&fabric), [(1, 11), (2, 4000)]);
    fabric.replace_controller(ControllerSettings::default());
    // This stands for the entries' idle timeout.
    fabric.streams.clear();
    fabric.switches[0].table.retain(|fields, _| fields.len() < 3);
    fabric.connect_all();
    fabric.run(3.0);
    assert_eq!((meters(&fabric), fabric.switches[0].table.len()), (vec![(1, 11)], 3));
}

#[test]
fn a_meter_that_somebody_else_deletes_is_made_again() {
    let mut fabric = triangle();
    fabric.video(5004, 3.0);
    reserve(&mut fabric);
    fabric.run(3.0);
    fabric.switches[0].meters.clear();
    fabric.switches[0].table.retain(|_, entry| entry.meter.is_none());
    fabric.run(5.0);
    assert_eq!((meters(&fabric), meters_in_use(&fabric)), (vec![(1, 4000)], vec![1]));
    assert_eq!(fabric.lost_in(2.0, 5004), 0);
}

#[test]
fn after_a_restart_of_the_switch_a_meter_of_the_same_id_is_not_taken_for_our_own() {
    let mut fabric = triangle();
    fabric.video(5004, 3.0);
    reserve(&mut fabric);
    fabric.run(3.0);
    assert_eq!(meters(&fabric), [(1, 4000)]);
    fabric.disconnect(0);
    fabric.switches[0].table.clear();
    fabric.switches[0].meters = [(1, 11)].into();
    fabric.connect(0);
    fabric.run(4.0);
    assert_eq!((fabric.lost_in(2.0, 5004), meters(&fabric)), (0, vec![(1, 11), (2, 4000)]));
}

#[test]
fn a_switch_without_meters_still_carries_a_reserved_flow() {
    let mut fabric = triangle();
    fabric.switches[0].refuses_meters = true;
    reserve(&mut fabric);
    fabric.video(5004, 3.0);
    assert_eq!((fabric.lost_in(3.0, 5004), fabric.entries_for(5004)), (0, vec![1, 1, 0]));
    assert!(fabric.controller.take_notices().concat().contains("cannot make that rate limit"));
}

#[test]
fn the_local_port_is_a_host_like_any_other() {
    let mut fabric = triangle();
    let port = fabric.switches[1].ports.remove(&3).unwrap();
    fabric.switches[1].ports.insert(LOCAL, port);
    fabric.hosts[RECEIVER].port = LOCAL;
    fabric.connect(1);
    fabric.run(1.0);
    fabric.video(5004, 3.0);
    fabric.run(1.0);
    assert_eq!((fabric.lost_in(2.0, 5004), fabric.flow(5004).route.as_str()), (0, "s0:1 > s1:LOCAL"));
}

#[test]
fn an_auxiliary_connection_brings_packets_and_lasts_as_long_as_the_main_one() {
    let mut fabric = triangle();
    fabric.controller.take_notices();
    let auxiliary = fabric.controller.connect(fabric.now, "a switch".to_owned());
    let features = [&2u64.to_be_bytes()[..], &[0, 0, 0, 0, 1, 7], &[0; 10]].concat();
    fabric.controller.receive(
        fabric.now,
        auxiliary,
        &[message(0, &[0; 4], &[]), message(6, &[0; 4], &features)].concat(),
    );
    fabric.run(20.0);
    fabric.switches[2].packet_in(3, &fabric.hosts[2].arp(1, &[0xff; 6]));
    let packet_in = std::mem::take(&mut fabric.switches[2].outbox);
    fabric.controller.receive(fabric.now, auxiliary, &packet_in);
    fabric.run(0.1);
    assert_eq!((fabric.hosts[SENDER].broadcasts, fabric.controller.take_notices()), (1, vec![]));
    fabric.disconnect(2);
    assert!(fabric.controller.take_outputs().contains(&Output::Close(auxiliary)));
}

#[test]
fn a_counter_of_all_ones_is_one_that_the_switch_does_not_keep() {
    for (switch, lacks_counters, has_rate) in
        [(0, [true, true], false), (0, [false, true], false), (1, [true, true], true)]
    {
        let mut fabric = triangle();
        fabric.switches[switch].lacks_counters = lacks_counters;
        fabric.video(5004, 3.0);
        for _ in 0..20 {
            fabric.run(1.5);
            let flow = fabric.flow(5004);
            assert_eq!(flow.mbps.map(f64::round), has_rate.then_some(3.0));
            assert!(
                flow.loss_percent.is_none_or(|loss| loss == 0.0) && flow.stage != Some(2),
                "{:?}",
                flow.stage
            );
        }
        assert!(fabric.flow(5004).age_s > 29.0, "it was taken to be idle");

        // This stands for the entries' idle timeout.
        fabric.streams.clear();
        fabric.switches[0].table.retain(|fields, _| fields.len() < 2);
        fabric.run(12.0);
        assert_eq!(fabric.entries_for(5004), [0, 0, 0]);
    }
}
