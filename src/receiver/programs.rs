//! The programmes of a stream: which there are, whose each access unit is, and which one plays.

use super::program::Program;
use super::settings::Settings;
use super::stages::TABLE_WAIT_S;
use crate::health::events::EventLog;
use crate::playout::policy::Policy;
use crate::playout::state::State;
use crate::stream::tables::{MAX_PROGRAMS, ProgramMap, Tables};
use crate::stream::unit::AccessUnit;
use crate::time::ClockTime;
use std::collections::VecDeque;

/// One stream may buffer this much video, shared between its programmes. Audio gets an eighth more.
const MAX_BUFFERED_BYTES: usize = 512 << 20;
const MAX_UNCLAIMED_BYTES: usize = 16 << 20;
const MAX_UNCLAIMED_S: f64 = 2.0 * TABLE_WAIT_S;
/// For this long an earlier programme may still turn out to be playable, and take over.
const SETTLING_S: f64 = 3.0;

/// Units that came before the table that says whose they are.
#[derive(Clone, Default)]
struct Unclaimed {
    units: VecDeque<AccessUnit>,
    bytes: usize,
}

impl Unclaimed {
    fn push(&mut self, unit: AccessUnit) {
        let weight = |unit: &AccessUnit| unit.content.bytes + size_of::<AccessUnit>();
        let oldest = unit.arrival - MAX_UNCLAIMED_S;
        self.bytes += weight(&unit);
        self.units.push_back(unit);
        while let Some(old) =
            self.units.pop_front_if(|old| old.arrival < oldest || self.bytes > MAX_UNCLAIMED_BYTES)
        {
            self.bytes -= weight(&old);
        }
    }
}

#[derive(Clone, Default)]
pub struct Programs {
    all: Vec<Program>,
    selected: Option<usize>,
    shadows: Vec<Policy>,
    unclaimed: Unclaimed,
    /// `all` is as this revision of the tables has it.
    revision: u64,
    /// The programmes that share the memory.
    with_video: usize,
}

impl Programs {
    pub fn with_shadows(shadows: &[Policy]) -> Self {
        Self { shadows: shadows.to_vec(), ..Self::default() }
    }

    pub fn shadows(&self) -> &[Policy] {
        &self.shadows
    }

    pub fn iter(&self) -> impl Iterator<Item = &Program> {
        self.all.iter()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Program> {
        self.all.iter_mut()
    }

    pub fn selected(&self) -> Option<&Program> {
        self.all.get(self.selected?)
    }

    pub fn selected_mut(&mut self) -> Option<&mut Program> {
        self.all.get_mut(self.selected?)
    }

    pub fn is_up_to_date(&self, tables: &Tables) -> bool {
        self.revision == tables.revision()
    }

    /// Gives the unit to each programme that lists its PID.
    pub fn route(&mut self, now: ClockTime, unit: AccessUnit, log: &mut EventLog) {
        let mut is_claimed = false;
        for program in &mut self.all {
            is_claimed |= program.accept(now, &unit, log);
        }
        if !is_claimed {
            self.unclaimed.push(unit);
        }
    }

    /// Follows the tables, and offers the unclaimed units again.
    pub fn update(&mut self, now: ClockTime, tables: &Tables, settings: &Settings, log: &mut EventLog) {
        let applied = std::mem::replace(&mut self.revision, tables.revision());
        if tables.list_revision() > applied {
            self.update_list(tables, settings);
        } else {
            for map in tables.programs().iter().filter(|map| map.revision > applied) {
                self.all
                    .iter_mut()
                    .filter(|program| program.number() == map.number)
                    .for_each(|program| program.update_map(map));
            }
        }
        let with_video = self.all.iter().filter(|program| program.video_pid().is_some()).count();
        if std::mem::replace(&mut self.with_video, with_video) != with_video
            || tables.list_revision() > applied
        {
            self.all
                .iter_mut()
                .for_each(|program| program.set_max_bytes(MAX_BUFFERED_BYTES / with_video.max(1)));
        }
        for unit in std::mem::take(&mut self.unclaimed).units {
            self.route(now, unit, log);
        }
    }

    fn update_list(&mut self, tables: &Tables, settings: &Settings) {
        let selected_number = self.selected().map(Program::number);
        self.drop_unlisted(tables.programs());
        for map in tables.programs() {
            let known = self.all.iter().position(|program| program.number() == map.number);
            let program = match known {
                Some(index) => &mut self.all[index],
                None => self.all.push_mut(Program::new(settings, &self.shadows)),
            };
            program.update_map(map);
        }
        self.selected = self.all.iter().position(|program| Some(program.number()) == selected_number);
    }

    /// A programme that has left the PAT keeps its place in the report if it ever played.
    fn drop_unlisted(&mut self, listed: &[ProgramMap]) {
        let has_room = self.all.len() + listed.len() <= 2 * MAX_PROGRAMS;
        self.all.retain(|program| {
            let is_listed = listed.iter().any(|map| map.number == program.number());
            is_listed || (has_room && program.has_frames() && program.map().pmt_pid.is_some())
        });
        self.all.iter_mut().for_each(Program::unlist);
    }

    /// Selects the wanted programme, or else the first with video, or else the first with sound.
    pub fn select(&mut self, wanted: Option<u16>, age_s: f64) {
        let chosen = match wanted {
            Some(number) => self.all.iter().position(|program| program.number() == number),
            None if age_s > SETTLING_S && self.selection_can_go_on() => self.selected,
            None => self.first_playable().or(self.selected),
        };
        if chosen != self.selected {
            tracing::debug!(program = chosen.map(|index| self.all[index].number()), "programme selected");
            self.selected = chosen;
        }
    }

    fn selection_can_go_on(&self) -> bool {
        self.selected()
            .is_some_and(|program| program.is_listed() || program.playout().state() == State::Playing)
    }

    fn first_playable(&self) -> Option<usize> {
        let is_playable = |program: &Program| program.is_listed() && program.has_frames();
        let with_video = self.all.iter().position(|program| is_playable(program) && program.has_video());
        with_video.or_else(|| self.all.iter().position(is_playable))
    }

    /// Only the selected programme's pictures are on the screen, and only while it has any.
    pub fn clear_screen_of_others(&mut self, now: ClockTime) {
        for (index, program) in self.all.iter_mut().enumerate() {
            if self.selected != Some(index) || !program.has_video() {
                program.leave_screen(now);
            }
        }
    }

    /// Lets go of the media that is nearly due. Only the selected programme's is kept for the decoders.
    pub fn release_media(&mut self) {
        for (index, program) in self.all.iter_mut().enumerate() {
            program.release_media(self.selected == Some(index));
        }
    }
}
