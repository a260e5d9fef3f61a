//! Downloads that are kept on disk, up to a limit. Several programs may share the folder.
//!
//! A cache only saves time, so whatever goes wrong in keeping a file is passed over.

use sha2::{Digest, Sha256};
use std::cmp::Reverse;
use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};
use tempfile::NamedTempFile;

/// A file counts as at least one block, which also limits the number of files.
const BLOCK_BYTES: u64 = 4096;

pub struct Cache {
    /// `None` for a user without a home.
    folder: Option<PathBuf>,
    max_bytes: u64,
    /// What may still be stored before the folder is pruned again.
    spare_bytes: AtomicU64,
}

pub struct Cached {
    pub file: File,
    pub age: Duration,
}

impl Cache {
    /// The folder `name` under `$XDG_CACHE_HOME/amplay`.
    pub fn of_user(name: &str, max_bytes: u64) -> Self {
        let home = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|home| home.is_absolute());
        let home = home.or_else(|| Some(std::env::home_dir()?.join(".cache")));
        Self::new(home.map(|home| home.join("amplay").join(name)), max_bytes)
    }

    pub fn new(folder: Option<PathBuf>, max_bytes: u64) -> Self {
        Self { folder, max_bytes, spare_bytes: AtomicU64::new(0) }
    }

    pub fn open(&self, address: &str) -> Option<Cached> {
        let file = crate::open_file(self.path_of(address)?).ok()?;
        // A file from the future was stored under a wrong clock, and is taken to be old.
        let age = file.metadata().ok()?.modified().ok()?.elapsed().unwrap_or(Duration::MAX);
        Some(Cached { file, age })
    }

    /// A file to download into, which only its owner can read. It is deleted unless it is given to `keep`.
    pub fn scratch_file(&self) -> io::Result<NamedTempFile> {
        // A run that was killed has left its scratch file behind.
        self.prune_if_due(0);
        let in_cache = self.folder.as_ref().and_then(|folder| {
            fs::create_dir_all(folder).ok()?;
            NamedTempFile::new_in(folder).ok()
        });
        in_cache.map_or_else(NamedTempFile::new, Ok)
    }

    pub fn keep(&self, address: &str, file: NamedTempFile) {
        let length = file.as_file().metadata().map_or(u64::MAX, |metadata| metadata.len());
        if let Some(path) = self.path_of(address)
            && length <= self.max_bytes
            && file.persist(path).is_ok()
        {
            self.prune_if_due(length.max(BLOCK_BYTES));
        }
    }

    /// The name is a hash, since an address may hold a password.
    fn path_of(&self, address: &str) -> Option<PathBuf> {
        let name: String = Sha256::digest(address).iter().map(|byte| format!("{byte:02x}")).collect();
        Some(self.folder.as_ref()?.join(name))
    }

    /// Listing the folder is slow, so it waits until the room that was left last time is used up.
    fn prune_if_due(&self, added_bytes: u64) {
        let take = |spare: u64| spare.checked_sub(added_bytes).filter(|&left| left > 0);
        if self.spare_bytes.fetch_update(Relaxed, Relaxed, take).is_err() {
            self.spare_bytes.store(self.max_bytes - self.prune(), Relaxed);
        }
    }

    /// Deletes the oldest files until the rest fit, and gives the size of those.
    fn prune(&self) -> u64 {
        let entries = self.folder.iter().flat_map(fs::read_dir).flatten().flatten();
        let mut files: Vec<(SystemTime, u64, PathBuf)> = entries
            .filter_map(|entry| {
                let metadata = entry.metadata().ok()?;
                Some((metadata.modified().ok()?, metadata.len().max(BLOCK_BYTES), entry.path()))
            })
            .collect();
        files.sort_by_key(|&(modified, ..)| Reverse(modified));
        let mut kept_bytes = 0;
        for (_, length, path) in files {
            if kept_bytes + length <= self.max_bytes {
                kept_bytes += length;
            } else {
                let _ = fs::remove_file(path);
            }
        }
        kept_bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Write;

    fn store(cache: &Cache, address: &str, length: usize, age_s: u64) {
        let mut file = cache.scratch_file().unwrap();
        file.write_all(&vec![0; length]).unwrap();
        file.as_file().set_modified(SystemTime::now() - Duration::from_secs(age_s)).unwrap();
        cache.keep(address, file);
    }

    #[test]
    fn the_oldest_files_make_room_and_one_over_the_limit_is_not_kept() {
        let folder = tempfile::tempdir().unwrap();
        let cache = Cache::new(Some(folder.path().join("new")), 25_000);
        for (address, length, age_s) in
            [("a", 10_000, 30), ("b", 10_000, 20), ("c", 10_000, 10), ("d", 30_000, 0)]
        {
            store(&cache, address, length, age_s);
        }
        assert_eq!(
            ["a", "b", "c", "d"].map(|address| cache.open(address).is_some()),
            [false, true, true, false]
        );
        assert!(cache.open("b").unwrap().age >= Duration::from_secs(20));
        assert_eq!(fs::read_dir(folder.path().join("new")).unwrap().count(), 2);
    }

    #[test]
    fn a_folder_that_cannot_be_made_still_allows_a_download() {
        let file = NamedTempFile::new().unwrap();
        let cache = Cache::new(Some(file.path().join("below a file")), 25_000);
        store(&cache, "a", 10, 0);
        assert!(cache.open("a").is_none());
    }
}
