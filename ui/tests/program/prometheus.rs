//! A real Prometheus, scraping two shards and taking a player's push.

use crate::monitor::{get, list, metrics_address};
use crate::support::*;
use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

const ASSETS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../assets");

/// `None` until Prometheus is up, and for an expression that it refuses.
fn query(address: &str, expression: &str) -> Option<Vec<Value>> {
    let escaped: String = expression.bytes().map(|byte| format!("%{byte:02x}")).collect();
    let answer: Value =
        serde_json::from_str(&get(&format!("http://{address}/api/v1/query?query={escaped}"))?).ok()?;
    answer["data"]["result"].as_array().cloned()
}

fn await_series(address: &str, expression: &str, count: usize) -> Vec<Value> {
    wait_for(expression, || query(address, expression).is_some_and(|series| series.len() == count));
    query(address, expression).unwrap()
}

#[test]
fn it_finds_the_impaired_channel_and_misses_no_push_while_it_is_away() {
    let (place, ports) = (Place::new(), [(); 4].map(|()| free_port()));
    std::fs::write(place.path("a.m3u"), list(&ports, |index| format!("Channel {index}"))).unwrap();
    let shards = [1, 2].map(|part| {
        place.start(&format!("amplay monitor a.m3u --shard {part}/2 --metrics 0 --duration 300"))
    });
    let targets = shards.each_ref().map(metrics_address);
    // The sound of this one is listed, and never comes.
    place.run("ffmpeg -v error -i clip.ts -c copy -bsf:a noise=drop=1 mute.ts").succeeded();
    let send = |(port, what)| {
        place.start(&format!("amplay send {what} rtp://127.0.0.1:{port} --loop --duration 300"))
    };
    let _senders: Vec<_> =
        ports.iter().zip(["clip.ts", "mute.ts", "clip.ts --path loss:5", "clip.ts"]).map(send).collect();

    let config = format!(
        "global: {{scrape_interval: 1s, evaluation_interval: 1s}}\nrule_files: [{ASSETS}/alerts.yml]\n\
         scrape_configs: [{{job_name: monitors, static_configs: [{{targets: {targets:?}}}]}}]"
    );
    std::fs::write(place.path("prometheus.yml"), config).unwrap();
    place.run(&format!("promtool check rules {ASSETS}/alerts.yml")).succeeded();
    let address = &format!("127.0.0.1:{}", free_port());
    let line = format!(
        "prometheus --config.file prometheus.yml --storage.tsdb.path data --web.listen-address {address} --web.enable-remote-write-receiver"
    );
    let prometheus = place.start(&line);
    let push = format!("--push http://{address}/api/v1/write --push-interval 1 --label viewer=seven");
    let player = place.start(&format!(
        "env no_proxy=* amplay demo --headless --path loss:1 --repair on --duration 300 --log log.csv {push}"
    ));

    await_series(address, "up == 1", 2);
    await_series(address, "amplay_mos", 5);
    let alerts = await_series(address, "ALERTS{alertname='AmplayLowMos', alertstate='firing'}", 1);
    assert_eq!(
        [&alerts[0], &await_series(address, "bottomk(1, amplay_mos)", 1)[0]]
            .map(|series| &series["metric"]["channel"]),
        ["Channel 2"; 2]
    );

    let mute = await_series(address, "ALERTS{alertname='AmplaySoundLost', alertstate='firing'}", 1);
    assert_eq!(mute[0]["metric"]["channel"], "Channel 1");

    let dashboard: Value =
        serde_json::from_slice(&std::fs::read(format!("{ASSETS}/grafana-dashboard.json")).unwrap()).unwrap();
    for panel in dashboard["panels"].as_array().unwrap() {
        let expression = panel["targets"][0]["expr"].as_str().unwrap().replace("$__rate_interval", "20s");
        assert!(
            !query(address, &expression.replace("$instance", ".*").replace("$source", ".*"))
                .unwrap()
                .is_empty(),
            "{expression}"
        );
    }

    prometheus.signal("TERM");
    prometheus.finish();
    let rows_at_stop = place.read("log.csv").lines().count();
    wait_for("pushes to queue", || place.read("log.csv").lines().count() >= rows_at_stop + 3);
    let _prometheus = place.start(&line);
    let rows_by_now = place.read("log.csv").lines().count();
    await_series(
        address,
        &format!("count_over_time(amplay_stream_up{{viewer='seven', job='amplay'}}[10m]) > {rows_by_now}"),
        1,
    );
    player.interrupt().succeeded();
    // The log and the push each get one a second, and one more at the end.
    let (logged, pushed) = (
        place.read("log.csv").lines().count() - 1,
        await_series(address, "amplay_stream_up{viewer='seven'}[10m]", 1),
    );
    assert!(
        pushed[0]["values"].as_array().unwrap().len().abs_diff(logged) <= 1,
        "{logged} rows, and {pushed:?}"
    );
    await_series(address, "amplay_mos{viewer='seven'}", 0);
}

#[test]
fn a_push_is_repeated_after_5xx_and_429_and_not_after_400() {
    let (place, server) = (Place::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let push = format!("--push http://user:secret@{}/write --push-interval 1", server.local_addr().unwrap());
    let _monitor = place.start(&format!(
        "env no_proxy=* amplay monitor rtp://127.0.0.1:{} --duration 60 {push}",
        free_port()
    ));
    let bodies = [503, 429, 400, 204].map(|status| {
        let mut client = BufReader::new(server.accept().unwrap().0);
        let head: Vec<_> = client
            .by_ref()
            .lines()
            .map(|line| line.unwrap().to_lowercase())
            .take_while(|line| !line.is_empty())
            .collect();
        for header in [
            "content-encoding: snappy",
            "x-prometheus-remote-write-version: 0.1.0",
            "authorization: basic dxnlcjpzzwnyzxq=",
        ] {
            assert!(head.iter().any(|line| line == header), "{head:?}");
        }
        let mut body =
            vec![
                0;
                head.iter().find_map(|line| line.strip_prefix("content-length: ")).unwrap().parse().unwrap()
            ];
        client.read_exact(&mut body).unwrap();
        write!(client.get_mut(), "HTTP/1.1 {status} X\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")
            .unwrap();
        body
    });
    assert!(bodies[0] == bodies[1] && bodies[1] == bodies[2] && bodies[2] != bodies[3]);
}

#[test]
fn a_push_over_https_needs_its_private_ca_and_carries_each_kind_of_credential() {
    const NGINX: &str = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http { log_format seen '$http_authorization|$http_x_scope_orgid'; access_log seen.log seen;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server { listen ADDRESS ssl; ssl_certificate server.pem; ssl_certificate_key server.key; return 204; } }";
    let (place, address) = (Place::new(), format!("127.0.0.1:{}", free_port()));
    place.make_certificates("ca", &["server"]);
    std::fs::write(place.path("nginx.conf"), NGINX.replace("ADDRESS", &address)).unwrap();
    let _server = place.start("/usr/sbin/nginx -e stderr -p . -c nginx.conf");
    wait_for("the server", || place.path("nginx.pid").exists());
    let start = |push: &str| {
        let stream = format!("rtp://127.0.0.1:{}", free_port());
        place.start(&format!(
            "env no_proxy=* amplay monitor {stream} --duration 60 --push-interval 1 --push {push}"
        ))
    };
    let await_seen = |line: &str| wait_for(line, || place.read("seen.log").lines().any(|seen| seen == line));

    start(&format!("https://{address}/")).await_stderr("UnknownIssuer");
    assert_eq!(place.read("seen.log"), "");
    let _monitor =
        start(&format!("https://user:abc==@{address}/ --push-ca ca.pem --push-header X-Scope-OrgID:north"));
    await_seen("Basic dXNlcjphYmM9PQ==|north");
    std::fs::write(place.path("secret"), "\u{feff}first\r\n").unwrap();
    let _monitor = start(&format!("https://user@{address}/ --push-ca ca.pem --push-password-file secret"));
    await_seen("Basic dXNlcjpmaXJzdA==|-");
    let _monitor = start(&format!("https://{address}/ --push-ca ca.pem --push-token-file secret"));
    await_seen("Bearer first|-");
    std::fs::write(place.path("secret"), "second").unwrap();
    await_seen("Bearer second|-");

    for (options, code, cause) in [
        ("--push-ca secret", 1, "has no certificate"),
        ("--push-token-file absent", 1, "cannot read absent"),
        ("--push-password-file secret", 2, "needs a URL with a user"),
        ("--push-header Content-Type:a", 2, "sets that header itself"),
    ] {
        start(&format!("https://{address}/ {options}")).finish().assert_fails(code, cause);
    }
}
