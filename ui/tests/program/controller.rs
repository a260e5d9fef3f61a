//! The controller with real Open vSwitch, and `monitor` at the far end to tell what arrived.

use crate::support::*;
use crate::testbed::Testbed;
use std::io::{Read, Write};

const LOSSY_IS_WIDEST: &str = "--capacity 100 --capacity s1-s2=200";
const CLEAN_ROUTE: &str = "s1:3 > s3:2 > s2:10";
const LOSSY_ROUTE: &str = "s1:2 > s2:10";
const VIDEO: &str = "udp,tp_dst=5004";

fn start_video(bed: &Testbed) -> [Running; 2] {
    bed.await_ping("sender", "10.0.0.2");
    let monitor =
        bed.place.start("on receiver amplay monitor rtp://@:5004 --log got.jsonl --json --duration 200");
    monitor.await_stderr("streams are up");
    [monitor, bed.place.start("on sender amplay send clip.ts rtp://10.0.0.2:5004 --loop --duration 200")]
}

fn await_route(bed: &Testbed, route: &str) -> serde_json::Value {
    bed.await_row("flows.jsonl", |flow| flow["route"] == route && flow["stage"] == 2)
}

/// Waits for some hundreds of datagrams after `disturb`, and requires that none was lost since before it.
#[track_caller]
fn assert_undisturbed_by<T>(bed: &Testbed, disturb: impl FnOnce() -> T) -> T {
    let await_more = |count: f64| {
        let received = |row: &serde_json::Value| row["received"].as_f64().unwrap_or(0.0);
        let start = received(&bed.await_row("got.jsonl", |_| true));
        bed.await_row("got.jsonl", |row| received(row) > start + count)["lost"].clone()
    };
    let (before, result) = (await_more(0.0), disturb());
    assert_eq!(await_more(200.0), before);
    result
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_a_video_leaves_the_lossy_route_and_tshark_finds_no_fault_in_what_was_sent() {
    let bed = Testbed::start("");
    let capture = bed.place.start("tshark -i control -f tcp -w control.pcapng -a duration:120");
    capture.await_stderr("Capture started");
    let controller = bed.start_controller(&format!("{LOSSY_IS_WIDEST} --metrics 9465"));
    let _video = start_video(&bed);
    bed.await_row("flows.jsonl", |flow| {
        flow["route"] == CLEAN_ROUTE && flow["stage"] == 2 && flow["loss_percent"] == 0.0
    });
    assert_undisturbed_by(&bed, || ());
    assert_eq!(bed.entries(VIDEO), [1, 1, 1]);
    let metrics = bed.run("curl --silent --noproxy * 127.0.0.1:9465/metrics");
    assert!(metrics.contains("amplay_flow_g1071_mos{flow=\"udp 10.0.0.1:"), "{metrics}");
    crate::released::assert_has_released_metrics("controller", &metrics);
    let summary = controller.interrupt().json();
    assert_eq!([&summary["moves"][0]["from"], &summary["moves"][0]["to"]], [LOSSY_ROUTE, CLEAN_ROUTE]);

    capture.interrupt();
    let sent = |filter: &str| bed.run(&format!("tshark -r control.pcapng -Y tcp.srcport==6653&&({filter})"));
    assert!(sent("openflow_v4.type==14&&openflow_v4.flowmod.command==4").contains("OFPT_FLOW_MOD"));
    assert_eq!(sent("_ws.malformed||(openflow_v4&&!tcp.analysis.flags&&_ws.expert.severity>=warning)"), "");
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_a_video_outlasts_the_controller_and_its_route_is_mended_after_each_failure() {
    let bed = Testbed::start("--loss 0");
    let controller = bed.start_controller("");
    let _video = start_video(&bed);
    await_route(&bed, LOSSY_ROUTE);
    assert_undisturbed_by(&bed, || {
        drop(controller);
        // The sender must ask for the receiver's address again, with nobody to flood the question.
        bed.run("on sender sysctl net.ipv4.neigh.eth0.base_reachable_time_ms=300 net.ipv4.neigh.eth0.delay_first_probe_time=0");
        bed.run("on sender ip neighbour change 10.0.0.2 dev eth0 nud probe");
    });
    let controller = assert_undisturbed_by(&bed, || bed.start_controller(""));
    assert_eq!(await_route(&bed, LOSSY_ROUTE)["reason"], "taken over as it ran");
    assert_undisturbed_by(&bed, || bed.run_inside("on s2 ovs-appctl bridge/reconnect").succeeded());

    bed.run("on s1 ip link set s1-s2 down");
    await_route(&bed, CLEAN_ROUTE);
    // This empties its table, and resets its counters.
    bed.run_inside("on s3 ovs-appctl exit").succeeded();
    wait_for("the switch to start", || bed.run_inside("start-switch s3").code == Some(0));
    bed.await_ping("sender", "10.0.0.100");
    bed.await_ping("sender", "10.0.0.2");
    await_route(&bed, CLEAN_ROUTE);
    assert_undisturbed_by(&bed, || bed.run("on s1 ip link set s1-s2 up"));
    assert_eq!(bed.entries(VIDEO), [1, 1, 1]);
    assert!(controller.interrupt().succeeded().stderr.contains("the link at s1:2 is down"));
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_multicast_goes_to_the_host_that_joined_and_stops_when_it_leaves() {
    let bed = Testbed::start("--loss 0");
    let _controller = bed.start_controller("");
    let _sender = bed.place.start("on sender amplay send clip.ts rtp://239.1.1.1:5004 --loop --duration 200");
    bed.await_row("flows.jsonl", |flow| flow["route"] == "s1:drop");
    let monitor = bed
        .place
        .start("on receiver amplay monitor rtp://10.0.0.1@239.1.1.1:5004 --log got.jsonl --duration 200");
    bed.await_row("got.jsonl", |row| row["state"] == "playing" && row["lost"] == 0);
    assert_eq!(bed.entries(VIDEO), [1, 1, 0]);
    drop(monitor);
    wait_for("the branch to go", || bed.entries(VIDEO) == [1, 0, 0]);
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_a_multicast_router_hears_a_join_and_the_local_port_reaches_a_host() {
    let bed = Testbed::start("--loss 0");
    let controller = bed.start_controller("");
    bed.await_ping("bystander", "10.0.0.1");
    // A Linux bridge is the querier, and lists the groups whose reports it hears.
    for step in [
        "link add name router type bridge mcast_querier 1 mcast_query_use_ifaddr 1 mcast_startup_query_interval 50 mcast_query_interval 100",
        "address add 10.0.0.101/24 dev router",
        "link set eth0 master router",
        "link set router up",
    ] {
        bed.run(&format!("on bystander ip {step}"));
    }
    controller.await_stderr("a multicast router at s3:10");
    let _viewer = bed.place.start("on receiver amplay monitor rtp://239.1.1.1:5004 --duration 200");
    wait_for("the join", || bed.run("on bystander bridge mdb show").contains("239.1.1.1"));

    bed.run("on s1 ip address add 10.0.0.201/24 dev s1");
    bed.run("on s1 ip link set s1 up");
    bed.await_ping("s1", "10.0.0.2");
    wait_for("its entry", || bed.entries("in_port=LOCAL")[0] > 0);
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_over_tls_only_the_switches_with_a_good_certificate_are_let_in() {
    let bed = Testbed::start("--loss 0");
    for step in ["init", "req+sign ours controller", "req+sign good switch", "req+sign wrong controller"] {
        bed.run(&format!("ovs-pki --dir=pki --log=pki.log --batch {step}"));
    }
    let files = "--tls-cert ours-cert.pem --tls-key ours-privkey.pem --tls-ca pki/switchca/cacert.pem";
    let controller = bed.place.start(&format!("amplay controller --listen 10.9.0.1:6653 --json {files}"));
    controller.await_stderr("its TLS handshake failed");
    for (switch, name) in [("s1", "good"), ("s2", "good"), ("s3", "wrong")] {
        let files = [
            format!("{name}-privkey.pem"),
            format!("{name}-cert.pem"),
            "pki/controllerca/cacert.pem".to_owned(),
        ];
        let files = files.map(|file| bed.place.path(&file).display().to_string()).join(" ");
        bed.run(&format!(
            "on {switch} ovs-vsctl set-ssl {files} -- set-controller {switch} ssl:10.9.0.1:6653"
        ));
    }
    controller.await_stderr("10.9.0.13 is closed: its TLS handshake failed (invalid peer certificate");
    bed.await_ping("sender", "10.0.0.2");
    let switches = controller.interrupt().json()["switches"].take();
    assert_eq!(
        Vec::from_iter(switches.as_array().unwrap().iter().map(|switch| &switch["name"])),
        ["s1", "s2"]
    );
}

#[test]
fn tls_needs_a_certificate_from_the_peer_and_a_key_that_matches() {
    let (place, port) = (Place::new(), free_port());
    place.make_certificates("ca", &["ours", "switch"]);
    let start = |key| {
        place.start(&format!(
            "amplay controller --listen {port} --tls-cert ours.pem --tls-key {key} --tls-ca ca.pem"
        ))
    };
    start("switch.key").finish().assert_fails(1, "cannot use ours.pem with switch.key");
    let controller = start("ours.key");
    controller.await_stderr("switches at ssl:");
    let knock = format!("curl --silent --noproxy * --cacert ca.pem https://127.0.0.1:{port}");
    place.run(&knock);
    controller.await_stderr("peer sent no certificates");
    place.run(&format!("{knock} --cert switch.pem --key switch.key"));
    controller.await_stderr("does not speak OpenFlow 1.3");
}

#[test]
fn a_listed_datapath_id_needs_its_own_certificate() {
    let (place, port) = (Place::new(), free_port());
    place.make_certificates("ca", &["ours", "right", "wrong"]);
    let tls = "--tls-cert ours.pem --tls-key ours.key --tls-ca ca.pem --tls-switches";
    place
        .run(&format!("amplay controller --listen {port} {tls} ."))
        .assert_fails(1, "named for a datapath ID");
    std::fs::create_dir(place.path("switches")).unwrap();
    std::fs::copy(place.path("right.pem"), place.path("switches/00000000000000AB.pem")).unwrap();
    let controller = place.start(&format!("amplay controller --listen {port} {tls} switches"));
    controller.await_stderr("switches at ssl:");

    let hello = [4, 0, 0, 8, 0, 0, 0, 0];
    let features = [&[4, 6, 0, 32, 0, 0, 0, 0][..], &0xab_u64.to_be_bytes(), &[0; 16]].concat();
    let no_ports = [4, 19, 0, 16, 0, 0, 0, 0, 0, 13, 0, 0, 0, 0, 0, 0];
    std::fs::write(place.path("handshake"), [&hello[..], &features, &no_ports].concat()).unwrap();
    for (name, outcome) in
        [("wrong", "not listed for datapath ID 00000000000000ab"), ("right", "is connected")]
    {
        let client =
            format!("openssl s_client -quiet -connect 127.0.0.1:{port} -cert {name}.pem -key {name}.key");
        std::fs::write(place.path("switch.sh"), format!("exec {client} <handshake")).unwrap();
        let _switch = place.start("sh switch.sh");
        controller.await_stderr(outcome);
    }
}

#[test]
fn a_peer_that_is_no_switch_is_sent_away_and_the_controller_goes_on() {
    let (place, port) = (Place::new(), free_port());
    let controller = place.start(&format!("amplay controller --listen {port} --capacity eth9=10 --json"));
    controller.await_stderr("Waiting for");
    let [mut patient, mut stranger] =
        [(); 2].map(|()| std::net::TcpStream::connect(("127.0.0.1", port)).unwrap());
    stranger.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    stranger.read_to_end(&mut Vec::new()).unwrap();
    patient.write_all(&[4, 0, 0, 8, 0, 0, 0, 0]).unwrap();
    let mut hello_and_question = [0; 24];
    patient.read_exact(&mut hello_and_question).unwrap();
    assert_eq!(hello_and_question[16..18], [4, 5]);
    place.run(&format!("amplay controller --listen {port}")).assert_fails(1, "cannot listen on");
    place.run("amplay controller --capacity s1:2").assert_fails(2, "s1:2=100");
    let finished = controller.interrupt();
    assert!(
        finished.stderr.contains("does not speak OpenFlow 1.3") && finished.stderr.contains("eth9"),
        "{}",
        finished.stderr
    );
    assert_eq!(finished.json()["format"], 1);
}
