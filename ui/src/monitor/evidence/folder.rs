//! The folder of captures. The oldest make room for new ones, and no other file in it is touched.

use super::Excerpt;
use crate::alarms::Record;
use crate::output::date;
use amplay_source::{Recorder, Stored, clock};
use anyhow::{Context, Result};
use std::collections::{BTreeMap, HashMap};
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
    /// Those being written. One that has failed, or has met the budget, has no recorder.
    open: HashMap<String, Option<Recorder>>,
}

pub fn is_capture_name(name: &str) -> bool {
    name.starts_with(PREFIX) && name.ends_with(EXTENSION) && !name.contains('/')
}

/// A channel's name comes from a list, so only its letters and digits are used.
pub fn name_for(record: &Record, is_taken: impl Fn(&str) -> bool) -> String {
    let title = record.title();
    let title =
        Vec::from_iter(title.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()))
            .join("-");
    let time = date(record.began_at).replace([':', '-'], "");
    let mut stem = format!(
        "{PREFIX}{time}-{}-{}",
        &title[..title.floor_char_boundary(MAX_NAME_BYTES)],
        record.kind.name()
    );
    if is_taken(&format!("{stem}{EXTENSION}")) {
        stem += &format!("-{}", record.id);
    }
    stem + EXTENSION
}

impl Folder {
    /// The captures of earlier runs count against the budget.
    pub fn open(path: &Path, budget_bytes: u64) -> Result<Self> {
        let mut captures = BTreeMap::new();
        let listed = std::fs::create_dir_all(path).and_then(|()| std::fs::read_dir(path));
        for entry in listed.with_context(|| format!("cannot use {} for evidence", path.display()))? {
            let entry = entry?;
            let name = entry.file_name().into_string().unwrap_or_default();
            if is_capture_name(&name) {
                captures.insert(name, entry.metadata()?.len());
            }
        }
        Ok(Self { path: path.to_owned(), budget_bytes, captures, open: HashMap::new() })
    }

    /// A first excerpt that is larger than the room loses its start, and a later one ends its capture.
    pub fn add(&mut self, name: &str, excerpt: &Excerpt) -> io::Result<()> {
        let recorder = match self.open.insert(name.to_owned(), None) {
            Some(None) => return Ok(()),
            recorder => recorder.flatten(),
        };
        let being_written: u64 = self.open.keys().filter_map(|name| self.captures.get(name)).sum();
        let room = self.budget_bytes.saturating_sub(being_written);
        let mut bytes = FILE_OVERHEAD_BYTES;
        let fits = |stored: &&Stored| {
            bytes += stored.as_input().payload().unwrap_or_default().len() as u64 + DATAGRAM_OVERHEAD_BYTES;
            bytes <= room
        };
        let left_out = excerpt.inputs.len() - excerpt.inputs.iter().rev().take_while(fits).count();
        if room < FILE_OVERHEAD_BYTES || (left_out > 0 && recorder.is_some()) {
            return Ok(());
        }
        self.make_room(bytes.min(room))?;

        let path = self.path.join(name);
        let mut recorder = recorder
            .map_or_else(|| Recorder::create_for(&path, excerpt.destination, excerpt.has_resends), Ok)?;
        let unix_time = clock::to_unix();
        excerpt.inputs[left_out..]
            .iter()
            .for_each(|stored| recorder.push(stored.as_input().retimed(unix_time)));
        let written = recorder.flush(unix_time(excerpt.until));
        self.captures.insert(name.to_owned(), path.metadata()?.len());
        written.map(|()| drop(self.open.insert(name.to_owned(), Some(recorder))))
    }

    /// Gives the capture's path, if any of it was written.
    pub fn close(&mut self, name: &str) -> Option<PathBuf> {
        self.open.remove(name);
        self.captures.contains_key(name).then(|| self.path.join(name))
    }

    fn make_room(&mut self, bytes: u64) -> io::Result<()> {
        let mut used: u64 = self.captures.values().sum();
        while used + bytes > self.budget_bytes
            && let Some(oldest) = self.captures.keys().find(|&name| !self.open.contains_key(name)).cloned()
        {
            match std::fs::remove_file(self.path.join(&oldest)) {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => used -= self.captures.remove(&oldest).unwrap_or(0),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::alarms::tests::record;
    use amplay_core::{Datagram, Input};

    #[test]
    fn the_oldest_captures_make_room_and_nothing_else_is_touched() {
        let place = tempfile::tempdir().unwrap();
        for name in ["mine.pcapng", "amplay-fault-1960-a.pcapng"] {
            std::fs::write(place.path().join(name), [0; 9000]).unwrap();
        }
        let excerpt = |datagrams| Excerpt {
            destination: ([127, 0, 0, 1], 1).into(),
            has_resends: false,
            inputs: vec![Input::Datagram(Datagram::new(clock::now(), &[0; 1316])).into(); datagrams],
            taken: 0,
            until: clock::now(),
        };
        let mut folder = Folder::open(place.path(), 20_000).unwrap();
        let mut write = |(number, pieces): (i64, &[usize])| {
            let name = name_for(
                &Record { channel: Some("../News: 1".to_owned()), ..record(number, number as f64) },
                |_| false,
            );
            pieces.iter().for_each(|&datagrams| folder.add(&name, &excerpt(datagrams)).unwrap());
            assert_eq!(folder.close(&name).unwrap().parent(), Some(place.path()));
            let sizes = Vec::from_iter(
                place.path().read_dir().unwrap().map(|file| file.unwrap().metadata().unwrap().len()),
            );
            assert!(sizes.iter().sum::<u64>() <= 29_000);
            sizes.len()
        };
        assert_eq!([(1, &[5][..]), (2, &[2, 3]), (3, &[100]), (4, &[5; 20])].map(&mut write), [3, 3, 2, 2]);
        assert!(place.path().join("mine.pcapng").exists());
        assert!(place.path().join("amplay-fault-19700101T000004.000Z-News-1-no_data.pcapng").exists());
    }
}
