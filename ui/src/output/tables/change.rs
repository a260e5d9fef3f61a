//! How long channels took to start.

use super::Table;
use crate::output::figure;
use amplay_core::{ChangeSummary, StreamSummary};

/// The steps of a change, in their usual order.
pub const STEPS: [&str; 7] = ["Request", "Join", "Data", "Intra", "Picture", "Motion", "Sound"];

pub fn step_times(change: &ChangeSummary) -> [Option<f64>; STEPS.len()] {
    let ChangeSummary {
        request_s,
        join_s,
        first_datagram_s,
        first_intra_s,
        picture_s,
        motion_s,
        sound_s,
        ..
    } = *change;
    [request_s, join_s, first_datagram_s, first_intra_s, picture_s, motion_s, sound_s]
}

/// Each row opens with its own name, under `heading`.
pub fn changes<'a>(heading: &'static str, rows: impl Iterator<Item = (String, &'a ChangeSummary)>) -> Table {
    let row = |(name, change): (String, &ChangeSummary)| {
        let times = step_times(change).map(|time_s| figure(time_s, 2, " s"));
        [name, change.method.name().to_owned()].into_iter().chain(times).chain([figure(change.score, 1, "")])
    };
    Table::new(&[&[heading, "By"], &STEPS[..], &["Score"]].concat(), rows.map(row))
}

pub fn change(stream: &StreamSummary) -> Table {
    let wait = |change: &ChangeSummary| figure(change.wait_s, 2, " s");
    changes("Start", stream.change.iter().map(|change| (wait(change), change)))
}

#[cfg(feature = "player")]
pub fn has_started(stream: &StreamSummary) -> bool {
    stream.change.is_some_and(|change| change.wait_s.is_some())
}

/// Whether all of a start has happened that is going to.
#[cfg(feature = "player")]
pub fn is_settled(stream: &StreamSummary) -> bool {
    /// Sound that has not begun this long after the picture is missing.
    const SOUND_WAIT_S: f64 = 2.0;
    let Some(ChangeSummary { wait_s: Some(wait_s), sound_s, .. }) = stream.change else { return false };
    let lists_sound = stream.programs.iter().any(|program| program.selected && !program.audio.is_empty());
    sound_s.is_some() || !lists_sound || stream.duration_s > wait_s + SOUND_WAIT_S
}

/// The start of a channel in one sentence.
#[cfg(feature = "player")]
pub fn change_line(stream: &StreamSummary) -> Option<String> {
    let change = stream.change?;
    let steps = STEPS.iter().zip(step_times(&change));
    let known = steps.filter_map(|(step, time_s)| Some(format!("{} {:.2}", step.to_lowercase(), time_s?)));
    Some(format!(
        "{} started in {:.2} s by {}, which scores {:.1} ({}).",
        stream.channel.as_ref().unwrap_or(&stream.source),
        change.wait_s?,
        change.method.name(),
        change.score?,
        Vec::from_iter(known).join(", "),
    ))
}
