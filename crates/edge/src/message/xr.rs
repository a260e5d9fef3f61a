//! The blocks of an extended report: runs of loss (RFC 3611, RFC 5725) and the channel change (RFC 6332).

use super::{Message, number};
use amplay_core::ChangeMethod;
use std::ops::Range;

const LOSS_RUNS: u8 = 1;
const RUNS_AFTER_REPAIR: u8 = 10;
const ACQUISITION: u8 = 11;
const BY_RAMS: u8 = 2;
const CHOICE_TO_PRESENTATION: u8 = 4;
/// A block is read only up to this run. The rest of its numbers count as not known.
const MAX_RUNS: usize = 2048;

/// The fate of the `length` numbers from `first` on.
#[derive(Clone, Debug, PartialEq)]
pub struct LossRuns {
    pub first: u16,
    pub length: u16,
    /// The lost ones, counted from `first`.
    pub lost: Vec<Range<u16>>,
}

pub fn read(message: &mut Message, mut blocks: &[u8]) {
    while let &[kind, own_byte, high, low, ref rest @ ..] = blocks
        && let Some((block, rest)) = rest.split_at_checked(4 * usize::from(u16::from_be_bytes([high, low])))
    {
        blocks = rest;
        let Some((&ssrc, body)) = block.split_first_chunk() else { continue };
        // A thinned block leaves numbers out, so its runs cannot be matched with another viewer's.
        let is_thinned = own_byte & 0x0f != 0;
        match kind {
            LOSS_RUNS if !is_thinned => {
                message.media_ssrc = Some(u32::from_be_bytes(ssrc));
                message.before_repair = LossRuns::parse(body);
            }
            RUNS_AFTER_REPAIR if !is_thinned => message.after_repair = LossRuns::parse(body),
            ACQUISITION => {
                let method = if own_byte == BY_RAMS { ChangeMethod::Rams } else { ChangeMethod::Join };
                let wait_ms = body.get(4..).and_then(|elements| number(elements, CHOICE_TO_PRESENTATION));
                message.change = wait_ms.map(|wait_ms| (method, wait_ms as f64 / 1e3)).or(message.change);
            }
            _ => {}
        }
    }
}

impl LossRuns {
    pub fn count(&self) -> u32 {
        self.lost.iter().map(|run| u32::from(run.end - run.start)).sum()
    }

    fn parse(body: &[u8]) -> Option<Self> {
        let mut words = body.as_chunks().0.iter().copied().map(u16::from_be_bytes);
        let first = words.next()?;
        let stated = words.next()?.wrapping_sub(first);
        let mut runs = Self { first, length: 0, lost: Vec::new() };
        for chunk in words {
            if runs.lost.len() >= MAX_RUNS {
                break;
            } else if chunk & 0x8000 == 0 {
                runs.extend(chunk & 0x3fff, chunk & 0x4000 != 0, stated);
            } else {
                (0..15).rev().for_each(|bit| runs.extend(1, chunk >> bit & 1 == 1, stated));
            }
        }
        (runs.length > 0).then_some(runs)
    }

    fn extend(&mut self, count: u16, is_received: bool, stated: u16) {
        let added = self.length..self.length.saturating_add(count).min(stated);
        self.length = added.end;
        match self.lost.last_mut() {
            _ if is_received || added.is_empty() => {}
            Some(last) if last.end == added.start => last.end = added.end,
            _ => self.lost.push(added),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(words: &[u16]) -> Option<LossRuns> {
        LossRuns::parse(&Vec::from_iter(words.iter().flat_map(|word| word.to_be_bytes())))
    }

    #[test]
    fn runs_and_flags_join_up_and_end_where_the_range_or_the_chunks_do() {
        let runs = parse(&[65_530, 34, 0x4015, 0xaffe, 0x0064, 0]).unwrap();
        assert_eq!(runs, LossRuns { first: 65_530, length: 40, lost: vec![21..22, 23..24, 35..40] });
        assert_eq!(parse(&[0, 1000, 0x4015]).unwrap().length, 21);
        assert_eq!(parse(&[7, 7, 0x4015]), None);
    }
}
