//! The blocks of an extended report: loss before repair (RFC 3611) and after it (RFC 5725), and the channel
//! change (RFC 6332).

use super::super::rtcp::written;
use super::super::sequence::{Sequence, SequenceNumber};
use crate::report::change::{ChangeMethod, ChangeSummary};
use rtcp_types::Unknown;

const EXTENDED_REPORT: u8 = 207;
const LOSS_RUNS: u8 = 1;
const RUNS_AFTER_REPAIR: u8 = 10;
const ACQUISITION: u8 = 11;

/// With this, a whole report fits into a datagram of 1200 bytes.
const MAX_CHUNKS: usize = 200;
const MAX_RUN: u64 = 0x3fff;
const VECTOR_FLAGS: u64 = 15;

const BY_JOIN: (u8, u16) = (1, 1);
const BY_RAMS: (u8, u16) = (2, 1001);
const FIRST_NUMBER: u8 = 1;
const JOIN_TO_MEDIA: u8 = 2;
const CHOICE_TO_MEDIA: u8 = 3;
const CHOICE_TO_PRESENTATION: u8 = 4;

/// The fate of a range of numbers.
pub struct Runs {
    first: SequenceNumber,
    pub length: u64,
    /// The range is shorter than was wanted.
    pub is_cut: bool,
    before_repair: Vec<u16>,
    after_repair: Vec<u16>,
}

impl Runs {
    pub fn of(sequence: &Sequence, first: SequenceNumber, wanted: u64) -> Self {
        let has_original = |step| sequence.has_original(first + step);
        let has_any_copy = |step| sequence.has_any_copy(first + step);
        let mut length = wanted;
        loop {
            let [before_repair, after_repair] = [chunks(length, has_original), chunks(length, has_any_copy)];
            if before_repair.len().max(after_repair.len()) <= MAX_CHUNKS {
                return Self { first, length, is_cut: length < wanted, before_repair, after_repair };
            }
            length /= 2;
        }
    }

    fn block(&self, kind: u8, media_ssrc: u32, chunks: &[u16]) -> Vec<u8> {
        let range = [self.first, self.first + self.length].map(SequenceNumber::on_wire);
        let words = range.iter().chain(chunks).flat_map(|word| word.to_be_bytes());
        block(kind, 0, media_ssrc, &Vec::from_iter(words))
    }
}

/// A long run takes one chunk, and mixed fates take a chunk for every fifteen.
fn chunks(length: u64, is_received: impl Fn(u64) -> bool) -> Vec<u16> {
    let mut chunks = Vec::new();
    let mut step = 0;
    while step < length {
        let fate = is_received(step);
        let run = (step..length.min(step + MAX_RUN)).take_while(|&it| is_received(it) == fate).count() as u64;
        if run >= VECTOR_FLAGS || length - step < VECTOR_FLAGS {
            chunks.push(u16::from(fate) << 14 | run as u16);
            step += run;
        } else {
            chunks.push(
                (step..step + VECTOR_FLAGS).fold(1, |flags, it| flags << 1 | u16::from(is_received(it))),
            );
            step += VECTOR_FLAGS;
        }
    }
    chunks
}

/// `change` comes with the stream's first number. Without any block there is no packet.
pub fn packet(
    own_ssrc: u32,
    media_ssrc: u32,
    runs: Option<Runs>,
    change: Option<(ChangeSummary, u16)>,
) -> Vec<u8> {
    let mut blocks = Vec::new();
    if let Some(runs) = runs {
        blocks.extend(runs.block(LOSS_RUNS, media_ssrc, &runs.before_repair));
        blocks.extend(runs.block(RUNS_AFTER_REPAIR, media_ssrc, &runs.after_repair));
    }
    if let Some((change, first_number)) = change {
        blocks.extend(acquisition(media_ssrc, &change, first_number));
    }
    if blocks.is_empty() {
        return blocks;
    }
    written(Unknown::builder(EXTENDED_REPORT, &[&own_ssrc.to_be_bytes()[..], &blocks].concat()))
}

/// Only after a plain join is the first datagram that of the group, which most of the elements speak of.
fn acquisition(media_ssrc: u32, change: &ChangeSummary, first_number: u16) -> Vec<u8> {
    let (method, status) = if change.method == ChangeMethod::Rams { BY_RAMS } else { BY_JOIN };
    let is_plain_join = change.method == ChangeMethod::Join && change.request_s.is_none();
    let first_s = change.first_datagram_s.filter(|_| is_plain_join);
    let mut body = [status.to_be_bytes(), [0, 0]].concat();
    if is_plain_join {
        body.extend([[FIRST_NUMBER, 0], [0, 2], first_number.to_be_bytes(), [0, 0]].as_flattened());
    }
    for (kind, span_s) in [
        (JOIN_TO_MEDIA, first_s.zip(change.join_s).map(|(first_s, join_s)| first_s - join_s)),
        (CHOICE_TO_MEDIA, first_s),
        (CHOICE_TO_PRESENTATION, change.wait_s),
    ] {
        let Some(span_s) = span_s else { continue };
        body.extend([[kind, 0, 0, 4], ((span_s * 1e3).round() as u32).to_be_bytes()].as_flattened());
    }
    block(ACQUISITION, method, media_ssrc, &body)
}

fn block(kind: u8, own_byte: u8, media_ssrc: u32, body: &[u8]) -> Vec<u8> {
    let words = 1 + body.len().div_ceil(4);
    let mut block =
        [&[kind, own_byte][..], &(words as u16).to_be_bytes(), &media_ssrc.to_be_bytes(), body].concat();
    block.resize(4 * (1 + words), 0);
    block
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_runs_take_a_chunk_each_and_mixed_fates_take_flags() {
        let is_received = |step| !matches!(step, 21 | 23 | 100..140);
        assert_eq!(chunks(150, is_received), [0x4015, 0xafff, 0x4040, 0x0028, 0x400a]);
        assert_eq!(chunks(20_000, |_| true), [0x7fff, 0x4000 | (20_000 - 0x3fff)]);
    }
}
