//! `ampsrc` in other people's programs: stock tools, and the examples.

use crate::support::*;
use std::path::Path;

/// The plugin is on the path of what runs there, and stock sinks are left out so that none needs a device.
pub fn place_with_plugin() -> Place {
    let mut place = Place::new();
    let library = std::env::current_exe().unwrap().with_file_name("libgstamp.so");
    std::os::unix::fs::symlink(library, place.path("libgstamp.so")).unwrap();
    place.prefix = "env GST_PLUGIN_PATH=. GST_REGISTRY=registry GST_PLUGIN_FEATURE_RANK=fakevideosink:MAX,fakeaudiosink:MAX".to_owned();
    place
}

fn start_sender(place: &Place) -> (Running, String) {
    let address = format!("rtp://127.0.0.1:{}", free_port());
    (place.start(&format!("amplay send clip.ts {address} --loop --duration 200")), format!("amp+{address}"))
}

#[test]
fn playbin_plays_picture_and_sound_from_a_uri_alone_and_ends_on_eos() {
    let place = place_with_plugin();
    let (_sender, uri) = start_sender(&place);
    for playbin in ["playbin", "playbin3"] {
        std::fs::write(
            place.path("launch.sh"),
            format!(
                "exec gst-launch-1.0 -e -m -v {playbin} 'uri={uri}?policy=fixed&buffer=0.5' \
                 'video-sink=fakesink name=picture sync=true silent=false' 'audio-sink=fakesink name=sound sync=true silent=false'"
            ),
        )
        .unwrap();
        let player = place.start("sh launch.sh");
        let count = |text| player.output("out").matches(text).count();
        wait_for("buffers at both sinks", || count("(picture:sink) (") > 50 && count("(sound:sink) (") > 50);
        wait_for("a score", || count("policy=(string)fixed, state=(string)playing, mos=") > 0);
        assert!(player.interrupt().succeeded().stdout.contains("Got EOS"), "{playbin}");
    }
}

#[test]
fn a_wrong_uri_is_an_error_that_says_why() {
    let place = place_with_plugin();
    for (uri, cause) in [
        ("amp+udp://@:9?window=0", "window cannot be '0'"),
        ("amp+rtp://192.0.2.1:9", "not an address of this machine"),
    ] {
        let launched = place.run(&format!("gst-launch-1.0 ampsrc uri={uri} ! fakesink"));
        assert!(launched.code != Some(0) && launched.stderr.contains(cause), "{}", launched.stderr);
    }
}

#[test]
fn the_examples_print_scores() {
    let place = place_with_plugin();
    let (python, rust) = (
        concat!(env!("CARGO_MANIFEST_DIR"), "/../plugin/examples/embed.py"),
        Path::new(AMPLAY).with_file_name("examples/embed"),
    );
    std::fs::copy(python, place.path("embed.py")).unwrap();
    std::os::unix::fs::symlink(rust, place.path("embed")).unwrap();
    for example in ["/usr/bin/python3 embed.py", "env -u GST_PLUGIN_PATH -u GST_REGISTRY ./embed"] {
        let (_sender, uri) = start_sender(&place);
        let player = place.start(&format!("{example} {uri}"));
        wait_for(example, || player.output("out").matches("MOS ").count() >= 2);
    }
}
