//! The live figures of one programme at one moment: a row of the log, a point on the charts.

use super::content::{ContentKind, DecoderFault};
use crate::playout::policy::Policy;
use crate::playout::state::State;
use crate::qoe::diagnosis::Grade;
use crate::qoe::viewer_score::ViewerBasis;
use serde::Serialize;

/// The live figures of one programme. Scores and their inputs cover the live window.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sample {
    /// Seconds since the first media datagram.
    pub time_s: f64,
    /// The programme's number.
    pub program: Option<u16>,
    /// The policy in force.
    pub policy: Policy,
    /// What playout is doing.
    pub state: State,
    /// The product of the next four scores.
    pub mos: Option<f64>,
    /// The score for `underflow_ratio`.
    pub mos_underflow: Option<f64>,
    /// The score for `loss_percent`.
    pub mos_loss: Option<f64>,
    /// The score for `initial_delay_s`.
    pub mos_delay: Option<f64>,
    /// The score for `rate_min` and `rate_max`.
    pub mos_rate: Option<f64>,
    /// The G.1071 video score of the last 8 s.
    pub g1071: Option<f64>,
    /// The share of time in which the buffer was dry or the screen frozen.
    pub underflow_ratio: Option<f64>,
    /// The programme's own packets that playout did without.
    pub loss_percent: Option<f64>,
    /// From the first media datagram to the first picture.
    pub initial_delay_s: Option<f64>,
    /// The lowest playout rate.
    pub rate_min: Option<f64>,
    /// The highest playout rate.
    pub rate_max: Option<f64>,
    /// The playout rate now, while playing.
    pub rate: Option<f64>,
    /// How far the picture is behind the first frame's schedule.
    pub latency_s: Option<f64>,
    /// Buffer fullness, n.
    pub buffer_frames: f64,
    /// Buffer fullness as playing time.
    pub buffer_s: f64,
    /// The playback threshold, P.
    pub threshold_frames: Option<f64>,
    /// Below this fullness, L, the policy slows down.
    pub low_frames: Option<f64>,
    /// Above this fullness, H, the policy speeds up.
    pub high_frames: Option<f64>,
    /// The size of the buffer, N.
    pub capacity_frames: Option<f64>,
    /// Underflows since the start.
    pub underflows: u64,
    /// The total length of those underflows.
    pub underflow_s: f64,
    /// The longest time between two frames that ended in the last 0.1 s.
    pub interarrival_ms: Option<f64>,
    /// A moving average of the time between frames.
    pub interarrival_mean_ms: Option<f64>,
    /// The jitter J of whole GOPs, per frame.
    pub gop_jitter_ms: Option<f64>,
    /// Interarrival jitter after RFC 3550.
    pub rtp_jitter_ms: Option<f64>,
    /// Distinct media datagrams since the start.
    pub received: Option<u64>,
    /// Datagrams that the network lost since the start.
    pub lost: Option<u64>,
    /// Datagrams that this host dropped since the start.
    pub dropped_by_host: Option<u64>,
    /// Continuity errors since the start.
    pub continuity_errors: u64,
    /// The whole stream's bitrate over the last 2 s.
    pub mbps: Option<f64>,
    /// The viewer score.
    pub mos_viewer: Option<f64>,
    /// The share of frames that are missing or damaged.
    pub damaged_share: Option<f64>,
    /// Frames since the start of which nothing came.
    pub frames_missing: Option<u64>,
    /// Frames since the start that came in part, or are predicted from a spoilt one.
    pub frames_damaged: Option<u64>,
    /// Sound missing since the start.
    pub sound_missing_s: Option<f64>,
    /// How long the picture has now gone on without sound. Zero while sound comes.
    pub sound_absent_s: Option<f64>,
    /// Errored seconds since the start.
    pub errored_s: Option<u64>,
    /// Severely errored seconds since the start.
    pub severely_errored_s: Option<u64>,
    /// Unavailable seconds since the start.
    pub unavailable_s: Option<u64>,
    /// How long the screen has been frozen since the start. Unknown where nothing is decoded.
    pub frozen_s: Option<f64>,
    /// The part of `underflow_ratio` that this machine is to blame for.
    pub frozen_by_machine_ratio: Option<f64>,
    /// The whole stream's loss: of datagrams with RTP, and of packets other than stuffing without.
    pub stream_loss_percent: Option<f64>,
    /// Datagrams that repair has brought since the start.
    pub repaired: Option<u64>,
    /// Datagrams since the start that playout did without. Those still awaited are in neither count.
    pub unrepaired: Option<u64>,
    /// What `mos` would be with no repair.
    pub mos_without_repair: Option<f64>,
    /// From a request to its resend.
    pub round_trip_ms: Option<f64>,
    /// What repair has added to the stream's bytes since the start. Unknown for a stream without repair.
    pub repair_overhead_percent: Option<f64>,
    /// How long the sound has now gone on without the picture. Zero while it comes, and unknown for radio.
    pub picture_absent_s: Option<f64>,
    /// The grade of the programme's [`Verdict`](crate::Verdict).
    pub verdict: Option<Grade>,
    /// The video's PID while that is scrambled, or else the sound's while all of it is.
    pub scrambled_pid: Option<u16>,
    /// The longest that the picture has now gone on without a further sound track that had come before.
    pub other_sound_absent_s: Option<f64>,
    /// That track, while it is absent.
    pub other_sound_absent_pid: Option<u16>,
    /// What `mos_viewer` knows of the picture's quality.
    pub viewer_basis: Option<ViewerBasis>,
    /// The quantiser that `mos_viewer` goes by, which stands for the whole live window.
    pub viewer_qp: Option<f64>,
    /// The mean quantiser of the last 5 s, or of the last GOP that was sampled.
    pub qp: Option<f64>,
    /// How long ago the video arrived that `qp` was read from.
    pub qp_age_s: Option<f64>,
    /// The worst fault of the content that holds now.
    pub content_fault: Option<ContentKind>,
    /// How long that has held.
    pub content_fault_s: Option<f64>,
    /// The PID of that fault, if it is in a sound track other than the main one.
    pub content_fault_pid: Option<u16>,
    /// How long ago the last picture or the last sound that was checked arrived, whichever is older.
    pub content_age_s: Option<f64>,
    /// Why the picture or the main sound is not known now, in a receiver that checks content.
    pub content_unchecked: Option<DecoderFault>,
    /// Black picture since the start.
    pub black_s: Option<f64>,
    /// Still picture since the start.
    pub still_s: Option<f64>,
    /// Silence of the main sound since the start.
    pub silent_s: Option<f64>,
    /// Dead air since the start.
    pub dead_air_s: Option<f64>,
    /// The main sound's loudness over the last 0.4 s. Silence reads -70.
    pub momentary_lufs: Option<f64>,
    /// The main sound's loudness over the last 3 s.
    pub short_term_lufs: Option<f64>,
    /// The main sound's gated loudness over the last minute.
    pub minute_lufs: Option<f64>,
    /// The main sound's highest true peak since the start.
    pub true_peak_dbtp: Option<f64>,
    /// What a peak meter of the left channel shows. Other sound than a stereo pair has the same on both sides.
    pub left_dbfs: Option<f64>,
    /// What a peak meter of the right channel shows.
    pub right_dbfs: Option<f64>,
    /// The time of day, in a receiver that has been [told it](crate::Receiver::set_time_of_day).
    #[serde(serialize_with = "super::alarm::in_utc")]
    pub time: Option<std::time::SystemTime>,
    /// How long the viewer waited for this channel to start.
    pub change_s: Option<f64>,
    /// The score for that wait.
    pub change_score: Option<f64>,
}

impl Sample {
    /// Whether any TS packet has come in the last 2 s.
    pub fn is_receiving(&self) -> bool {
        self.mbps > Some(0.0)
    }

    /// Whether pictures are being played now. False for radio, during a stall, and while the sound goes on alone.
    pub fn is_playing_video(&self) -> bool {
        let has_had_pictures = self.frames_missing.is_some();
        self.rate.is_some() && has_had_pictures && self.picture_absent_s == Some(0.0)
    }
}
