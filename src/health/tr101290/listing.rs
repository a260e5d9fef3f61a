//! What the PAT and the PMTs list, followed at a cost that depends only on the programmes that change.

use crate::stream::packet::Pid;
use crate::stream::tables::{ProgramMap, Tables};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Item {
    /// With its programme.
    Pmt(Pid, u16),
    /// Video or sound, which must keep coming. Subtitles and data may rest.
    Media(Pid),
    Clock(Pid),
    /// Any other PID of a programme.
    Other(Pid),
}

#[derive(Clone, Default)]
pub struct Listing {
    revision: u64,
    programs: BTreeMap<u16, ProgramMap>,
    /// How many programmes list each.
    items: BTreeMap<Item, u16>,
}

impl Listing {
    pub fn has(&self, item: Item) -> bool {
        self.items.contains_key(&item)
    }

    pub fn refers_to(&self, pid: Pid) -> bool {
        [Item::Media(pid), Item::Clock(pid), Item::Other(pid)].into_iter().any(|item| self.has(item))
    }

    /// Tells `changed` of each item that has come or gone, and whether it is now listed.
    pub fn follow(&mut self, tables: &Tables, mut changed: impl FnMut(Item, bool)) {
        if self.revision == tables.revision() {
            return;
        }
        self.revision = tables.revision();
        let mut outdated = std::mem::take(&mut self.programs);
        for map in tables.programs() {
            self.programs.insert(map.number, map.clone());
            if outdated
                .get(&map.number)
                .is_some_and(|old| (old.revision, old.pmt_pid) == (map.revision, map.pmt_pid))
            {
                outdated.remove(&map.number);
                continue;
            }
            for item in items_of(map) {
                let count = self.items.entry(item).or_default();
                *count += 1;
                if *count == 1 {
                    changed(item, true);
                }
            }
        }
        for item in outdated.values().flat_map(items_of) {
            let Entry::Occupied(mut count) = self.items.entry(item) else { continue };
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
                changed(item, false);
            }
        }
    }
}

fn items_of(map: &ProgramMap) -> Vec<Item> {
    let has_media = map.media().next().is_some();
    let mut items: Vec<_> = map
        .streams()
        .iter()
        .map(|stream| if stream.is_media() { Item::Media(stream.pid) } else { Item::Other(stream.pid) })
        .collect();
    items.extend(map.pmt_pid.into_iter().flat_map(|pid| [Item::Pmt(pid, map.number), Item::Other(pid)]));
    items.extend(map.pcr_pid.map(if has_media { Item::Clock } else { Item::Other }));
    items.extend(map.ecm_pids.iter().copied().map(Item::Other));
    items.sort_unstable();
    items.dedup();
    items
}
