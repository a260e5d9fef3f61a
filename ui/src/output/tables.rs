//! Summaries as tables of text, for the terminal, the HTML report and the dashboard alike.

use super::{UNKNOWN, clock, count, figure, percent};
use amplay_core::{
    DatagramCounts, FecCode, FecSummary, LegSummary, LegsSummary, Mos, ProgramSummary, RepairSummary,
    RetransmissionSummary, StreamSummary, Summary,
};
use amplay_io::printable;

/// How the three scores differ, for wherever they stand side by side.
pub const SCORES_EXPLAINED: [&str; 3] = [
    "MOS rates the delivery: stalls, packet loss, start and speed.",
    "Viewer rates what is seen: picture quality, waits and spoilt frames.",
    "G.1071 rates bitrate and packet loss.",
];

pub struct Table {
    /// Empty for a list of labels and values.
    pub header: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<const N: usize>(header: &[&'static str], rows: impl IntoIterator<Item = [String; N]>) -> Self {
        Self {
            header: header.to_vec(),
            rows: rows.into_iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect(),
        }
    }

    pub fn to_text(&self) -> String {
        if self.rows.is_empty() {
            return String::new();
        }
        let mut table = comfy_table::Table::new();
        table.load_preset(comfy_table::presets::NOTHING).add_rows(self.rows.clone());
        if !self.header.is_empty() {
            table.set_header(self.header.clone()).set_style(comfy_table::TableComponent::HeaderLines, '─');
            table.set_style(comfy_table::TableComponent::MiddleHeaderIntersections, '─');
        }
        table.trim_fmt() + "\n\n"
    }
}

pub fn title(stream: &StreamSummary) -> String {
    stream
        .channel
        .as_ref()
        .map_or_else(|| stream.source.clone(), |name| format!("{name} ({})", stream.source))
}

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

pub fn program_name(program: &ProgramSummary) -> String {
    program
        .name
        .as_ref()
        .map_or_else(|| program.number.to_string(), |name| format!("{} {}", program.number, printable(name)))
}

pub fn video_format(program: &ProgramSummary) -> Option<String> {
    let video = program.video.as_ref()?;
    let size = video.width.zip(video.height).map(|(width, height)| format!(" {width}×{height}"));
    let fps = video.fps.map(|fps| format!(" {} fps", (fps * 100.0).round() / 100.0));
    Some(format!("{}{}{}", video.codec.name(), size.unwrap_or_default(), fps.unwrap_or_default()))
}

pub fn programs(stream: &StreamSummary) -> Table {
    let row = |program: &ProgramSummary| {
        let video = program.video.as_ref();
        let audio = program
            .audio
            .iter()
            .map(|audio| format!("{} {}", audio.codec.name(), audio.language.as_deref().unwrap_or("")));
        let is_out_of_scope = video.is_some_and(|video| video.g1071_in_scope == Some(false));
        [
            program_name(program),
            program.status.describe().to_owned(),
            count(video_format(program)),
            count(video.and_then(|video| video.frames)),
            audio
                .map(|track| track.trim().to_owned())
                .reduce(|all, next| format!("{all}, {next}"))
                .unwrap_or(UNKNOWN.to_owned()),
            program.mos.overall.map_or(UNKNOWN.to_owned(), |mos| format!("{mos:.2} {}", Mos::grade(mos))),
            figure(program.mos.viewer, 2, ""),
            figure(program.mos.g1071, 2, if is_out_of_scope { " (not H.264 SD/HD)" } else { "" }),
        ]
    };
    Table::new(
        &["Programme", "Status", "Video", "Frames", "Audio", "MOS", "Viewer", "G.1071"],
        stream.programs.iter().map(row),
    )
}

const PLAYOUT_HEADER: [&str; 8] = [
    "MOS",
    "Viewer",
    "G.1071",
    "Start (score)",
    "Underflows (score)",
    "Loss (score)",
    "Rate (score)",
    "Latency",
];

fn playout_row(label: String, ProgramSummary { playout, mos, .. }: &ProgramSummary) -> [String; 9] {
    let scored = |value: String, score| format!("{value} ({})", figure(score, 2, ""));
    [
        label,
        figure(mos.overall, 2, ""),
        figure(mos.viewer, 2, ""),
        figure(mos.g1071, 2, ""),
        scored(figure(playout.initial_delay_s, 2, " s"), mos.delay),
        scored(
            format!("{}, {}", count(playout.underflows), figure(playout.underflow_s, 2, " s")),
            mos.underflow,
        ),
        scored(figure(playout.loss_percent, 3, " %"), mos.loss),
        scored(format!("{}–{}", figure(playout.rate_min, 2, ""), figure(playout.rate_max, 2, "")), mos.rate),
        figure(playout.mean_latency_s, 2, " s"),
    ]
}

pub fn playout(stream: &StreamSummary) -> Table {
    let played = stream.programs.iter().filter(|program| program.playout.initial_delay_s.is_some());
    let rows =
        played.map(|program| playout_row(format!("{}, {}", program.number, program.playout.policy), program));
    Table::new(&[&["Playout"], &PLAYOUT_HEADER[..]].concat(), rows)
}

pub fn damage(stream: &StreamSummary) -> Table {
    let known = stream.programs.iter().filter(|program| program.damage.errored_s.is_some());
    let rows = known.map(|ProgramSummary { number, damage, .. }| {
        [
            number.to_string(),
            count(damage.frames_missing),
            count(damage.frames_damaged),
            percent(damage.share),
            figure(damage.sound_missing_s, 2, " s"),
            format!("{} s", count(damage.errored_s)),
            format!("{} s", count(damage.severely_errored_s)),
            figure(damage.availability.map(|share| share * 100.0), 2, " %"),
        ]
    });
    Table::new(
        &[
            "Damage",
            "Frames missing",
            "Damaged",
            "Spoilt",
            "Sound missing",
            "Errored",
            "Severely",
            "Available",
        ],
        rows,
    )
}

/// Only a player has rows here.
pub fn screen(stream: &StreamSummary) -> Table {
    let rows = stream.programs.iter().filter_map(|program| {
        let screen = program.playout.screen.as_ref()?;
        Some([
            program.number.to_string(),
            figure(program.playout.frozen_s, 2, " s"),
            figure(Some(screen.frozen_by_machine_s), 2, " s"),
            screen.pictures_shown.to_string(),
            screen.pictures_late.to_string(),
            screen.pictures_not_decoded.to_string(),
            screen.pictures_missed.to_string(),
        ])
    });
    Table::new(
        &["Screen", "Frozen", "By this machine", "Shown", "Late", "Not decoded", "Missed by window"],
        rows,
    )
}

/// The programme that each policy of a comparison played.
pub fn compared(summary: &Summary) -> impl Iterator<Item = &ProgramSummary> {
    summary.streams.iter().filter_map(|stream| stream.programs.iter().find(|program| program.selected))
}

pub fn comparison(summary: &Summary) -> Table {
    let rows = compared(summary).map(|program| playout_row(program.playout.policy.to_string(), program));
    Table::new(&[&["Policy"], &PLAYOUT_HEADER[..]].concat(), rows)
}

/// A row for each programme of each stream, worst first.
pub fn lineup(summary: &Summary) -> Table {
    let mut rows = Vec::new();
    for stream in &summary.streams {
        let programs = stream.programs.iter().map(Some).chain(stream.programs.is_empty().then_some(None));
        rows.extend(programs.map(|program| (stream, program)));
    }
    let mos = |program: Option<&ProgramSummary>| program.and_then(|program| program.mos.overall);
    rows.sort_by(|a, b| mos(a.1).unwrap_or(-1.0).total_cmp(&mos(b.1).unwrap_or(-1.0)));
    let row = |(stream, program): (&StreamSummary, Option<&ProgramSummary>)| {
        let idle = if stream.ts.packets == 0 { "no transport stream" } else { "no programme" };
        [
            figure(mos(program), 2, ""),
            figure(program.and_then(|program| program.mos.viewer), 2, ""),
            figure(program.and_then(|program| program.mos.g1071), 2, ""),
            title(stream),
            count(program.map(program_name)),
            program.map_or(idle, |program| program.status.describe()).to_owned(),
            figure(program.map_or(stream.ts.loss_percent, |program| program.playout.loss_percent), 3, " %"),
            percent(program.and_then(|program| program.damage.share)),
            figure(program.and_then(|program| program.damage.sound_missing_s), 1, " s"),
            figure(program.and_then(|program| program.playout.underflow_s), 1, " s"),
            stream.ts.continuity_errors.to_string(),
        ]
    };
    Table::new(
        &[
            "MOS",
            "Viewer",
            "G.1071",
            "Stream",
            "Programme",
            "Status",
            "Loss",
            "Spoilt",
            "No sound",
            "Underflow",
            "CC errors",
        ],
        rows.into_iter().map(row),
    )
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
