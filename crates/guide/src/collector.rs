//! Keeps, of one guide, the listed channels and the times around now, within a budget of memory.
//!
//! A channel of the guide is called a station here, to tell it from the channels of the list.

use crate::schedule::{self, Programme, Schedule};
use crate::wanted::{Key, Shifts, Wanted, fold_id};
use std::collections::{HashMap, HashSet};
use std::hash::BuildHasher;
use std::ops::RangeInclusive;
use std::sync::Arc;

const HOUR_S: i64 = 3600;
/// Each time that the budget is used up, the next of these applies.
const DETAILS: [Detail; 7] = [
    Detail { ahead_s: 48 * HOUR_S, has_descriptions: true },
    Detail { ahead_s: 24 * HOUR_S, has_descriptions: true },
    Detail { ahead_s: 12 * HOUR_S, has_descriptions: true },
    Detail { ahead_s: 6 * HOUR_S, has_descriptions: true },
    Detail { ahead_s: 3 * HOUR_S, has_descriptions: true },
    Detail { ahead_s: 3 * HOUR_S, has_descriptions: false },
    Detail { ahead_s: HOUR_S, has_descriptions: false },
];
/// Several stations may have one name, and the first may have no programmes.
const MAX_STATIONS_PER_KEY: usize = 4;
const MAX_SKIPPED_IDS: usize = 200_000;
/// The memory that a station takes in the tables here, apart from its id.
const STATION_BYTES: usize = 200;
/// Trimming visits every programme, so it waits until they have doubled and this much more has come.
const TRIM_STEP_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
struct Detail {
    /// How far the kept times reach into the future. They reach a quarter as far into the past.
    ahead_s: i64,
    has_descriptions: bool,
}

impl Detail {
    /// The times are the guide's own, before any shift.
    fn kept_times(self, now: i64, shifts: Shifts) -> RangeInclusive<i64> {
        now - shifts.greatest - self.ahead_s / 4..=now - shifts.least + self.ahead_s
    }
}

struct Station {
    shifts: Shifts,
    programmes: Vec<Programme>,
}

/// The schedule that a guide has for a channel of the list.
pub struct Match {
    /// 0 for a match by `tvg-id`, 1 by `tvg-name` and 2 by the channel's name.
    pub rank: usize,
    pub schedule: Arc<Schedule>,
}

pub struct Collected {
    /// One for each channel of the list.
    pub matches: Vec<Option<Match>>,
    /// How far into the future the schedules reach.
    pub ahead_s: i64,
    /// The memory that the schedules take.
    pub weight: usize,
}

pub struct Collector<'a> {
    wanted: &'a Wanted,
    now: i64,
    stations: Vec<Station>,
    /// The stations by their folded ids.
    by_id: HashMap<String, usize>,
    /// The stations that answer to each key of the list.
    by_key: HashMap<usize, Vec<usize>>,
    /// Hashes of the ids whose programmes were passed over.
    skipped_ids: HashSet<u64>,
    has_missed_programmes: bool,
    /// An index into `DETAILS`.
    detail: usize,
    budget: usize,
    station_weight: usize,
    programme_weight: usize,
    next_trim_weight: usize,
}

impl<'a> Collector<'a> {
    pub fn new(wanted: &'a Wanted, now: i64, budget: usize) -> Self {
        Self {
            wanted,
            now,
            stations: Vec::new(),
            by_id: HashMap::new(),
            by_key: HashMap::new(),
            skipped_ids: HashSet::new(),
            has_missed_programmes: false,
            detail: 0,
            budget,
            station_weight: 0,
            programme_weight: 0,
            next_trim_weight: 0,
        }
    }

    /// Takes a `display-name` of the guide's channel `id`.
    pub fn add_name(&mut self, id: &str, display_name: &str) -> Result<(), String> {
        let Some(key) = self.wanted.name(display_name) else { return Ok(()) };
        if self.by_key.get(&key.number).is_some_and(|stations| stations.len() == MAX_STATIONS_PER_KEY) {
            return Ok(());
        }
        let id = fold_id(id);
        let station = self.by_id.get(&id).copied().unwrap_or_else(|| self.add_station(id, key));
        self.link(key, station);
        self.keep_to_budget()
    }

    /// The station for the programmes of the guide's channel `id`, if the list wants them.
    pub fn station(&mut self, id: &str) -> Option<usize> {
        let id = fold_id(id);
        if let Some(&station) = self.by_id.get(&id) {
            return Some(station);
        }
        if let Some(key) = self.wanted.id(&id) {
            return Some(self.add_station(id, key));
        }
        if self.skipped_ids.len() < MAX_SKIPPED_IDS {
            self.skipped_ids.insert(self.by_id.hasher().hash_one(&id));
        }
        None
    }

    /// Most programmes of a large guide can never be shown, and reading their text would take most of the time.
    pub fn needs_text(&self, station: usize, programme: &Programme) -> bool {
        let Station { shifts, programmes } = &self.stations[station];
        !schedule::is_out_of_sight(programmes, programme, DETAILS[self.detail].kept_times(self.now, *shifts))
    }

    pub fn add_programme(&mut self, station: usize, programme: Programme) -> Result<(), String> {
        self.programme_weight += programme.weight();
        self.stations[station].programmes.push(programme);
        self.keep_to_budget()
    }

    /// Whether a channel got its name only after its programmes, so that the guide has to be read again.
    pub fn has_missed_programmes(&self) -> bool {
        self.has_missed_programmes
    }

    /// Makes ready for a second pass, which starts with all that the first has learnt about names.
    pub fn forget_programmes(&mut self) {
        self.stations.iter_mut().for_each(|station| station.programmes = Vec::new());
        self.programme_weight = 0;
    }

    pub fn finish(mut self) -> Collected {
        self.trim();
        let schedules = Vec::from_iter(self.stations.into_iter().map(|Station { programmes, .. }| {
            (!programmes.is_empty()).then(|| Arc::new(Schedule::new(programmes)))
        }));
        let schedule_of = |key: usize| self.by_key.get(&key)?.iter().find_map(|&at| schedules[at].clone());
        let matches = self.wanted.places.iter().map(|place| {
            (0..).zip(place.keys).find_map(|(rank, key)| Some(Match { rank, schedule: schedule_of(key?)? }))
        });
        Collected {
            matches: matches.collect(),
            ahead_s: DETAILS[self.detail].ahead_s,
            weight: self.programme_weight,
        }
    }

    fn add_station(&mut self, id: String, key: Key) -> usize {
        let station = self.stations.len();
        self.stations.push(Station { shifts: key.shifts, programmes: Vec::new() });
        self.station_weight += STATION_BYTES + id.len();
        self.has_missed_programmes |= self.skipped_ids.len() == MAX_SKIPPED_IDS
            || self.skipped_ids.contains(&self.by_id.hasher().hash_one(&id));
        if let Some(id_key) = self.wanted.id(&id) {
            self.link(id_key, station);
        }
        self.by_id.insert(id, station);
        station
    }

    fn link(&mut self, key: Key, station: usize) {
        let linked = self.by_key.entry(key.number).or_default();
        if !linked.contains(&station) {
            linked.push(station);
        }
        let Station { shifts, programmes } = &mut self.stations[station];
        let widened = shifts.union(key.shifts);
        self.has_missed_programmes |= widened != *shifts && !programmes.is_empty();
        *shifts = widened;
    }

    fn weight(&self) -> usize {
        self.station_weight + self.programme_weight
    }

    fn keep_to_budget(&mut self) -> Result<(), String> {
        if self.weight() <= self.next_trim_weight {
            return Ok(());
        }
        self.trim();
        // A quarter of the budget is left free, or each further programme would cause another trim.
        while self.weight() > self.budget / 4 * 3 {
            if self.detail + 1 == DETAILS.len() {
                return Err("it has more for the listed channels than fits the limit of memory".to_owned());
            }
            self.detail += 1;
            self.trim();
        }
        self.next_trim_weight = self.budget.min(2 * self.weight() + TRIM_STEP_BYTES);
        Ok(())
    }

    fn trim(&mut self) {
        let detail = DETAILS[self.detail];
        self.programme_weight = 0;
        for Station { shifts, programmes } in &mut self.stations {
            schedule::trim(programmes, detail.kept_times(self.now, *shifts));
            for programme in programmes {
                if !detail.has_descriptions {
                    programme.description = Box::default();
                }
                self.programme_weight += programme.weight();
            }
        }
    }
}
