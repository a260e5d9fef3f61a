//! A moving view of a file, which records are parsed in without being copied.

use std::io::{self, ErrorKind, Read};

const READ_BYTES: usize = 128 << 10;
/// Some processors copy from the page cache several times slower to an address that is not aligned.
const ALIGNMENT: usize = 4096;

pub struct Window<R> {
    input: R,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl<R: Read> Window<R> {
    pub fn new(input: R) -> Self {
        Self { input, buffer: Vec::new(), start: 0, end: 0 }
    }

    pub fn into_reader(self) -> impl Read {
        io::Cursor::new(self.bytes().to_vec()).chain(self.input)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub fn consume(&mut self, length: usize) {
        self.start += length;
    }

    /// Returns `false` if the input ends before the view is this long.
    #[inline]
    pub fn fill_to(&mut self, length: usize) -> io::Result<bool> {
        while self.end - self.start < length {
            if !self.read_more(length)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn read_more(&mut self, length: usize) -> io::Result<bool> {
        let kept = self.end - self.start;
        if self.buffer.len() - self.end < READ_BYTES || kept == 0 || length < READ_BYTES {
            self.make_room(length);
        }
        loop {
            match self.input.read(&mut self.buffer[self.end..self.end + READ_BYTES]) {
                Ok(count) => {
                    self.end += count;
                    return Ok(count > 0);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Moves the view towards the front of the buffer, so that the next read lands on an aligned address.
    fn make_room(&mut self, length: usize) {
        let needed = length + 2 * (READ_BYTES + ALIGNMENT);
        if self.buffer.len() < needed {
            self.buffer.resize(needed, 0);
        }
        let kept = self.end - self.start;
        let padding = self.buffer[kept..].as_ptr().align_offset(ALIGNMENT).min(ALIGNMENT);
        self.buffer.copy_within(self.start..self.end, padding);
        self.start = padding;
        self.end = padding + kept;
    }
}
