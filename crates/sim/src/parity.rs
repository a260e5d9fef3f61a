//! Makes the row and column parity of SMPTE 2022-1 for RTP datagrams.

use amplay_source::Matrix;
use std::collections::VecDeque;

const RTP_HEADER_BYTES: usize = 12;
const PARITY_PAYLOAD_TYPE: u8 = 96;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Column,
    Row,
}

/// The datagrams of one row or column so far, added up.
#[derive(Clone, Default)]
struct Sum {
    first: Option<[u8; 2]>,
    header: [u8; RTP_HEADER_BYTES],
    length: u16,
    payload: Vec<u8>,
}

impl Sum {
    fn add(&mut self, header: &[u8; RTP_HEADER_BYTES], payload: &[u8]) {
        self.first.get_or_insert([header[2], header[3]]);
        self.length ^= payload.len() as u16;
        self.payload.resize(self.payload.len().max(payload.len()), 0);
        let sums = self.header.iter_mut().chain(&mut self.payload);
        sums.zip(header.iter().chain(payload)).for_each(|(sum, byte)| *sum ^= byte);
    }
}

pub struct ParityEncoder {
    matrix: Matrix,
    /// The next datagram's place in the matrix.
    place: usize,
    row: Sum,
    columns: Vec<Sum>,
    /// The last matrix's columns are spread over this one, so that a burst of loss cannot take both.
    unsent_columns: VecDeque<Sum>,
    sequences: [u16; 2],
}

impl ParityEncoder {
    pub fn new(matrix: Matrix) -> Self {
        let columns = vec![Sum::default(); matrix.columns.into()];
        Self {
            matrix,
            place: 0,
            row: Sum::default(),
            columns,
            unsent_columns: VecDeque::new(),
            sequences: [0; 2],
        }
    }

    /// Gives the parity that is to be sent after this datagram.
    pub fn push(&mut self, datagram: &[u8]) -> Vec<(Direction, Vec<u8>)> {
        let Some((header, payload)) = datagram.split_first_chunk() else { return Vec::new() };
        let (width, height) = (usize::from(self.matrix.columns), usize::from(self.matrix.rows));
        self.row.add(header, payload);
        self.columns[self.place % width].add(header, payload);
        self.place += 1;

        let mut due = Vec::new();
        if self.place.is_multiple_of(width) {
            due.push((Direction::Row, std::mem::take(&mut self.row)));
        }
        if self.place.is_multiple_of(height) {
            due.extend(self.unsent_columns.pop_front().map(|column| (Direction::Column, column)));
        }
        if self.place == width * height {
            self.place = 0;
            self.unsent_columns.extend(self.columns.iter_mut().map(std::mem::take));
        }
        due.into_iter().map(|(direction, sum)| (direction, self.write(direction, &sum))).collect()
    }

    fn write(&mut self, direction: Direction, sum: &Sum) -> Vec<u8> {
        let sequence = &mut self.sequences[direction as usize];
        *sequence = sequence.wrapping_add(1);
        let geometry = match direction {
            Direction::Column => [0x00, self.matrix.columns, self.matrix.rows, 0],
            Direction::Row => [0x40, 1, self.matrix.columns, 0],
        };
        let mut bytes = vec![0x80 | sum.header[0] & 0x3f, sum.header[1] & 0x80 | PARITY_PAYLOAD_TYPE];
        bytes.extend(sequence.to_be_bytes());
        // The parity's own timestamp and SSRC mean nothing.
        bytes.extend([0; 8]);
        bytes.extend(sum.first.unwrap_or_default());
        bytes.extend(sum.length.to_be_bytes());
        bytes.extend([0x80 | sum.header[1], 0, 0, 0]);
        bytes.extend(&sum.header[4..8]);
        bytes.extend(geometry);
        bytes.extend(&sum.payload);
        bytes
    }
}
