//! Channels that start with a burst, on real sockets, and `amplay zap`.

use crate::head_end::{self, GROUP, SERVER};
use crate::support::*;
use serde_json::Value;
use std::process::Command;

const MBPS: f64 = 1.0;
const IN_NAMESPACE: &str = "AMPLAY_TEST_IN_NAMESPACE";

/// Runs the calling test again in a network of its own, where this returns `true`.
fn is_in_own_network() -> bool {
    if std::env::var_os(IN_NAMESPACE).is_some() {
        return true;
    }
    let links =
        "ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo src 127.0.0.1 && exec \"$@\"";
    let again = Command::new("unshare")
        .args(["--net", "sh", "-c", links, "sh"])
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", "--include-ignored", std::thread::current().name().unwrap()])
        .env(IN_NAMESPACE, "1")
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&again.stdout);
    assert!(again.status.success() && printed.contains("1 passed"), "{printed}");
    false
}

/// Gives the channel's bytes, and what its server hears. The channel has run for a while when this returns.
fn start_channel(place: &Place, loses_one_in: usize) -> (Vec<u8>, head_end::Heard) {
    let coding = format!(
        "-t 40 -c:v mpeg2video -g 50 -b:v 500k -maxrate 500k -bufsize 300k -c:a mp2 -b:a 64k -muxrate {MBPS}M"
    );
    place
        .run(&format!("ffmpeg -v error -f lavfi -i testsrc2=s=160x120 -f lavfi -i sine {coding} a.ts"))
        .succeeded();
    let clip = std::fs::read(place.path("a.ts")).unwrap();
    let heard = head_end::start(&clip, MBPS, loses_one_in);
    place.run(&format!("amplay relay rtp://{GROUP} early.ts --duration 1")).succeeded();
    (clip, heard)
}

fn addresses() -> [(String, &'static str); 4] {
    let options = [
        (format!("fcc={SERVER}&rtx={SERVER}"), "fcc"),
        (format!("fcc={SERVER}&fcc-type=huawei&rtx={SERVER}"), "fcc"),
        (format!("rams={SERVER}"), "rams"),
        (format!("rtx={SERVER}"), "join"),
    ];
    options.map(|(options, method)| (format!("rtp://{GROUP}?{options}"), method))
}

#[track_caller]
fn assert_is_part_of(clip: &[u8], recording: &[u8], least_s: f64) {
    // The last second may hold a gap that there was no time left to repair.
    let settled = &recording[..recording.len().saturating_sub((MBPS * 125e3) as usize)];
    assert!(settled.len() as f64 > least_s * MBPS * 125e3, "{} bytes", recording.len());
    assert!((0..clip.len()).step_by(188).any(|at| clip[at..].starts_with(settled)));
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_what_is_recorded_or_relayed_across_a_splice_is_the_channels_own_bytes_in_spite_of_loss() {
    if !is_in_own_network() {
        return;
    }
    let place = Place::new();
    let (clip, heard) = start_channel(&place, 50);
    let start = |(index, (address, _)): (usize, (String, _))| {
        let play = format!("amplay play {address} --headless --json --duration 7 --record played{index}.ts");
        [play, format!("amplay relay {address} relayed{index}.ts --duration 7")]
            .map(|line| place.start(&line))
    };
    let runs = Vec::from_iter(addresses().into_iter().enumerate().map(start));
    for (index, ([player, relay], (address, method))) in runs.into_iter().zip(addresses()).enumerate() {
        let stream = player.finish().stream();
        relay.finish().succeeded();
        assert_eq!(stream["change"]["method"], method, "{address}");
        assert!(number(&stream, "/datagrams/repaired") > 0.0, "{address}: {}", stream["datagrams"]);
        assert_eq!(stream["ts"]["continuity_errors"], 0, "{address}: {}", stream["datagrams"]);
        for name in ["played", "relayed"] {
            assert_is_part_of(&clip, &std::fs::read(place.path(&format!("{name}{index}.ts"))).unwrap(), 4.0);
        }
    }
    assert_tshark_decodes(&place, &heard.lock());
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_the_edge_server_starts_a_channel_from_the_list_that_it_prints() {
    if !is_in_own_network() {
        return;
    }
    let place = Place::new();
    let _edge = place.start(&format!("amplay edge rtp://{GROUP}"));
    let (clip, _) = start_channel(&place, 0);
    let list = place.run(&format!("amplay edge rtp://{GROUP} --print-list")).succeeded().stdout;
    std::fs::write(place.path("a.m3u"), list).unwrap();
    // The server has no burst to give until it has seen an intra picture.
    place.run(&format!("amplay relay rtp://{GROUP} early.ts --duration 2")).succeeded();
    let stream = place.run("amplay play a.m3u --headless --json --duration 7 --record played.ts").stream();
    assert!(stream["change"]["method"] == "rams" && stream["datagrams"]["lost"] == 0, "{stream}");
    assert_is_part_of(&clip, &std::fs::read(place.path("played.ts")).unwrap(), 5.0);
}

fn assert_tshark_decodes(place: &Place, messages: &[Vec<u8>]) {
    let in_hex = |message: &Vec<u8>| String::from_iter(message.iter().map(|byte| format!(" {byte:02x}")));
    let dump = String::from_iter(messages.iter().map(|message| format!("0000{}\n", in_hex(message))));
    std::fs::write(place.path("said.txt"), dump).unwrap();
    place.run("text2pcap -u 4000,8027 said.txt said.pcap").succeeded();
    let count = |filter: &str| {
        place
            .run(&format!("tshark -r said.pcap -d udp.port==8027,rtcp -Y {filter}"))
            .succeeded()
            .stdout
            .lines()
            .count()
    };
    assert_eq!((count("rtcp.length_check==1"), count("_ws.malformed")), (messages.len(), 0));
    for format in [1, 2, 5, 6, 9] {
        assert!(count(&format!("rtcp.rtpfb.fmt=={format}")) > 0, "{format}");
    }
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_zap_times_each_kind_of_start_and_a_capture_of_a_splice_is_one_whole_flow() {
    if !is_in_own_network() {
        return;
    }
    let place = Place::new();
    let (_, heard) = start_channel(&place, 0);
    let dead_server = (format!("rtp://{GROUP}?fcc=127.0.0.1:9"), "join");
    let entries = Vec::from_iter(addresses().into_iter().chain([dead_server]));
    std::fs::write(place.path("a.m3u"), String::from_iter(entries.iter().map(|it| format!("{}\n", it.0))))
        .unwrap();
    let zapped = place.run("amplay zap a.m3u --json");
    assert!(zapped.stderr.contains("The burst server 127.0.0.1:9 has sent no burst"), "{}", zapped.stderr);
    let streams = zapped.json()["streams"].take();
    for (stream, (address, method)) in streams.as_array().unwrap().iter().zip(&entries) {
        let times = ["first_datagram_s", "first_intra_s", "picture_s", "motion_s"];
        let times = times.map(|time| number(&stream["change"], &format!("/{time}")));
        assert!(
            stream["change"]["method"] == *method && times.is_sorted(),
            "{address}: {}",
            stream["change"]
        );
        assert!(
            stream["change"]["sound_s"].is_f64() && stream["datagrams"]["lost"] == 0,
            "{address}: {stream}"
        );
    }

    let played = place.run(&format!(
        "amplay play rtp://{GROUP}?fcc={SERVER} --headless --json --duration 5 --record a.pcapng"
    ));
    let (played, analysed) = (played.stream(), place.run("amplay analyze a.pcapng --json").json());
    assert!(played["change"]["join_s"].is_f64() && played["alarms"] == Value::Array(Vec::new()), "{played}");
    let flows = analysed["streams"].as_array().unwrap();
    assert_eq!((flows.len(), &flows[0]["datagrams"]["received"]), (1, &played["datagrams"]["received"]));
    assert_eq!([&flows[0]["datagrams"]["lost"], &flows[0]["datagrams"]["duplicate"]], [0, 0]);

    heard.lock().clear();
    let plugins = std::path::Path::new(AMPLAY).with_file_name("deps");
    let _pipeline = place.start(&format!(
        "gst-launch-1.0 --gst-plugin-load={}/libgstamp.so ampsrc uri=amp+rtp://{GROUP}?fcc={SERVER} ! fakesink",
        plugins.display()
    ));
    wait_for("the element's splice", || {
        heard.lock().iter().any(|message| message.starts_with(&[0x85, 205, 0, 3]))
    });
}

#[test]
fn zap_names_each_channel_that_does_not_start_and_goes_on() {
    let place = Place::new();
    let list = format!(
        "#EXTINF:-1,Dead\nudp://127.0.0.1:{}\n#EXTINF:-1,Shut\nudp://192.0.2.1:1\n#EXTINF:-1,Clip\nclip.ts",
        free_port()
    );
    std::fs::write(place.path("a.m3u"), list).unwrap();
    let zapped = place.run("amplay zap a.m3u --wait 4");
    zapped.assert_fails(1, "2 of 3 channels did not start");
    for line in
        ["Dead did not start. Nothing is arriving", "Shut did not start. cannot listen on", "on average"]
    {
        assert!(zapped.stdout.contains(line), "{}", zapped.stdout);
    }
    assert!(zapped.stderr.contains("Clip started in"), "{}", zapped.stderr);
}
