//! The documented API of release 6701982, name by name. That this compiles is most of the test, so
//! lines may be added here and never changed.

use amplay_core::{
    AmpParameters, AudioSummary, Availability, Codec, Concealment, Datagram, DatagramCounts, Event,
    EventKind, Health, Indicator, LossBursts, Mos, ParameterError, PidSummary, PlayoutSettings,
    PlayoutSummary, Policy, ProgramSummary, Receiver, Sample, Scores, Settings, State, StreamSummary,
    Summary, TsCounts, VideoQuality, VideoSummary,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::net::SocketAddr;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::Duration;

macro_rules! implement {
    ($bounds:path: $($type:ty),+) => {
        const _: fn() = || {
            fn check<T: $bounds>() {}
            $(check::<$type>();)+
        };
    };
}

macro_rules! has_fields {
    ($type:ty { $($field:ident: $field_type:ty),+ $(,)? }) => {
        const _: fn(&$type) = |value| {
            $(let _: &$field_type = &value.$field;)+
        };
    };
}

trait Plain: Clone + Debug + PartialEq + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}
impl<T: Clone + Debug + PartialEq + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Plain for T {}

implement!(Plain: AmpParameters, AudioSummary, Availability, Codec, Concealment, DatagramCounts, Event, EventKind);
implement!(Plain: Health, Indicator, LossBursts, Mos, PidSummary, PlayoutSettings, PlayoutSummary, Policy);
implement!(Plain: ProgramSummary, Sample, Scores, Settings, State, StreamSummary, Summary, TsCounts);
implement!(Plain: VideoQuality, VideoSummary);
implement!(Copy: AmpParameters, Availability, Codec, Concealment, Datagram<'static>, EventKind, Mos);
implement!(Copy: PlayoutSettings, Policy, Settings, State, VideoQuality);
implement!(Eq: Availability, Codec, Concealment, EventKind, Policy, State);
implement!(Hash: Policy);
implement!(Default: AmpParameters, Concealment, DatagramCounts, PlayoutSettings, Policy, Sample, Settings, State);
implement!(Serialize: AmpParameters, AudioSummary, Availability, Codec, Concealment, DatagramCounts, Event);
implement!(Serialize: EventKind, Health, Indicator, LossBursts, Mos, PidSummary, PlayoutSummary, Policy);
implement!(Serialize: ProgramSummary, Sample, Scores, State, StreamSummary, Summary, TsCounts, VideoSummary);
implement!(DeserializeOwned: AmpParameters);
implement!(Display: Event, Policy);
implement!(Debug: Datagram<'static>);
implement!(std::error::Error: ParameterError);
implement!(Into<&'static str>: Codec, Policy, State);
implement!(Send: Datagram<'static>, ParameterError, Receiver);
implement!(Sync: Datagram<'static>, ParameterError);
implement!(Unpin: Receiver);

const _: fn(Settings) -> Receiver = Receiver::new;
const _: fn(&Receiver) -> &Settings = Receiver::settings;
const _: fn(&mut Receiver, Settings) = Receiver::configure;
const _: fn(&mut Receiver, Datagram) = Receiver::push;
const _: fn(&mut Receiver, u64) = Receiver::count_host_drops;
const _: fn(&mut Receiver, Duration) = Receiver::advance;
const _: fn(&Receiver) -> Option<Duration> = Receiver::next_deadline;
const _: fn(&mut Receiver) = Receiver::stop;
const _: fn(&mut Receiver) = Receiver::finish;
const _: fn(&Receiver) -> Option<u16> = Receiver::selected_program;
const _: fn(&Receiver) -> State = Receiver::state;
const _: fn(&Receiver) -> Sample = Receiver::sample;
const _: fn(&Receiver) -> Vec<Sample> = Receiver::samples;
const _: fn(&Receiver, &str) -> StreamSummary = Receiver::summary;
const _: fn(Duration, &'static [u8]) -> Datagram<'static> = Datagram::new;
const _: fn(Settings, Policy) -> Settings = Settings::with_policy;
const _: fn(&AmpParameters) -> Result<(), ParameterError> = AmpParameters::validate;
const _: fn(&AmpParameters, f64, f64) -> f64 = AmpParameters::rate;
const _: fn(&AmpParameters, f64) -> f64 = AmpParameters::threshold;
const _: u32 = AmpParameters::MAX_FRAMES;
const _: f64 = AmpParameters::MAX_RATE_CHANGE;
const _: [&[Policy]; 2] = [Policy::OWN, Policy::RIVALS];
const _: fn(Policy) -> &'static str = Policy::name;
const _: fn(State) -> &'static str = State::name;
const _: fn(Codec) -> &'static str = Codec::name;
const _: fn(Codec) -> bool = Codec::is_video;
const _: fn(EventKind) -> &'static str = EventKind::describe;
const _: fn(EventKind) -> bool = EventKind::is_fault;
const _: fn(Availability) -> &'static str = Availability::describe;
const _: &[(&str, Concealment)] = Concealment::NAMED;
const _: fn(f64, (u32, u32), f64) -> VideoQuality = VideoQuality::new;
const _: fn(&VideoQuality) -> bool = VideoQuality::is_sd_or_hd;
const _: fn(&VideoQuality) -> f64 = VideoQuality::score;
const _: fn(f64, f64, f64, [f64; 2]) -> Mos = Mos::new;
const _: fn(f64) -> &'static str = Mos::grade;
const _: fn(Vec<StreamSummary>) -> Summary = Summary::new;

has_fields!(Datagram<'static> { arrival: Duration, payload: &[u8], origin: Option<SocketAddr> });
has_fields!(Settings {
    playout: PlayoutSettings, reorder_window: Duration, program: Option<u16>, audio_pid: Option<u16>,
    concealment: Concealment,
});
has_fields!(PlayoutSettings {
    policy: Policy, amp: AmpParameters, fixed_buffer: Option<Duration>, max_latency: Duration,
    window: Duration, output_delay: Duration,
});
has_fields!(AmpParameters {
    start_frames: u32,
    low_frames: u32,
    high_frames: u32,
    capacity_frames: u32,
    jitter_scale: f64,
    tracking_range: f64,
    max_slowdown: f64,
    max_speedup: f64,
});
has_fields!(Mos { overall: f64, underflow: f64, loss: f64, delay: f64, rate: f64 });
has_fields!(VideoQuality {
    mbps: f64,
    size: (u32, u32),
    fps: f64,
    loss_percent: f64,
    burst_packets: f64,
    concealment: Concealment,
});
has_fields!(Sample {
    time_s: f64, program: Option<u16>, policy: Policy, state: State, mos: Option<f64>,
    mos_underflow: Option<f64>, mos_loss: Option<f64>, mos_delay: Option<f64>, mos_rate: Option<f64>,
    g1071: Option<f64>, underflow_ratio: Option<f64>, loss_percent: Option<f64>, initial_delay_s: Option<f64>,
    rate_min: Option<f64>, rate_max: Option<f64>, rate: Option<f64>, latency_s: Option<f64>,
    buffer_frames: f64, buffer_s: f64, threshold_frames: Option<f64>, low_frames: Option<f64>,
    high_frames: Option<f64>, capacity_frames: Option<f64>, underflows: u64, underflow_s: f64,
    interarrival_ms: Option<f64>, interarrival_mean_ms: Option<f64>, gop_jitter_ms: Option<f64>,
    rtp_jitter_ms: Option<f64>, received: Option<u64>, lost: Option<u64>, dropped_by_host: Option<u64>,
    continuity_errors: u64, mbps: Option<f64>,
});
has_fields!(Summary { format: u32, streams: Vec<StreamSummary>, notes: Vec<String> });
has_fields!(StreamSummary {
    source: String, channel: Option<String>, transport: Option<&'static str>, ssrc: Option<u32>,
    duration_s: f64, datagrams: DatagramCounts, ts: TsCounts, programs: Vec<ProgramSummary>, health: Health,
    notes: Vec<String>,
});
has_fields!(DatagramCounts {
    received: Option<u64>, lost: Option<u64>, duplicate: Option<u64>, reordered: Option<u64>,
    dropped_by_host: Option<u64>, too_late: Option<u64>, other_sender: Option<u64>, not_media: Option<u64>,
});
has_fields!(TsCounts {
    packets: u64, continuity_errors: u64, packet_bytes: Option<usize>, skipped_bytes: u64, mbps: Option<f64>,
    loss_percent: Option<f64>,
});
has_fields!(ProgramSummary {
    number: u16, name: Option<String>, status: Availability, selected: bool, video: Option<VideoSummary>,
    audio: Vec<AudioSummary>, playout: PlayoutSummary, mos: Scores,
});
has_fields!(VideoSummary {
    pid: u16, codec: Codec, width: Option<u32>, height: Option<u32>, fps: Option<f64>, frames: Option<u64>,
    mbps: Option<f64>, g1071_in_scope: Option<bool>,
});
has_fields!(AudioSummary { pid: u16, codec: Codec, language: Option<String>, selected: bool });
has_fields!(PlayoutSummary {
    policy: Policy, initial_delay_s: Option<f64>, underflows: Option<u64>, underflow_s: Option<f64>,
    underflow_ratio: Option<f64>, loss_percent: Option<f64>, rate_min: Option<f64>, rate_max: Option<f64>,
    mean_latency_s: Option<f64>, skipped_frames: Option<u64>,
});
has_fields!(Scores {
    overall: Option<f64>, underflow: Option<f64>, loss: Option<f64>, delay: Option<f64>, rate: Option<f64>,
    g1071: Option<f64>,
});
has_fields!(Health {
    tr101290: Vec<Indicator>, delay_factor_max_ms: Option<f64>, delay_factor_ms: Option<f64>,
    media_loss_rate: Option<f64>, jitter_mean_ms: Option<f64>, jitter_max_ms: Option<f64>,
    loss_bursts: Option<LossBursts>, pids: Vec<PidSummary>, events: Vec<Event>,
});
has_fields!(Indicator { id: &'static str, name: &'static str, count: Option<u64> });
has_fields!(LossBursts { count: u64, datagrams: u64, mean: Option<f64>, longest: u64, histogram: [u64; 6] });
has_fields!(PidSummary {
    pid: u16, content: &'static str, packets: u64, mbps: Option<f64>, continuity_errors: u64, scrambled: bool,
});
has_fields!(Event { at_s: f64, kind: EventKind, pid: Option<u16>, count: u64 });

#[track_caller]
fn assert_named<T: Serialize>(variants: &[T], names: &str) {
    let serialized = variants.iter().map(|variant| serde_json::to_value(variant).unwrap());
    assert_eq!(serialized.collect::<Vec<_>>(), names.split_whitespace().collect::<Vec<_>>());
}

#[test]
fn each_variant_keeps_its_name() {
    use {Availability::*, Codec::*, Concealment::*, Policy::*};
    assert_named(&[Auto, Amp, Fixed, Mpv, Vlc, Media3, DashJs], "auto amp fixed mpv vlc media3 dashjs");
    assert_named(
        &[State::Waiting, State::Buffering, State::Playing, State::Underflow, State::Ended],
        "waiting buffering playing underflow ended",
    );
    assert_named(
        &[Mpeg2, Mpeg4, H264, Hevc, MpegAudio, Aac, AacLatm, Ac3, Eac3, Dts],
        "mpeg2 mpeg4 h264 hevc mpeg-audio aac aac-latm ac3 eac3 dts",
    );
    assert_named(
        &[Playable, Scrambled, NoPmt, NoMedia, NoData, NoIntra],
        "playable scrambled no_pmt no_media no_data no_intra",
    );
    assert_named(&[Slicing, MultiSlice, Freezing, Shimokawa], "Slicing MultiSlice Freezing Shimokawa");
}

#[test]
fn each_kind_of_event_keeps_its_name() {
    use EventKind::*;
    assert_named(
        &[Loss, TooLate, HostDrop, SenderRestart, OtherSender, SyncLoss, SyncByteError, PatError],
        "loss too_late host_drop sender_restart other_sender sync_loss sync_byte_error pat_error",
    );
    assert_named(
        &[ContinuityError, PmtError, PidError, TransportError, CrcError, PcrRepetitionError],
        "continuity_error pmt_error pid_error transport_error crc_error pcr_repetition_error",
    );
    assert_named(
        &[PcrDiscontinuityError, PtsError, CatError, ProgramChange, TimestampJump, OverLimit],
        "pcr_discontinuity_error pts_error cat_error program_change timestamp_jump over_limit",
    );
    assert_named(&[Overflow, Underflow, PlaybackStart], "overflow underflow playback_start");
}
