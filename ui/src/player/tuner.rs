//! The thread that receives one channel, for the screen or for a change to come.

use super::lookback::Lookback;
use super::taps::Taps;
use crate::monitor::{Forwarded, Forwarding};
use amplay_core::{Input, Transmit, TuningStep};
use amplay_source::{Batch, Feed, FeedError, Notice, Stop, Stored, Subscriber, clock};
use crossbeam_channel::RecvTimeoutError;
use gstamp::AmpDecodeBin;
use parking_lot::{Mutex, MutexGuard};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

const POLL: Duration = Duration::from_millis(50);

/// Where a channel's input comes from.
pub enum Supply {
    Own(Feed),
    /// The wall is receiving the channel already.
    Wall(Forwarding),
}

/// Where the input goes, and what a later viewer must know of what went before.
#[derive(Default)]
struct Outlets {
    /// Only the channel on screen has these.
    taps: Option<Taps>,
    /// Only a channel that may be kept as a neighbour has this.
    lookback: Option<Lookback>,
    counts_drops: bool,
    silence: Option<Notice>,
    is_in_burst: bool,
    has_ended: bool,
    /// The report of a viewer who has left waits here to be sent.
    last_report: Option<Transmit>,
}

#[derive(Clone)]
struct SharedOutlets(Arc<Mutex<Outlets>>);

impl Subscriber for SharedOutlets {
    fn take(&mut self, input: Input) {
        let mut outlets = self.0.lock();
        match input {
            // The element and the shadows keep time by themselves.
            Input::Time(_) => return,
            Input::HostDrops(_) => outlets.counts_drops = true,
            Input::Tuning(_, TuningStep::BurstBegan(_)) => outlets.is_in_burst = true,
            Input::Tuning(_, TuningStep::BurstEnded) => outlets.is_in_burst = false,
            Input::End(_) => outlets.has_ended = true,
            _ => {}
        }
        outlets.lookback.iter_mut().for_each(|lookback| lookback.push(input));
        outlets.taps.iter_mut().for_each(|taps| taps.give([input].into_iter()));
    }

    fn notice(&mut self, notice: Notice) {
        let mut outlets = self.0.lock();
        match notice {
            Notice::Silence(_) => outlets.silence = Some(notice.clone()),
            Notice::SilenceEnded => outlets.silence = None,
            Notice::Advice(_) => {}
        }
        outlets.taps.iter().for_each(|taps| taps.tell(notice.clone()));
    }

    fn poll_output(&mut self) -> Option<Transmit> {
        let mut outlets = self.0.lock();
        outlets.last_report.take().or_else(|| outlets.taps.as_ref()?.element.poll_output())
    }
}

/// How a file waits for a viewer who has paused. Its lock is held while the feed is read.
#[derive(Default)]
struct Hold {
    is_on: bool,
    /// The feed has yet to be told of so much pause.
    lasted: Duration,
}

pub struct Tuner {
    outlets: SharedOutlets,
    hold: Arc<Mutex<Hold>>,
    /// The input comes through the wall's feed.
    pub is_forwarded: bool,
    stop: Stop,
    thread: Option<JoinHandle<Result<(), FeedError>>>,
}

impl Tuner {
    pub fn start(supply: Supply, taps: Option<Taps>, looks_back: bool) -> Self {
        let is_forwarded = matches!(supply, Supply::Wall(_));
        let lookback = (looks_back && !is_forwarded).then(Lookback::default);
        let outlets = SharedOutlets(Arc::new(Mutex::new(Outlets { taps, lookback, ..Outlets::default() })));
        let stop = Stop::default();
        let hold = Arc::<Mutex<Hold>>::default();
        let (mut subscriber, thread_stop, thread_hold) = (outlets.clone(), stop.clone(), hold.clone());
        let thread = std::thread::spawn(move || match supply {
            Supply::Own(feed) => read(feed, &thread_hold, &thread_stop, &mut subscriber),
            Supply::Wall(forwarding) => {
                take_over(&forwarding, &thread_stop, &mut subscriber);
                Ok(())
            }
        });
        Self { outlets, hold, is_forwarded, stop, thread: Some(thread) }
    }

    /// Puts the channel on screen, starting with enough of its past to fill this `buffer`.
    pub fn attach(&self, mut taps: Taps, buffer: Duration) {
        let mut outlets = self.outlets.0.lock();
        let no_drops = outlets.counts_drops.then_some(Input::HostDrops(0));
        if let Some(lookback) = &outlets.lookback {
            let backlog = lookback.backlog(clock::now(), buffer).map(Stored::as_input);
            taps.give_backlog(no_drops.into_iter().chain(backlog));
        }
        outlets.silence.iter().for_each(|silence| taps.tell(silence.clone()));
        outlets.taps = Some(taps);
    }

    /// Has the viewer's last report sent. Call it before the channel is stopped or detached.
    pub fn say_goodbye(&self) {
        let mut outlets = self.outlets.0.lock();
        outlets.last_report = outlets.taps.as_ref().and_then(|taps| taps.element.take_last_report());
    }

    /// Takes the channel off the screen, and goes on receiving it.
    pub fn detach(&self) {
        self.outlets.0.lock().taps = None;
    }

    /// No input is given from this call's return until `release`.
    pub fn hold(&self) {
        self.hold.lock().is_on = true;
    }

    /// The rest of a stored source is due later by the `pause`.
    pub fn release(&self, pause: Duration) {
        let mut hold = self.hold.lock();
        *hold = Hold { is_on: false, lasted: hold.lasted + pause };
    }

    /// Gives the input to another element from now on. The source and the recording go on undisturbed.
    pub fn change_element(&self, element: AmpDecodeBin) {
        let mut outlets = self.outlets.0.lock();
        if outlets.has_ended {
            element.handle(Duration::ZERO, [Input::End(Duration::ZERO)]);
        }
        outlets.taps.iter_mut().for_each(|taps| taps.element = element.clone());
    }

    pub fn with_taps<T>(&self, work: impl FnOnce(&mut Taps) -> T) -> Option<T> {
        self.outlets.0.lock().taps.as_mut().map(work)
    }

    pub fn with_lookback<T>(&self, work: impl FnOnce(&Lookback) -> T) -> Option<T> {
        self.outlets.0.lock().lookback.as_ref().map(work)
    }

    pub fn is_in_burst(&self) -> bool {
        self.outlets.0.lock().is_in_burst
    }

    pub fn has_stopped(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Gives the feed's verdict, once, when it has ended by itself.
    pub fn poll_end(&mut self) -> Option<Result<(), FeedError>> {
        self.thread.take_if(|thread| thread.is_finished()).map(join)
    }

    /// Starts to end the input, without waiting for that.
    pub fn hang_up(&self) {
        self.stop.request();
    }

    /// Ends the input. Gives the feed's verdict, unless that has been polled.
    pub fn stop(&mut self) -> Result<(), FeedError> {
        self.hang_up();
        self.thread.take().map_or(Ok(()), join)
    }
}

impl Drop for Tuner {
    fn drop(&mut self) {
        self.hang_up();
    }
}

fn join<T>(thread: JoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn read(
    mut feed: Feed,
    hold: &Mutex<Hold>,
    stop: &Stop,
    outlets: &mut SharedOutlets,
) -> Result<(), FeedError> {
    let mut batch = Batch::default();
    while !stop.is_due() && !feed.has_ended() {
        let mut hold = hold.lock();
        if hold.is_on {
            drop(hold);
            std::thread::sleep(POLL);
        } else {
            feed.postpone(std::mem::take(&mut hold.lasted));
            feed.wait_and_read(&mut batch, outlets);
            MutexGuard::unlock_fair(hold);
        }
    }
    outlets.0.lock().last_report.take().iter().for_each(|report| feed.send(report));
    feed.verdict()
}

/// Takes a channel that the wall is already receiving, from its backlog on.
fn take_over(forwarding: &Forwarding, stop: &Stop, outlets: &mut SharedOutlets) {
    while !stop.is_due() {
        match forwarding.recv_timeout(POLL) {
            Ok(Forwarded::Backlog(backlog)) => {
                if let Some(taps) = &mut outlets.0.lock().taps {
                    taps.give_backlog(backlog.iter().map(Stored::as_input));
                }
            }
            Ok(Forwarded::Input(stored)) => outlets.take(stored.as_input()),
            Ok(Forwarded::Notice(notice)) => outlets.notice(notice),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}
