//! What the buffer asks of a policy.

use super::amp::Amp;
use super::arrivals::Arrivals;
use super::auto::Auto;
use super::buffer::HeadStart;
use super::policy::{PlayoutSettings, Policy};
use super::rivals::{DashJs, Media3, RIVAL_BUFFER_S, Vlc};
use crate::time::ClockTime;

/// All that a policy may base a decision on.
pub struct Situation<'a> {
    pub now: ClockTime,
    /// Buffer fullness, n.
    pub frames: f64,
    /// The frame interval, T.
    pub interval_s: f64,
    /// This leaves out the output delay, which no policy can change.
    pub latency_s: f64,
    /// How much later than its picture the sound arrives.
    pub audio_lag_s: f64,
    /// How long a gap may take to repair.
    pub repair_s: f64,
    /// Playout stands still, and did not run dry for want of data but for one gap in it.
    pub has_stalled_for_resend: bool,
    pub head_start: HeadStart,
    pub arrivals: &'a Arrivals,
    pub settings: &'a PlayoutSettings,
}

impl Situation<'_> {
    pub fn buffered_s(&self) -> f64 {
        self.frames * self.interval_s
    }
}

/// A policy slows down below the one fullness, L, and speeds up above the other, H.
#[derive(Clone, Copy)]
pub struct Band {
    pub low_frames: f64,
    pub high_frames: f64,
}

dyn_clone::clone_trait_object!(Law);

pub trait Law: dyn_clone::DynClone + Send {
    /// The fullness in frames at which playback starts or resumes.
    fn threshold(&self, situation: &Situation) -> f64;

    /// The rate to play the next frame at.
    fn rate(&mut self, _: &Situation) -> f64 {
        1.0
    }

    /// `None` for a policy that does not steer by fullness.
    fn band(&self, _: &Situation) -> Option<Band> {
        None
    }

    /// The frames that the buffer must be able to hold, even if N is less.
    fn room(&self, situation: &Situation) -> f64 {
        2.0 * self.threshold(situation)
    }

    /// Latency to be shed at once, by skipping.
    fn excess_s(&self, _: &Situation) -> f64 {
        0.0
    }

    /// Whether it takes a gap that can still be repaired for delay, and waits for it even when dry.
    fn stalls_for_repair(&self) -> bool {
        false
    }

    /// The frame that the buffer ran dry for has come, this late.
    fn arrived_late(&mut self, _lateness_s: f64) {}
}

#[derive(Clone)]
struct Fixed {
    buffer_s: Option<f64>,
}

impl Law for Fixed {
    fn threshold(&self, situation: &Situation) -> f64 {
        let chosen_s = self.buffer_s.or(situation.settings.fixed_buffer.map(|buffer| buffer.as_secs_f64()));
        chosen_s.map_or(f64::from(situation.settings.amp.low_frames), |buffer_s| {
            (buffer_s / situation.interval_s).round()
        })
    }
}

/// `rate` is the one in force, for a policy that changes rate smoothly to go on from.
pub fn law_of(policy: Policy, rate: f64) -> Box<dyn Law> {
    match policy {
        Policy::Auto => Box::new(Auto::from_rate(rate)),
        Policy::Amp => Box::new(Amp),
        Policy::Fixed => Box::new(Fixed { buffer_s: None }),
        Policy::Mpv => Box::new(Fixed { buffer_s: Some(RIVAL_BUFFER_S) }),
        Policy::Vlc => Box::<Vlc>::default(),
        Policy::Media3 => Box::<Media3>::default(),
        Policy::DashJs => Box::new(DashJs),
    }
}
