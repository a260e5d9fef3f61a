//! `ampdecodebin` buffers a live transport stream, plays it a little slower or faster to keep the
//! buffer from running dry, and gives decoded video and audio with timestamps to match.
//!
//! ```text
//! gst-launch-1.0 udpsrc uri=udp://239.1.1.1:5004 ! ampdecodebin name=d \
//!     d. ! videoconvert ! autovideosink  d. ! audioconvert ! autoaudiosink
//! ```

mod audio_output;
mod decoder;
mod imp;
mod input;
mod output;
mod playback;
pub mod properties;
mod reporter;
mod stretch;
mod track;
mod video_output;

pub use output::output_templates;
pub use reporter::Report;

use amplay_core::internal::io::{Listener, Received};
use amplay_core::{Policy, Settings, StreamSummary};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::net::SocketAddr;
use std::sync::LazyLock;
use std::time::Instant;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("ampdecodebin", gst::DebugColorFlags::empty(), Some("Adaptive media playout"))
});

glib::wrapper! {
    /// The element, with typed access to what its properties and messages give.
    pub struct AmpDecodeBin(ObjectSubclass<imp::AmpDecodeBin>) @extends gst::Element, gst::Object;
}

impl AmpDecodeBin {
    /// An element with these settings.
    pub fn new(settings: Settings) -> Self {
        let element: Self = glib::Object::new();
        element.configure(|current| *current = settings);
        element
    }

    /// Changes the settings, at any time.
    pub fn configure(&self, change: impl FnOnce(&mut Settings)) {
        self.imp().playback.update(|playback| playback.configure(change));
    }

    /// Has these policies run on the same arrivals, without decoding. Call it before playing.
    #[doc(hidden)]
    pub fn set_shadows(&self, policies: &[Policy]) {
        self.imp().playback.update(|playback| playback.set_shadows(policies));
    }

    /// Ten reports a second while playing. A receiver that falls a minute behind misses some.
    pub fn subscribe(&self) -> crossbeam_channel::Receiver<Report> {
        let (sender, receiver) = crossbeam_channel::bounded(600);
        self.imp().subscribers.lock().push(sender);
        receiver
    }

    /// The figures of the run so far. They last until the element is started again.
    pub fn summary(&self, source: &str) -> StreamSummary {
        self.imp().playback.lock().receiver.summary(source)
    }

    /// Takes a datagram from an application that reads its own socket, in place of the sink pad.
    pub fn feed(&self, arrival: Instant, payload: &[u8], origin: Option<SocketAddr>) {
        self.imp().playback.update_playing(self, |playback, now| {
            playback.push(now.saturating_sub(arrival.elapsed()), payload, origin);
        });
    }

    /// As [`feed`](Self::feed), with what the socket dropped before it.
    #[doc(hidden)]
    pub fn feed_received(&self, received: &Received) {
        self.imp().playback.update_playing(self, |playback, now| {
            if Listener::COUNTS_DROPS {
                playback.each_receiver(|receiver| receiver.count_host_drops(received.dropped_before));
            }
            playback.push(now.saturating_sub(received.arrival.elapsed()), received.payload, received.origin);
        });
    }

    /// As [`feed`](Self::feed), for datagrams that came before playing was asked for. Playback starts
    /// from the first of them, so the pipeline's base time must be no later than that one.
    #[doc(hidden)]
    pub fn feed_backlog<'a>(&self, backlog: impl Iterator<Item = (Instant, &'a [u8], Option<SocketAddr>)>) {
        self.imp().playback.update_playing(self, |playback, now| {
            let called = Instant::now();
            playback.each_receiver(|receiver| receiver.advance(now));
            for (arrival, payload, origin) in backlog {
                playback.push(now.saturating_sub(called.saturating_duration_since(arrival)), payload, origin);
            }
        });
    }

    /// Adds datagrams that such a socket had no room for, so that they do not count as network loss.
    #[doc(hidden)]
    pub fn count_host_drops(&self, datagrams: u64) {
        self.imp().playback.lock().each_receiver(|receiver| receiver.count_host_drops(datagrams));
    }

    /// Ends the measurement now, so that the summary covers all that has arrived.
    #[doc(hidden)]
    pub fn stop_measuring(&self) {
        self.imp().playback.update_playing(self, |playback, now| {
            playback.receiver.advance(now);
            playback.receiver.stop();
        });
    }
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "ampdecodebin", gst::Rank::NONE, AmpDecodeBin::static_type())
}
