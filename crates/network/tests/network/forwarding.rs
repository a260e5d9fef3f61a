//! Broadcast, multicast and reservations, on networks with loops.

use crate::fabric::*;
use amplay_network::routing::{ControllerSettings, Reservation};

const GROUP: [u8; 4] = [239, 1, 1, 1];

fn report(fabric: &mut Fabric, host: usize, message: &[&[u8]]) {
    let frame = fabric.hosts[host].igmp(&message.concat());
    fabric.hosts[host].membership = Some(message.concat());
    fabric.send_from(host, &frame, 1);
    fabric.run(0.1);
}

fn gets_the_group(fabric: &mut Fabric) -> Vec<bool> {
    fabric.hosts.iter_mut().for_each(|host| host.received.clear());
    let before = fabric.streams[&5004].sent;
    fabric.run(2.0);
    let (sent, hosts) = (fabric.streams[&5004].sent - before, 0..fabric.hosts.len());
    hosts
        .map(|host| fabric.received(host, 5004))
        .inspect(|got| assert!([0, sent].contains(got)))
        .map(|got| got > 0)
        .collect()
}

#[test]
fn every_host_of_a_mesh_gets_a_broadcast_once_and_reaches_every_other() {
    let mut fabric = Fabric::new(5, ControllerSettings::default());
    for a in 0..5 {
        (0..a).chain(0..a.min(1)).for_each(|b| fabric.cable(a, b, 0.0));
        fabric.add_host(a);
    }
    fabric.connect_all();
    fabric.run(0.5);
    fabric.send_from(0, &fabric.hosts[0].arp(1, &[0xff; 6]), 1);
    fabric.run(0.1);
    assert_eq!(fabric.hosts.iter().map(|host| host.broadcasts).collect::<Vec<_>>(), [0, 1, 1, 1, 1]);

    let pairs: Vec<_> = (0..25)
        .map(|port| (usize::from(port / 5), usize::from(port % 5), port))
        .filter(|it| it.0 != it.1)
        .collect();
    pairs
        .iter()
        .for_each(|&(from, to, port)| fabric.stream(from, fabric.hosts[to].address, port, &[0; 100], 0.1));
    fabric.run(3.0);
    assert!(pairs.iter().all(|&(_, to, port)| fabric.received(to, port) == fabric.streams[&port].sent));

    fabric.streams.clear();
    fabric.run(75.0);
    assert!(fabric.switches.iter().all(|switch| switch.table.len() == 3), "idle flows leave no entries");
}

#[test]
fn a_broadcast_does_not_circle_through_a_link_that_lldp_cannot_cross() {
    let mut fabric = Fabric::triangle(1.0, ControllerSettings::default());
    fabric.set_loss(0, 1, 0.0);
    fabric.set_loss(1, 1, 0.0);
    fabric.send_from(SENDER, &fabric.hosts[SENDER].arp(1, &[0xff; 6]), 1);
    fabric.run(0.01);
    assert_eq!(fabric.hosts.iter().map(|host| host.broadcasts).collect::<Vec<_>>(), [0, 1, 1]);
}

#[test]
fn multicast_reaches_the_hosts_that_joined_and_no_others() {
    let mut fabric = Fabric::triangle(0.0, ControllerSettings::default());
    fabric.stream(SENDER, GROUP, 5004, &host::ts_payload(), 3.0);
    assert_eq!(gets_the_group(&mut fabric), [false, false, false]);
    report(&mut fabric, 1, &[&[0x16, 0, 0, 0], &GROUP]);
    assert_eq!(gets_the_group(&mut fabric), [false, true, false]);
    report(&mut fabric, 2, &[&[0x22, 0, 0, 0, 0, 0, 0, 1, 5, 0, 0, 1], &GROUP, &[10, 0, 0, 99]]);
    assert_eq!(gets_the_group(&mut fabric), [false, true, false]);
    report(&mut fabric, 2, &[&[0x22, 0, 0, 0, 0, 0, 0, 1, 5, 0, 0, 1], &GROUP, &[10, 0, 0, 1]]);
    fabric.run(200.0);
    assert_eq!(gets_the_group(&mut fabric), [false, true, true]);

    fabric.hosts[1].membership = None;
    fabric.send_from(1, &fabric.hosts[1].igmp(&[[0x17, 0, 0, 0], GROUP].concat()), 1);
    fabric.run(0.1);
    assert_eq!(gets_the_group(&mut fabric), [false, false, true]);
    fabric.hosts[2].membership = None;
    fabric.run(135.0);
    assert_eq!((gets_the_group(&mut fabric), fabric.entries_for(5004)), (vec![false; 3], vec![1, 0, 0]));
}

#[test]
fn a_multicast_tree_leaves_a_link_that_begins_to_lose() {
    let mut fabric = Fabric::triangle(0.0, ControllerSettings::default());
    [1, 2].into_iter().for_each(|host| report(&mut fabric, host, &[&[0x16, 0, 0, 0], &GROUP]));
    fabric.stream(SENDER, GROUP, 5004, &host::ts_payload(), 3.0);
    fabric.run(10.0);
    fabric.set_loss(0, 1, 0.01);
    fabric.run(10.0);
    assert_eq!(fabric.flow(5004).route, "s0:2 > s2:2+3 > s1:3");
    assert_eq!(gets_the_group(&mut fabric), [false, true, true]);
}

#[test]
fn a_reservation_sets_the_route_and_a_meter_until_it_ends() {
    let mut fabric = Fabric::triangle(0.0, ControllerSettings::default());
    let metered = |fabric: &Fabric| {
        let switch = &fabric.switches[0];
        switch
            .table
            .values()
            .filter(|entry| !entry.outputs.is_empty())
            .filter_map(|entry| Some(switch.meters[&entry.meter?]))
            .collect::<Vec<_>>()
    };
    fabric.video(5004, 3.0);
    fabric.run(2.0);
    for kbps in [4000, 8000] {
        let (from, to) = ([10, 0, 0, 1].into(), [10, 0, 0, 2].into());
        let switches = ["s0", "s2", "s1"].map(str::to_owned).to_vec();
        fabric.controller.reserve(vec![Reservation { from, to, switches, kbps, burst_kbit: 8000 }]);
        assert_eq!(fabric.lost_in(3.0, 5004), 0);
        assert_eq!((fabric.flow(5004).route.as_str(), metered(&fabric)), (LONG, vec![kbps]));
    }
    fabric.controller.reserve(Vec::new());
    assert_eq!(fabric.lost_in(3.0, 5004), 0);
    assert_eq!((metered(&fabric), fabric.switches[0].meters.len()), (vec![], 0));
}
