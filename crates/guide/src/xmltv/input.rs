//! The XML reader's buffer. It counts lines, and keeps one endless tag or text from filling the memory.

use std::io::{self, BufRead, Read};

const BUFFER_BYTES: usize = 64 << 10;
/// The limit for one tag, text or comment. It leaves room for a picture in a `data:` address.
const MAX_TOKEN_BYTES: usize = 4 << 20;

pub struct Input<R> {
    text: R,
    buffer: Box<[u8]>,
    consumed: usize,
    filled: usize,
    /// The line ends before `counted`, which is a place in the buffer.
    line_ends: usize,
    counted: usize,
    token_bytes: usize,
}

impl<R> Input<R> {
    pub fn new(text: R) -> Self {
        let buffer = vec![0; BUFFER_BYTES].into();
        Self { text, buffer, consumed: 0, filled: 0, line_ends: 0, counted: 0, token_bytes: 0 }
    }

    pub fn begin_token(&mut self) {
        self.token_bytes = 0;
    }

    /// The line that reading has got to.
    pub fn line(&mut self) -> usize {
        self.line_ends += memchr::memchr_iter(b'\n', &self.buffer[self.counted..self.consumed]).count();
        self.counted = self.consumed;
        self.line_ends + 1
    }
}

impl<R: Read> BufRead for Input<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.consumed == self.filled {
            if self.token_bytes > MAX_TOKEN_BYTES {
                let limit = MAX_TOKEN_BYTES >> 20;
                return Err(io::Error::other(format!(
                    "a tag or text is longer than the limit of {limit} MiB"
                )));
            }
            self.line();
            self.filled = self.text.read(&mut self.buffer)?;
            self.consumed = 0;
            self.counted = 0;
        }
        Ok(&self.buffer[self.consumed..self.filled])
    }

    fn consume(&mut self, length: usize) {
        self.consumed += length;
        self.token_bytes += length;
    }
}

impl<R: Read> Read for Input<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}
