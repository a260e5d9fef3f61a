//! The figures of a whole run.

use super::alarm::Alarm;
use super::broadcast::NowAndNext;
use super::carrier::{HlsSummary, SrtSummary};
use super::change::ChangeSummary;
use super::content::ContentSummary;
use super::health::Health;
use super::repair::{RepairSummary, Unrepaired};
use super::tracks::{SubtitleSummary, TrackProblem};
use crate::playout::policy::Policy;
use crate::qoe::diagnosis::Verdict;
use crate::qoe::viewer_score::ViewerBasis;
use crate::stream::codec::Codec;
use serde::Serialize;

/// The document that `--json` prints.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this layout.
    pub format: u32,
    /// One for each source, or each flow of a capture.
    pub streams: Vec<StreamSummary>,
    /// What was skipped or assumed in reading the input as a whole.
    pub notes: Vec<String>,
}

impl Summary {
    /// A summary in the current format.
    pub fn new(streams: Vec<StreamSummary>) -> Self {
        Self { format: 1, streams, notes: Vec::new() }
    }
}

/// One stream over the whole run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StreamSummary {
    /// Where the stream came from.
    pub source: String,
    /// The stream's name in a channel list.
    pub channel: Option<String>,
    /// `rtp` or `udp`, as its bytes show; `srt`; `tcp` for a live byte stream or HLS; or `file`.
    pub transport: Option<&'static str>,
    /// The RTP source that is followed.
    pub ssrc: Option<u32>,
    /// From the first media datagram to the end of the run. NaN, and `null` in JSON, for a file with no clock.
    pub duration_s: f64,
    /// Datagram counts.
    pub datagrams: DatagramCounts,
    /// Transport stream counts.
    pub ts: TsCounts,
    /// The programmes, in the order of the PAT.
    pub programs: Vec<ProgramSummary>,
    /// The stream's faults.
    pub health: Health,
    /// What a reader must know to trust the figures.
    pub notes: Vec<String>,
    /// The stream's means of repair, if it has any.
    pub repair: Option<RepairSummary>,
    /// When a flow of a capture began, in seconds since the Unix epoch.
    pub began_at: Option<f64>,
    /// When the flow's last packet came.
    pub ended_at: Option<f64>,
    /// Only a stream that comes by HLS has this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hls: Option<HlsSummary>,
    /// Only a live stream that comes by SRT has this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub srt: Option<SrtSummary>,
    /// The open alarms, and the last 100 that have cleared, in the order in which they were raised.
    pub alarms: Vec<Alarm>,
    /// Only a channel that a viewer has [chosen](crate::TuningStep::Chosen) has this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub change: Option<ChangeSummary>,
}

/// Datagram counts. A file or a byte stream has none, and plain UDP has no numbers to tell loss or order by.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DatagramCounts {
    /// Distinct media datagrams.
    pub received: Option<u64>,
    /// Sent, and neither received nor dropped by this host, before any repair.
    pub lost: Option<u64>,
    /// Further copies of those received.
    pub duplicate: Option<u64>,
    /// Received after a later one.
    pub reordered: Option<u64>,
    /// Dropped because the socket's buffer was full.
    pub dropped_by_host: Option<u64>,
    /// Reordered datagrams that playout had already given up.
    pub too_late: Option<u64>,
    /// From a second sender, and ignored.
    pub other_sender: Option<u64>,
    /// FEC, RTCP and anything else without a transport stream.
    pub not_media: Option<u64>,
    /// Lost or dropped datagrams that repair brought in time.
    pub repaired: Option<u64>,
}

/// Transport stream counts.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TsCounts {
    /// All packets, null packets included.
    pub packets: u64,
    /// Breaks in the continuity counters.
    pub continuity_errors: u64,
    /// 188, 192 or 204.
    pub packet_bytes: Option<usize>,
    /// Bytes that were part of no packet.
    pub skipped_bytes: u64,
    /// The mean bitrate.
    pub mbps: Option<f64>,
    /// The whole stream's loss: of datagrams with RTP, and of packets other than stuffing without.
    pub loss_percent: Option<f64>,
}

/// Whether a programme can be played, or why not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Availability {
    /// The programme has picture or sound to play.
    Playable,
    /// The programme is scrambled.
    Scrambled,
    /// The programme's PMT has not come.
    NoPmt,
    /// The PMT lists no video or audio of a known type.
    NoMedia,
    /// Nothing has come on the PIDs that the PMT lists.
    NoData,
    /// The video has had no frame that decoding can start on.
    NoIntra,
}

impl Availability {
    /// The same in a few words.
    pub fn describe(self) -> &'static str {
        match self {
            Self::Playable => "playable",
            Self::Scrambled => "scrambled",
            Self::NoPmt => "no PMT",
            Self::NoMedia => "no known video or audio",
            Self::NoData => "listed, but no frames came",
            Self::NoIntra => "no intra picture to start on",
        }
    }
}

/// One programme over the whole run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ProgramSummary {
    /// The programme's number in the PAT, or 0 for streams found without tables.
    pub number: u16,
    /// The programme's name in the SDT, or in ATSC's table of channels.
    pub name: Option<String>,
    /// Whether it can be played.
    pub status: Availability,
    /// Whether it is the one that a player shows.
    pub selected: bool,
    /// The video track.
    pub video: Option<VideoSummary>,
    /// The audio tracks.
    pub audio: Vec<AudioSummary>,
    /// How it played.
    pub playout: PlayoutSummary,
    /// How it scored.
    pub mos: Scores,
    /// What loss took from it.
    pub damage: DamageSummary,
    /// How it would have gone on the same path with no repair. `None` for a stream that has none.
    pub without_repair: Option<Unrepaired>,
    /// The subtitle tracks.
    pub subtitles: Vec<SubtitleSummary>,
    /// What it lists and cannot play as listed. There are at most 16.
    pub track_problems: Vec<TrackProblem>,
    /// The PID of its clock, which [`Health::clocks`] has the figures of.
    pub pcr_pid: Option<u16>,
    /// The run in one word, with its cause.
    pub verdict: Verdict,
    /// What its picture and sound were like. `None` where nothing is decoded.
    pub content: Option<ContentSummary>,
    /// What the latest DVB EIT says is on. Only a programme with such a table has this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_air: Option<NowAndNext>,
}

/// What loss took from a programme, from its first frame that can be decoded.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DamageSummary {
    /// Frames of which nothing came.
    pub frames_missing: Option<u64>,
    /// Frames that came in part, or are predicted from one that is missing or damaged.
    pub frames_damaged: Option<u64>,
    /// Those two over all frames that were sent.
    pub share: Option<f64>,
    /// The time missing from the audio track that is played. Unknown if the sound is scrambled.
    pub sound_missing_s: Option<f64>,
    /// Seconds with any frame missing or damaged, or any sound missing.
    pub errored_s: Option<u64>,
    /// Errored seconds that lost 30 % or more of their picture or their sound.
    pub severely_errored_s: Option<u64>,
    /// Seconds from the first of ten severely errored ones in a row, until ten others in a row.
    pub unavailable_s: Option<u64>,
    /// The share of seconds that were not unavailable.
    pub availability: Option<f64>,
}

/// A programme's video.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct VideoSummary {
    /// The track's PID.
    pub pid: u16,
    /// The track's codec.
    pub codec: Codec,
    /// The width in pixels.
    pub width: Option<u32>,
    /// The height of a whole frame, in pixels.
    pub height: Option<u32>,
    /// Frames a second.
    pub fps: Option<f64>,
    /// Frames received: not fields, and not PES packets. Unknown if it is scrambled.
    pub frames: Option<u64>,
    /// The mean bitrate of the video alone.
    pub mbps: Option<f64>,
    /// Whether it is H.264 in SD or HD, which is what the G.1071 score was made for.
    pub g1071_in_scope: Option<bool>,
    /// Unknown until two intra pictures have come with no loss between them.
    pub gop: Option<GopSummary>,
}

/// The groups of pictures, each from one intra picture up to the next.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GopSummary {
    /// Their mean length.
    pub frames_mean: f64,
    /// The shortest.
    pub frames_min: u32,
    /// The longest.
    pub frames_max: u32,
    /// The first 64 frames of the last, as they are shown, such as `IBBPBBP`. Unknown for AV1 and VVC.
    pub structure: Option<String>,
    /// Whether the last began with an IDR picture or was marked as closed.
    pub closed: bool,
}

/// An audio track.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AudioSummary {
    /// The track's PID.
    pub pid: u16,
    /// The track's codec.
    pub codec: Codec,
    /// The ISO 639 code of the track's language.
    pub language: Option<String>,
    /// Whether it is the one that a player plays.
    pub selected: bool,
    /// Whether it describes the picture, for those who cannot see it.
    pub narration: bool,
}

/// How a programme played. Most of it is unknown until playback has started.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PlayoutSummary {
    /// The policy in force at the end.
    pub policy: Policy,
    /// From the first media datagram to the first picture.
    pub initial_delay_s: Option<f64>,
    /// How often the buffer ran dry.
    pub underflows: Option<u64>,
    /// For how long in all.
    pub underflow_s: Option<f64>,
    /// The share of the time since playback began in which the buffer was dry or the screen frozen.
    pub underflow_ratio: Option<f64>,
    /// The programme's own packets that playout did without.
    pub loss_percent: Option<f64>,
    /// The lowest playout rate.
    pub rate_min: Option<f64>,
    /// The highest playout rate.
    pub rate_max: Option<f64>,
    /// The mean over the frames shown.
    pub mean_latency_s: Option<f64>,
    /// Frames passed over because the buffer or the latency was past its limit.
    pub skipped_frames: Option<u64>,
    /// How long the picture really stood still, whatever the cause. Unknown where nothing is decoded.
    pub frozen_s: Option<f64>,
    /// What the decoder and the screen did.
    pub screen: Option<ScreenSummary>,
}

/// What a player's decoder and screen did with the frames that playout gave them.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ScreenSummary {
    /// The part of `frozen_s` that this machine is to blame for. The rest is the stream's or the network's.
    pub frozen_by_machine_s: f64,
    /// Pictures that appeared.
    pub pictures_shown: u64,
    /// Pictures that left the decoder over 50 ms after their time.
    pub pictures_late: u64,
    /// Frames that gave no picture.
    pub pictures_not_decoded: u64,
    /// Pictures that the window did not draw in time.
    pub pictures_missed: u64,
}

/// The parts of [`Mos`](crate::Mos), and the two other scores.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// The product of the next four.
    pub overall: Option<f64>,
    /// For underflows.
    pub underflow: Option<f64>,
    /// For packet loss.
    pub loss: Option<f64>,
    /// For the initial delay.
    pub delay: Option<f64>,
    /// For rate changes.
    pub rate: Option<f64>,
    /// For picture quality, from the whole run's bitrate and loss.
    pub g1071: Option<f64>,
    /// For picture quality, waits and damage together: see [`Viewing`](crate::Viewing).
    pub viewer: Option<f64>,
    /// What the viewer score knows of the picture's quality.
    pub viewer_basis: Option<ViewerBasis>,
}
