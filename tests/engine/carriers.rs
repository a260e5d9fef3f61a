//! Streams that come by HTTP, HLS and SRT, which have faults of their own and lack those of datagrams.

use crate::support::*;
use amplay_core::{CarrierNews, EventKind, Input, Receiver, SrtSummary, StreamSummary};

/// The programme in bursts of 2 s, as a server of segments or a buffering proxy gives it.
fn in_bursts(as_input: for<'a> fn(f64, &'a [u8]) -> Input<'a>) -> StreamSummary {
    let mut receiver = Receiver::new(fixed(3.0));
    for (time_s, bytes) in programme(20) {
        receiver.handle(as_input(2.0 * (time_s / 2.0).floor(), &bytes));
    }
    receiver.finish();
    receiver.summary("")
}

#[test]
fn bursts_over_tcp_fail_no_check_that_goes_by_arrival_times() {
    let http = in_bursts(|time_s, bytes| Input::LiveBytes(at(time_s), bytes));
    let hls = in_bursts(|time_s, bytes| Input::SegmentBytes(at(time_s), bytes));
    assert_eq!((failed_checks(&http), failed_checks(&hls)), (vec![], vec![]));
    assert_eq!((left_out(&http, "1.3"), left_out(&hls, "1.3")), (Some("timed by TCP"), Some("HLS")));
    assert_eq!((left_out(&http, "2.3b"), left_out(&hls, "2.3b")), (None, Some("HLS")));
    assert_eq!((left_out(&http, "1.4"), left_out(&hls, "1.4")), (None, None));
    assert!(hls.health.clocks.iter().all(|clock| clock.jitter_max_ms.is_none()));
    assert_eq!((frames(&hls.programs[0]), hls.hls.is_some(), http.hls), (500, true, None));
}

#[test]
fn the_faults_of_hls_are_counted_and_logged_as_its_own() {
    let mut receiver = Receiver::new(fixed(1.0));
    let segment =
        |download_s| CarrierNews::Segment { length: at(2.0), download_time: at(download_s), bytes: 500_000 };
    let variant = |bits_per_s| CarrierNews::Variant { bits_per_s };
    let failed = CarrierNews::SegmentsFailed(2);
    for news in [variant(3_000_000), segment(2.5), variant(1_000_000), failed, segment(0.5)] {
        receiver.handle(Input::Carrier(at(1.0), news));
    }
    receiver.handle(Input::Carrier(at(9.0), CarrierNews::PlaylistStopped));
    let stream = receiver.summary("");
    let hls = stream.hls.unwrap();
    assert_eq!([hls.segments, hls.segments_slow, hls.segments_failed], [2, 1, 2]);
    assert_eq!((hls.variant_changes, hls.variant_mbps, hls.playlist_stops), (1, Some(1.0), 1));
    assert_near(hls.download_mbps, 8.0, 1e-9);
    let kinds = [EventKind::SegmentSlow, EventKind::SegmentFailed, EventKind::PlaylistStopped];
    assert_eq!(kinds.map(|kind| events(&stream, kind)), [1, 2, 1]);
    assert!(kinds.iter().all(|kind| kind.is_fault()) && !EventKind::VariantChange.is_fault());
}

#[test]
fn an_announced_discontinuity_is_no_fault_and_a_reconnection_is_one() {
    let faults_after = |seam: Input| {
        let mut receiver = Receiver::new(fixed(1.0));
        for start_s in [0.0, 5.0] {
            for (time_s, bytes) in programme(5) {
                receiver.handle(Input::SegmentBytes(at(start_s + time_s), &bytes));
            }
            receiver.handle(if start_s == 0.0 { seam } else { Input::End(at(10.0)) });
        }
        let stream = receiver.summary("");
        assert_eq!(frames(&stream.programs[0]), 250);
        Vec::from_iter(stream.health.events.iter().map(|event| event.kind).filter(|kind| kind.is_fault()))
    };
    assert_eq!(faults_after(Input::Discontinuity(at(5.0))), []);
    assert_eq!(faults_after(Input::Reconnection(at(5.0))), [EventKind::SenderRestart]);
}

#[test]
fn the_counts_of_srt_add_up_and_name_the_transport() {
    let mut receiver = Receiver::new(fixed(1.0));
    feed(&mut receiver, programme(2), |_| ());
    for round_trip_ms in [Some(40.0), None] {
        let mut counts = SrtSummary::default();
        (counts.lost, counts.resent, counts.dropped, counts.round_trip_ms) = (5, 4, 1, round_trip_ms);
        receiver.handle(Input::Carrier(at(2.0), CarrierNews::Srt(counts)));
    }
    let stream = receiver.summary("");
    let srt = stream.srt.unwrap();
    assert_eq!((srt.lost, srt.resent, srt.dropped, srt.round_trip_ms), (10, 8, 2, Some(40.0)));
    assert_eq!((stream.transport, events(&stream, EventKind::Loss)), (Some("srt"), 2));
}
