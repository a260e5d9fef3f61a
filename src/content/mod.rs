//! What a programme shows and sounds like: black, still, silent, too loud, starved of bits.
//!
//! The engine decodes nothing. Its caller decodes, and hands in a `finding` for each picture and for each tenth of
//! a second of sound. `picture`, `sound`, `loudness` and `quantiser` turn those into `runs`, and `dead_air` lays
//! the picture's over the sound's. The `rules` say which runs are faults, and `report` gives the figures.
//!
//! All of this goes by media time, so a stall is neither a still picture nor silence.

mod dead_air;
pub mod finding;
mod loudness;
mod picture;
mod quantiser;
mod report;
pub mod rules;
mod runs;
mod sound;
mod stillness;

pub use report::{Reckoning, Service};

use crate::report::content::DecoderFault;
use crate::time::{ClockTime, MediaTime};
use dead_air::DeadAir;
use finding::{Finding, Seen};
use picture::PictureWatch;
use quantiser::QuantiserWatch;
use rules::ContentRules;
use sound::SoundWatch;
use std::collections::BTreeMap;

/// Further sound tracks of a programme are not checked.
pub const MAX_SOUND_TRACKS: usize = 16;

/// The content checks of one programme.
#[derive(Clone, Default)]
pub struct ContentWatch {
    /// The media time of the programme's first frame.
    origin: Option<MediaTime>,
    picture: PictureWatch,
    quantiser: QuantiserWatch,
    sounds: BTreeMap<u16, SoundWatch>,
    dead_air: DeadAir,
    /// When the media arrived that the last picture, and the last quantiser, were taken from.
    picture_seen: Option<ClockTime>,
    quantiser_seen: Option<ClockTime>,
    /// The last picture or sound: when it arrived, and its media time.
    latest: Option<(ClockTime, MediaTime)>,
    /// By PID, until the track is decoded again.
    decoder_faults: BTreeMap<u16, DecoderFault>,
}

impl ContentWatch {
    pub fn begin_at(&mut self, first_frame: MediaTime) {
        self.origin.get_or_insert(first_frame);
    }

    pub fn since_origin_s(&self, at: MediaTime) -> Option<f64> {
        Some(at - self.origin?)
    }

    pub fn take(&mut self, arrival: ClockTime, finding: &Finding, service: &Service, rules: &ContentRules) {
        let &Finding { pid, at, ref seen, .. } = finding;
        if !at.seconds().is_finite() {
            return;
        }
        if matches!(seen, Seen::Picture(_) | Seen::Sound(_))
            && self.latest.is_none_or(|(_, latest)| at > latest)
        {
            self.latest = Some((arrival, at));
        }
        match seen {
            Seen::Picture(glance) => {
                self.decoder_faults.remove(&pid);
                if let Some(step) = self.picture.take(at, glance, rules) {
                    self.picture_seen = Some(arrival);
                    self.dead_air.take_picture(step);
                }
            }
            &Seen::Quantiser { qp, length_s } => {
                self.quantiser_seen = Some(arrival);
                self.quantiser.take(at, qp.into(), length_s.into(), rules);
            }
            &Seen::IntraQuantiser(qp) => self.quantiser.take_intra(at, qp.into(), rules),
            Seen::Sound(block) => {
                self.decoder_faults.remove(&pid);
                if !self.sounds.contains_key(&pid) && self.sounds.len() == MAX_SOUND_TRACKS {
                    self.forget_stalest_sound();
                }
                let sound = self.sounds.entry(pid).or_default();
                let is_main = service.main_sound == Some(pid);
                sound.take(arrival, at, block, rules, service.target_lufs(rules), |span, is_silent| {
                    if is_main {
                        self.dead_air.take_sound(span, is_silent, service.is_radio);
                    }
                });
            }
            &Seen::Fault(fault) => {
                if self.decoder_faults.len() <= MAX_SOUND_TRACKS {
                    self.decoder_faults.insert(pid, fault);
                }
            }
        }
    }

    /// A PMT that keeps moving its sound leaves tracks behind that will not come again.
    fn forget_stalest_sound(&mut self) {
        let stalest =
            self.sounds.iter().min_by(|a, b| a.1.heard_at.seconds().total_cmp(&b.1.heard_at.seconds()));
        if let Some((&pid, _)) = stalest {
            self.sounds.remove(&pid);
        }
    }
}
