//! Which programme to play.

use super::program::Program;
use crate::playout::buffer::State;

/// For this long an earlier programme may still turn out to be playable, and take over.
const SETTLING_S: f64 = 3.0;

/// The wanted programme, or else the first with video, or else the first with sound.
pub fn choose(
    programs: &[Program],
    wanted: Option<u16>,
    current: Option<usize>,
    age_s: f64,
) -> Option<usize> {
    if let Some(number) = wanted {
        return programs.iter().position(|program| program.listing.number == number);
    }
    let is_settled = |&index: &usize| {
        let program: &Program = &programs[index];
        age_s > SETTLING_S && (program.is_listed || program.playout.state == State::Playing)
    };
    let playable =
        programs.iter().enumerate().filter(|(_, program)| program.is_listed && program.has_frames());
    let best = || playable.min_by_key(|(_, program)| !program.has_video()).map(|(index, _)| index);
    current.filter(is_settled).or_else(best).or(current)
}
