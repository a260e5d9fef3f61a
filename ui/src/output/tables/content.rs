//! The tables of each programme's verdict, and of what decoding has shown.

use super::{Table, audio_name, program_name};
use crate::output::{count, figure, fine_clock, verdict_word};
use amplay_core::{Availability, ContentRun, ContentSummary, ProgramSummary, StreamSummary};

/// A table shows this many runs of a programme, and the JSON has them all.
const MAX_RUNS: usize = 40;

fn checked(stream: &StreamSummary) -> impl Iterator<Item = (&ProgramSummary, &ContentSummary)> {
    stream.programs.iter().filter_map(|program| Some((program, program.content.as_ref()?)))
}

pub fn verdicts(stream: &StreamSummary) -> Table {
    let with_media = stream.programs.iter().filter(|program| program.status != Availability::NoMedia);
    let rows = with_media.map(|program| {
        let verdict = &program.verdict;
        let no_cause =
            if verdict.is_of_delivery_only() { "picture and sound were not checked" } else { "no fault" };
        let cause = verdict.cause.as_deref().or(verdict.grade.map(|_| no_cause));
        [
            program_name(program),
            verdict_word(verdict),
            count(cause),
            count(verdict.origin.map(|origin| origin.describe())),
        ]
    });
    Table::new(&["Programme", "Verdict", "Cause", "Where"], rows)
}

pub fn content(stream: &StreamSummary) -> Table {
    let rows = checked(stream).map(|(program, content)| {
        let unchecked =
            content.unchecked.iter().map(|track| format!("PID {}: {}", track.pid, track.cause.describe()));
        [
            program.number.to_string(),
            figure(content.black_s, 1, " s"),
            figure(content.still_s, 1, " s"),
            figure(content.silent_s, 1, " s"),
            figure(content.dead_air_s, 1, " s"),
            figure(content.qp, 1, ""),
            count(unchecked.reduce(|all, next| format!("{all}; {next}"))),
        ]
    });
    Table::new(&["Content", "Black", "Still", "Silent", "Dead air", "Quantiser", "Not checked"], rows)
}

pub fn sound(stream: &StreamSummary) -> Table {
    let tracks = checked(stream)
        .flat_map(|(program, content)| content.sound.iter().map(move |track| (program, content, track)));
    let rows = tracks.map(|(program, content, track)| {
        [
            program.number.to_string(),
            track.pid.to_string(),
            count(program.audio.iter().find(|listed| listed.pid == track.pid).map(audio_name)),
            figure(track.loudness_lufs, 1, " LUFS"),
            figure(Some(content.target_lufs), 0, " LUFS"),
            figure(track.loudness_range_lu, 1, " LU"),
            figure(track.true_peak_dbtp, 1, " dBTP"),
            figure(Some(track.silent_s), 1, " s"),
        ]
    });
    Table::new(&["Sound", "PID", "Track", "Loudness", "Target", "Range", "True peak", "Silent"], rows)
}

pub fn state_of(run: &ContentRun) -> String {
    let pid = run.pid.map(|pid| format!(" on PID {pid}"));
    format!("{}{}", run.kind.describe(), pid.unwrap_or_default())
}

/// The runs that matter most, in the order of their starts: faults before the others, and the long before the short.
pub fn foremost_runs(content: &ContentSummary, limit: usize) -> Vec<&ContentRun> {
    let mut runs = Vec::from_iter(&content.runs);
    runs.sort_by(|a, b| b.is_fault.cmp(&a.is_fault).then(b.duration_s.total_cmp(&a.duration_s)));
    runs.truncate(limit);
    runs.sort_by(|a, b| a.start_s.total_cmp(&b.start_s).then(a.kind.cmp(&b.kind)));
    runs
}

pub fn content_runs(stream: &StreamSummary) -> Table {
    let rows = checked(stream).flat_map(|(program, content)| {
        let row = move |run: &ContentRun| {
            [
                program.number.to_string(),
                fine_clock(run.start_s),
                figure(Some(run.duration_s), 1, " s"),
                state_of(run),
                if run.is_fault { "yes" } else { "no" }.to_owned(),
            ]
        };
        let left_out = content.runs.len().saturating_sub(MAX_RUNS);
        let rest = [&program.number.to_string(), "", "", &format!("and {left_out} shorter ones"), ""]
            .map(str::to_owned);
        foremost_runs(content, MAX_RUNS).into_iter().map(row).chain((left_out > 0).then_some(rest))
    });
    Table::new(&["Runs", "From", "For", "State", "Fault"], rows)
}
