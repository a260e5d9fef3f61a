//! The tables that have a row for each programme, or for each run of a comparison.

use super::{Table, title};
use crate::output::{UNKNOWN, count, figure, percent, verdict_word};
use amplay_core::{
    AudioSummary, Grade, ProgramSummary, StreamSummary, SubtitleSummary, Summary, ViewerBasis,
};
use amplay_source::printable;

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

pub fn audio_name(track: &AudioSummary) -> String {
    let words = [Some(track.codec.name()), track.language.as_deref(), track.narration.then_some("narration")];
    words.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

pub fn subtitle_name(track: &SubtitleSummary) -> String {
    let page = track.page.map(|page| page.to_string());
    let words = [
        track.language.as_deref(),
        Some(track.codec.name()),
        page.as_deref(),
        track.for_hard_of_hearing.then_some("(hard of hearing)"),
    ];
    words.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

pub fn subtitles(stream: &StreamSummary) -> Table {
    let tracks = stream
        .programs
        .iter()
        .flat_map(|program| program.subtitles.iter().map(move |track| (program, track)));
    let rows = tracks.map(|(program, track)| {
        [program.number.to_string(), track.number.to_string(), track.pid.to_string(), subtitle_name(track)]
    });
    Table::new(&["Subtitles", "Number", "PID", "Kind"], rows)
}

pub fn programs(stream: &StreamSummary) -> Table {
    let row = |program: &ProgramSummary| {
        let video = program.video.as_ref();
        let audio = program.audio.iter().map(audio_name);
        let is_out_of_scope = video.is_some_and(|video| video.g1071_in_scope == Some(false));
        let is_by_bitrate = program.mos.viewer_basis == Some(ViewerBasis::Bitrate);
        [
            program_name(program),
            program.status.describe().to_owned(),
            count(video_format(program)),
            count(video.and_then(|video| video.frames)),
            audio.reduce(|all, next| format!("{all}, {next}")).unwrap_or(UNKNOWN.to_owned()),
            figure(program.mos.overall, 2, ""),
            figure(program.mos.viewer, 2, if is_by_bitrate { " (by bitrate)" } else { "" }),
            figure(program.mos.g1071, 2, if is_out_of_scope { " (not H.264 SD/HD)" } else { "" }),
        ]
    };
    Table::new(
        &["Programme", "Status", "Video", "Frames", "Audio", "MOS", "Viewer", "G.1071"],
        stream.programs.iter().map(row),
    )
}

pub fn gops(stream: &StreamSummary) -> Table {
    let rows = stream.programs.iter().filter_map(|program| {
        let gop = program.video.as_ref()?.gop.as_ref()?;
        let frames = match gop.frames_min == gop.frames_max {
            true => gop.frames_min.to_string(),
            false => format!("{}–{}, {:.1} on average", gop.frames_min, gop.frames_max, gop.frames_mean),
        };
        let kind = if gop.closed { "closed" } else { "open" };
        Some([program.number.to_string(), frames, kind.to_owned(), count(gop.structure.as_ref())])
    });
    Table::new(&["GOP", "Frames", "Kind", "Structure"], rows)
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

/// Only a stream with repair has rows here.
pub fn without_repair(stream: &StreamSummary) -> Table {
    let rows = stream.programs.iter().filter(|program| program.mos.overall.is_some()).filter_map(|program| {
        let unrepaired = program.without_repair.as_ref()?;
        Some([
            program.number.to_string(),
            figure(unrepaired.mos, 2, ""),
            figure(unrepaired.viewer, 2, ""),
            figure(unrepaired.loss_percent, 3, " %"),
            percent(unrepaired.damaged_share),
        ])
    });
    Table::new(&["Without repair", "MOS", "Viewer", "Loss", "Spoilt"], rows)
}

/// Each run of a comparison, with the programme that it played.
pub fn compared(summary: &Summary) -> impl Iterator<Item = (&StreamSummary, &ProgramSummary)> {
    summary
        .streams
        .iter()
        .filter_map(|stream| Some((stream, stream.programs.iter().find(|program| program.selected)?)))
}

/// Its means of repair, or else its policy.
pub fn run_name<'a>(stream: &'a StreamSummary, program: &ProgramSummary) -> &'a str {
    stream.channel.as_deref().unwrap_or(program.playout.policy.name())
}

pub fn compares_repair(summary: &Summary) -> bool {
    summary.streams.iter().any(|stream| stream.channel.is_some())
}

pub fn comparison(summary: &Summary) -> Vec<Table> {
    let heading = if compares_repair(summary) { "Repair" } else { "Policy" };
    let rows =
        compared(summary).map(|(stream, program)| playout_row(run_name(stream, program).to_owned(), program));
    let scores = Table::new(&[&[heading], &PLAYOUT_HEADER[..]].concat(), rows);
    [Some(scores), compares_repair(summary).then(|| repair_costs(summary))].into_iter().flatten().collect()
}

fn repair_costs(summary: &Summary) -> Table {
    let rows = compared(summary).map(|(stream, program)| {
        let datagrams = &stream.datagrams;
        let repair = stream.repair.as_ref();
        [
            run_name(stream, program).to_owned(),
            count(datagrams.lost),
            count(datagrams.repaired),
            count(
                datagrams.lost.zip(datagrams.repaired).map(|(lost, repaired)| lost.saturating_sub(repaired)),
            ),
            percent(program.damage.share),
            figure(repair.map(|repair| repair.overhead_percent()), 1, " %"),
            figure(repair.and_then(|repair| repair.retransmission.as_ref()?.round_trip_ms), 0, " ms"),
        ]
    });
    Table::new(&["Repair", "Lost", "Repaired", "Left", "Spoilt", "Overhead", "Round trip"], rows)
}

/// A row for each programme of each stream, worst first.
pub fn lineup(summary: &Summary) -> Table {
    let mut rows = Vec::new();
    for stream in &summary.streams {
        let programs = stream.programs.iter().map(Some).chain(stream.programs.is_empty().then_some(None));
        rows.extend(programs.map(|program| (stream, program)));
    }
    let mos = |program: Option<&ProgramSummary>| program.and_then(|program| program.mos.overall);
    let rank =
        |program: Option<&ProgramSummary>| program.map_or(f64::NEG_INFINITY, |program| program.verdict.rank);
    rows.sort_by(|a, b| rank(a.1).total_cmp(&rank(b.1)));
    let row = |(stream, program): (&StreamSummary, Option<&ProgramSummary>)| {
        let idle = if stream.ts.packets == 0 { "no transport stream" } else { "no programme" };
        [
            program.map_or(Grade::Bad.word().to_owned(), |program| verdict_word(&program.verdict)),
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
            program.and_then(|program| program.verdict.cause.clone()).unwrap_or_default(),
        ]
    };
    Table::new(
        &[
            "Verdict",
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
            "Main fault",
        ],
        rows.into_iter().map(row),
    )
}
