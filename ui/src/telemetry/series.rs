//! Snapshots as Prometheus series.

use crate::alarms::Record;
use crate::situation::Situation;
use crate::snapshot::Snapshot;
use amplay_core::{ClockSummary, ContentKind, Grade, Sample, StreamSummary};
use amplay_web::metrics::{Collection, Labels, Metric};

/// The labels that `--label` cannot set. Those of alarms and groups came later, and so only go before a user's own.
pub const OWN_LABELS: [&str; 12] = [
    "source",
    "channel",
    "program",
    "part",
    "indicator",
    "name",
    "status",
    "policy",
    "codec",
    "width",
    "height",
    "version",
];

fn counted(count: Option<u64>) -> Option<f64> {
    count.map(|count| count as f64)
}

#[rustfmt::skip]
const OF_STREAMS: [Metric<StreamSummary>; 29] = [
    ("amplay_datagrams_received_total", "Distinct media datagrams.", |s| counted(s.datagrams.received)),
    ("amplay_datagrams_missed_total", "RTP datagrams that playout did without: lost, dropped by this host or too late.", |s| counted(Some(s.health.loss_bursts.as_ref()?.datagrams))),
    ("amplay_datagrams_repaired", "Missing datagrams that repair brought in time, since the start.", |s| counted(s.repair.as_ref().and(s.datagrams.repaired))),
    ("amplay_datagrams_lost", "RTP datagrams that the network lost before any repair, since the start.", |s| counted(s.repair.as_ref().and(s.datagrams.lost))),
    ("amplay_repair_overhead_ratio", "The bytes of all parity, resends and second copies over those of the media.", |s| Some(s.repair.as_ref()?.overhead_percent() / 100.0)),
    ("amplay_fec_overhead_ratio", "The bytes of parity over those of the media.", |s| Some(s.repair.as_ref()?.fec.as_ref()?.overhead_percent / 100.0)),
    ("amplay_resends_received_total", "Datagrams that came a second time, on request.", |s| Some(s.repair.as_ref()?.retransmission.as_ref()?.received as f64)),
    ("amplay_round_trip_seconds", "From a request to its resend.", |s| Some(s.repair.as_ref()?.retransmission.as_ref()?.round_trip_ms? / 1e3)),
    ("amplay_main_leg_up", "Whether the first of two paths brought a datagram in the last second.", |s| Some(s.repair.as_ref()?.legs.as_ref()?.main.is_up.into())),
    ("amplay_backup_leg_up", "Whether the second did.", |s| Some(s.repair.as_ref()?.legs.as_ref()?.backup.is_up.into())),
    ("amplay_main_leg_lost", "Datagrams that did not come on the first path, since the start.", |s| Some(s.repair.as_ref()?.legs.as_ref()?.main.lost as f64)),
    ("amplay_backup_leg_lost", "Those that did not come on the second.", |s| Some(s.repair.as_ref()?.legs.as_ref()?.backup.lost as f64)),
    ("amplay_leg_skew_seconds", "How much later the second path is.", |s| Some(s.repair.as_ref()?.legs.as_ref()?.skew_ms? / 1e3)),
    ("amplay_datagrams_dropped_by_host_total", "Datagrams that the socket buffer had no room for.", |s| counted(s.datagrams.dropped_by_host)),
    ("amplay_datagrams_duplicate_total", "Further copies of datagrams.", |s| counted(s.datagrams.duplicate)),
    ("amplay_datagrams_reordered_total", "RTP datagrams received after a later one.", |s| counted(s.datagrams.reordered)),
    ("amplay_ts_bytes_total", "Transport stream received, in packets of 188 bytes.", |s| Some(s.ts.packets as f64 * 188.0)),
    ("amplay_delay_factor_seconds", "The RFC 4445 delay factor of the last second.", |s| Some(s.health.delay_factor_ms? / 1e3)),
    ("amplay_hls_segments_total", "HLS segments that came whole.", |s| Some(s.hls?.segments as f64)),
    ("amplay_hls_segments_failed_total", "HLS segments that could not be had, and were left out.", |s| Some(s.hls?.segments_failed as f64)),
    ("amplay_hls_segments_slow_total", "HLS segments that took longer to fetch than to play.", |s| Some(s.hls?.segments_slow as f64)),
    ("amplay_hls_playlist_stops_total", "Times that a live playlist stopped growing.", |s| Some(s.hls?.playlist_stops as f64)),
    ("amplay_hls_variant_changes_total", "Times that another variant was taken.", |s| Some(s.hls?.variant_changes as f64)),
    ("amplay_hls_variant_bytes_per_second", "The bandwidth that the playlist states for the variant in use.", |s| Some(s.hls?.variant_mbps? * 125e3)),
    ("amplay_srt_packets_received_total", "Distinct SRT packets that came.", |s| Some(s.srt?.received as f64)),
    ("amplay_srt_packets_lost_total", "SRT packets that the network lost, before any repair.", |s| Some(s.srt?.lost as f64)),
    ("amplay_srt_packets_resent_total", "Resent SRT packets that came.", |s| Some(s.srt?.resent as f64)),
    ("amplay_srt_packets_dropped_total", "SRT packets that were given up, and that the stream lacks.", |s| Some(s.srt?.dropped as f64)),
    ("amplay_srt_round_trip_seconds", "SRT's smoothed round trip.", |s| Some(s.srt?.round_trip_ms? / 1e3)),
];

#[rustfmt::skip]
const OF_TRANSPORT: [Metric<Sample>; 2] = [
    ("amplay_loss_ratio", "The share of the whole stream that was lost within the live window.", |s| Some(s.stream_loss_percent? / 100.0)),
    ("amplay_jitter_seconds", "RFC 3550 interarrival jitter.", |s| Some(s.rtp_jitter_ms? / 1e3)),
];

#[rustfmt::skip]
const OF_PROGRAMS: [Metric<Sample>; 22] = [
    ("amplay_mos", "The product-form MOS of the live window, at most 5.", |s| s.mos),
    ("amplay_mos_without_repair", "What amplay_mos would be with no repair.", |s| s.mos_without_repair),
    ("amplay_viewer_mos", "The viewer score of the live window, from 1 to 5.", |s| s.mos_viewer),
    ("amplay_g1071_mos", "The G.1071 video score of the last 8 s.", |s| s.g1071),
    ("amplay_underflows_total", "Times that the buffer ran dry.", |s| Some(s.underflows as f64)),
    ("amplay_underflow_seconds_total", "Time spent in underflow.", |s| Some(s.underflow_s)),
    ("amplay_initial_delay_seconds", "From the first datagram to the first picture.", |s| s.initial_delay_s),
    ("amplay_latency_seconds", "How far the picture is behind the first frame's schedule.", |s| s.latency_s),
    ("amplay_buffer_seconds", "Buffer fullness as playing time.", |s| Some(s.buffer_s)),
    ("amplay_playout_rate_ratio", "The playout rate, where 1 is normal speed.", |s| s.rate),
    ("amplay_program_loss_ratio", "The share of the programme's own packets that was lost within the live window.", |s| Some(s.loss_percent? / 100.0)),
    ("amplay_damaged_ratio", "The share of frames that were missing or damaged within the live window.", |s| s.damaged_share),
    ("amplay_frames_missing_total", "Frames of which nothing came.", |s| counted(s.frames_missing)),
    ("amplay_frames_damaged_total", "Frames that came in part, or are predicted from a spoilt one.", |s| counted(s.frames_damaged)),
    ("amplay_sound_missing_seconds_total", "Sound that was lost or never came.", |s| s.sound_missing_s),
    ("amplay_sound_absent_seconds", "How long the picture has now gone on without sound.", |s| s.sound_absent_s),
    ("amplay_picture_absent_seconds", "How long the sound has now gone on without the picture.", |s| s.picture_absent_s),
    ("amplay_errored_seconds", "Seconds since the start with any frame spoilt or any sound missing.", |s| counted(s.errored_s)),
    ("amplay_severely_errored_seconds", "Seconds since the start that lost 30 % of their picture or sound.", |s| counted(s.severely_errored_s)),
    ("amplay_unavailable_seconds", "Seconds since the start in which the programme was unavailable.", |s| counted(s.unavailable_s)),
    ("amplay_frozen_seconds_total", "Time for which a player's picture stood still.", |s| s.frozen_s),
    ("amplay_frozen_by_machine_ratio", "The share of the live window in which a player's own machine froze the picture.", |s| s.frozen_by_machine_ratio),
];

#[rustfmt::skip]
const OF_CONTENT: [Metric<Sample>; 11] = [
    ("amplay_content_checked", "Whether picture and main sound are known now. Absent where nothing is decoded.", |s| (s.content_age_s.is_some() || s.content_unchecked.is_some()).then(|| s.content_unchecked.is_none().into())),
    ("amplay_content_age_seconds", "How long ago the last picture or sound that was checked arrived, whichever is older.", |s| s.content_age_s),
    ("amplay_black_seconds", "Black picture since the start.", |s| s.black_s),
    ("amplay_still_seconds", "Still picture since the start.", |s| s.still_s),
    ("amplay_silent_seconds", "Silence of the main sound since the start.", |s| s.silent_s),
    ("amplay_dead_air_seconds", "Silence with a black or still picture since the start.", |s| s.dead_air_s),
    ("amplay_loudness_short_term_lufs", "The main sound's loudness over the last 3 s. Silence reads -70.", |s| s.short_term_lufs),
    ("amplay_loudness_minute_lufs", "The main sound's gated loudness over the last minute.", |s| s.minute_lufs),
    ("amplay_true_peak_dbtp", "The main sound's highest true peak since the start.", |s| s.true_peak_dbtp),
    ("amplay_quantiser", "The mean quantiser on the scale of H.264, of the last 5 s or the last GOP that was sampled.", |s| s.qp),
    ("amplay_quantiser_age_seconds", "How long ago the video arrived that the quantiser was read from.", |s| s.qp_age_s),
];

#[rustfmt::skip]
const OF_CLOCKS: [Metric<ClockSummary>; 2] = [
    ("amplay_pcr_jitter_seconds", "How much the delay of the PCRs varied within the last second, from peak to peak.", |s| Some(s.jitter_ms? / 1e3)),
    ("amplay_clock_offset_ratio", "How much faster the sender's clock runs than this machine's.", |s| Some(s.offset_ppm? / 1e6)),
];

pub fn collect<'a>(situation: &Situation, common: &'a Labels) -> Collection<'a> {
    let mut all = Collection::new(common);
    situation.snapshots.iter().for_each(|snapshot| add_stream(&mut all, snapshot));
    situation.alarms.iter().for_each(|alarm| add_alarm(&mut all, alarm));
    all
}

fn add_alarm(all: &mut Collection, alarm: &Record) {
    let [program, track] =
        [alarm.program, alarm.pid].map(|number| number.map(|it| it.to_string()).unwrap_or_default());
    let labels = [
        ("source", alarm.source.as_str()),
        ("channel", alarm.channel.as_deref().unwrap_or_default()),
        ("program", &program),
        ("track", &track),
        ("kind", alarm.kind.name()),
        ("severity", alarm.severity.name()),
        ("where", alarm.origin.map_or("", |origin| origin.name())),
    ];
    all.add(
        "amplay_alarm_start_time_seconds",
        "When the fault of an open alarm began, in Unix time.",
        &labels,
        Some(alarm.began_at.round()),
    );
}

fn add_stream(all: &mut Collection, snapshot: &Snapshot) {
    let summary = &snapshot.summary;
    let stream =
        [("source", summary.source.as_str()), ("channel", summary.channel.as_deref().unwrap_or_default())];
    all.add(
        "amplay_stream_up",
        "Whether TS packets came in the last 2 s.",
        &stream,
        Some(snapshot.is_up().into()),
    );
    let group = [("group", snapshot.listed.group.as_deref().unwrap_or_default())];
    all.add(
        "amplay_channel_info",
        "The group that a list puts a stream in.",
        &[&stream[..], &group].concat(),
        Some(1.0),
    );
    all.add_all(&OF_STREAMS, &stream, summary);
    if let Some(sample) = snapshot.samples.first() {
        all.add_all(&OF_TRANSPORT, &stream, sample);
    }
    for check in &summary.health.tr101290 {
        let labels = [stream[0], stream[1], ("indicator", check.name)];
        all.add("amplay_tr101290_errors_total", "Errors by ETSI TR 101 290.", &labels, counted(check.count));
    }
    for program in &summary.programs {
        let number = program.number.to_string();
        let labels = [stream[0], stream[1], ("program", &number)];
        let video = program.video.as_ref();
        let [width, height] = [video.and_then(|video| video.width), video.and_then(|video| video.height)]
            .map(|side| side.map(|pixels| pixels.to_string()).unwrap_or_default());
        let about = [
            ("name", program.name.as_deref().unwrap_or_default()),
            ("status", program.status.describe()),
            ("policy", program.playout.policy.name()),
            ("codec", video.map_or("", |video| video.codec.name())),
            ("width", &width),
            ("height", &height),
        ];
        all.add("amplay_program_info", "What a programme is.", &[&labels[..], &about].concat(), Some(1.0));
        if let Some(clock) = summary.health.clocks.iter().find(|clock| Some(clock.pid) == program.pcr_pid) {
            all.add_all(&OF_CLOCKS, &labels, clock);
        }
        let Some(sample) = snapshot.samples.iter().find(|sample| sample.program == Some(program.number))
        else {
            continue;
        };
        all.add_all(&OF_PROGRAMS, &labels, sample);
        add_content(all, &labels, sample);
        let grade = snapshot.verdict(sample).grade.map(Grade::score);
        all.add("amplay_verdict", "The verdict, from 1 for bad to 5 for excellent.", &labels, grade);
        let parts = [
            ("underflow", sample.mos_underflow),
            ("loss", sample.mos_loss),
            ("delay", sample.mos_delay),
            ("rate", sample.mos_rate),
        ];
        for (part, score) in parts {
            all.add(
                "amplay_mos_part",
                "One of the four scores that make up amplay_mos.",
                &[&labels[..], &[("part", part)]].concat(),
                score,
            );
        }
    }
}

fn add_content(all: &mut Collection, labels: &[(&str, &str)], sample: &Sample) {
    all.add_all(&OF_CONTENT, labels, sample);
    for &kind in ContentKind::ALL {
        let lasted_s = sample.content_fault_s.filter(|_| sample.content_fault == Some(kind));
        all.add(
            "amplay_content_fault_seconds",
            "How long the worst fault of the content has lasted, under its kind. The other kinds are zero.",
            &[labels, &[("indicator", kind.name())]].concat(),
            lasted_s.or(sample.content_age_s.map(|_| 0.0)),
        );
    }
}
