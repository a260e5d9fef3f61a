//! Channel lists, SDP files, network files, manifests, addresses, path specs and traces.

#![no_main]

use amplay_network::admission::{Admission, Bound, NetworkFile};
use amplay_network::decision_server::Manifest;
use amplay_sim::{Path, PathSpec};
use amplay_source::{Lineup, UdpAddress};
use std::time::Duration;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for channel in
        Lineup::parse(data, "/nonexistent".as_ref()).map(|lineup| lineup.channels).unwrap_or_default()
    {
        channel.source.to_string();
    }
    let text = String::from_utf8_lossy(data);
    if let Ok(address) = text.parse::<UdpAddress>() {
        assert_eq!(
            address.to_string().parse::<UdpAddress>().map(|again| again.socket).ok(),
            Some(address.socket)
        );
    }
    if let Ok((Ok(network), file)) = NetworkFile::parse(&text).map(|file| (file.network(), file)) {
        let mut admission = Admission::new(network, Bound::Tight);
        let grants =
            file.cables.iter().flat_map(|cable| &cable.ends).filter_map(|node| admission.admit(node).ok());
        grants.for_each(|grant| assert!(grant.delay_bound_s > 0.0));
    }
    let origin = "http://origin.example/film.mpd".parse().unwrap();
    if let Ok(manifest) = Manifest::parse(text.to_string(), &origin, 1.0) {
        assert!(manifest.cut_down(manifest.least_mbps + 1.0).is_ok() || manifest.least_mbps > 1e9);
    }
    let (spec, trace) = text.split_once('\n').unwrap_or((&text, ""));
    if let Ok(spec) = PathSpec::parse(spec, |_| Ok(trace.to_owned())) {
        let mut path = Path::new(spec);
        (0..20).for_each(|second| path.send(Duration::from_secs(second), data));
        while path.receive(Duration::MAX).is_some() {}
    }
});
