//! Turns a programme's timestamps, which wrap and jump, into media time, which does neither.

use super::packet::Stamp;
use super::track::Unit;
use std::collections::VecDeque;

/// Smaller holes are played as they are; larger ones are closed.
const MAX_HOLE_S: f64 = 0.4;
/// The longest that a frame can wait between being decoded and being shown.
const MAX_REORDER_S: f64 = 2.0;
/// The furthest that audio may be sent ahead of its video, or behind it.
pub const MAX_AUDIO_SKEW_S: f64 = 10.0;
const MAX_EPOCHS: usize = 32;

#[derive(Clone, Copy)]
pub struct Placed {
    pub decode_s: f64,
    pub present_s: Option<f64>,
    /// Time that passed at the source but was cut out of media time, so far.
    pub cut_s: f64,
    /// The step to this unit says nothing about the network.
    pub is_break: bool,
    pub confirms_jump: bool,
}

/// A stretch of media time over which the timestamps run evenly.
#[derive(Clone, Copy)]
struct Epoch {
    start_s: f64,
    last: Stamp,
    last_s: f64,
}

#[derive(Clone, Copy)]
struct Suspect {
    epoch: Epoch,
    cut_s: f64,
}

#[derive(Default)]
pub struct Timeline {
    epochs: VecDeque<Epoch>,
    /// One timestamp out of line is not yet a jump.
    suspect: Option<Suspect>,
    pub newest_s: f64,
    /// Of the last two units: the frame before a hole is complete only once the hole has ended.
    arrivals_s: [f64; 2],
    follows_loss: bool,
    cut_s: f64,
}

impl Timeline {
    pub fn place(&mut self, unit: &Unit) -> Placed {
        let in_turn_s = self.newest_s + unit.interval_s;
        let mut placed = Placed {
            decode_s: in_turn_s,
            present_s: None,
            cut_s: 0.0,
            is_break: false,
            confirms_jump: false,
        };
        if let Some(stamps) = unit.content.stamps {
            self.follow(stamps.dts, unit, &mut placed);
            let wait_s = stamps.pts.seconds_since(stamps.dts);
            placed.present_s = (0.0..=MAX_REORDER_S.max(8.0 * unit.interval_s))
                .contains(&wait_s)
                .then_some(placed.decode_s + wait_s);
        }
        placed.cut_s = self.cut_s;
        (self.newest_s, self.follows_loss) = (placed.decode_s, unit.content.follows_loss);
        self.arrivals_s = [self.arrivals_s[1], unit.arrival_s];
        placed
    }

    fn follow(&mut self, dts: Stamp, unit: &Unit, placed: &mut Placed) {
        let in_turn_s = placed.decode_s;
        let tolerance_s = MAX_HOLE_S.max(3.0 * unit.interval_s);
        let continued = |epoch: Epoch| {
            let last_s = epoch.last_s + dts.seconds_since(epoch.last);
            ((last_s - in_turn_s).abs() <= tolerance_s).then_some(Epoch { last: dts, last_s, ..epoch })
        };
        let fresh = Epoch { start_s: in_turn_s, last: dts, last_s: in_turn_s };
        let suspect = self.suspect.take();
        let Some(current) = self.epochs.back_mut() else {
            return self.epochs.push_back(Epoch { start_s: f64::NEG_INFINITY, ..fresh });
        };
        if let Some(epoch) = continued(*current) {
            *current = epoch;
            placed.decode_s = epoch.last_s;
        } else if let Some((epoch, cut_s)) =
            suspect.and_then(|suspect| Some((continued(suspect.epoch)?, suspect.cut_s)))
        {
            if self.epochs.len() == MAX_EPOCHS {
                self.epochs.pop_front();
            }
            self.epochs.push_back(epoch);
            self.cut_s += cut_s;
            (placed.decode_s, placed.is_break, placed.confirms_jump) = (epoch.last_s, true, true);
        } else {
            let hole_s = current.last_s + dts.seconds_since(current.last) - in_turn_s;
            let [before_s, last_s] = self.arrivals_s;
            let silence_s =
                (unit.arrival_s - last_s).max(if before_s > 0.0 { last_s - before_s } else { 0.0 });
            let follows_loss = self.follows_loss || unit.content.follows_loss;
            self.suspect =
                Some(Suspect { epoch: fresh, cut_s: time_passed(hole_s, silence_s, follows_loss) });
            placed.is_break = true;
        }
    }

    /// The media time of an audio timestamp that came when the video had reached `near_s`, if
    /// one at or after `earliest_s` fits. Sound cut out with a hole in the video fits nowhere.
    pub fn locate(&self, pts: Stamp, near_s: f64, earliest_s: f64) -> Option<f64> {
        let ends = self.epochs.iter().skip(1).map(|next| next.start_s).chain([f64::INFINITY]);
        let fits = self.epochs.iter().zip(ends).filter_map(|(epoch, end_s)| {
            let media_s = epoch.last_s + pts.seconds_since(epoch.last);
            let inside = (epoch.start_s - MAX_HOLE_S..end_s + MAX_HOLE_S / 4.0).contains(&media_s);
            (inside && media_s >= earliest_s && (media_s - near_s).abs() <= MAX_AUDIO_SKEW_S)
                .then_some(media_s)
        });
        fits.min_by(|a, b| (a - near_s).abs().total_cmp(&(b - near_s).abs()))
    }
}

/// How much time went by at the source during a jump: all of a hole left by loss, none of a splice.
fn time_passed(hole_s: f64, silence_s: f64, follows_loss: bool) -> f64 {
    let is_loss = hole_s > 0.0 && (hole_s < 2.0 * silence_s || (follows_loss && hole_s < silence_s + 10.0));
    match () {
        () if is_loss => hole_s,
        () if silence_s > MAX_HOLE_S => silence_s,
        () => 0.0,
    }
}
