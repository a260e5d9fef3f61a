//! `amplay edge` with real viewers, behind a tree of forwarders.

use crate::browser::Browser;
use crate::monitor::{get, metrics_address};
use crate::support::*;
use serde_json::{Value, json};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::UdpSocket;
use std::time::Duration;

const HOSTILE_NAME: &str = "<script>document.title='run'</script>";

/// Passes each datagram on unchanged, to the ports that a rule gives for its index.
pub struct Forwarder(u16);

impl Forwarder {
    pub fn start(ports_for: impl Fn(usize) -> Vec<u16> + Send + 'static) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let port = socket.local_addr().unwrap().port();
        std::thread::spawn(move || {
            let mut bytes = [0; 2048];
            for index in 0.. {
                let Ok(length) = socket.recv(&mut bytes) else { return };
                ports_for(index)
                    .into_iter()
                    .for_each(|port| drop(socket.send_to(&bytes[..length], ("127.0.0.1", port))));
            }
        });
        Self(port)
    }

    pub fn address(&self) -> String {
        format!("rtp://127.0.0.1:{}", self.0)
    }
}

/// A link loses one datagram at a random place in each block, so its rate is exact and its losses are its own.
fn loses(link: &str, one_in: usize, index: usize) -> bool {
    let mut hasher = DefaultHasher::new();
    (link, index / one_in).hash(&mut hasher);
    hasher.finish() as usize % one_in == index % one_in
}

struct Edge {
    running: Running,
    site: String,
    port: u16,
}

impl Edge {
    fn start(place: &Place, arguments: &str) -> Self {
        let port = free_port();
        let running = place.start(&format!("amplay edge {arguments} --listen {port} --metrics 0 --json"));
        let edge = Self { site: format!("http://{}", metrics_address(&running)), running, port };
        edge.await_state("its channels", |state| state["channels"][0].is_object());
        edge
    }

    fn get(&self, path: &str) -> String {
        get(&format!("{}{path}", self.site)).unwrap()
    }

    #[track_caller]
    fn await_state(&self, what: &str, is_reached: impl Fn(&Value) -> bool) -> Value {
        let mut state = Value::Null;
        let is_in_time = comes_true(|| {
            state = serde_json::from_str(&self.get("/api/edge")).unwrap();
            is_reached(&state)
        });
        assert!(is_in_time, "gave up waiting for {what}, with {state}");
        state
    }
}

fn faults(state: &Value) -> Vec<(String, Vec<String>)> {
    let describe = |fault: &Value| {
        let mut names: Vec<String> = serde_json::from_value(fault["viewers"].clone()).unwrap();
        names.sort();
        (fault["scope"].as_str().unwrap().to_owned(), names)
    };
    state["faults"].as_array().unwrap().iter().map(describe).collect()
}

#[test]
fn a_lossy_branch_is_named_with_its_members_beside_a_lossy_home() {
    let place = Place::new();
    place.run("ffmpeg -v error -stream_loop 5 -i clip.ts -c copy -muxrate 4M fast.ts").succeeded();
    let [own, ports @ ..] = [(); 6].map(|()| free_port());
    let edge = Edge::start(&place, &format!("rtp://127.0.0.1:{own}"));
    let names = ["a", "b", "c", HOSTILE_NAME, "e"];
    let start_monitor = |(port, name)| {
        place.start(&format!(
            "amplay monitor rtp://127.0.0.1:{port} --quiet --report 127.0.0.1:{} --report-name {name}",
            edge.port
        ))
    };
    let _monitors = Vec::from_iter(ports.into_iter().zip(names).map(start_monitor));
    let forwarder = Forwarder::start(move |index| {
        let [branch, home] = [loses("branch", 100, index), loses("home", 50, index)];
        let reached =
            ports.into_iter().zip([branch, branch, branch, home, false]).filter(|(_, is_lost)| !is_lost);
        [own].into_iter().chain(reached.map(|(port, _)| port)).collect()
    });
    let _sender = place.start(&format!("amplay send fast.ts {}", forwarder.address()));

    let state = edge.await_state("the alarm", |state| {
        state["alarms"].as_array().unwrap().iter().any(|it| it["kind"] == "loss")
    });
    let [branch, home] =
        [&names[..3], &names[3..4]].map(|names| Vec::from_iter(names.iter().map(|it| it.to_string())));
    assert_eq!(faults(&state), [("shared".to_owned(), branch), ("viewer".to_owned(), home)], "{state}");
    for (fault, percent) in [1.0, 2.0].into_iter().enumerate() {
        assert!(
            (number(&state["faults"][fault], "/loss_percent") / percent - 1.0).abs() < 1.0 / 3.0,
            "{state}"
        );
    }
    // The channel's own count of datagrams is the clock here, and 11,400 are 30 s.
    assert!(number(&state, "/channels/0/datagrams") < 11_400.0, "{state}");
    edge.running.await_stderr("3 viewers lose the same");
    let metrics = edge.get("/metrics");
    assert!(
        metrics.contains("scope=\"shared\",source=\"rtp://127.0.0.1:") && !metrics.contains("script"),
        "{metrics}"
    );

    let mut browser = Browser::open(&edge.site);
    browser.await_true("document.querySelectorAll('li.Bad .chips a, li.Poor .chips a').length == 3");
    browser.set_width(360);
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth <= 360"), true);
    browser.evaluate("document.querySelector('.chips a.Bad').click()");
    browser.await_true("document.body.innerText.includes('lies mainly in the home')");
    assert_eq!(browser.evaluate("document.querySelector('h1').firstChild.textContent.trim()"), HOSTILE_NAME);
    let summary = edge.running.interrupt().json();
    assert!(
        summary["viewers"].as_array().unwrap().iter().all(|viewer| viewer["mos"].is_number()),
        "{summary}"
    );
}

#[test]
fn the_list_and_the_sdp_lead_to_the_server_and_sighup_brings_new_channels() {
    let (place, [first, second]) = (Place::new(), [(); 2].map(|()| free_port()));
    let entry = |name: &str, port: u16| {
        format!(
            "#EXTINF:-1 tvg-chno=\"7\" tvg-logo=\"http://me:secret@127.0.0.1/a.png\",{name}\nrtp://127.0.0.1:{port}\n"
        )
    };
    std::fs::write(place.path("a.m3u"), format!("#EXTM3U\n{}", entry("One", first))).unwrap();
    let edge = Edge::start(&place, "a.m3u");
    let server = format!("127.0.0.1:{}", edge.port);
    let list = format!(
        "#EXTM3U\n#EXTINF:-1 tvg-chno=\"7\",One\nrtp://127.0.0.1:{first}?rams={server}&report={server}\n"
    );
    assert_eq!(edge.get("/channels.m3u"), list);
    assert_eq!(
        place.run(&format!("amplay edge a.m3u --listen {server} --print-list")).succeeded().stdout,
        list
    );

    std::fs::write(place.path("a.m3u"), format!("#EXTM3U\n{}", entry("Two", second))).unwrap();
    edge.running.signal("HUP");
    edge.await_state("the new channel", |state| state["channels"][0]["name"] == "Two");
    // The viewer gets the channel on the port that the server has left.
    let description = edge.get(&format!("/channel.sdp?source=rtp://127.0.0.1:{second}"));
    std::fs::write(
        place.path("two.sdp"),
        description.replace(&format!("m=video {second}"), &format!("m=video {first}")),
    )
    .unwrap();
    let _relay = place.start("amplay relay two.sdp out.ts");
    let forwarder =
        Forwarder::start(
            move |index| if loses("line", 20, index) { vec![second] } else { vec![second, first] },
        );
    let _sender = place.start(&format!("amplay send clip.ts {} --loop --duration 60", forwarder.address()));
    let state =
        edge.await_state("a report", |state| state["viewers"][0]["loss_percent"].as_f64() > Some(2.0));
    assert!(
        state["viewers"][0]["unrepaired_percent"] == 0.0 && number(&state, "/totals/resent") > 5.0,
        "{state}"
    );
}

/// Prints a line for each datagram that leaves the jitter buffer, with its number.
const RTPBIN_VIEWER: &str = r#"
import sys, gi
gi.require_version("Gst", "1.0")
from gi.repository import GLib, Gst
Gst.init(None)
pipeline = Gst.Pipeline()
rtpbin = Gst.parse_launch("rtpbin rtp-profile=avpf do-retransmission=true latency=1500")
def receiver(rtpbin, session):
    inner = Gst.parse_launch("rtprtxreceive payload-type-map=application/x-rtp-pt-map,33=(uint)97")
    outer = Gst.Bin()
    outer.add(inner)
    for side in "sink", "src":
        outer.add_pad(Gst.GhostPad.new(f"{side}_{session}", inner.get_static_pad(side)))
    return outer
rtpbin.connect("request-aux-receiver", receiver)
caps = "application/x-rtp,media=video,clock-rate=90000,encoding-name="
rtpbin.connect("request-pt-map", lambda _, __, kind: Gst.Caps.from_string(caps + ("MP2T" if kind == 33 else "RTX")))
source = Gst.parse_launch(f"udpsrc address=127.0.0.1 port={sys.argv[1]} caps={caps}MP2T")
requests = Gst.parse_launch(f"udpsink host=127.0.0.1 port={sys.argv[2]} sync=false async=false")
sink = Gst.parse_launch("fakesink async=false signal-handoffs=true")
sink.connect("handoff", lambda _, buffer, __: print(int.from_bytes(buffer.extract_dup(2, 2), "big"), flush=True))
for element in rtpbin, source, requests, sink:
    pipeline.add(element)
source.link_pads("src", rtpbin, "recv_rtp_sink_0")
rtpbin.link_pads("send_rtcp_src_0", requests, "sink")
rtpbin.connect("pad-added", lambda _, pad: pad.link(sink.get_static_pad("sink")))
source.set_state(Gst.State.READY)
requests.props.socket, requests.props.close_socket = source.props.used_socket, False
pipeline.set_state(Gst.State.PLAYING)
print("Listening.", file=sys.stderr, flush=True)
GLib.MainLoop().run()
"#;

#[test]
fn rtpbin_gets_resends_and_its_plain_reports_are_taken() {
    let (place, [own, port]) = (Place::new(), [(); 2].map(|()| free_port()));
    let edge = Edge::start(&place, &format!("rtp://127.0.0.1:{own}"));
    std::fs::write(place.path("viewer.py"), RTPBIN_VIEWER).unwrap();
    let viewer = place.start(&format!("/usr/bin/python3 viewer.py {port} {}", edge.port));
    viewer.await_stderr("Listening.");
    let forwarder = Forwarder::start(move |index| {
        if (101..=600).contains(&index) && index % 25 == 0 { vec![own] } else { vec![own, port] }
    });
    let _sender = place.start(&format!("amplay send clip.ts {} --loop --duration 60", forwarder.address()));
    wait_for("ten seconds of the stream", || viewer.output("out").lines().count() > 600);
    let numbers =
        Vec::from_iter(viewer.output("out").lines().take(600).map(|line| line.parse::<u16>().unwrap()));
    let gaps = numbers.windows(2).filter(|pair| pair[1] != pair[0].wrapping_add(1)).count();
    // Twenty were lost. The limits of RFC 4585 on feedback may keep GStreamer from asking for some in time.
    assert!(gaps <= 5, "{gaps} gaps");
    // Its early feedback holds its regular reports back, so those come once the loss has ended.
    let state = edge.await_state("its loss", |state| state["viewers"][0]["loss_percent"].is_number());
    assert_eq!((&state["viewers"][0]["has_runs"], &state["faults"]), (&json!(false), &json!([])), "{state}");
}

#[test]
fn the_demo_finds_its_bad_cabinet_and_stops_when_told() {
    let place = Place::new();
    let edge = Edge::start(&place, "--demo");
    let is_found =
        |fault: &Value| fault["place"] == "cabinet 12" && fault["viewers"].as_array().unwrap().len() == 4;
    edge.await_state("the cabinet", |state| state["faults"].as_array().unwrap().iter().any(is_found));
    assert_eq!(edge.running.interrupt().json()["viewers"].as_array().unwrap().len(), 10);
}

#[test]
fn what_cannot_be_served_is_refused_with_its_cause() {
    let place = Place::new();
    std::fs::write(place.path("subnets.txt"), "10.0.0.0/8 a\n10.0.0/8 b").unwrap();
    let source = format!("rtp://127.0.0.1:{}", free_port());
    place.run("amplay edge clip.ts").assert_fails(1, "an edge server takes RTP");
    place
        .run(&format!("amplay edge {source} --allow 10.0.0.0/40"))
        .assert_fails(2, "is not like 192.0.2.0/24");
    place.run(&format!("amplay edge {source} --subnets subnets.txt")).assert_fails(1, "subnets.txt: line 2");
    place
        .run(&format!("amplay edge {source} --listen 192.0.2.1:8027"))
        .assert_fails(1, "not an address of this machine");
}
