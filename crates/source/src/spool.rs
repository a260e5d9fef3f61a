//! A bounded queue of records on disk, for the past of a live stream.
//!
//! Its files have no names, so the system frees them when the program ends, however that happens.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::time::Duration;

/// The past is given up one file at a time, so it is cut into about this many.
const FILES: u32 = 32;
const MAX_FILE_BYTES: u64 = 64 << 20;
/// Other programs are left a twentieth of the disk, or this much if that is less.
const RESERVE_BYTES: u64 = 512 << 20;
/// A reader at the far end of the past would otherwise have its file taken away.
const GRACE: Duration = Duration::from_secs(5);
const HEADER_BYTES: u64 = 4;

struct Part {
    file: File,
    /// The place of its first byte.
    start: u64,
    first_written: Duration,
    last_written: Duration,
}

/// A record's place counts all bytes that were ever pushed, so it stays the same while older ones go.
pub struct Spool {
    folder: PathBuf,
    length: Duration,
    max_bytes: u64,
    parts: VecDeque<Part>,
    end: u64,
    unwritten: Vec<u8>,
}

impl Spool {
    /// No spool holds more than this.
    pub const MAX_BYTES: u64 = 8 << 30;

    /// Keeps records for `length`, in `TMPDIR`, or else in `/var/tmp`, because `/tmp` is often memory.
    pub fn new(length: Duration) -> Self {
        let on_disk = Some(PathBuf::from("/var/tmp")).filter(|folder| folder.is_dir());
        let folder =
            on_disk.filter(|_| std::env::var_os("TMPDIR").is_none()).unwrap_or_else(std::env::temp_dir);
        Self {
            folder,
            length,
            max_bytes: Self::MAX_BYTES,
            parts: VecDeque::new(),
            end: 0,
            unwritten: Vec::new(),
        }
    }

    /// The place of the oldest record that is kept.
    pub fn start(&self) -> u64 {
        self.parts.front().map_or(self.end, |part| part.start)
    }

    /// The place after the last record that has been flushed.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// Adds a record of two pieces, which together are under 4 GB, and gives its place.
    pub fn push(&mut self, head: &[u8], body: &[u8]) -> u64 {
        let place = self.end + self.unwritten.len() as u64;
        self.unwritten.extend(((head.len() + body.len()) as u32).to_le_bytes());
        self.unwritten.extend(head);
        self.unwritten.extend(body);
        place
    }

    /// Writes what has been pushed, and gives up the oldest records to make room. After an error the spool is
    /// empty, and can be used again. The error names the folder and the cause.
    pub fn flush(&mut self, now: Duration) -> Result<(), String> {
        let written = if self.unwritten.is_empty() { Ok(()) } else { self.write(now) };
        self.end += self.unwritten.len() as u64;
        self.unwritten.clear();
        let is_outdated = |part: &mut Part| now.saturating_sub(part.last_written) > self.length + GRACE;
        // The last file stays, so that a stream that has died can still be watched to its end.
        while self.parts.len() > 1 && self.parts.pop_front_if(is_outdated).is_some() {}
        while self.end - self.start() > self.max_bytes && self.parts.pop_front().is_some() {}
        written.map_err(|error| {
            self.parts.clear();
            format!("{}: {error}", self.folder.display())
        })
    }

    /// The record at this place, and the place of the next. `None` if it has gone, or cannot be read.
    pub fn read(&self, place: u64) -> Option<(Vec<u8>, u64)> {
        let part = self.parts.iter().rev().find(|part| part.start <= place).filter(|_| place < self.end)?;
        let mut header = [0; HEADER_BYTES as usize];
        part.file.read_exact_at(&mut header, place - part.start).ok()?;
        let length = u64::from(u32::from_le_bytes(header));
        let next = Some(place + HEADER_BYTES + length).filter(|&next| next <= self.end)?;
        let mut record = vec![0; length as usize];
        part.file.read_exact_at(&mut record, place - part.start + HEADER_BYTES).ok()?;
        Some((record, next))
    }

    fn write(&mut self, now: Duration) -> io::Result<()> {
        let needed = self.unwritten.len() as u64;
        while self.room()? < needed {
            self.parts
                .pop_front()
                .ok_or_else(|| io::Error::new(ErrorKind::StorageFull, "the disk is full"))?;
        }
        // On a disk that is nearly full, small files let the past go a little at a time.
        let max_file_bytes = MAX_FILE_BYTES.min((self.room()? + self.end - self.start()) / u64::from(FILES));
        let has_space = |part: &Part| {
            self.end - part.start < max_file_bytes
                && now.saturating_sub(part.first_written) < self.length / FILES
        };
        if !self.parts.back().is_some_and(has_space) {
            let file = tempfile::tempfile_in(&self.folder)?;
            self.parts.push_back(Part { file, start: self.end, first_written: now, last_written: now });
        }
        let part = self.parts.back_mut().expect("a file has just been added if there was none");
        part.last_written = now;
        part.file.write_all_at(&self.unwritten, self.end - part.start)
    }

    /// The bytes that may still be written.
    fn room(&self) -> io::Result<u64> {
        let disk = nix::sys::statvfs::statvfs(&self.folder)?;
        let bytes = |blocks| u128::from(blocks) * u128::from(disk.fragment_size());
        let reserve = (bytes(disk.blocks()) / 20).min(RESERVE_BYTES.into());
        Ok(u64::try_from(bytes(disk.blocks_available()).saturating_sub(reserve)).unwrap_or(u64::MAX))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Adds one record of 1000 bytes for each second, which starts with that second.
    fn fill(spool: &mut Spool, seconds: std::ops::Range<u64>) {
        for second in seconds {
            spool.push(&second.to_le_bytes(), &[7; 988]);
            spool.flush(Duration::from_secs(second)).unwrap();
        }
    }

    fn kept(spool: &Spool) -> Vec<u64> {
        let records = std::iter::successors(spool.read(spool.start()), |&(_, next)| spool.read(next));
        records.map(|(record, _)| u64::from_le_bytes(*record.first_chunk().unwrap())).collect()
    }

    #[test]
    fn it_keeps_its_length_and_little_more_in_files_without_names() {
        let folder = tempfile::tempdir().unwrap();
        let mut spool = Spool { folder: folder.path().into(), ..Spool::new(Duration::from_secs(320)) };
        fill(&mut spool, 0..1000);
        assert_eq!(kept(&spool), Vec::from_iter(670..1000));
        assert!(spool.read(spool.start() - 1000).is_none() && spool.read(spool.end()).is_none());
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    }

    #[test]
    fn it_keeps_within_its_bytes() {
        let mut spool = Spool { max_bytes: 50_000, ..Spool::new(Duration::from_secs(320)) };
        fill(&mut spool, 0..205);
        assert_eq!(kept(&spool), Vec::from_iter(160..205));
    }

    #[test]
    fn a_failure_names_the_folder_and_costs_only_the_past() {
        let folder = tempfile::tempdir().unwrap();
        let mut spool = Spool { folder: folder.path().into(), ..Spool::new(Duration::from_secs(32)) };
        fill(&mut spool, 0..3);
        std::fs::remove_dir(folder.path()).unwrap();
        spool.push(b"lost", b"");
        let error = spool.flush(Duration::from_secs(3)).unwrap_err();
        assert!(error.starts_with(folder.path().to_str().unwrap()), "{error}");
        std::fs::create_dir(folder.path()).unwrap();
        fill(&mut spool, 4..6);
        assert_eq!(kept(&spool), [4, 5]);
    }
}
