//! Undoes gzip and xz, which are told by their first bytes, and limits what may come out of them.

use amplay_source::Stop;
use flate2::read::MultiGzDecoder;
use lzma_rust2::XzReader;
use std::io::{self, BufReader, Cursor, ErrorKind, Read};
use std::time::{Duration, Instant};

const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];
const XZ_MAGIC: &[u8] = b"\xfd7zXZ\0";
/// Some servers compress a `.gz` file again, and do not say so.
const MAX_GZIP_LAYERS: usize = 2;
/// This is enough for `xz -9`, whose dictionary has 64 MiB.
const MAX_XZ_MEMORY_KB: u32 = 66 << 10;

pub type Bytes<'a> = Box<dyn Read + 'a>;

pub struct Limits {
    pub max_bytes: u64,
    pub max_time: Duration,
    pub began: Instant,
    pub stop: Stop,
}

/// Each layer has the limits to itself, since a layer can take in much and give out nothing.
pub fn unpacked<'a>(file: impl Read + 'a, limits: &'a Limits) -> Bytes<'a> {
    let layer = |bytes: Bytes<'a>, packing| {
        peek(Box::new(Limited { bytes, packing, limits, count: 0 }), XZ_MAGIC.len())
    };
    let (mut head, mut bytes) = layer(Box::new(file), None);
    for _ in 0..MAX_GZIP_LAYERS {
        if head.starts_with(GZIP_MAGIC) {
            (head, bytes) = layer(Box::new(MultiGzDecoder::new(bytes)), Some("gzip"));
        }
    }
    if head.starts_with(XZ_MAGIC) {
        let decoder = XzReader::new_mem_limit(BufReader::new(bytes), true, MAX_XZ_MEMORY_KB);
        (_, bytes) = layer(Box::new(decoder), Some("xz"));
    }
    bytes
}

/// Gives the first bytes, and a reader that still has them. An error is put off until the reader gets to it.
pub fn peek(mut bytes: Bytes<'_>, length: usize) -> (Vec<u8>, Bytes<'_>) {
    let mut head = Vec::new();
    if let Err(error) = bytes.by_ref().take(length as u64).read_to_end(&mut head) {
        bytes = Box::new(Failed(error.to_string()));
    }
    (head.clone(), Box::new(Cursor::new(head).chain(bytes)))
}

struct Failed(String);

impl Read for Failed {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other(self.0.clone()))
    }
}

struct Limited<'a> {
    bytes: Bytes<'a>,
    packing: Option<&'static str>,
    limits: &'a Limits,
    count: u64,
}

impl Limited<'_> {
    fn check(&self) -> Result<(), String> {
        let Limits { max_bytes, max_time, began, stop } = self.limits;
        if stop.is_due() {
            Err("the run was stopped".to_owned())
        } else if self.count > *max_bytes {
            Err(format!("it is larger than the limit of {} MiB unpacked", max_bytes >> 20))
        } else if began.elapsed() > *max_time {
            Err(format!("reading it takes longer than the limit of {} s", max_time.as_secs()))
        } else {
            Ok(())
        }
    }

    fn explain(&self, error: io::Error) -> io::Error {
        let Some(packing) = self.packing else { return error };
        match error.kind() {
            // An outer layer has explained it already.
            ErrorKind::Other | ErrorKind::Interrupted => error,
            ErrorKind::UnexpectedEof => io::Error::other(format!("its {packing} data is cut short")),
            ErrorKind::OutOfMemory => {
                io::Error::other("its xz dictionary is larger than the limit of 64 MiB")
            }
            _ => io::Error::other(format!("its {packing} data is damaged ({error})")),
        }
    }
}

impl Read for Limited<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.check().map_err(io::Error::other)?;
        let length = self.bytes.read(buffer).map_err(|error| self.explain(error))?;
        self.count += length as u64;
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use flate2::read::GzEncoder;

    fn limits(max_time: Duration) -> Limits {
        Limits { max_bytes: 1 << 20, max_time, began: Instant::now(), stop: Stop::default() }
    }

    fn error_of(file: impl Read, limits: &Limits) -> String {
        io::copy(&mut unpacked(file, limits), &mut io::sink()).unwrap_err().to_string()
    }

    #[test]
    fn a_bomb_ends_at_the_limit() {
        let bomb = GzEncoder::new(io::repeat(b' ').take(3 << 20), flate2::Compression::fast());
        assert_eq!(error_of(bomb, &limits(Duration::MAX)), "it is larger than the limit of 1 MiB unpacked");
    }

    #[test]
    fn packed_data_that_never_gives_a_byte_ends_at_the_limit() {
        let header = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];
        let empty_blocks = [0, 0, 0, 0xff, 0xff].repeat(300_000);
        let error = error_of(header.chain(&empty_blocks[..]), &limits(Duration::MAX));
        assert_eq!(error, "it is larger than the limit of 1 MiB unpacked");
    }

    #[test]
    fn reading_ends_with_its_time_or_its_stop() {
        assert!(error_of(io::repeat(b' '), &limits(Duration::ZERO)).contains("takes longer"));
        let stopped = limits(Duration::MAX);
        stopped.stop.request();
        assert_eq!(error_of(io::repeat(b' '), &stopped), "the run was stopped");
    }
}
