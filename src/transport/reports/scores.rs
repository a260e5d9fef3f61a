//! What the viewer has experienced, in an APP packet. No standard block has room for that of a transport stream.

use super::super::rtcp::{Feedback, written};
use crate::report::change::{ChangeMethod, ChangeSummary};
use rtcp_types::App;

/// A receiver that plays nothing knows none of these.
#[derive(Clone, Copy, Default)]
pub struct Scores {
    pub mos: Option<f64>,
    pub mos_viewer: Option<f64>,
    pub stalls: Option<u64>,
    pub stalled_s: Option<f64>,
    pub change: Option<ChangeSummary>,
}

impl Scores {
    /// A field of all ones is not known.
    pub(super) fn packet(&self, own_ssrc: u32, silence_s: f64) -> Vec<u8> {
        let hundredths = |score: Option<f64>| score.map_or(0xffff, |score| (score * 100.0).round() as u32);
        let milliseconds =
            |span_s: Option<f64>| span_s.map_or(u32::MAX, |span_s| (span_s * 1e3).round() as u32);
        let method = self.change.map_or(0, |change| match change.method {
            ChangeMethod::Join => 1,
            ChangeMethod::Rams => 2,
            ChangeMethod::Fcc => 3,
            ChangeMethod::Neighbour => 4,
        });
        let words = [
            hundredths(self.mos) << 16 | hundredths(self.mos_viewer),
            self.stalls.and_then(|stalls| stalls.try_into().ok()).unwrap_or(u32::MAX),
            milliseconds(self.stalled_s),
            milliseconds(Some(silence_s)),
            milliseconds(self.change.and_then(|change| change.wait_s)),
            method << 24,
        ];
        written(
            App::builder(own_ssrc, Feedback::SCORES_NAME).data(words.map(u32::to_be_bytes).as_flattened()),
        )
    }
}
