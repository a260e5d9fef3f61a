//! The little that RTSP needs of a session description. Every other line is passed over, however it is written.

use crate::text::{lines, strip_prefix_ignoring_case};
use chrono::NaiveDateTime;
use std::time::Duration;

/// A range of the time of day that ends no earlier than this before now is a live channel's time-shift window.
const LIVE_EDGE_S: i64 = 60;

#[derive(Debug, Default, PartialEq)]
pub struct Description {
    /// The `a=control` of the whole session, which PLAY is sent to.
    pub session_control: Option<String>,
    /// The `a=control` of the transport stream, which SETUP is sent to.
    pub stream_control: Option<String>,
    pub range: Option<String>,
}

pub fn parse(text: &str) -> Result<Description, String> {
    // The first section is the session's own, and each later one starts with its `m=` line.
    let mut sections = vec![Vec::new()];
    for (_, line) in lines(text) {
        if strip_prefix_ignoring_case(line, "m=").is_some() {
            sections.push(Vec::new());
        }
        sections.last_mut().into_iter().for_each(|section| section.push(line));
    }
    let stream = sections[1..].iter().find(|section| carries_ts(section));
    let stream = stream.ok_or("it offers no MPEG-2 transport stream, but perhaps its tracks one by one")?;
    let attribute = |section: &[&str], name: &str| {
        section
            .iter()
            .find_map(|line| strip_prefix_ignoring_case(line, name))
            .map(|value| value.trim().to_owned())
    };
    Ok(Description {
        session_control: attribute(&sections[0], "a=control:"),
        stream_control: attribute(stream, "a=control:"),
        range: attribute(&sections[0], "a=range:").or_else(|| attribute(stream, "a=range:")),
    })
}

fn carries_ts(section: &[&str]) -> bool {
    let has_static_type = section[0].split_whitespace().skip(3).any(|format| format == "33");
    let names_ts = |line: &&str| {
        let line = line.to_ascii_uppercase();
        (line.starts_with("M=") || line.starts_with("A=RTPMAP")) && line.contains("MP2T")
    };
    has_static_type || section.iter().any(names_ts)
}

/// How long the recording with this range plays. `None` for a live stream. `now_s` is Unix time.
pub fn recording_length(range: &str, now_s: i64) -> Option<Duration> {
    let (unit, times) = range.split(';').next()?.split_once('=')?;
    let (start, end) = times.split_once('-')?;
    let length_s = match unit.trim().to_ascii_lowercase().as_str() {
        "npt" => play_time_s(end)? - if start.trim().is_empty() { 0.0 } else { play_time_s(start)? },
        "clock" => {
            (time_of_day_s(end).filter(|&end| end < now_s - LIVE_EDGE_S)? - time_of_day_s(start)?) as f64
        }
        _ => return None,
    };
    Duration::try_from_secs_f64(length_s).ok().filter(|length| !length.is_zero())
}

/// Takes `90.5` or `0:01:30.5`.
fn play_time_s(text: &str) -> Option<f64> {
    text.trim().split(':').try_fold(0.0, |seconds, part| Some(60.0 * seconds + part.parse::<f64>().ok()?))
}

/// Takes `20260101T200000Z`, with or without a fraction.
fn time_of_day_s(text: &str) -> Option<i64> {
    let time = NaiveDateTime::parse_from_str(text.trim().get(..15)?, "%Y%m%dT%H%M%S").ok()?;
    Some(time.and_utc().timestamp())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_range_that_has_ended_is_a_recording() {
        let now_s = time_of_day_s("20260101T200000Z").unwrap();
        for (range, length_s) in [
            ("npt=0-", None),
            ("npt=now-", None),
            ("npt=0.000-0.000", None),
            ("npt=10-70.5", Some(60.5)),
            ("npt=0:00:00-0:01:30;time=x", Some(90.0)),
            ("clock=20260101T170000Z-20260101T195958.25Z", None),
            ("clock=20260101T170000Z-20260102T040000Z", None),
            ("clock=20260101T170000Z-", None),
            ("clock=20260101T170000Z-20260101T173000Z", Some(1800.0)),
        ] {
            assert_eq!(
                recording_length(range, now_s).map(|length| length.as_secs_f64()),
                length_s,
                "{range}"
            );
        }
    }

    #[test]
    fn the_transport_stream_is_found_among_other_tracks_and_broken_lines() {
        let text = "c=\na=control:all\nm=audio 0 RTP/AVP 14\na=control:a\nm=video x RTP/AVP 96\na=rtpmap:96 mp2t/90000\na=control: b";
        let description = parse(text).unwrap();
        assert_eq!(
            (description.session_control, description.stream_control),
            (Some("all".into()), Some("b".into()))
        );
        assert!(parse("v=0\nm=video 33 RTP/AVP 96").is_err());
    }
}
