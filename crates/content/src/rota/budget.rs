//! Holds the use of CPU time to a share of the time that passes.

use super::job::Task;
use std::time::Duration;

/// Unused time is saved up to this much, so that one GOP does not hold up the sound after it.
const MAX_SAVED_S: f64 = 0.3;
/// Whole GOPs get at most this share of the budget. Else a queue of them would keep sound and pictures waiting.
const GOP_SHARE: f64 = 0.4;

struct Account {
    cores: f64,
    saved_s: f64,
    counted_until: Duration,
}

impl Account {
    fn new(cores: f64) -> Self {
        Self { cores, saved_s: 0.0, counted_until: Duration::ZERO }
    }

    /// Gives how long it takes to earn what has been overdrawn.
    fn spend(&mut self, now: Duration, cpu_time: Duration) -> Duration {
        let earned_s = self.cores * now.saturating_sub(self.counted_until).as_secs_f64();
        self.counted_until = now;
        // What was earned while the task ran counts in full. Only the idle time before it is capped.
        let cpu_s = cpu_time.as_secs_f64();
        self.saved_s = (self.saved_s + earned_s).min(MAX_SAVED_S + self.cores * cpu_s) - cpu_s;
        Duration::from_secs_f64((-self.saved_s / self.cores).max(0.0))
    }
}

pub struct Budget {
    all: Account,
    gops: Account,
    next_gop: Duration,
}

impl Budget {
    pub fn new(cores: f64) -> Self {
        Self { all: Account::new(cores), gops: Account::new(GOP_SHARE * cores), next_gop: Duration::ZERO }
    }

    pub fn allows(&self, task: Task, now: Duration) -> bool {
        task != Task::Gop || now >= self.next_gop
    }

    /// Takes the CPU time of the task that has just ended, and gives how long to rest.
    pub fn spend(&mut self, task: Task, now: Duration, cpu_time: Duration) -> Duration {
        if task == Task::Gop {
            self.next_gop = now + self.gops.spend(now, cpu_time);
        }
        self.all.spend(now, cpu_time)
    }
}
