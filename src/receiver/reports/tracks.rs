//! A programme's tracks: those that can be chosen, and why others are not played.

use super::Receiver;
use crate::receiver::program::{Program, Subtitles};
use crate::report::summary::AudioSummary;
use crate::report::tracks::{SubtitleSummary, TrackCause, TrackProblem};
use crate::stream::codec::TrackKind;
use crate::stream::tables::{ElementaryStream, Listed, Purpose};

const MAX_PROBLEMS: usize = 16;
/// A track gets this long to show itself.
const TRACK_WAIT_S: f64 = 2.0;

pub fn audio_summaries(program: &Program) -> Vec<AudioSummary> {
    let played = program.played_audio_pid();
    let tracks = program.map().media().filter(|(_, codec)| codec.is_audio());
    let summaries = tracks.map(|(stream, codec)| AudioSummary {
        pid: stream.pid.number(),
        codec,
        language: stream.language.map(|language| language.to_string()),
        selected: played == Some(stream.pid),
        narration: stream.purpose == Purpose::Narration,
    });
    summaries.collect()
}

pub fn subtitle_summaries(program: &Program) -> Vec<SubtitleSummary> {
    let played = program.played_subtitles();
    program.subtitles().map(|track| SubtitleSummary::of(track, played == Some(track))).collect()
}

impl SubtitleSummary {
    pub(crate) fn of(Subtitles { number, pid, codec, page }: Subtitles, selected: bool) -> Self {
        Self {
            number,
            pid: pid.number(),
            codec,
            language: page.language.map(|language| language.to_string()),
            page: page.number,
            for_hard_of_hearing: page.is_for_hard_of_hearing,
            selected,
        }
    }
}

impl Receiver {
    pub(super) fn track_problems(&self, program: &Program) -> Vec<TrackProblem> {
        let problem = |stream: &ElementaryStream| {
            let (cause, what_happens) = self.problem_of(program, stream)?;
            let (number, pid) = (program.number(), stream.pid.number());
            let message =
                format!("Programme {number}: the {} on PID {pid} {what_happens}.", describe(stream));
            Some(TrackProblem { pid, cause, message })
        };
        program.map().streams().iter().filter_map(problem).take(MAX_PROBLEMS).collect()
    }

    fn problem_of(&self, program: &Program, stream: &ElementaryStream) -> Option<(TrackCause, String)> {
        let counts = self.demux().state(stream.pid).map(|state| state.counts());
        let has_waited = self.duration_s() > TRACK_WAIT_S;
        let Some(codec) = stream.codec else {
            let is_media = matches!(stream.listed?, Listed::Other(other) if other.kind().is_some());
            let may_be_media = matches!(stream.listed?, Listed::Unknown(_)) && has_waited && counts.is_some();
            return (is_media || may_be_media)
                .then(|| (TrackCause::Unsupported, "cannot be played".to_owned()));
        };
        let is_the_video = program.video_pid() == Some(stream.pid);
        let absent_s = program.picture_absent_s().filter(|_| is_the_video).unwrap_or(0.0);
        let offset_s = program.sound_offset_s().filter(|_| program.played_audio_pid() == Some(stream.pid));
        let has_bytes = self.demux().track(stream.pid).is_some_and(|track| track.unit_starts().parsed > 0);
        Some(if counts.is_some_and(|counts| counts.is_scrambled) {
            (TrackCause::Scrambled, "is scrambled".to_owned())
        } else if codec.kind() == TrackKind::Subtitles {
            return None;
        } else if !has_bytes {
            has_waited.then(|| (TrackCause::Absent, "is listed, and has not come".to_owned()))?
        } else if absent_s > 0.0 && !program.has_started_video() {
            (TrackCause::NoIntra, "has had no picture that decoding can start on".to_owned())
        } else if absent_s > 0.0 {
            (TrackCause::Stopped, "has stopped".to_owned())
        } else if let Some(offset_s) = offset_s {
            let distance_s = offset_s.abs();
            (
                TrackCause::OtherClock,
                format!(
                    "is timed {distance_s:.0} s from the picture, so it plays as it comes, perhaps out of step"
                ),
            )
        } else if let Some(lag_s) = program.unheard_lag_s(stream.pid) {
            let what_happens = format!(
                "comes {lag_s:.0} s after its picture, and is heard only with a buffer that is longer than that"
            );
            (TrackCause::Late, what_happens)
        } else if codec.is_video() && !is_the_video {
            (TrackCause::Unsupported, "is not played, as only the first video is".to_owned())
        } else {
            match stream.listed {
                Some(Listed::Codec(listed)) if listed != codec => {
                    (TrackCause::Mislisted, format!("is listed as {}", listed.name()))
                }
                None if program.map().pmt_pid.is_some() => {
                    (TrackCause::Mislisted, "is not listed, and stands in for one that is".to_owned())
                }
                _ if counts?.has_stale_marks => {
                    (TrackCause::Mislisted, "is marked as scrambled, and is not".to_owned())
                }
                _ => return None,
            }
        })
    }
}

fn describe(stream: &ElementaryStream) -> String {
    let (name, kind) = match (stream.codec, stream.listed) {
        (Some(codec), _) => (codec.name(), codec.kind()),
        (None, Some(Listed::Other(other))) if let Some(kind) = other.kind() => (other.name(), kind),
        (None, Some(Listed::Unknown(stream_type))) => {
            return format!("stream of unknown type {stream_type:#04x}");
        }
        _ => return "stream".to_owned(),
    };
    match kind {
        TrackKind::Video => format!("video ({name})"),
        TrackKind::Audio => format!("sound ({name})"),
        TrackKind::Subtitles => format!("subtitle track ({name})"),
    }
}
