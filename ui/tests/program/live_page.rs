//! The monitor's live page in a real browser.

use crate::browser::Browser;
use crate::monitor::metrics_address;
use crate::support::*;

const HOSTILE_NAME: &str = "<script>document.title='run'</script><img src=x id=planted>";
const FITS: &str = "document.documentElement.scrollWidth <= innerWidth";

#[test]
fn five_hundred_channels_can_be_searched_and_opened_at_a_phones_width() {
    let (place, port) = (Place::new(), free_port());
    let entry = |number: u32| {
        let name = if number == 0 { HOSTILE_NAME.to_owned() } else { format!("Channel {number}") };
        let host = format!("127.7.{}.{}", number / 250, 1 + number % 250);
        format!("#EXTINF:-1 group-title=\"Group {}\",{name}\nrtp://{host}:{port}\n", number % 5)
    };
    std::fs::write(place.path("a.m3u"), String::from_iter((0..500).map(entry))).unwrap();
    let monitor = place.start("amplay monitor a.m3u --metrics 0 --quiet");
    let mut browser = Browser::open(&format!("http://{}/", metrics_address(&monitor)));
    let _sender = place.start(&format!("amplay send clip.ts rtp://127.7.0.1:{port} --loop --duration 120"));
    let tiles_are = |count: u32| format!("document.querySelectorAll('.tile').length == {count}");
    browser.await_true(&tiles_are(500));
    browser.await_true(
        "document.querySelector('.alarms li')?.innerText.includes('499 of 500 channels') == true",
    );
    assert_eq!(browser.evaluate("document.querySelector('.tile:last-child b').textContent"), HOSTILE_NAME);
    assert_eq!(
        browser.evaluate(
            "performance.getEntries().every(it => !it.name.includes('//') || it.name.startsWith(origin))"
        ),
        true
    );
    browser.set_width(360);
    assert_eq!(browser.evaluate(FITS), true);

    browser.evaluate("{ const it = document.querySelector('select'); it.value = 'Group 0'; it.dispatchEvent(new Event('input', {bubbles: true})) }");
    browser.await_true(&tiles_are(100));
    browser.evaluate("document.querySelector('input').focus()");
    browser.type_text("<SCRIPT>");
    browser.await_true(&tiles_are(1));
    browser.evaluate("document.querySelector('.tile').click()");
    browser.await_true("location.pathname == '/channel' && document.body.innerText.includes('PID')");
    assert_eq!(browser.evaluate("document.querySelector('h1').textContent"), HOSTILE_NAME);
    assert_eq!(
        browser
            .evaluate(&format!("{FITS} && !document.getElementById('planted') && document.title != 'run'")),
        true
    );

    monitor.interrupt().succeeded();
    browser.await_true("!document.getElementById('stale').hidden");
}

#[test]
fn the_site_changes_nothing_and_gives_no_file_but_a_capture() {
    let place = Place::new();
    let monitor =
        place.start(&format!("amplay monitor udp://127.0.0.1:{} --metrics 0 --evidence faults", free_port()));
    let address = metrics_address(&monitor);
    assert!(address.starts_with("127.0.0.1:"));
    std::fs::write(place.path("faults/amplay-fault-a.pcapng"), "capture").unwrap();
    std::fs::write(place.path("faults/notes.txt"), "notes").unwrap();
    let agent: ureq::Agent =
        ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().into();
    let status = |path: &str| agent.get(format!("http://{address}/{path}")).call().unwrap().status().as_u16();
    assert_eq!(status("evidence?name=amplay-fault-a.pcapng"), 200);
    for path in ["evidence?name=notes.txt", "evidence?name=../clip.ts", "channel?source=other", "api/other"] {
        assert_eq!(status(path), 404, "{path}");
    }
    assert_eq!(agent.post(format!("http://{address}/api/alarms")).send_empty().unwrap().status(), 405);
}
