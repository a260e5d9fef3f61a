//! The programmes of a stream: which there are, whose each access unit is, and which one plays.
//!
//! Tables can list far more than ever comes. So a programme is *dormant*, and takes no memory or time here, until a
//! unit comes on one of its PIDs or it is asked for.

use super::program::{Program, Uses};
use super::settings::Settings;
use super::stages::TABLE_WAIT_S;
use crate::health::events::EventLog;
use crate::playout::HeadStart;
use crate::playout::policy::Policy;
use crate::playout::state::State;
use crate::stream::packet::Pid;
use crate::stream::tables::{MAX_PROGRAMS, ProgramMap, Tables};
use crate::stream::unit::AccessUnit;
use crate::time::ClockTime;
use std::borrow::Cow;
use std::collections::{BTreeSet, VecDeque};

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
    /// Those that are awake, in the order of the PAT.
    all: Vec<Program>,
    /// The PIDs that have given a unit.
    carried: BTreeSet<Pid>,
    selected: Option<usize>,
    shadows: Vec<Policy>,
    uses: Uses,
    head_start: HeadStart,
    unclaimed: Unclaimed,
    /// `all` is as this revision of the tables has it.
    revision: u64,
    /// The programmes that share the memory. `None` until each has been told its share.
    with_video: Option<usize>,
}

impl Programs {
    pub fn with_shadows(shadows: &[Policy]) -> Self {
        Self { shadows: shadows.to_vec(), ..Self::default() }
    }

    pub fn keeping_media() -> Self {
        Self { uses: Uses { plays: true, ..Uses::default() }, ..Self::default() }
    }

    /// Call it before any unit has come.
    pub fn check_content(&mut self) {
        self.uses.checks = true;
    }

    pub fn log_frames(&mut self) {
        self.uses.logs_frames = true;
        self.all.iter_mut().for_each(Program::log_frames);
    }

    /// No unit's bytes are wanted from now on.
    pub fn stop_decoding(&mut self, now: ClockTime) {
        self.uses = Uses::default();
        self.all.iter_mut().for_each(|program| program.stop_decoding(now));
    }

    pub fn set_head_start(&mut self, head_start: HeadStart) {
        self.head_start = head_start;
        self.all.iter_mut().for_each(|program| program.set_head_start(head_start));
    }

    pub fn shadows(&self) -> &[Policy] {
        &self.shadows
    }

    pub fn iter(&self) -> impl Iterator<Item = &Program> {
        self.all.iter()
    }

    /// The dormant ones too, and last those that have left the PAT.
    pub fn with_dormant<'a>(
        &'a self,
        tables: &'a Tables,
        settings: &'a Settings,
    ) -> impl Iterator<Item = Cow<'a, Program>> {
        let listed = tables.programs().iter().map(|map| match self.position(map.number) {
            Some(index) => Cow::Borrowed(&self.all[index]),
            None => Cow::Owned(Program::new(map, settings, &[], Uses::default())),
        });
        let has_left =
            |program: &&Program| tables.programs().iter().all(|map| map.number != program.number());
        listed.chain(self.all.iter().filter(has_left).map(Cow::Borrowed))
    }

    fn position(&self, number: u16) -> Option<usize> {
        self.all.iter().position(|program| program.number() == number)
    }

    pub fn numbered(&self, number: u16) -> Option<&Program> {
        self.all.iter().find(|program| program.number() == number)
    }

    pub fn numbered_mut(&mut self, number: u16) -> Option<&mut Program> {
        self.all.iter_mut().find(|program| program.number() == number)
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
    pub fn route(
        &mut self,
        now: ClockTime,
        unit: AccessUnit,
        tables: &Tables,
        settings: &Settings,
        log: &mut EventLog,
    ) {
        if self.carried.insert(unit.pid) {
            self.wake(tables, settings, |map| map.stream(unit.pid).is_some());
        }
        self.offer(now, unit, log);
    }

    fn offer(&mut self, now: ClockTime, unit: AccessUnit, log: &mut EventLog) {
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
        let is_list_new = tables.list_revision() > applied;
        if is_list_new {
            self.keeping_selection(|this| this.drop_unlisted(tables.programs()));
        }
        let mut live_pids = BTreeSet::new();
        for map in tables.programs().iter().filter(|map| is_list_new || map.revision > applied) {
            if let Some(index) = self.position(map.number) {
                self.all[index].update_map(map);
            }
            let pids = map.streams().iter().filter(|_| map.revision > applied).map(|stream| stream.pid);
            live_pids.extend(pids.filter(|pid| self.carried.contains(pid)));
        }
        let lists_live_pid =
            |map: &ProgramMap| map.streams().iter().any(|stream| live_pids.contains(&stream.pid));
        self.wake(tables, settings, |map| map.revision > applied && lists_live_pid(map));
        self.share_memory();
        if self.unclaimed.units.iter().any(|unit| live_pids.contains(&unit.pid)) {
            for unit in std::mem::take(&mut self.unclaimed).units {
                self.offer(now, unit, log);
            }
        }
    }

    /// Call it before `select`.
    pub fn wake_wanted(&mut self, tables: &Tables, settings: &Settings) {
        if let Some(number) = settings.program.filter(|&number| self.position(number).is_none()) {
            self.wake(tables, settings, |map| map.number == number);
        }
    }

    fn wake(&mut self, tables: &Tables, settings: &Settings, is_needed: impl Fn(&ProgramMap) -> bool) {
        let needed =
            tables.programs().iter().filter(|map| is_needed(map) && self.position(map.number).is_none());
        let woken: Vec<_> = needed.map(|map| Program::new(map, settings, &self.shadows, self.uses)).collect();
        if woken.is_empty() {
            return;
        }
        self.keeping_selection(|this| {
            this.all.reserve_exact(woken.len());
            this.all.extend(woken);
            let place =
                |program: &Program| tables.programs().iter().position(|map| map.number == program.number());
            this.all.sort_by_cached_key(|program| place(program).unwrap_or(usize::MAX));
        });
        self.set_head_start(self.head_start);
        self.with_video = None;
        self.share_memory();
    }

    fn keeping_selection(&mut self, change: impl FnOnce(&mut Self)) {
        let selected_number = self.selected().map(Program::number);
        change(self);
        self.selected = selected_number.and_then(|number| self.position(number));
    }

    fn share_memory(&mut self) {
        let with_video = self.all.iter().filter(|program| program.video_pid().is_some()).count();
        if self.with_video != Some(with_video) {
            self.with_video = Some(with_video);
            self.all
                .iter_mut()
                .for_each(|program| program.set_max_bytes(MAX_BUFFERED_BYTES / with_video.max(1)));
        }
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
            Some(number) => self.position(number),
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
    pub fn release_media(&mut self, keeps_past: bool) {
        for (index, program) in self.all.iter_mut().enumerate() {
            program.release_media(self.selected == Some(index), keeps_past);
        }
    }
}
