//! The ids and names that a list's channels may have in a guide.

use amplay_source::{Channel, GuideKey};
use std::collections::HashMap;
use unicode_normalization::UnicodeNormalization;

/// A list cuts its ids and names to the same length.
const MAX_KEY_CHARS: usize = 256;

/// What a list says about one channel.
pub struct Listed {
    key: GuideKey,
    name: Option<String>,
}

impl From<&Channel> for Listed {
    fn from(channel: &Channel) -> Self {
        Self { key: channel.guide_key.clone(), name: channel.name.clone() }
    }
}

/// The least and the greatest `tvg-shift` of some channels, in seconds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Shifts {
    pub least: i64,
    pub greatest: i64,
}

impl Shifts {
    pub fn union(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), greatest: self.greatest.max(other.greatest) }
    }
}

/// An id or a name that one or more channels of the list go by.
#[derive(Clone, Copy)]
pub struct Key {
    /// Ids and names are numbered together.
    pub number: usize,
    pub shifts: Shifts,
}

/// One channel of the list.
pub struct Place {
    /// The numbers of its `tvg-id`, its `tvg-name` and its name, which is the order of preference.
    pub keys: [Option<usize>; 3],
    pub shift_s: i64,
}

#[derive(Default)]
pub struct Wanted {
    pub places: Vec<Place>,
    ids: HashMap<String, Key>,
    names: HashMap<String, Key>,
    key_count: usize,
}

impl Wanted {
    pub fn new(channels: impl IntoIterator<Item = Listed>) -> Self {
        let mut wanted = Self::default();
        for Listed { key, name } in channels {
            let shift_s = i64::from(key.shift_s);
            let shifts = Shifts { least: shift_s, greatest: shift_s };
            let mut enter = |keys: &mut HashMap<String, Key>, folded: String| {
                let key = keys.entry(folded).or_insert_with(|| {
                    wanted.key_count += 1;
                    Key { number: wanted.key_count, shifts }
                });
                key.shifts = key.shifts.union(shifts);
                key.number
            };
            let keys = [
                key.id.map(|id| enter(&mut wanted.ids, fold_id(&id))),
                key.name.map(|name| enter(&mut wanted.names, fold_name(&name))),
                name.map(|name| enter(&mut wanted.names, fold_name(&name))),
            ];
            wanted.places.push(Place { keys, shift_s });
        }
        wanted
    }

    /// Takes an id that has been through [`fold_id`].
    pub fn id(&self, folded: &str) -> Option<Key> {
        self.ids.get(folded).copied()
    }

    pub fn name(&self, display_name: &str) -> Option<Key> {
        self.names.get(&fold_name(display_name)).copied()
    }
}

/// Removes the differences of case, spacing and Unicode form.
pub fn fold_id(id: &str) -> String {
    let spaced = Vec::from_iter(id.split_whitespace()).join(" ");
    // Going by upper case makes "ß" equal to "SS", and the two forms of sigma equal to each other.
    spaced.nfc().take(MAX_KEY_CHARS).flat_map(char::to_uppercase).collect()
}

fn fold_name(name: &str) -> String {
    fold_id(&name.replace('_', " "))
}
