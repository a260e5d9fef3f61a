//! The captures of the evidence folder, for download.

use crate::monitor::is_capture_name;
use amplay_web::{Bytes, Reply};
use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use ureq::http::header::CONTENT_DISPOSITION;

/// A capture is held in memory while it is sent. All that are being sent may take this much.
const MAX_BYTES: u64 = 512 << 20;

pub struct Downloads {
    folder: Option<PathBuf>,
    held_bytes: Arc<AtomicU64>,
}

/// Gives its share of the memory back when the connection lets go of it.
struct Held {
    bytes: Vec<u8>,
    share: u64,
    total: Arc<AtomicU64>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.total.fetch_sub(self.share, Relaxed);
    }
}

impl Downloads {
    pub fn new(folder: Option<PathBuf>) -> Self {
        Self { folder, held_bytes: Arc::default() }
    }

    /// `None` for what is no capture, and for one that has made room for newer ones.
    pub fn size_of(&self, name: &str) -> Option<u64> {
        let file =
            self.folder.as_ref().filter(|_| is_capture_name(name))?.join(name).symlink_metadata().ok()?;
        file.is_file().then_some(file.len())
    }

    pub fn answer(&self, name: &str) -> Reply {
        let Some((folder, share)) = self.folder.as_ref().zip(self.size_of(name)) else {
            return Reply::text(
                404,
                "There is no such capture. It may have been deleted to stay within the budget.",
            );
        };
        let mut held = Held { bytes: Vec::new(), share, total: self.held_bytes.clone() };
        if self.held_bytes.fetch_add(share, Relaxed) + share > MAX_BYTES {
            return Reply::text(
                503,
                "Downloads may take 512 MiB at once. Try again, or take the capture from the monitor's disk.",
            );
        }
        if let Err(error) = std::fs::File::open(folder.join(name))
            .and_then(|file| file.take(share).read_to_end(&mut held.bytes))
        {
            return Reply::text(500, &format!("The capture cannot be read: {error}"));
        }
        let plain_name =
            name.replace(|letter: char| !letter.is_ascii_alphanumeric() && !"-_.".contains(letter), "_");
        let disposition = format!("attachment; filename=\"{plain_name}\"");
        Reply::new(200, "application/x-pcapng", Bytes::from_owner(held))
            .with_header(CONTENT_DISPOSITION, disposition)
    }
}
