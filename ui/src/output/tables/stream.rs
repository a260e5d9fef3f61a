//! The tables of a stream as a whole: its datagrams, its repair and its health.

use super::Table;
use crate::output::{clock, count, figure};
use amplay_core::{
    DatagramCounts, FecCode, FecSummary, LegSummary, LegsSummary, RepairSummary, RetransmissionSummary,
    StreamSummary,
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
    let faults = health
        .tr101290
        .iter()
        .filter_map(|check| Some(format!("{} {} ×{}", check.id, check.name, if_any(check.count)?)));
    let faults = Some(faults.collect::<Vec<_>>().join(", ")).filter(|faults| !faults.is_empty());
    let left_out = health
        .tr101290
        .iter()
        .filter(|check| check.count.is_none())
        .map(|check| format!("{} {}", check.id, check.name));
    let bursts = health.loss_bursts.as_ref().filter(|bursts| bursts.count > 0);
    let rows = [
        (
            "Stream",
            stream
                .transport
                .map(|kind| format!("{kind}, {:.1} s, {}", stream.duration_s, figure(ts.mbps, 2, " Mbit/s"))),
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
                    "{} (left out: {})",
                    faults.as_deref().unwrap_or("no errors"),
                    left_out.collect::<Vec<_>>().join(", ")
                )
            }),
        ),
    ];
    let mut table = labelled(rows);
    let after_stream = usize::from(stream.transport.is_some());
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

pub fn indicators(stream: &StreamSummary) -> Table {
    let rows = stream.health.tr101290.iter().map(|check| {
        [
            format!("{} {}", check.id, check.name),
            check.count.map_or("left out".to_owned(), |count| count.to_string()),
        ]
    });
    Table::new(&["TR 101 290", "Count"], rows)
}

/// Newest first.
pub fn events(stream: &StreamSummary) -> Table {
    let time = |at_s: f64| format!("{}.{}", clock(at_s), (at_s.fract() * 10.0) as u8);
    Table::new(
        &["Time", "Event"],
        stream.health.events.iter().rev().map(|event| [time(event.at_s), event.to_string()]),
    )
}
