//! The tables of a stream as a whole: its datagrams, its repair and its health.

use super::Table;
use crate::output::{count, date, figure, fine_clock};
use amplay_core::{
    DatagramCounts, FecCode, FecSummary, HlsSummary, Indicator, LegSummary, LegsSummary, RepairSummary,
    RetransmissionSummary, SrtSummary, StreamSummary,
};

/// What came, and what was done about what did not.
pub fn transport(datagrams: &DatagramCounts, repair: Option<&RepairSummary>) -> Table {
    let counts = datagrams.received.map(|_| {
        listed(&[
            (datagrams.received, "received"),
            (datagrams.lost, "lost"),
            (datagrams.duplicate, "duplicate"),
            (datagrams.reordered, "reordered"),
            (if_any(datagrams.too_late), "too late"),
            (datagrams.dropped_by_host, "dropped by host"),
            (if_any(datagrams.other_sender), "from another sender"),
            (if_any(datagrams.not_media), "not media"),
        ])
    });
    let missing = datagrams.lost.unwrap_or(0) + datagrams.dropped_by_host.unwrap_or(0);
    let outcome = repair.and(datagrams.repaired).map(|repaired| {
        format!("{missing} missing, {repaired} repaired, {} left", missing.saturating_sub(repaired))
    });
    let rows = [
        ("Datagrams", counts),
        ("Repair", outcome),
        ("FEC", repair.and_then(|repair| repair.fec.as_ref()).map(describe_fec)),
        ("Resends", repair.and_then(|repair| repair.retransmission.as_ref()).map(describe_resends)),
        ("Two paths", repair.and_then(|repair| repair.legs.as_ref()).map(describe_legs)),
    ];
    labelled(rows)
}

/// What the protocol beneath the stream has counted.
pub fn carrier(hls: Option<HlsSummary>, srt: Option<SrtSummary>) -> Table {
    labelled([("HLS", hls.map(describe_hls)), ("SRT", srt.map(describe_srt))])
}

fn describe_hls(hls: HlsSummary) -> String {
    let counts = listed(&[
        (Some(hls.segments), "segments"),
        (Some(hls.segments_failed), "failed"),
        (Some(hls.segments_slow), "slow"),
        (if_any(Some(hls.playlist_stops)), "stops of the playlist"),
        (if_any(Some(hls.variant_changes)), "changes of variant"),
    ]);
    let variant = hls.variant_mbps.map(|mbps| format!("; variant of {mbps:.2} Mbit/s")).unwrap_or_default();
    format!("{counts}{variant}; last fetched at {}", figure(hls.download_mbps, 1, " Mbit/s"))
}

fn describe_srt(srt: SrtSummary) -> String {
    let counts = listed(&[
        (Some(srt.received), "received"),
        (Some(srt.lost), "lost"),
        (Some(srt.resent), "resent"),
        (Some(srt.dropped), "given up"),
    ]);
    format!(
        "{counts}; round trip {}, latency {}",
        figure(srt.round_trip_ms, 1, " ms"),
        figure(srt.latency_ms, 0, " ms")
    )
}

fn describe_fec(fec: &FecSummary) -> String {
    let code = match (fec.code, fec.block, fec.rows) {
        (FecCode::ReedSolomon, Some([datagrams, parities]), _) => {
            format!("Reed-Solomon {datagrams}+{parities}")
        }
        (_, _, Some(rows)) => format!("2022-1, {}×{rows}", count(fec.columns)),
        _ => format!("2022-1, rows of {} only", count(fec.columns)),
    };
    let counts = listed(&[(Some(fec.received), "received"), (if_any(Some(fec.wrong)), "wrong")]);
    format!("{code}; {counts}, {:.1} % overhead", fec.overhead_percent)
}

fn describe_resends(resends: &RetransmissionSummary) -> String {
    let counts = listed(&[(resends.requested, "asked for"), (Some(resends.received), "received")]);
    format!(
        "{counts}, {:.1} % overhead, round trip {}",
        resends.overhead_percent,
        figure(resends.round_trip_ms, 0, " ms")
    )
}

fn describe_legs(legs: &LegsSummary) -> String {
    let describe = |leg: &LegSummary| format!("{}, {} lost", if leg.is_up { "up" } else { "down" }, leg.lost);
    format!(
        "main {}; backup {}; skew {}",
        describe(&legs.main),
        describe(&legs.backup),
        figure(legs.skew_ms, 1, " ms")
    )
}

fn listed(counts: &[(Option<u64>, &str)]) -> String {
    let known = counts.iter().filter_map(|(count, what)| Some(format!("{} {what}", (*count)?)));
    known.collect::<Vec<_>>().join(", ")
}

fn if_any(count: Option<u64>) -> Option<u64> {
    count.filter(|&count| count > 0)
}

/// A row with no value is left out.
fn labelled<const N: usize>(rows: [(&str, Option<String>); N]) -> Table {
    Table::new(&[], rows.into_iter().filter_map(|(label, value)| Some([label.to_owned(), value?])))
}

pub fn facts(stream: &StreamSummary) -> Table {
    let ts = &stream.ts;
    let health = &stream.health;
    let duration_s = Some(stream.duration_s).filter(|duration_s| duration_s.is_finite());
    let faults = health
        .tr101290
        .iter()
        .filter_map(|check| Some(format!("{} {} ×{}", check.id, check.name, if_any(check.count)?)));
    let faults = Some(faults.collect::<Vec<_>>().join(", ")).filter(|faults| !faults.is_empty());
    let checks = health.tr101290.iter().filter(|check| check.count.is_some()).count();
    let bursts = health.loss_bursts.as_ref().filter(|bursts| bursts.count > 0);
    let rows = [
        (
            "Stream",
            stream.transport.map(|kind| {
                format!("{kind}, {}, {}", figure(duration_s, 1, " s"), figure(ts.mbps, 2, " Mbit/s"))
            }),
        ),
        (
            "Seen",
            stream
                .began_at
                .zip(stream.ended_at)
                .map(|(began, ended)| format!("from {} to {}", date(began), date(ended))),
        ),
        (
            "TS",
            Some(listed(&[
                (Some(ts.packets), "packets"),
                (Some(ts.continuity_errors), "continuity errors"),
                (if_any(Some(ts.skipped_bytes)), "bytes skipped"),
            ])),
        ),
        (
            "Loss",
            ts.loss_percent.map(|percent| {
                format!("{percent:.3} %, media loss rate {}", figure(health.media_loss_rate, 2, " packets/s"))
            }),
        ),
        (
            "Loss bursts",
            bursts.map(|bursts| {
                format!(
                    "{}, of {} datagrams on average, {} at most",
                    bursts.count,
                    figure(bursts.mean, 1, ""),
                    bursts.longest
                )
            }),
        ),
        (
            "Jitter",
            health.jitter_mean_ms.map(|mean| {
                format!("{mean:.2} ms on average, {} at most", figure(health.jitter_max_ms, 2, " ms"))
            }),
        ),
        ("Delay factor", health.delay_factor_max_ms.map(|most| format!("{most:.1} ms at most"))),
        (
            "TR 101 290",
            (ts.packets > 0).then(|| {
                format!(
                    "{} ({checks} of {} checks apply)",
                    faults.as_deref().unwrap_or("no errors"),
                    health.tr101290.len()
                )
            }),
        ),
    ];
    let mut table = labelled(rows);
    let after_stream = usize::from(stream.transport.is_some()) + usize::from(stream.began_at.is_some());
    table.rows.splice(after_stream..after_stream, carrier(stream.hls, stream.srt).rows);
    table.rows.splice(after_stream..after_stream, transport(&stream.datagrams, stream.repair.as_ref()).rows);
    table
}

pub fn pids(stream: &StreamSummary) -> Table {
    let rows = stream.health.pids.iter().map(|pid| {
        let content = format!("{}{}", pid.content, if pid.scrambled { ", scrambled" } else { "" });
        [
            pid.pid.to_string(),
            content,
            figure(pid.mbps.map(|mbps| mbps * 1e3), 1, ""),
            pid.continuity_errors.to_string(),
        ]
    });
    Table::new(&["PID", "Content", "kbit/s", "CC errors"], rows)
}

pub fn priority(check: &Indicator) -> u8 {
    check.id.bytes().next().map_or(0, |digit| digit - b'0')
}

/// A priority that is left out for one reason gets one row.
pub fn indicators(stream: &StreamSummary) -> Table {
    let outcome = |check: &Indicator| check.left_out.map_or_else(|| count(check.count), str::to_owned);
    let rows = stream.health.tr101290.chunk_by(|a, b| priority(a) == priority(b)).flat_map(|checks| {
        let first = &checks[0];
        if checks.iter().all(|check| check.left_out.is_some() && check.left_out == first.left_out) {
            return vec![[format!("Priority {}", priority(first)), outcome(first)]];
        }
        checks.iter().map(|check| [format!("{} {}", check.id, check.name), outcome(check)]).collect()
    });
    Table::new(&["TR 101 290", "Count"], rows)
}

pub fn clocks(stream: &StreamSummary) -> Table {
    let rows = stream.health.clocks.iter().map(|clock| {
        [
            clock.pid.to_string(),
            figure(clock.interval_mean_ms, 1, " ms"),
            figure(clock.interval_max_ms, 1, " ms"),
            figure(clock.accuracy_max_ns, 0, " ns"),
            figure(clock.jitter_max_ms, 2, " ms"),
            clock.offset_ppm.map_or(count(None::<u8>), |ppm| format!("{ppm:+.1} ppm")),
        ]
    });
    Table::new(&["PCR PID", "Interval", "Longest", "Worst accuracy", "Worst jitter", "Clock offset"], rows)
}

/// Newest first.
/// Each event, and the raise and the clear of each alarm: its time, its words and whether it is trouble. The newest come first.
pub fn happenings(stream: &StreamSummary) -> Vec<(f64, String, bool)> {
    let events =
        stream.health.events.iter().map(|event| (event.at_s, event.to_string(), event.kind.is_fault()));
    let alarms = stream.alarms.iter().flat_map(|alarm| {
        let raised =
            (alarm.start_s, format!("{} alarm: {}", alarm.severity.name(), alarm.kind.describe()), true);
        let cleared =
            (alarm.start_s + alarm.duration_s, format!("alarm cleared: {}", alarm.kind.describe()), false);
        [Some(raised), (!alarm.is_open).then_some(cleared)].into_iter().flatten()
    });
    let mut all = Vec::from_iter(events.chain(alarms));
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    all.reverse();
    all
}

pub fn events(stream: &StreamSummary) -> Table {
    Table::new(
        &["Time", "Event"],
        happenings(stream).into_iter().map(|(at_s, words, _)| [fine_clock(at_s), words]),
    )
}

pub fn splices(stream: &StreamSummary) -> Table {
    let splices = stream.health.events.iter().filter(|event| event.splice.is_some());
    Table::new(&["Time", "Splice"], splices.map(|event| [fine_clock(event.at_s), event.to_string()]))
}
