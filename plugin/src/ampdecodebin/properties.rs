//! The element's properties, each a view of one of the engine's settings.

use amplay_core::{AmpParameters, ContentKind, Language, Policy, Settings};
use gst::glib::{self, ParamSpec, ParamSpecBuilderExt};
use gst::prelude::*;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstAmpPolicy")]
enum PolicyValue {
    #[enum_value(name = "Adaptive playout that tunes itself", nick = "auto")]
    Auto,
    #[enum_value(name = "Adaptive playout with the published thresholds", nick = "amp")]
    Amp,
    #[enum_value(name = "A fixed threshold, and always normal speed", nick = "fixed")]
    Fixed,
}

impl From<Policy> for PolicyValue {
    fn from(policy: Policy) -> Self {
        match policy {
            Policy::Auto => Self::Auto,
            Policy::Amp => Self::Amp,
            _ => Self::Fixed,
        }
    }
}

/// Where a property's value lives, and the values that it may take.
enum Field {
    Policy,
    /// It takes effect when the element next starts.
    CheckContent,
    Frames(fn(&mut Settings) -> &mut u32),
    Number(fn(&mut Settings) -> &mut f64, f64, f64),
    Seconds(fn(&mut Settings) -> &mut Duration, f64, f64),
    /// Zero for none.
    FixedBuffer,
    /// -1 for never.
    Hold(ContentKind),
    /// Zero for the stream's own standard.
    LoudnessTarget,
    /// -1 for none.
    Choice(fn(&mut Settings) -> &mut Option<u16>, i32),
    /// Null, or anything that is no code, for none.
    Language(fn(&mut Settings) -> &mut Option<Language>),
}

const RATE_LIMIT: f64 = AmpParameters::MAX_RATE_CHANGE;
const MAX_HOLD_S: f64 = 86_400.0;

#[rustfmt::skip]
const PROPERTIES: [(&str, &str, Field); 35] = [
    ("policy", "The rule for when to start playing, and how fast", Field::Policy),
    ("start-frames", "amp: L0, the playback threshold without jitter", Field::Frames(|s| &mut s.playout.amp.start_frames)),
    ("low-frames", "amp: L, below which playout slows down; also the default threshold of fixed", Field::Frames(|s| &mut s.playout.amp.low_frames)),
    ("high-frames", "amp: H, above which playout speeds up", Field::Frames(|s| &mut s.playout.amp.high_frames)),
    ("capacity-frames", "N, past which playout skips to an intra picture", Field::Frames(|s| &mut s.playout.amp.capacity_frames)),
    ("jitter-scale", "amp: c, the jitter in frame intervals at which the threshold reaches L", Field::Number(|s| &mut s.playout.amp.jitter_scale, 0.001, 1000.0)),
    ("tracking-range", "amp: r, how far from 1 the rate may go between L and H", Field::Number(|s| &mut s.playout.amp.tracking_range, 0.0, RATE_LIMIT)),
    ("max-slowdown", "amp: r1, the slowdown with an empty buffer", Field::Number(|s| &mut s.playout.amp.max_slowdown, 0.0, RATE_LIMIT)),
    ("max-speedup", "amp: r2, the speedup with a full buffer", Field::Number(|s| &mut s.playout.amp.max_speedup, 0.0, RATE_LIMIT)),
    ("buffer", "fixed: seconds to buffer before playing (0 = low-frames)", Field::FixedBuffer),
    ("max-latency", "auto: the most latency to let build up, in seconds", Field::Seconds(|s| &mut s.playout.max_latency, 0.2, 600.0)),
    ("min-latency", "auto: the latency to keep however calm the path is, in seconds", Field::Seconds(|s| &mut s.playout.min_latency, 0.0, 600.0)),
    ("window", "How many seconds the live scores look back", Field::Seconds(|s| &mut s.playout.window, 1.0, 3600.0)),
    ("reorder-window", "The longest wait for a missing RTP datagram, in seconds", Field::Seconds(|s| &mut s.reorder_window, 0.0, 60.0)),
    ("program-number", "The programme to play (-1 = the first that can play)", Field::Choice(|s| &mut s.program, 65535)),
    ("audio-pid", "The audio track to play (-1 = the first of main sound)", Field::Choice(|s| &mut s.audio_pid, 8190)),
    ("audio-language", "The language to prefer for sound, as an ISO 639 code", Field::Language(|s| &mut s.audio_language)),
    ("subtitles", "The subtitles to draw on the picture, counted from 1 (-1 = by subtitle-language)", Field::Choice(|s| &mut s.subtitles, 65535)),
    ("subtitle-language", "The language of the subtitles to draw, as an ISO 639 code", Field::Language(|s| &mut s.subtitle_language)),
    ("check-content", "Whether to check picture and sound, which takes a little CPU time", Field::CheckContent),
    ("black-level", "Luma within this lowest share of its range is dark", Field::Number(|s| &mut s.content.black_level, 0.0, 1.0)),
    ("black-share", "A picture with this share of dark luma is black", Field::Number(|s| &mut s.content.black_share, 0.0, 1.0)),
    ("still-level", "A picture is still while no part of it changes by more than this, of 255", Field::Number(|s| &mut s.content.still_level, 0.0, 255.0)),
    ("silence-level", "Sound under this is silent, in dBFS", Field::Number(|s| &mut s.content.silence_dbfs, -120.0, 0.0)),
    ("starved-qp", "Video whose mean quantiser is over this is starved", Field::Number(|s| &mut s.content.starved_qp, 0.0, 60.0)),
    ("loudness-target", "The loudness to keep to, in LUFS (0 = -23, or -24 for ATSC)", Field::LoudnessTarget),
    ("loudness-tolerance", "How far a minute of sound may be from the target, in LU", Field::Number(|s| &mut s.content.loudness_tolerance_lu, 0.0, 70.0)),
    ("black-hold", "The seconds after which a black picture is a fault (-1 = never)", Field::Hold(ContentKind::Black)),
    ("still-hold", "The seconds after which a still picture is a fault (-1 = never)", Field::Hold(ContentKind::Still)),
    ("silent-hold", "The seconds after which silence is a fault (-1 = never)", Field::Hold(ContentKind::Silent)),
    ("dead-air-hold", "The seconds after which dead air is a fault (-1 = never)", Field::Hold(ContentKind::DeadAir)),
    ("starved-hold", "The seconds after which a starved encoder is a fault (-1 = never)", Field::Hold(ContentKind::Starved)),
    ("dead-channel-hold", "The seconds after which a silent stereo channel is a fault (-1 = never)", Field::Hold(ContentKind::DeadChannel)),
    ("loud-hold", "The seconds after which a loud minute is a fault (-1 = never)", Field::Hold(ContentKind::Loud)),
    ("quiet-hold", "The seconds after which a quiet minute is a fault (-1 = never)", Field::Hold(ContentKind::Quiet)),
];

pub fn describe() -> Vec<ParamSpec> {
    let settings = PROPERTIES.iter().map(|(name, blurb, field)| {
        let default = get(&Settings::default(), name);
        let number = |min, max| {
            let builder = glib::ParamSpecDouble::builder(name).minimum(min).maximum(max);
            builder.default_value(default.get().unwrap_or(min)).blurb(blurb).mutable_playing().build()
        };
        match *field {
            Field::Policy => {
                let builder =
                    glib::ParamSpecEnum::builder_with_default(name, PolicyValue::from(Policy::default()));
                builder.blurb(blurb).mutable_playing().build()
            }
            Field::CheckContent => {
                glib::ParamSpecBoolean::builder(name).default_value(true).blurb(blurb).mutable_ready().build()
            }
            Field::Frames(_) => {
                let builder =
                    glib::ParamSpecUInt::builder(name).minimum(1).maximum(AmpParameters::MAX_FRAMES);
                builder.default_value(default.get().unwrap_or(1)).blurb(blurb).mutable_playing().build()
            }
            Field::Number(_, min, max) | Field::Seconds(_, min, max) => number(min, max),
            Field::FixedBuffer => number(0.0, 600.0),
            Field::Hold(_) => number(-1.0, MAX_HOLD_S),
            Field::LoudnessTarget => number(-70.0, 0.0),
            Field::Language(_) => glib::ParamSpecString::builder(name).blurb(blurb).mutable_playing().build(),
            Field::Choice(_, max) => {
                let builder = glib::ParamSpecInt::builder(name).minimum(-1).maximum(max);
                builder.default_value(-1).blurb(blurb).mutable_playing().build()
            }
        }
    });
    let stats = glib::ParamSpecBoxed::builder::<gst::Structure>("stats");
    let stats =
        stats.blurb("The live figures, as in the amp-qoe message; unknown ones are left out").read_only();
    settings.chain([stats.build()]).collect()
}

fn field(name: &str) -> &'static Field {
    let properties: &'static [_] = const { &PROPERTIES };
    &properties.iter().find(|(known, ..)| *known == name).expect("GObject passes only our own properties").2
}

pub fn get(settings: &Settings, name: &str) -> glib::Value {
    let settings = &mut { *settings };
    match field(name) {
        Field::Policy => PolicyValue::from(settings.playout.policy).to_value(),
        Field::CheckContent => settings.content.is_enabled.to_value(),
        Field::Frames(place) => place(settings).to_value(),
        Field::Number(place, ..) => place(settings).to_value(),
        Field::Seconds(place, ..) => place(settings).as_secs_f64().to_value(),
        Field::FixedBuffer => settings.playout.fixed_buffer.unwrap_or_default().as_secs_f64().to_value(),
        Field::Hold(kind) => match settings.content.holds.of(*kind) {
            Duration::MAX => (-1.0).to_value(),
            hold => hold.as_secs_f64().to_value(),
        },
        Field::LoudnessTarget => settings.content.target_lufs.unwrap_or(0.0).to_value(),
        Field::Language(place) => place(settings).map(|language| language.to_string()).to_value(),
        Field::Choice(place, _) => place(settings).map_or(-1, i32::from).to_value(),
    }
}

pub fn set(settings: &mut Settings, name: &str, value: &glib::Value) {
    const CHECKED: &str = "GObject has checked the type";
    let seconds = || Duration::try_from_secs_f64(value.get().expect(CHECKED)).unwrap_or_default();
    match field(name) {
        Field::Policy => {
            settings.playout.policy = match value.get().expect(CHECKED) {
                PolicyValue::Auto => Policy::Auto,
                PolicyValue::Amp => Policy::Amp,
                PolicyValue::Fixed => Policy::Fixed,
            }
        }
        Field::CheckContent => settings.content.is_enabled = value.get().unwrap_or(true),
        Field::Frames(place) => *place(settings) = value.get().expect(CHECKED),
        Field::Number(place, ..) => *place(settings) = value.get().expect(CHECKED),
        Field::Seconds(place, ..) => *place(settings) = seconds(),
        Field::FixedBuffer => {
            settings.playout.fixed_buffer = Some(seconds()).filter(|buffer| !buffer.is_zero())
        }
        Field::Hold(kind) => {
            let hold = Duration::try_from_secs_f64(value.get().expect(CHECKED));
            *settings.content.holds.of_mut(*kind) = hold.unwrap_or(Duration::MAX);
        }
        Field::LoudnessTarget => {
            settings.content.target_lufs = Some(value.get().expect(CHECKED)).filter(|&lufs| lufs < 0.0)
        }
        Field::Language(place) => {
            *place(settings) = value.get::<Option<&str>>().expect(CHECKED).and_then(|code| code.parse().ok())
        }
        Field::Choice(place, _) => *place(settings) = u16::try_from(value.get::<i32>().expect(CHECKED)).ok(),
    }
}
