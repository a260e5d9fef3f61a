//! `amplay admit serve` between a crowd of players and an origin that the test controls.

use crate::support::*;
use parking_lot::{Mutex, RwLock};
use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;

const NETWORK: &str = "[video]\nserver = \"o\"\nrepresentations_mbps = [0.5, 1.2]\nchunk_s = 1.0\n
[[link]]\nends = [\"o\", \"c\"]\nmbps = 2\n";
const OPEN: &str = "POST /sessions";

/// It answers each request with the manifest, and waits while the test holds that for writing.
struct Mock {
    address: String,
    manifest: Arc<RwLock<String>>,
    heads: Arc<Mutex<Vec<String>>>,
}

impl Mock {
    fn start(manifest: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let mock = Self { address, manifest: Arc::new(manifest.into()), heads: Arc::default() };
        let (manifest, heads) = (mock.manifest.clone(), mock.heads.clone());
        std::thread::spawn(move || {
            for mut client in listener.incoming().flatten() {
                let lines = BufReader::new(&client).lines().map_while(Result::ok);
                let head = lines.take_while(|line| !line.is_empty()).collect();
                heads.lock().push(head);
                let _ = write!(client, "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n{}", *manifest.read());
            }
        });
        mock
    }
}

fn manifest(video_kbps: u32) -> String {
    format!(
        "<MPD><Period><SegmentTemplate duration='6'/>
        <AdaptationSet contentType='video'><Representation id='v' bandwidth='{video_kbps}000'/></AdaptationSet>
        <AdaptationSet contentType='audio'><Representation id='a' bandwidth='200000'/></AdaptationSet></Period></MPD>"
    )
}

struct Server {
    running: Running,
    port: u16,
    _place: Place,
}

impl Server {
    fn start(options: &str) -> Self {
        let (place, port) = (Place::new(), free_port());
        std::fs::write(place.path("net.toml"), NETWORK).unwrap();
        std::fs::write(place.path("token"), "t").unwrap();
        let running =
            place.start(&format!("amplay admit serve net.toml --listen {port} --token-file token {options}"));
        running.await_stderr("Sessions are at");
        Self { running, port, _place: place }
    }

    fn send(&self, line: &str, headers: &str) -> TcpStream {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        let body = r#"{"client":"c"}"#;
        let request =
            format!("{line} HTTP/1.1\r\nHost: admit.example\r\nContent-Length: 14\r\n{headers}\r\n{body}");
        stream.write_all(request.as_bytes()).unwrap();
        stream
    }

    fn ask(&self, line: &str, headers: &str) -> (u16, Value) {
        let text = answer(self.send(line, &format!("Authorization: Bearer t\r\n{headers}")));
        let body = text.split_once("\r\n\r\n").unwrap().1;
        (text[9..12].parse().unwrap(), serde_json::from_str(body).unwrap_or(body.into()))
    }

    fn open(&self) -> String {
        format!("/sessions/{}", self.ask(OPEN, "").1["id"].as_str().unwrap())
    }
}

fn answer(mut stream: TcpStream) -> String {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    text
}

#[test]
fn no_room_is_booked_at_a_rate_that_the_manifest_cannot_be_cut_to() {
    let origin = Mock::start("not a manifest".to_owned());
    let server = Server::start(&format!("--manifest http://{}/a.mpd", origin.address));
    server.running.await_stderr("No session can be opened for now");
    assert_eq!(server.ask(OPEN, "").0, 502);
    *origin.manifest.write() = manifest(1100);
    wait_for("a refusal", || server.ask(OPEN, "").1["reason"].to_string().contains("needs 1.3 Mbit/s"));
    assert_eq!(server.ask("GET /sessions", "").1["sessions"], serde_json::json!([]));

    *origin.manifest.write() = manifest(400);
    wait_for("a grant", || server.ask(OPEN, "").1["mbps"] == 1.2);
    // There is room for 0.5 Mbit/s, which the picture fits only without its sound.
    assert_eq!(server.ask(OPEN, "").0, 409);
    assert!(server.ask("GET /sessions", "").1["sessions"][0]["warnings"].to_string().contains("6.00 s"));
    server.running.await_stderr("segments of 6.00 s");
}

#[test]
fn a_grant_that_the_manifest_outgrows_is_raised_or_else_given_up() {
    let origin = Mock::start(manifest(200));
    let server = Server::start(&format!("--manifest http://{}/a.mpd", origin.address));
    let [large, small] = [server.open(), server.open()];
    let mbps = |session: &str| server.ask(&format!("GET {session}"), "").1["mbps"].as_f64();
    let fetch = |session: &str| server.ask(&format!("GET {session}/manifest.mpd"), "");
    assert_eq!([mbps(&large), mbps(&small)], [Some(1.2), Some(0.5)]);

    *origin.manifest.write() = manifest(900);
    wait_for("the new manifest", || fetch(&large).1.to_string().contains("900000"));
    let (status, body) = fetch(&small);
    assert!(status == 502 && body["error"].to_string().contains("0.8 Mbit/s to spare"), "{body}");
    assert_eq!(mbps(&small), None);

    *origin.manifest.write() = manifest(200);
    wait_for("the old manifest", || fetch(&large).1.to_string().contains("id='v' bandwidth='200000"));
    let small = server.open();
    server.ask(&format!("DELETE {large}"), "");
    *origin.manifest.write() = manifest(900);
    wait_for("a raise", || fetch(&small).1.to_string().contains("900000"));
    assert_eq!(mbps(&small), Some(1.2));
}

#[test]
fn the_password_goes_to_the_origin_decoded_and_to_no_player() {
    let origin = Mock::start(manifest(400));
    let server = Server::start(&format!("--manifest http://user:abc==@{}/film/a.mpd", origin.address));
    let text = server.ask(&format!("GET {}/manifest.mpd", server.open()), "").1.to_string();
    assert!(
        text.contains(&format!("<BaseURL>http://{}/film/<", origin.address)) && !text.contains("abc"),
        "{text}"
    );
    assert!(origin.heads.lock()[0].contains("Basic dXNlcjphYmM9PQ=="));
}

#[test]
fn a_crowd_shares_one_fetch_and_a_renewal_does_not_wait_for_it() {
    let origin = Mock::start(manifest(400));
    let server = Server::start(&format!("--manifest http://{}/a.mpd", origin.address));
    let session = server.open();
    let stalled = origin.manifest.write();
    let fetches = origin.heads.lock().len();
    let mut players = Vec::new();
    while players.len() < 300 || origin.heads.lock().len() == fetches {
        players.push(server.send(&format!("GET {session}/manifest.mpd"), ""));
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    assert_eq!(server.ask(&format!("POST {session}/renew"), "").0, 200);
    drop(stalled);
    assert!(
        players
            .into_iter()
            .map(answer)
            .all(|text| text.starts_with("HTTP/1.1 200") && text.contains("id='v'"))
    );
    assert!(origin.heads.lock().len() < fetches + 10);
}

#[test]
fn a_controller_that_hangs_holds_up_no_other_request() {
    let controller = TcpListener::bind("127.0.0.1:0").unwrap();
    let (place, port) = (Place::new(), free_port());
    std::fs::write(place.path("net.toml"), NETWORK.replace("\"o\"", "\"10.0.0.1\"")).unwrap();
    let address = controller.local_addr().unwrap();
    let running =
        place.start(&format!("amplay admit serve net.toml --listen {port} --controller http://{address}"));
    let (mut unanswered, _) = controller.accept().unwrap();
    let server = Server { running, port, _place: place };
    assert_eq!(server.ask("GET /sessions", "").0, 200);
    unanswered.set_nonblocking(true).unwrap();
    assert!(unanswered.read_to_end(&mut Vec::new()).is_err(), "the server first gave up on the controller");
}

#[test]
fn a_page_behind_a_proxy_gets_its_preflights_answered_and_an_https_url() {
    let origin = Mock::start(manifest(400));
    let server = Server::start(&format!("--manifest http://{}/a.mpd", origin.address));
    let url = server.ask(OPEN, "X-Forwarded-Proto: https, http\r\n").1["manifest"].take();
    let path = url.as_str().unwrap().strip_prefix("https://admit.example").unwrap();
    let page = "Origin: https://a.example\r\nAccess-Control-Request-Headers: authorization, cmcd-object\r\n";
    for line in [format!("OPTIONS {path}"), "OPTIONS /sessions".to_owned()] {
        let text = answer(server.send(&line, page));
        for part in [
            "HTTP/1.1 204",
            "allow-origin: *",
            "allow-headers: authorization, cmcd-object",
            "allow-methods: GET",
        ] {
            assert!(text.contains(part), "{text}");
        }
    }
    let unknown = answer(server.send("GET /sessions/0/manifest.mpd", page));
    assert!(unknown.starts_with("HTTP/1.1 404") && unknown.contains("allow-origin: *"), "{unknown}");
}
