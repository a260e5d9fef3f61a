//! The folder of captures. The oldest make room for new ones, and no other file in it is touched.

use super::Exhibit;
use crate::output::date;
use amplay_source::{Recorder, Stored, clock};
use anyhow::{Context, Result};
use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

const PREFIX: &str = "amplay-fault-";
const EXTENSION: &str = ".pcapng";
const MAX_NAME_BYTES: usize = 60;
/// No more than this goes round a payload, and round a whole capture.
const DATAGRAM_OVERHEAD_BYTES: u64 = 128;
const FILE_OVERHEAD_BYTES: u64 = 256;

pub struct Folder {
    path: PathBuf,
    budget_bytes: u64,
    /// The size of each capture by its name, which starts with its time.
    captures: BTreeMap<String, u64>,
}

impl Folder {
    /// The captures of earlier runs count against the budget.
    pub fn open(path: &Path, budget_bytes: u64) -> Result<Self> {
        let mut captures = BTreeMap::new();
        let listed = std::fs::create_dir_all(path).and_then(|()| std::fs::read_dir(path));
        for entry in listed.with_context(|| format!("cannot use {} for evidence", path.display()))? {
            let entry = entry?;
            let name = entry.file_name().into_string().unwrap_or_default();
            if name.starts_with(PREFIX) && name.ends_with(EXTENSION) {
                captures.insert(name, entry.metadata()?.len());
            }
        }
        Ok(Self { path: path.to_owned(), budget_bytes, captures })
    }

    /// A capture that is larger than the whole budget loses its start.
    pub fn write(&mut self, exhibit: &Exhibit) -> io::Result<PathBuf> {
        let mut bytes = FILE_OVERHEAD_BYTES;
        let fits = |stored: &&Stored| {
            bytes += stored.as_input().payload().unwrap_or_default().len() as u64 + DATAGRAM_OVERHEAD_BYTES;
            bytes <= self.budget_bytes
        };
        let left_out = exhibit.inputs.len() - exhibit.inputs.iter().rev().take_while(fits).count();
        self.make_room(bytes.min(self.budget_bytes))?;

        let unix_time = clock::to_unix();
        let name = self.free_name(&date(unix_time(exhibit.until).as_secs_f64()), &exhibit.title);
        let path = self.path.join(&name);
        let mut recorder = Recorder::create_for(&path, exhibit.destination, exhibit.has_resends)?;
        for stored in exhibit.inputs.range(left_out..) {
            recorder.push(stored.as_input().retimed(unix_time));
        }
        let written = recorder.finish(unix_time(exhibit.until));
        self.captures.insert(name, path.metadata()?.len());
        written.map(|()| path)
    }

    fn make_room(&mut self, bytes: u64) -> io::Result<()> {
        let mut used: u64 = self.captures.values().sum();
        while let Some(oldest) = self.captures.first_entry().filter(|_| used + bytes > self.budget_bytes) {
            match std::fs::remove_file(self.path.join(oldest.key())) {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => used -= oldest.remove(),
            }
        }
        Ok(())
    }

    /// A channel's name comes from a list, so only its letters and digits are used.
    fn free_name(&self, time: &str, title: &str) -> String {
        let words: Vec<_> =
            title.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let title = words.join("-");
        let mut stem = format!(
            "{PREFIX}{}-{}",
            time.replace([':', '-'], ""),
            &title[..title.floor_char_boundary(MAX_NAME_BYTES)]
        );
        while self.captures.contains_key(&format!("{stem}{EXTENSION}")) {
            stem.push('+');
        }
        stem + EXTENSION
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use amplay_core::{Datagram, Input};

    #[test]
    fn the_oldest_captures_make_room_and_nothing_else_is_touched() {
        let place = tempfile::tempdir().unwrap();
        for name in ["mine.pcapng", "amplay-fault-2001-a.pcapng"] {
            std::fs::write(place.path().join(name), [0; 9000]).unwrap();
        }
        let exhibit = |datagrams| Exhibit {
            title: "../News: 1".to_owned(),
            fault: String::new(),
            destination: ([127, 0, 0, 1], 1).into(),
            has_resends: false,
            inputs: vec![Input::Datagram(Datagram::new(clock::now(), &[0; 1316])).into(); datagrams].into(),
            until: clock::now(),
        };
        let mut folder = Folder::open(place.path(), 20_000).unwrap();
        let mut write = |datagrams| {
            assert_eq!(folder.write(&exhibit(datagrams)).unwrap().parent(), Some(place.path()));
            let sizes: Vec<_> = place
                .path()
                .read_dir()
                .unwrap()
                .map(|file| file.unwrap().metadata().unwrap().len())
                .collect();
            assert!(sizes.iter().sum::<u64>() <= 29_000);
            sizes.len()
        };
        assert_eq!([write(5), write(5), write(100)], [3, 3, 2]);
        assert!(place.path().join("mine.pcapng").exists());
    }
}
