//! Decodes for many live streams within a budget of CPU time, and never holds their reception up.
//!
//! Each stream's [`Intake`] lays specimens in a `tray`. A thread picks the most urgent `job` of all trays, as far
//! as the `budget` allows, and has a `worker` do it. The worker is a process of its own at a low priority. If a
//! decoder crashes or hangs there, the worker is replaced, and only the track that it was decoding is left out.

mod budget;
mod job;
#[cfg(test)]
mod tests;
mod tray;
mod wire;
mod worker;

pub use wire::serve;

use crate::thumbnail::Thumbnail;
use amplay_core::Receiver;
use budget::Budget;
use parking_lot::Mutex;
use std::process::Command;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};
use tray::Tray;
use worker::Worker;

/// The trays are looked over this often.
const ROUND: Duration = Duration::from_millis(100);
/// A GOP takes a few seconds to go by and some megabytes to hold, so only this many are caught at once.
const MAX_GOPS_AWAITED: usize = 8;

type Trays = Mutex<Vec<Weak<Mutex<Tray>>>>;

/// The decoding of all streams. Its threads and workers end when it is dropped.
pub struct Rota {
    /// One for each worker.
    shifts: Vec<Arc<Trays>>,
    streams: u64,
    epoch: Instant,
}

impl Rota {
    /// Takes up to `cores` of CPU time. `command` starts a process that [serves](serve).
    pub fn start(cores: f64, command: fn() -> Command) -> Self {
        let workers = cores.ceil().max(1.0);
        let epoch = Instant::now();
        let start = |_| {
            let trays = Arc::<Trays>::default();
            let for_thread = Arc::downgrade(&trays);
            std::thread::spawn(move || {
                work(&for_thread, Worker::new(command), Budget::new(cores / workers), epoch)
            });
            trays
        };
        Self { shifts: (0..workers as usize).map(start).collect(), streams: 0, epoch }
    }

    /// A stream is decoded until its intake is dropped.
    pub fn add_stream(&mut self) -> Intake {
        self.streams += 1;
        let tray = Arc::new(Mutex::new(Tray::new(self.streams)));
        if let Some(trays) = self.shifts.iter().min_by_key(|trays| trays.lock().len()) {
            trays.lock().push(Arc::downgrade(&tray));
        }
        Intake { tray, epoch: self.epoch }
    }
}

/// One stream's end of the rota.
pub struct Intake {
    tray: Arc<Mutex<Tray>>,
    epoch: Instant,
}

impl Intake {
    /// Takes the receiver's specimens, and gives it what has been found. `now` is on the receiver's clock.
    pub fn exchange(&self, receiver: &mut Receiver, now: Duration) {
        self.tray.lock().exchange(receiver, now, self.epoch.elapsed());
    }

    /// The latest picture of each programme.
    pub fn thumbnails(&self) -> Vec<Arc<Thumbnail>> {
        self.tray.lock().thumbnails()
    }
}

fn work(trays: &Weak<Trays>, mut worker: Worker, mut budget: Budget, epoch: Instant) {
    while let Some(trays) = trays.upgrade().map(|trays| living(&trays)) {
        let round_end = Instant::now() + ROUND;
        let mut is_behind = false;
        for (tray, offer) in offers(&trays, epoch.elapsed()) {
            is_behind = Instant::now() >= round_end;
            if is_behind {
                break;
            }
            if !budget.allows(offer.task, epoch.elapsed()) {
                continue;
            }
            let Some(job) = tray.lock().start(offer, epoch.elapsed()) else { continue };
            let outcome = worker.run(&job);
            tray.lock().finish(&job, outcome, epoch.elapsed());
            std::thread::sleep(budget.spend(offer.task, epoch.elapsed(), worker.take_cpu_time()));
        }
        if !is_behind {
            std::thread::sleep(round_end.saturating_duration_since(Instant::now()));
        }
    }
}

fn living(trays: &Trays) -> Vec<Arc<Mutex<Tray>>> {
    let mut trays = trays.lock();
    trays.retain(|tray| tray.strong_count() > 0);
    trays.iter().filter_map(Weak::upgrade).collect()
}

/// All that is due, the most urgent first.
fn offers(trays: &[Arc<Mutex<Tray>>], now: Duration) -> Vec<(&Mutex<Tray>, job::Offer)> {
    let mut offers = Vec::new();
    let mut awaited = 0;
    for tray in trays {
        let mut locked = tray.lock();
        offers.extend(locked.offers(now).into_iter().map(|offer| (&**tray, offer)));
        awaited += locked.gops_awaited();
    }
    offers.sort_by(|a, b| b.1.urgency.total_cmp(&a.1.urgency));
    offers.retain(|(_, offer)| {
        awaited += usize::from(offer.task == job::Task::AwaitGop);
        offer.task != job::Task::AwaitGop || awaited <= MAX_GOPS_AWAITED
    });
    offers
}
