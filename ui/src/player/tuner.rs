//! The thread that takes one channel's input, and gives it to the element and to the taps beside it.

use super::recording::{Recording, Tap};
use super::shadows::Shadows;
use crate::monitor::{Forwarded, Forwarding};
use amplay_core::{Input, Transmit};
use amplay_source::{Feed, FeedError, Notice, Stop, Stored, Subscriber, clock};
use anyhow::Result;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use gstamp::AmpDecodeBin;
use parking_lot::Mutex;
use std::path::PathBuf;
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

/// All that is given the input.
pub struct Taps {
    pub element: AmpDecodeBin,
    /// Only a window shows them.
    pub shadows: Option<Shadows>,
    pub recording: Option<Tap>,
    pub notices: Sender<Notice>,
    pub has_ended: bool,
}

impl Taps {
    fn give<'a>(&mut self, inputs: impl Iterator<Item = Input<'a>> + Clone) {
        self.element.handle(clock::now(), inputs.clone());
        for input in inputs {
            self.has_ended |= matches!(input, Input::End(_));
            self.shadows.iter_mut().for_each(|shadows| shadows.handle(input));
            self.recording.iter().for_each(|recording| recording.push(input));
        }
    }
}

#[derive(Clone)]
struct SharedTaps(Arc<Mutex<Taps>>);

impl Subscriber for SharedTaps {
    fn take(&mut self, input: Input) {
        // The element and the shadows keep time by themselves.
        if !matches!(input, Input::Time(_)) {
            self.0.lock().give([input].into_iter());
        }
    }

    fn notice(&mut self, notice: Notice) {
        // The session may be closing.
        let _ = self.0.lock().notices.try_send(notice);
    }

    fn poll_output(&mut self) -> Option<Transmit> {
        self.0.lock().element.poll_output()
    }
}

pub struct Tuner {
    taps: SharedTaps,
    pub notices: Receiver<Notice>,
    recording: Option<Recording>,
    /// The input comes through the wall's feed.
    pub is_forwarded: bool,
    stop: Stop,
    thread: Option<JoinHandle<Result<(), FeedError>>>,
}

impl Tuner {
    pub fn start(
        supply: Supply,
        taps: Taps,
        notices: Receiver<Notice>,
        recording: Option<Recording>,
    ) -> Self {
        let taps = SharedTaps(Arc::new(Mutex::new(taps)));
        let stop = Stop::default();
        let is_forwarded = matches!(supply, Supply::Wall(_));
        let (mut subscriber, thread_stop) = (taps.clone(), stop.clone());
        let thread = std::thread::spawn(move || match supply {
            Supply::Own(mut feed) => feed.run(&thread_stop, &mut subscriber),
            Supply::Wall(forwarding) => {
                take_over(&forwarding, &thread_stop, &mut subscriber);
                Ok(())
            }
        });
        Self { taps, notices, recording, is_forwarded, stop, thread: Some(thread) }
    }

    /// Gives the input to another element from now on. The source and the recording go on undisturbed.
    pub fn change_element(&self, element: AmpDecodeBin) {
        let mut taps = self.taps.0.lock();
        taps.element = element;
        if taps.has_ended {
            taps.element.handle(Duration::ZERO, [Input::End(Duration::ZERO)]);
        }
    }

    pub fn with_shadows<T>(&self, work: impl FnOnce(&mut Shadows) -> T) -> Option<T> {
        self.taps.0.lock().shadows.as_mut().map(work)
    }

    pub fn recording_path(&self) -> Option<PathBuf> {
        self.recording.as_ref().map(|recording| recording.path.clone())
    }

    /// Gives the feed's verdict, once, when it has ended by itself.
    pub fn poll_end(&mut self) -> Option<Result<(), FeedError>> {
        self.thread.take_if(|thread| thread.is_finished()).map(join)
    }

    /// Ends the input. Gives the feed's verdict, unless that has been polled.
    pub fn stop(&mut self) -> Result<(), FeedError> {
        self.stop.request();
        self.thread.take().map_or(Ok(()), join)
    }

    /// Says whether the recording is whole.
    pub fn finish_recording(&mut self, end: Duration) -> Result<()> {
        self.recording.take().map_or(Ok(()), |recording| recording.finish(end))
    }
}

impl Drop for Tuner {
    fn drop(&mut self) {
        self.stop.request();
    }
}

fn join<T>(thread: JoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Takes a channel that the wall is already receiving, from its backlog on.
fn take_over(forwarding: &Forwarding, stop: &Stop, taps: &mut SharedTaps) {
    while !stop.is_due() {
        match forwarding.recv_timeout(POLL) {
            Ok(Forwarded::Backlog(backlog)) => {
                let now = Input::Time(clock::now());
                taps.0.lock().give([now].into_iter().chain(backlog.iter().map(Stored::as_input)));
            }
            Ok(Forwarded::Input(stored)) => taps.take(stored.as_input()),
            Ok(Forwarded::Notice(notice)) => taps.notice(notice),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}
