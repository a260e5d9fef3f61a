//! `amplay admit`, with real HTTP clients, a real origin and real switches.

use crate::support::*;
use crate::testbed::Testbed;
use serde_json::{Value, json};

/// Room for two clients at 4 Mbit/s and one at 2.
const NETWORK: &str = "[video]\nserver = \"origin\"\nrepresentations_mbps = [2, 4]\nchunk_s = 1.0\n
[[link]] # Zürich\nends = [\"origin\", \"café\"]\nmbps = 11\ndelay_ms = 1\n";

const NGINX: &str = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
http { access_log requests.log; client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
server { listen ADDRESS; root .; } }";

fn place_with_network() -> Place {
    let place = Place::new();
    std::fs::write(place.path("net.toml"), NETWORK).unwrap();
    place
}

fn serve(place: &Place, options: &str) -> Running {
    let server = place.start(&format!("amplay admit serve net.toml --json {options}"));
    server.await_stderr("Sessions are at");
    server
}

fn start_request(place: &Place, arguments: &str) -> Running {
    place.start(&format!("curl --silent --noproxy * --write-out %{{stderr}}%{{http_code}} {arguments}"))
}

fn answer(request: Running) -> (u16, Value) {
    let finished = request.finish();
    (
        finished.stderr.parse().unwrap(),
        serde_json::from_str(&finished.stdout).unwrap_or(finished.stdout.into()),
    )
}

fn request(place: &Place, arguments: &str) -> (u16, Value) {
    answer(start_request(place, arguments))
}

/// Serves a film of 4 s in three representations, numbered 0 to 2, of 1, 2 and 4 Mbit/s.
fn start_origin(place: &Place, on: &str, address: &str) -> Running {
    let ladder = "-map 0 -map 0 -map 0 -c:v libx264 -preset ultrafast -g 25 -b:v:0 1M -b:v:1 2M -b:v:2 4M";
    place
        .run(&format!("ffmpeg -v error -f lavfi -i testsrc2=s=160x90:d=4 {ladder} -seg_duration 1 film.mpd"))
        .succeeded();
    std::fs::write(place.path("nginx.conf"), NGINX.replace("ADDRESS", address)).unwrap();
    let origin = place.start(&format!("{on} /usr/sbin/nginx -e stderr -p . -c nginx.conf"));
    wait_for("the origin", || place.path("nginx.pid").exists());
    origin
}

#[track_caller]
fn assert_plays_only(place: &Place, on: &str, manifest: &str, representation: u8) {
    place.run(&format!("{on} env -u http_proxy ffmpeg -v error -i {manifest} -f null -")).succeeded();
    let log = place.read("requests.log");
    let chunks: Vec<_> =
        log.lines().filter(|line| line.contains("/chunk-") && !line.contains(" 404 ")).collect();
    assert!(
        chunks.len() >= 4
            && chunks.iter().all(|line| line.contains(&format!("chunk-stream{representation}"))),
        "{log}"
    );
}

#[test]
fn a_plan_is_the_same_from_a_file_saved_on_windows() {
    let place = place_with_network();
    let plan = |file| place.run(&format!("amplay admit plan {file} café café café café --json"));
    let clean = plan("net.toml").json();
    let decisions = clean["decisions"].as_array().unwrap();
    assert_eq!(decisions.iter().map(|it| it["mbps"].clone()).collect::<Value>(), json!([4, 4, 2, null]));
    assert_eq!([&decisions[0]["path"], &decisions[3]["blocking_link"]], [&json!(["origin", "café"]); 2]);

    let windows = format!("\u{feff}{}", NETWORK.replace('\n', "\r\n"));
    for bytes in [windows.clone().into_bytes(), windows.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        std::fs::write(place.path("windows.toml"), bytes).unwrap();
        assert_eq!(plan("windows.toml").json(), clean);
    }
    std::fs::write(place.path("wrong.toml"), windows.replace("= 11", "= 0")).unwrap();
    plan("wrong.toml").assert_fails(1, "wrong.toml: line 8: mbps must be");
    place.run("amplay admit plan net.toml cafe").assert_fails(2, "has no client cafe");
}

#[test]
fn a_simulation_gives_each_method_at_each_load_and_a_report() {
    let place = place_with_network();
    let results =
        place.run("amplay admit simulate net.toml --clients 3,2 --arrivals 50 --json --html out.html").json();
    let runs = results["results"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| format!("{} {}", it["clients"], it["method"].as_str().unwrap()));
    assert!(runs.eq(["2 tight", "2 published", "2 fair-share", "3 tight", "3 published", "3 fair-share"]));
    assert_eq!(place.read("out.html").matches("<svg").count(), 6);
}

#[test]
fn requests_at_once_do_not_overbook_and_their_sessions_survive_a_kill() {
    let (place, port) = (place_with_network(), free_port());
    let (server, sessions) =
        (serve(&place, &format!("--listen {port}")), format!("127.0.0.1:{port}/sessions"));
    let open = format!(r#"--data {{"client":"café"}} {sessions}"#);
    let requests: Vec<_> = (0..24).map(|_| start_request(&place, &open)).collect();
    let answers: Vec<_> = requests.into_iter().map(answer).collect();
    assert_eq!([201, 409].map(|status| answers.iter().filter(|it| it.0 == status).count()), [3, 21]);
    place.run("amplay admit serve net.toml --listen 0").assert_fails(1, "another server is using it");

    drop(server);
    let server = serve(&place, &format!("--listen {port} --lease 0.5"));
    let listed = request(&place, &sessions).1["sessions"].take();
    assert_eq!(
        listed.as_array().unwrap().iter().map(|it| it["mbps"].clone()).collect::<Value>(),
        json!([4, 4, 2])
    );
    assert_eq!(request(&place, &open).0, 409);
    let [first, second] = [0, 1].map(|at| format!("{sessions}/{}", listed[at]["id"].as_str().unwrap()));
    assert_eq!([0; 2].map(|_| request(&place, &format!("--request DELETE {first}")).0), [204, 404]);
    assert!(number(&request(&place, &format!("--request POST {second}/renew")).1, "/expires_in_s") <= 0.5);
    wait_for("the lease to end", || request(&place, &second).0 == 404);
    assert!(
        request(&place, &format!("127.0.0.1:{port}/metrics"))
            .1
            .as_str()
            .unwrap()
            .contains("amplay_admit_sessions 1\n")
    );

    let bad = [
        r#"--data {"client":"nobody"}"#,
        "--data nonsense",
        "--request PUT",
        "--header Origin:http://a.example",
    ];
    assert_eq!(bad.map(|how| request(&place, &format!("{how} {sessions}")).0), [404, 400, 405, 403]);
    assert_eq!(server.interrupt().json()["expired"], 1);
}

#[test]
fn a_token_guards_all_but_the_manifest_which_a_stock_player_obeys() {
    let (place, port, origin) = (place_with_network(), free_port(), format!("127.0.0.1:{}", free_port()));
    place
        .run("env -u AMPLAY_TOKEN amplay admit serve net.toml --listen 0.0.0.0:1")
        .assert_fails(2, "needs a token");
    std::fs::write(place.path("net.toml"), NETWORK.replace("= 11", "= 3")).unwrap();
    std::fs::write(place.path("token"), "secret\r\n").unwrap();
    let _origin = start_origin(&place, "", &origin);
    let _server =
        serve(&place, &format!("--listen {port} --token-file token --manifest http://{origin}/film.mpd"));
    let open =
        |how| request(&place, &format!(r#"{how} --data {{"client":"café"}} 127.0.0.1:{port}/sessions"#));
    assert_eq!([open("").0, open("--oauth2-bearer secre").0], [401, 401]);
    assert_plays_only(&place, "", open("--oauth2-bearer secret").1["manifest"].as_str().unwrap(), 1);
}

#[test]
#[ignore = "needs root; make test runs it where it can"]
fn as_root_with_the_controller_each_session_gets_its_path_and_its_meter() {
    let bed = Testbed::start("--loss 0 --receivers 3");
    let video = NETWORK.split("[[link]]").next().unwrap().replace("origin", "10.0.0.1");
    std::fs::write(bed.place.path("net.toml"), video).unwrap();
    bed.run("on s1 ovs-ofctl -O OpenFlow13 add-meter s1 meter=1,kbps,band=type=drop,rate=77");
    let _controller = bed.start_controller("--api 8081 --capacity 5 --capacity s1-sender=100");
    let _origin = start_origin(&bed.place, "on sender", "10.0.0.1:80");
    let _server = serve(&bed.place, "--listen 8080 --controller http://127.0.0.1:8081");
    bed.await_ping("sender", "10.0.0.100");
    let open = |host| {
        request(&bed.place, &format!(r#"--data {{"client":"10.0.0.{host}"}} 127.0.0.1:8080/sessions"#))
    };
    let [first, second, third] = [2, 3, 4].map(open);
    assert_eq!(first.1["path"], json!(["10.0.0.1", "s1", "s2", "10.0.0.2"]));
    assert_eq!((&second.1["path"], third.0), (&json!(["10.0.0.1", "s1", "s3", "s2", "10.0.0.3"]), 409));

    bed.run("on receiver2 curl --silent --noproxy * --fail 10.0.0.1/film.mpd");
    wait_for("its entries", || bed.entries("tcp,nw_dst=10.0.0.3") == [1, 1, 1]);
    let meters = || bed.run("on s1 ovs-ofctl -O OpenFlow13 dump-meters s1");
    assert!(meters().contains("rate=4600 burst_size=8000"), "{}", meters());
    request(
        &bed.place,
        &format!("--request DELETE 127.0.0.1:8080/sessions/{}", second.1["id"].as_str().unwrap()),
    );
    wait_for("the meter to go", || !meters().contains("rate=4600"));
    assert!(meters().contains("rate=77"), "the meter of another program is gone");
}
