//! Which of the pictures that a decoder predicts from are spoilt.
//!
//! Slice headers are not read as far as their reference lists, so the usual structure is assumed. An
//! anchor is a picture that is shown after all those before it: it is predicted from the last anchor,
//! unless it is intra. The pictures that follow it, up to the next anchor, are shown before it. Each is
//! predicted from its nearest reference on either side, which is an anchor or one of their own run.
//!
//! Gradual refresh has no intra pictures, and renews the picture strip by strip. A sweep starts at a
//! recovery point, which says how long it takes. It heals only if nothing is lost on its way.

use super::Frame;
use crate::stream::packet::Timestamp;
use crate::stream::picture::PictureKind;

/// No codec puts more pictures between two anchors.
const MAX_RUN: u32 = 32;
/// A picture that is shown this long before the last anchor is on another clock.
const MAX_REORDER_S: f64 = 2.0;

/// A reference picture between two anchors.
#[derive(Clone)]
struct Inner {
    /// How long before the later anchor the picture is shown.
    lead_s: f64,
    is_spoilt: bool,
}

/// The pictures since the last anchor.
#[derive(Clone, Default)]
struct Run {
    /// Those that have come or are missing, and the room that the anchors' timestamps leave for them.
    length: u32,
    room: u32,
    references: Vec<Inner>,
    has_lost_reference: bool,
}

#[derive(Clone, Default)]
pub struct References {
    anchor_pts: Option<Timestamp>,
    is_anchor_spoilt: bool,
    is_earlier_anchor_spoilt: bool,
    /// An anchor is missing since the last that came, so the next one's timestamp leaves too much room.
    has_lost_anchor: bool,
    run: Run,
    longest_run: u32,
    /// A bit for each place in a run, which says whether the last picture there was a reference.
    reference_places: u32,
    /// The frames that the sweep in progress still takes.
    sweep_left: Option<u32>,
}

impl References {
    /// Returns whether the frame is predicted from anything spoilt.
    pub fn decode(&mut self, frame: &Frame, is_cut: bool) -> bool {
        self.sweep(frame);
        let lead_s = self.anchor_pts.zip(frame.pts).map(|(anchor, pts)| anchor.seconds_since(pts));
        let is_reordered = |lead_s: f64| lead_s > 0.0 && lead_s < MAX_REORDER_S.max(8.0 * frame.interval_s);
        let is_anchor = match frame.picture.kind {
            PictureKind::Intra if frame.picture.closes_gop => true,
            PictureKind::Bidirectional => lead_s.is_some_and(|lead_s| !is_reordered(lead_s)),
            _ => !lead_s.is_some_and(is_reordered),
        };
        if is_anchor {
            self.decode_anchor(frame, lead_s, is_cut)
        } else {
            self.decode_between_anchors(frame, lead_s, is_cut)
        }
    }

    /// So many frames after the last have no header. They fill the run first, and then begin the next.
    pub fn lose_frames(&mut self, count: u64) {
        let room_left = self.run.room.saturating_sub(self.run.length);
        if count > u64::from(room_left) {
            self.is_anchor_spoilt = true;
            self.has_lost_anchor = true;
            self.run = Run::default();
            self.sweep_left = None;
            return;
        }
        let places = self.run.length..self.run.length + count as u32;
        self.run.length = places.end;
        self.run.has_lost_reference |=
            places.into_iter().any(|place| self.reference_places >> place & 1 == 1);
    }

    fn sweep(&mut self, frame: &Frame) {
        if self.sweep_left.take_if(|frames| *frames == 0).is_some() {
            self.is_anchor_spoilt = false;
            self.is_earlier_anchor_spoilt = false;
            self.run.references.clear();
            self.run.has_lost_reference = false;
        }
        // An intra picture heals at once, but not its leading pictures.
        let starting = frame.picture.recovery_frames.filter(|_| frame.picture.kind != PictureKind::Intra);
        self.sweep_left = self.sweep_left.or(starting).map(|frames| frames.saturating_sub(1));
    }

    fn decode_anchor(&mut self, frame: &Frame, lead_s: Option<f64>, is_cut: bool) -> bool {
        let picture = frame.picture;
        let inherits = picture.kind != PictureKind::Intra && self.is_anchor_spoilt;
        if !picture.is_reference {
            return inherits;
        }
        let has_lost_anchor = std::mem::take(&mut self.has_lost_anchor);
        if !has_lost_anchor {
            self.longest_run = self.longest_run.max(self.run.length);
        }
        let steps = lead_s.map(|lead_s| (-lead_s / frame.interval_s).round() - 1.0);
        let room = match steps.filter(|steps| (0.0..=f64::from(MAX_RUN)).contains(steps)) {
            Some(steps) if !has_lost_anchor => steps as u32,
            _ if picture.closes_gop => 0,
            Some(steps) => self.longest_run.min(steps as u32),
            None => self.longest_run,
        };
        self.run.references.clear();
        self.run = Run { room, references: std::mem::take(&mut self.run.references), ..Run::default() };

        self.anchor_pts = frame.pts;
        self.is_earlier_anchor_spoilt = self.is_anchor_spoilt && !picture.closes_gop;
        self.is_anchor_spoilt = inherits || is_cut;
        if is_cut {
            self.sweep_left = None;
        }
        inherits
    }

    fn decode_between_anchors(&mut self, frame: &Frame, lead_s: Option<f64>, is_cut: bool) -> bool {
        let lead_s = lead_s.unwrap_or(0.0);
        let references = || self.run.references.iter();
        let by_lead = |a: &&Inner, b: &&Inner| a.lead_s.total_cmp(&b.lead_s);
        let before = references().filter(|inner| inner.lead_s >= lead_s).min_by(by_lead);
        let after = references().filter(|inner| inner.lead_s <= lead_s).max_by(by_lead);
        let is_predicted = frame.picture.kind != PictureKind::Intra;
        let inherits = is_predicted
            && (self.run.has_lost_reference
                || before.map_or(self.is_earlier_anchor_spoilt, |inner| inner.is_spoilt)
                || after.map_or(self.is_anchor_spoilt, |inner| inner.is_spoilt));

        if self.run.length < MAX_RUN {
            let place = 1 << self.run.length;
            self.run.length += 1;
            self.reference_places &= !place;
            if frame.picture.is_reference {
                self.reference_places |= place;
                self.run.references.push(Inner { lead_s, is_spoilt: inherits || is_cut });
            }
        }
        inherits
    }
}
