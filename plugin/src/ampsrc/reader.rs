//! The thread that gives a source's input to the decoder, and waits with it through pauses.

use crate::AmpDecodeBin;
use amplay_core::{Input, Transmit};
use amplay_source::{Batch, Feed, Notice, Stop, Subscriber, clock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(50);

pub struct Reader {
    thread: JoinHandle<()>,
    stop: Stop,
}

impl Reader {
    pub fn start(feed: Feed, decoder: AmpDecodeBin) -> Result<Self, String> {
        let stop = Stop::default();
        let gate = Gate { decoder, stop: stop.clone(), is_live: true, held: Duration::ZERO };
        let thread = std::thread::Builder::new().name("amp-reader".to_owned()).spawn(move || gate.read(feed));
        Ok(Self { thread: thread.map_err(|error| format!("cannot start a thread: {error}"))?, stop })
    }

    /// Returns `false` if the thread had panicked.
    pub fn stop(self) -> bool {
        self.stop.request();
        // An application may answer one of the thread's own messages at once, with a new URI.
        self.thread.thread().id() == std::thread::current().id() || self.thread.join().is_ok()
    }
}

/// Lets input through to the decoder while that plays.
struct Gate {
    decoder: AmpDecodeBin,
    stop: Stop,
    is_live: bool,
    /// How long a stored source has been held up by a pause, and has not yet been told of.
    held: Duration,
}

impl Gate {
    fn read(mut self, mut feed: Feed) {
        let mut batch = Batch::default();
        // A server's stream would be stale, or its start missed, if it were asked for before then.
        self.wait_until_playing();
        while !self.stop.is_due() && !feed.has_ended() {
            self.is_live = feed.is_live();
            feed.wait_and_read(&mut batch, &mut self);
            feed.postpone(std::mem::take(&mut self.held));
        }
        self.decoder.take_last_report().iter().for_each(|report| feed.send(report));
        match feed.verdict() {
            _ if self.stop.is_due() => {}
            Ok(()) => self.decoder.handle(Duration::ZERO, [Input::End(Duration::ZERO)]),
            Err(error) => gst::element_error!(self.decoder, gst::ResourceError::Read, ("{error}")),
        }
    }

    /// Gives the time before which input is stale, because a long pause has had a live stream tuned in afresh.
    fn wait_until_playing(&self) -> Option<Duration> {
        while !self.stop.is_due() {
            let tuned_at = self.decoder.playback().wait_at_most(POLL, |playback| {
                playback.takes_live_input = self.is_live;
                playback.is_playing.then_some(playback.tuned_at)
            });
            if let Some(tuned_at) = tuned_at {
                return tuned_at.map(clock::of);
            }
        }
        Some(Duration::MAX)
    }
}

impl Subscriber for Gate {
    fn take(&mut self, input: Input) {
        let asked = Instant::now();
        let was_paused = !self.decoder.playback().lock().is_playing;
        let stale_before = self.wait_until_playing();
        if was_paused && !self.is_live {
            self.held += asked.elapsed();
        }
        let is_stale = input.payload().is_some() && input.time() < stale_before;
        // The decoder keeps time by itself. The end waits for the verdict, as EOS would pass for success.
        if !is_stale && !self.stop.is_due() && !matches!(input, Input::Time(_) | Input::End(_)) {
            self.decoder.handle(clock::now() - self.held, [input]);
        }
    }

    fn notice(&mut self, notice: Notice) {
        if let Notice::Silence(advice) | Notice::Advice(advice) = notice {
            gst::element_warning!(self.decoder, gst::ResourceError::Read, ("{advice}"));
        }
    }

    fn poll_output(&mut self) -> Option<Transmit> {
        self.decoder.poll_output()
    }
}
