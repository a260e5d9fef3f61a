//! XMLTV as it is found, read through the crate's public API.

mod forms;
mod limits;
mod matching;
mod times;

use amplay_guide::Reading;
use amplay_source::{Channel, Lineup};
use std::time::{Duration, SystemTime};

/// A time on 31 January 2026, in UTC. The hours may run on into later days.
fn at(hours: u64, minutes: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_769_817_600 + hours * 3600 + minutes * 60)
}

/// A channel for each of these ends of `#EXTINF` lines.
fn channels(entries: impl IntoIterator<Item: std::fmt::Display>) -> Vec<Channel> {
    let list: String = entries.into_iter().map(|entry| format!("#EXTINF:-1 {entry}\nudp://@:1\n")).collect();
    Lineup::parse(list.as_bytes(), "".as_ref()).unwrap().channels
}

/// Reads a guide at 20:15, for the one channel `a`.
fn read(guide: impl AsRef<[u8]>) -> Reading {
    Reading::of_bytes(guide.as_ref(), &channels(["tvg-id=a,A"]), at(20, 15))
}

/// The times are `hhmm` on 31 January, and the stop may be empty.
fn programme(channel: &str, start: &str, stop: &str, title: &str) -> String {
    let stop = if stop.is_empty() { String::new() } else { format!(" stop='20260131{stop}'") };
    format!(
        "<programme channel='{channel}' start='20260131{start}'{stop}><title>{title}</title></programme>\n"
    )
}

fn tv(elements: &[String]) -> String {
    format!("<tv>\n{}</tv>\n", elements.concat())
}

/// The titles of now and next, each empty if there is none.
fn titles(reading: &Reading, place: usize, time: SystemTime) -> [String; 2] {
    let on_air = reading.guide.on_air(place, time);
    [on_air.now, on_air.next].map(|broadcast| broadcast.map(|broadcast| broadcast.title).unwrap_or_default())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

fn xz(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}
