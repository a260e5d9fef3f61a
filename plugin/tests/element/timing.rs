use crate::rig::*;
use amplay_core::Pacer;
use amplay_sim::{Packetizer, Path, PathSpec};
use gst::prelude::*;
use std::time::{Duration, Instant};

#[test]
fn slow_playout_stretches_picture_and_sound_together_at_the_same_pitch() {
    let folder = tempfile::tempdir().unwrap();
    let mut rig = Rig::of_file(&clip(folder.path(), "a.ts", 6, MPEG2), "policy=amp");
    rig.play_to_end().unwrap();
    let flashes = rig.flashes();
    assert!((1.0 / 0.78..1.0 / 0.7).contains(&(flashes[1] - flashes[0])), "{flashes:?}");
    assert_eq!(rig.pictures.lock().len(), 150);
    rig.assert_in_sync(6);
}

/// Plays 8 s sent as RTP through a path and a real socket. Gives the rig, and what the path dropped.
fn play_through(spec: &str, coding: &str, buffer_s: f64) -> (Rig, u64) {
    let folder = tempfile::tempdir().unwrap();
    let file = std::fs::read(clip(folder.path(), "a.ts", 8, coding)).unwrap();
    let source = "udpsrc name=source address=127.0.0.1 port=0 caps=application/x-rtp";
    let mut rig = Rig::new(&format!("{source} ! ampdecodebin policy=fixed buffer={buffer_s}"));
    rig.play_until(|_| true).unwrap();
    let port = rig.pipeline.by_name("source").unwrap().property::<i32>("port") as u16;

    let mut path = Path::new(PathSpec::parse(spec, |_| unreachable!()).unwrap());
    let mut packetizer = Packetizer::new(1);
    Pacer::default().push(&file, |paced| path.send(paced.at, &packetizer.wrap(paced.at, paced.packets)));
    let (socket, start) = (std::net::UdpSocket::bind("127.0.0.1:0").unwrap(), Instant::now());
    while let Some((at, datagram)) = path.receive(Duration::MAX) {
        std::thread::sleep(at.saturating_sub(start.elapsed()));
        socket.send_to(&datagram, ("127.0.0.1", port)).unwrap();
    }
    rig.pipeline.send_event(gst::event::Eos::new());
    rig.play_to_end().unwrap();
    (rig, path.dropped())
}

#[test]
fn lost_packets_are_counted_and_picture_and_sound_go_on_in_sync() {
    let (rig, dropped) =
        play_through("blackout:1.85:0.2+blackout:4.85:0.2", "-c:v libx264 -g 12 -bf 2 -c:a mp2", 2.0);
    assert!(dropped >= 4);
    assert_eq!(rig.stats().get::<u64>("lost"), Ok(dropped));
    assert_eq!(rig.stats().get::<u64>("underflows"), Ok(0));
    assert!(rig.stats().get::<f64>("mos-loss").unwrap() < 1.0);
    let pictures = rig.pictures.lock().len();
    assert!((160..195).contains(&pictures), "{pictures} of 200 pictures");
    assert!(rig.pictures.lock().is_sorted_by_key(|picture| picture.0));
    rig.assert_in_sync(7);
}

#[test]
fn sync_holds_after_an_underflow_on_a_real_socket() {
    let (rig, _) = play_through("outage:2.4:2+reorder:10:60", MPEG2, 0.6);
    assert!(rig.stats().get::<u64>("underflows").unwrap() >= 1);
    assert_eq!(rig.stats().get::<u64>("lost"), Ok(0));
    assert!(rig.flashes().windows(2).any(|pair| pair[1] - pair[0] > 2.0));
    rig.assert_in_sync(7);
}

#[test]
fn each_codec_plays_and_a_change_of_codec_is_followed() {
    let folder = tempfile::tempdir().unwrap();
    let parts = [
        "-c:v libx264 -g 12 -c:a aac -s 80x64",
        "-c:v libx265 -x265-params log-level=none:keyint=12 -c:a ac3 -s 96x64 -mpegts_start_pid 300",
        "-c:v mpeg4 -c:a aac -mpegts_flags latm -s 112x64",
        "-c:v mpeg2video -c:a eac3 -mpegts_flags system_b -s 128x64",
    ];
    let joined: Vec<_> = (0..)
        .zip(parts)
        .flat_map(|(index, options)| {
            std::fs::read(clip(folder.path(), &format!("{index}.ts"), 2, options)).unwrap()
        })
        .collect();
    std::fs::write(folder.path().join("all.ts"), joined).unwrap();
    let mut rig = Rig::of_file(&folder.path().join("all.ts"), "policy=fixed buffer=1");
    rig.play_to_end().unwrap();
    for width in [80, 96, 112, 128] {
        let count = rig.pictures.lock().iter().filter(|picture| picture.1 == width).count();
        assert!(count >= 45, "{count} pictures are {width} wide");
    }
    rig.assert_in_sync(8);
}
