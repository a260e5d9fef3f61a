//! The RTCP reports of every command, as other projects' tools read them.

use crate::edge::Forwarder;
use crate::embedding::place_with_plugin;
use crate::real_servers::start_rtsp_server;
use crate::support::*;
use std::net::UdpSocket;

/// What tshark shows of all that has come to a socket.
fn decode(place: &Place, server: &UdpSocket) -> String {
    server.set_nonblocking(true).unwrap();
    let mut bytes = [0; 2048];
    let mut dump = String::new();
    while let Ok(length) = server.recv(&mut bytes) {
        dump += &format!(
            "0000{}\n",
            String::from_iter(bytes[..length].iter().map(|byte| format!(" {byte:02x}")))
        );
    }
    std::fs::write(place.path("said.txt"), dump).unwrap();
    place.run("text2pcap -u 4000,8027 said.txt said.pcap").succeeded();
    place.run("tshark -r said.pcap -d udp.port==8027,rtcp -O rtcp").succeeded().stdout
}

fn numbers_after<'a>(text: &'a str, label: &'a str) -> impl Iterator<Item = u32> + 'a {
    text.lines().filter_map(move |line| line.split_once(label)?.1.trim().parse().ok())
}

/// How many numbers the blocks of this type cover, and how many of those they give as lost.
fn runs(text: &str, block_type: u8) -> (u32, u32) {
    let is_wanted =
        |block: &&str| block.lines().next().is_some_and(|line| line.ends_with(&format!("({block_type})")));
    let blocks = String::from_iter(text.split(" Type: ").filter(is_wanted));
    let vectors =
        blocks.lines().filter_map(|line| u16::from_str_radix(line.split_once("Bit Vector 0x")?.1, 16).ok());
    let in_vectors: u32 = vectors.map(|flags| 15 - (flags & 0x7fff).count_ones()).sum();
    let ends =
        numbers_after(&blocks, "Begin Sequence Number:").zip(numbers_after(&blocks, "End Sequence Number:"));
    let covered = ends.map(|(begin, end)| u32::from(end.wrapping_sub(begin) as u16)).sum();
    (covered, in_vectors + numbers_after(&blocks, "Run 0s, length:").sum::<u32>())
}

#[test]
fn tshark_decodes_each_commands_reports_and_counts_what_its_summary_does() {
    let place = place_with_plugin();
    let commands = [
        "amplay play rtp://ADDRESS --headless --json --report SERVER --report-name hall-2",
        "amplay monitor rtp://ADDRESS --json --report SERVER --report-name hall-2",
        "amplay relay rtp://ADDRESS out.ts --json --report SERVER --report-name hall-2",
        "gst-launch-1.0 -e ampsrc uri=amp+rtp://ADDRESS?report=SERVER&report-name=hall%2D2 name=s s.video ! fakesink",
    ];
    let runs_of_each = commands.map(|command| {
        let (port, server) = (free_port(), UdpSocket::bind("127.0.0.1:0").unwrap());
        let line = command.replace("ADDRESS", &format!("127.0.0.1:{port}"));
        (port, place.start(&line.replace("SERVER", &server.local_addr().unwrap().to_string())), server)
    });
    let ports = runs_of_each.each_ref().map(|(port, ..)| *port);
    // The last seconds lose nothing, so that no gap is still open at the end.
    let is_lost = |index: usize| index < 300 && (index % 23 == 22 || (200..220).contains(&index));
    let forwarder = Forwarder::start(move |index| if is_lost(index) { Vec::new() } else { ports.to_vec() });
    place.run(&format!("amplay send clip.ts {} --duration 9", forwarder.address())).succeeded();
    for (command, (port, running, server)) in commands.into_iter().zip(runs_of_each) {
        let printed = running.interrupt().succeeded().stdout;
        let text = decode(&place, &server);
        assert!(
            !text.contains("Malformed") && text.contains("Text: hall-2") && text.contains("Goodbye"),
            "{text}"
        );
        assert!(text.contains(&format!("127.0.0.1:{port}")) && text.contains("AMPQ"), "{text}");
        assert_eq!(
            text.matches("Multicast Acquisition").count(),
            usize::from(command.contains("amplay play")),
            "{text}"
        );
        let (covered, lost) = runs(&text, 1);
        assert!(lost > 20 && numbers_after(&text, "packets lost:").last() == Some(lost), "{lost} in {text}");
        if let Ok(summary) = serde_json::from_str::<serde_json::Value>(&printed) {
            let counts = summary.pointer("/streams/0/datagrams").unwrap_or(&summary["datagrams"]);
            assert_eq!(
                [covered - lost, lost].map(f64::from),
                ["/received", "/lost"].map(|it| number(counts, it)),
                "{command}"
            );
        }
    }
}

#[test]
fn an_rtsp_server_hears_reports_that_echo_its_own_by_udp_and_by_tcp() {
    let place = Place::new();
    let sessions = ["any", "tcp"].map(|path| {
        let port = free_port();
        let server = start_rtsp_server(&place, port);
        (place.start(&format!("amplay relay rtsp://me:a=b@127.0.0.1:{port}/{path} {path}.ts")), server)
    });
    for (_, server) in &sessions {
        wait_for("a report", || server.output("out").contains("A receiver report answers ours."));
    }
}
