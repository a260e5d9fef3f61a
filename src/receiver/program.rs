//! One programme, from its tracks' units to its own playout.

use super::media::MediaQueue;
use crate::playout::buffer::{Frame, Playout, State};
use crate::playout::policy::PlayoutSettings;
use crate::qoe::trail::Trail;
use crate::stream::codec::Codec;
use crate::stream::demux::Demux;
use crate::stream::events::{EventKind, EventLog};
use crate::stream::tables::Listing;
use crate::stream::timeline::{Placed, Timeline};
use crate::stream::track::Unit;

/// Without video, this much audio counts as a frame, and so many of those as a GOP.
const AUDIO_FRAME_S: f64 = 0.04;
const AUDIO_GOP_FRAMES: u64 = 25;
/// Audio takes over the timing if listed video has not shown up for this long.
const VIDEO_WAIT_S: f64 = 2.0;
const MAX_AUDIO_LAG_S: f64 = 2.0;
pub const G1071_WINDOW_S: f64 = 8.0;

#[derive(Clone, Copy, Default)]
pub struct VideoTotals {
    pub frames: u64,
    pub bytes: u64,
}

pub struct Program {
    pub listing: Listing,
    /// The PAT has not dropped it.
    pub is_listed: bool,
    pub playout: Playout,
    pub media: MediaQueue,
    pub timeline: Timeline,
    pub video_pid: Option<u16>,
    pub video_totals: VideoTotals,
    /// The PMT has moved the video to another PID or codec.
    pub has_changed_video: bool,
    first_video: Option<(u16, Codec)>,
    pub video_trail: Trail<VideoTotals>,
    /// The first audio track that carries something.
    audio_pid: Option<u16>,
    audio_since_s: Option<f64>,
    audio_frames: u64,
    next_audio_frame_s: Option<f64>,
}

impl Program {
    pub fn new(settings: PlayoutSettings) -> Self {
        Self {
            listing: Listing::default(),
            is_listed: true,
            playout: Playout::new(settings),
            media: MediaQueue::default(),
            timeline: Timeline::default(),
            video_pid: None,
            video_totals: VideoTotals::default(),
            has_changed_video: false,
            first_video: None,
            video_trail: Trail::default(),
            audio_pid: None,
            audio_since_s: None,
            audio_frames: 0,
            next_audio_frame_s: None,
        }
    }

    pub fn follow(&mut self, listing: &Listing, wanted_audio_pid: Option<u16>) {
        let played = self.played_audio_pid(wanted_audio_pid);
        let video = listing
            .media()
            .find(|(_, codec)| codec.is_video())
            .map(|(component, codec)| (component.pid, codec));
        self.first_video = self.first_video.or(video);
        self.has_changed_video |= video.is_some() && video != self.first_video;
        self.listing = listing.clone();
        self.is_listed = true;
        self.video_pid = video.map(|(pid, _)| pid);
        self.audio_pid = self.audio_pid.filter(|&pid| self.audio_rank(pid).is_some());
        if let Some(gone) = played.filter(|&pid| self.audio_rank(pid).is_none()) {
            self.media.retire_audio(gone);
        }
    }

    pub fn played_audio_pid(&self, wanted: Option<u16>) -> Option<u16> {
        wanted.filter(|&pid| self.audio_rank(pid).is_some()).or(self.audio_pid)
    }

    pub fn has_video(&self) -> bool {
        self.video_pid.is_some() && self.video_totals.frames > 0
    }

    pub fn has_frames(&self) -> bool {
        self.playout.state != State::Waiting
    }

    /// Where a PID stands among the audio tracks.
    fn audio_rank(&self, pid: u16) -> Option<usize> {
        self.listing.media().position(|(component, codec)| component.pid == pid && !codec.is_video())
    }

    /// Returns whether the unit is this programme's.
    pub fn accept(&mut self, now_s: f64, unit: &Unit, events: &mut EventLog) -> bool {
        if !self.is_listed {
            return false;
        }
        if self.video_pid == Some(unit.pid) {
            self.accept_video(now_s, unit, events);
        } else if let Some(rank) = self.audio_rank(unit.pid) {
            if self.audio_pid.and_then(|pid| self.audio_rank(pid)).is_none_or(|current| rank < current) {
                self.audio_pid = Some(unit.pid);
            }
            self.accept_audio(now_s, unit, events);
        } else {
            return false;
        }
        true
    }

    fn accept_video(&mut self, now_s: f64, unit: &Unit, events: &mut EventLog) {
        self.video_trail.mark(unit.arrival_s, G1071_WINDOW_S, || self.video_totals);
        self.video_totals.frames += 1;
        self.video_totals.bytes += unit.content.bytes as u64;
        self.next_audio_frame_s = None;
        let placed = self.place(unit, events);
        self.playout.interval_s = unit.interval_s;
        let frame = Frame {
            decode_s: placed.decode_s,
            present_s: placed.present_s.unwrap_or(placed.decode_s),
            cut_s: placed.cut_s,
            is_intra: unit.content.is_intra,
            bytes: unit.content.bytes,
        };
        if self.playout.push(now_s, unit.arrival_s, frame) {
            self.media.push_video(unit, &placed);
        }
    }

    fn accept_audio(&mut self, now_s: f64, unit: &Unit, events: &mut EventLog) {
        // Only the start of a PES packet has a timestamp of its own.
        if self.audio_pid == Some(unit.pid) && unit.content.is_intra {
            let waited_s = unit.arrival_s - *self.audio_since_s.get_or_insert(unit.arrival_s);
            if self.has_video() {
                self.measure_audio_lag(unit);
            } else if self.video_pid.is_none() || waited_s >= VIDEO_WAIT_S {
                self.count_audio_frames(now_s, unit, events);
            }
        }
        self.media.push_audio(unit, self.timeline.newest_s, self.playout.max_bytes / 8);
    }

    fn measure_audio_lag(&mut self, unit: &Unit) {
        let newest_s = self.timeline.newest_s;
        let media_s = unit
            .content
            .stamps
            .and_then(|stamps| self.timeline.locate(stamps.pts, newest_s, f64::NEG_INFINITY));
        if let Some(lag_s) =
            media_s.map(|media_s| newest_s - media_s).filter(|&lag_s| lag_s <= MAX_AUDIO_LAG_S)
        {
            let faded_s = self.playout.audio_lag_s * (1.0 - (unit.interval_s / 30.0).min(1.0));
            self.playout.audio_lag_s = faded_s.max(lag_s);
        }
    }

    /// A PES packet's length in time shows when the next one starts.
    fn count_audio_frames(&mut self, now_s: f64, unit: &Unit, events: &mut EventLog) {
        let placed = self.place(unit, events);
        (self.playout.interval_s, self.playout.audio_lag_s) = (AUDIO_FRAME_S, 0.0);
        let mut start_s = self.next_audio_frame_s.unwrap_or(placed.decode_s);
        while start_s + AUDIO_FRAME_S <= placed.decode_s {
            let is_intra = self.audio_frames.is_multiple_of(AUDIO_GOP_FRAMES);
            let frame =
                Frame { decode_s: start_s, present_s: start_s, cut_s: placed.cut_s, is_intra, bytes: 0 };
            self.playout.push(now_s, unit.arrival_s, frame);
            self.audio_frames += 1;
            start_s += AUDIO_FRAME_S;
        }
        self.next_audio_frame_s = Some(start_s);
    }

    fn place(&mut self, unit: &Unit, events: &mut EventLog) -> Placed {
        let placed = self.timeline.place(unit);
        if placed.is_break {
            self.playout.arrivals.abandon_gop();
        }
        events.note_many(
            unit.arrival_s,
            EventKind::TimestampJump,
            Some(unit.pid),
            u64::from(placed.confirms_jump),
        );
        placed
    }

    /// The track that playout is timed by.
    pub fn timing_pid(&self) -> Option<u16> {
        if self.has_video() { self.video_pid } else { self.audio_pid }
    }

    /// Frames behind a sequence gap are not scanned yet, so their unit starts stand in for them.
    pub fn count_held_frames(&mut self, demux: &Demux) {
        let track = self.timing_pid().and_then(|pid| demux.state(pid)?.track());
        let frames = if self.has_video() { self.video_totals.frames } else { self.audio_frames };
        self.playout.held_frames = track.filter(|track| track.held_starts > 0).map_or(0.0, |track| {
            let frames = track.video().map_or(frames, |video| video.frames());
            (f64::from(track.held_starts) * (frames + 1) as f64 / track.unit_starts.max(1) as f64).round()
        });
    }
}
