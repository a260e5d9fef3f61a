//! Groups the continuity counters that break at one place in the multiplex.
//!
//! Where two pieces of a stream are joined, the counters of all PIDs break and nothing is missing. Only a track
//! can tell a join from loss, as only a track has timestamps. The track's verdict holds for the tables and data that
//! broke at the same place, before it or after.

/// The latest breaks: each is the first packet of its PID since the group began.
#[derive(Clone, Copy, Default)]
struct Group {
    /// The multiplex's position at the first break.
    start: u64,
    /// How many of the PIDs that are not tracks went on with each value of the counter.
    resumed_at: [u8; 16],
    /// The steps that those PIDs skipped.
    skipped: u64,
    is_restart: bool,
}

/// A packet whose counter does not follow on from the last of its PID.
#[derive(Clone, Copy)]
pub struct Break {
    pub counter: u8,
    /// The steps that the counter skipped.
    pub skipped: u8,
    /// The multiplex's position at the PID's packet before this one.
    pub previous_position: u64,
    /// A track works out its own loss.
    pub is_in_track: bool,
}

#[derive(Clone, Default)]
pub struct Breaks {
    count: u64,
    latest: Group,
    lost_before_latest: u64,
}

impl Breaks {
    pub fn add(&mut self, position: u64, broken: Break) {
        self.count += 1;
        if broken.previous_position >= self.latest.start {
            self.lost_before_latest = self.lost_outside_tracks();
            self.latest = Group { start: position, ..Group::default() };
        }
        if !broken.is_in_track {
            let pids = &mut self.latest.resumed_at[usize::from(broken.counter)];
            *pids = pids.saturating_add(1);
            self.latest.skipped += u64::from(broken.skipped);
        }
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// How many PIDs of tables or data went on with this counter, where a track has just broken.
    ///
    /// Other tracks prove nothing: tracks of the same bitrate keep in step, and so do their counters after a loss.
    pub fn tables_resumed_at(&self, counter: u8) -> u8 {
        self.latest.resumed_at[usize::from(counter)]
    }

    /// The track that has just broken has found that the counters started afresh there.
    pub fn mark_restart(&mut self) {
        self.latest.is_restart = true;
    }

    /// The packets that tables, subtitles and data have lost, by their counters.
    pub fn lost_outside_tracks(&self) -> u64 {
        self.lost_before_latest + if self.latest.is_restart { 0 } else { self.latest.skipped }
    }
}
