//! Multicast, inside a network namespace that lasts as long as the test.

use crate::support::*;

const LINKS: &str = "set -e
ip link set lo up
for n in 1 2; do
    ip link add tx$n type veth peer name rx$n
    ip address add 192.0.2.$n/32 dev tx$n
    ip address add 192.0.2.1$n/32 dev tx$n
    ip address add 192.0.2.10$n/32 dev rx$n
    ip address add 2001:db8::$n/128 dev tx$n nodad
    ip address add 2001:db8::1$n/128 dev tx$n nodad
    ip link set tx$n up
    ip link set rx$n up
done
for setting in /proc/sys/net/ipv4/conf/*; do echo 0 > $setting/rp_filter; echo 1 > $setting/accept_local; done
echo $$ > holder
exec sleep 120";

/// Gives the process that holds the namespace.
fn enter_namespace(place: &mut Place) -> Running {
    std::fs::write(place.path("links.sh"), LINKS).unwrap();
    let holder = place.start("unshare --net sh links.sh");
    wait_for("the namespace", || place.read("holder").ends_with('\n'));
    place.prefix = format!("nsenter --net --target {}", place.read("holder"));
    holder
}

/// Every sender is running; each receiver must hear its own and no other.
fn assert_each_hears_one(senders: &[&str], receivers: &[&str]) {
    let mut place = Place::new();
    let _namespace = enter_namespace(&mut place);
    let _senders: Vec<_> = senders
        .iter()
        .map(|sender| place.start(&format!("amplay send clip.ts {sender} --loop --duration 60")))
        .collect();
    let players: Vec<_> = receivers.iter().map(|receiver| place.start_player(receiver)).collect();
    players.iter().for_each(|player| player.await_stderr("playing"));
    let mut ssrcs = std::collections::BTreeSet::new();
    for (player, receiver) in players.into_iter().zip(receivers) {
        let stream = player.interrupt().stream();
        assert_eq!(
            ["lost", "duplicate", "other_sender"]
                .map(|count| number(&stream["datagrams"], &format!("/{count}"))),
            [0.0; 3],
            "{receiver}"
        );
        assert!(ssrcs.insert(stream["ssrc"].as_u64()), "{receiver}");
    }
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_two_groups_on_one_port_and_one_group_on_two_interfaces_stay_apart() {
    assert_each_hears_one(
        &[
            "rtp://239.1.1.1:5004 --interface tx1",
            "rtp://239.1.1.2:5004 --interface tx1",
            "rtp://239.1.1.1:5004 --interface tx2",
        ],
        &[
            "rtp://239.1.1.1:5004 --interface rx1",
            "igmp://239.1.1.2:5004 --interface rx1",
            "rtp://@239.1.1.1:5004?localaddr=192.0.2.102",
        ],
    );
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_a_source_specific_join_hears_one_sender() {
    assert_each_hears_one(
        &["rtp://232.1.1.1:5004?localaddr=192.0.2.1", "rtp://232.1.1.1:5004?localaddr=192.0.2.11"],
        &[
            "rtp://192.0.2.1@232.1.1.1:5004 --interface rx1",
            "rtp://232.1.1.1:5004?sources=192.0.2.11 --interface rx1",
        ],
    );
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_ipv6_groups_work_with_and_without_a_source() {
    assert_each_hears_one(
        &[
            "rtp://[ff3e::1]:5004?localaddr=2001:db8::1",
            "rtp://[ff3e::1]:5004?localaddr=2001:db8::11",
            "rtp://[ff3e::1]:5004?localaddr=2001:db8::2",
        ],
        &["rtp://[2001:db8::11]@[ff3e::1]:5004 --interface rx1", "udp://[ff3e::1]:5004 --interface rx2"],
    );
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_a_silent_group_names_the_interface_and_the_usual_causes() {
    let mut place = Place::new();
    let _namespace = enter_namespace(&mut place);
    place
        .run("amplay play rtp://239.1.1.1:5004 --headless")
        .assert_fails(1, "choose an interface with --interface");
    let player = place.start_player("rtp://239.1.1.1:5004 --interface rx2");
    player.await_stderr("rp_filter");
    assert!(player.output("err").contains("on rx2") && player.output("err").contains("IGMP"));
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_ampsrc_joins_a_group_for_the_source_in_its_uri() {
    let mut place = crate::embedding::place_with_plugin();
    let with_plugin = std::mem::take(&mut place.prefix);
    let _namespace = enter_namespace(&mut place);
    let _sender =
        place.start("amplay send clip.ts rtp://232.1.1.1:5004?localaddr=192.0.2.1 --loop --duration 200");
    let [wanted, other] = ["192.0.2.1", "192.0.2.11"].map(|source| {
        place.start(&format!(
            "{with_plugin} gst-launch-1.0 -m playbin uri=amp+rtp://{source}@232.1.1.1:5004?interface=rx1"
        ))
    });
    wait_for("playback", || wanted.output("out").contains("state=(string)playing"));
    wait_for("the advice", || other.output("out").contains("Nothing is arriving"));
    assert!(!other.output("out").contains("state=(string)playing"));
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_rist_repairs_a_group_for_two_receivers() {
    let mut place = Place::new();
    let _namespace = enter_namespace(&mut place);
    let players = [(); 2].map(|()| place.start_player("rist://239.1.1.1:5004 --interface rx1"));
    place.run("amplay send clip.ts rist://239.1.1.1:5004 --interface tx1 --path loss:5").succeeded();
    for player in players {
        let stream = player.interrupt().stream();
        assert!(number(&stream, "/datagrams/lost") > 10.0);
        assert_eq!(stream["datagrams"]["repaired"], stream["datagrams"]["lost"]);
    }
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_parity_beside_a_group_is_noticed_and_the_address_for_it_given() {
    let mut place = Place::new();
    let _namespace = enter_namespace(&mut place);
    let _sender = place
        .start("amplay send clip.ts rtp://239.1.1.1:5004?fec=2022-1 --interface tx1 --loop --duration 60");
    place
        .start_player("rtp://239.1.1.1:5004 --interface rx1")
        .await_stderr("open rtp://239.1.1.1:5004?fec=2022-1");
}

/// A server that sends to a group, leaves every 20th datagram out, and resends by unicast to whoever asks.
const RESEND_SERVER: &str = r#"
import socket, struct, time
clip = open("clip.ts", "rb").read()
media, feedback = socket.socket(type=socket.SOCK_DGRAM), socket.socket(type=socket.SOCK_DGRAM)
media.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"tx1")
feedback.bind(("127.0.0.1", 7000))
feedback.setblocking(False)
rtp = lambda kind, number, original: struct.pack(">BBHII", 0x80, kind, number, original * 1620, 5)
for number in range(300):
    if number % 20 != 10:
        media.sendto(rtp(33, number, number) + clip[number * 1316:][:1316], ("239.1.1.1", 5004))
    time.sleep(0.018)
    try:
        request, client = feedback.recvfrom(2048)
    except BlockingIOError:
        continue
    lost = int.from_bytes(request[-4:-2], "big")
    feedback.sendto(rtp(99, lost // 20, lost) + request[-4:-2] + clip[lost * 1316:][:1316], client)
"#;

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_a_group_is_repaired_by_a_server_s_unicast_resends() {
    let mut place = Place::new();
    let _namespace = enter_namespace(&mut place);
    std::fs::write(place.path("server.py"), RESEND_SERVER).unwrap();
    let player = place.start_player("rtp://239.1.1.1:5004?rtx=127.0.0.1:7000 --interface rx1");
    place.run("python3 server.py").succeeded();
    let stream = player.interrupt().stream();
    assert_eq!(["/datagrams/lost", "/datagrams/repaired"].map(|it| number(&stream, it)), [15.0; 2]);
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_a_channel_is_found_by_its_sap_announcement() {
    let mut place = Place::new();
    let _namespace = enter_namespace(&mut place);
    let announcer = r#"
import socket, time
sender = socket.socket(type=socket.SOCK_DGRAM)
sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"tx1")
for _ in range(200):
    sender.sendto(b" \0\0\1\300\0\2\1application/sdp\0v=0\ns=News\nc=IN IP4 239.1.1.1\nm=video 5004 RTP/AVP 33", ("239.255.255.255", 9875))
    time.sleep(0.3)
"#;
    std::fs::write(place.path("announce.py"), announcer).unwrap();
    place
        .run("amplay monitor sap://?wait=0.2 --interface rx1")
        .assert_fails(1, "no transport stream was announced");
    let _announcer = place.start("python3 announce.py");
    let _sender =
        place.start("amplay send clip.ts rtp://239.1.1.1:5004 --interface tx1 --loop --duration 60");
    let player = place.start_player("sap:// --interface rx1");
    player.await_stderr("playing");
    assert_eq!(player.interrupt().stream()["channel"], "News");
}
