//! The viewers of one channel, over a sliding window.

mod survey;
mod viewer;

pub use survey::{Fault, Survey, ViewerFigures};

use crate::inference::{self, Finding, Runs};
use crate::{Home, Progress, Report, Scope, Subnets};
use std::collections::{HashMap, VecDeque};
use std::net::IpAddr;
use std::ops::Range;
use std::time::Duration;
use viewer::Viewer;

pub const WINDOW: Duration = Duration::from_secs(60);
const MAX_VIEWERS_A_HOME: u32 = 16;
/// With more runs than this among all viewers, the window shrinks. That bounds the inference's memory.
const MAX_RUNS: usize = 4_000_000;
const MAX_NUMBERS: u64 = 1 << 21;

/// A viewer with a name stays the same when it returns to the channel under a new SSRC.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Named(IpAddr, String),
    Unnamed(IpAddr, u32),
}

#[derive(Default)]
pub struct Audience {
    viewers: HashMap<Key, Viewer>,
    /// How many viewers each home has.
    homes: HashMap<Home, u32>,
    /// The numbers that the window covers.
    window: Range<u64>,
    /// Where the window ended at each progress.
    ends: VecDeque<(Duration, u64)>,
    upstream: VecDeque<Range<u64>>,
}

impl Audience {
    pub fn len(&self) -> usize {
        self.viewers.len()
    }

    pub fn is_empty(&self) -> bool {
        self.viewers.is_empty()
    }

    /// A new viewer is taken only if there is a `new_id` for it, and its home has room. Returns whether the report was taken.
    pub fn take(&mut self, report: Report, new_id: Option<u64>) -> bool {
        let host = report.origin.ip().to_canonical();
        let key = match &report.message.name {
            Some(name) => Key::Named(host, name.clone()),
            None => Key::Unnamed(host, report.message.ssrc),
        };
        if let Some(viewer) = self.viewers.get_mut(&key) {
            viewer.take(report);
            return true;
        }
        let Some(id) = new_id else { return false };
        let of_home = self.homes.entry(Home::of(report.origin)).or_default();
        if *of_home >= MAX_VIEWERS_A_HOME {
            return false;
        }
        *of_home += 1;
        self.viewers.entry(key).or_insert(Viewer::new(id, report.origin)).take(report);
        true
    }

    /// Moves the window on.
    pub fn advance(&mut self, now: Duration, progress: &Progress) {
        let Progress { settled, lost, .. } = progress;
        self.ends.push_back((now, settled.end));
        let mut start = self.window.start.max(settled.start).max(settled.end.saturating_sub(MAX_NUMBERS));
        while let Some((_, end)) = self.ends.pop_front_if(|(at, _)| *at + WINDOW <= now) {
            start = start.max(end);
        }
        self.window = start.min(settled.end)..settled.end;
        self.upstream.extend(lost.iter().cloned());
        self.upstream.retain(|gap| gap.end > start);
        self.viewers.retain(|_, viewer| viewer.last_heard + WINDOW > now);
        self.homes.clear();
        for viewer in self.viewers.values_mut() {
            viewer.forget_before(start, now);
            *self.homes.entry(Home::of(viewer.origin)).or_default() += 1;
        }
    }

    pub fn survey(&self, now: Duration, subnets: &Subnets) -> Survey {
        let window = self.affordable_window();
        let place = |number: u64| (number.clamp(window.start, window.end) - window.start) as u32;
        let upstream = Runs::from_iter(self.upstream.iter().map(|gap| place(gap.start)..place(gap.end)));
        let mut both = Vec::from_iter(self.viewers.values().map(|viewer| {
            let witness = viewer.witness(&window);
            (viewer.figures(now, &witness), witness)
        }));
        both.sort_unstable_by_key(|(figures, _)| figures.id);
        let (mut viewers, witnesses): (Vec<_>, Vec<_>) = both.into_iter().unzip();
        let datagrams = place(window.end);
        let findings = inference::locate(datagrams, &upstream, witnesses);
        for viewer in &mut viewers {
            viewer.place = subnets.around([viewer.address].into_iter()).map(|(_, name)| name.to_owned());
            viewer.own_loss_percent = viewer.has_runs.then_some(0.0);
        }
        let faults =
            Vec::from_iter(findings.into_iter().map(|finding| name_place(finding, &viewers, subnets)));
        for fault in faults.iter().filter(|fault| fault.scope == Scope::Viewer) {
            viewers[fault.members[0]].own_loss_percent = Some(fault.loss_percent);
        }
        Survey { viewers, faults, datagrams }
    }

    fn affordable_window(&self) -> Range<u64> {
        let runs: usize = self.viewers.values().map(Viewer::count_runs).sum();
        let share = (MAX_RUNS as f64 / runs as f64).min(1.0);
        self.window.end - ((self.window.end - self.window.start) as f64 * share) as u64..self.window.end
    }
}

fn name_place(finding: Finding, viewers: &[ViewerFigures], subnets: &Subnets) -> Fault {
    let Finding { scope, members, loss, events, is_thin } = finding;
    let addresses = members.iter().map(|&member| viewers[member].address);
    let around = subnets.around(addresses).filter(|_| scope != Scope::Upstream);
    let is_part_of_place = around.is_some_and(|(subnet, _)| {
        let is_spared = |(place, viewer): (usize, &ViewerFigures)| {
            viewer.has_runs && subnet.contains(&viewer.address) && members.binary_search(&place).is_err()
        };
        scope == Scope::Viewer || viewers.iter().enumerate().any(is_spared)
    });
    let place = around.map(|(_, name)| name.to_owned());
    Fault { scope, members, loss_percent: 100.0 * loss, events, is_thin, place, is_part_of_place }
}
