//! `ampdecodebin` buffers a live transport stream, plays it a little slower or faster to keep the
//! buffer from running dry, and gives decoded video and audio with timestamps to match.
//!
//! ```text
//! gst-launch-1.0 udpsrc uri=udp://239.1.1.1:5004 ! ampdecodebin name=d \
//!     d. ! videoconvert ! autovideosink  d. ! audioconvert ! autoaudiosink
//! ```
//!
//! Buffers enter at `sink_pad`, and go as `input` to the engine, which `playback` shares between five
//! threads. `reporter` keeps it moving when no data comes. Each of two `track` threads feeds a `decoder`,
//! whose output comes through a `decoder_link`. `video_output`, which adds the `subtitles`, or `audio_output` retimes it by
//! the engine's map and pushes it on a `source_pad`. `streams` tells applications what there is to choose from.
//! The content checks get `glances` at the pictures, and the rest from the `checks` thread. `timeshift` keeps the past.

mod audio_output;
mod checks;
mod clock;
mod decoder;
mod decoder_link;
mod filler;
mod format;
mod glances;
mod imp;
mod input;
mod playback;
pub mod properties;
mod pulse;
mod reporter;
mod sink_pad;
mod source_pad;
mod streams;
mod stretch;
mod subtitles;
mod timeshift;
mod track;
mod video_output;

pub use reporter::Report;
pub use source_pad::output_templates;
pub use timeshift::{Shift, Timeshift};

use amplay_core::media::ScreenEvent;
use amplay_core::{Datagram, FrameRow, Input, PathMemory, Settings, StreamSummary, Transmit};
use clock::running_time;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use playback::Shared;
use std::net::SocketAddr;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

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

    /// Forgets the stream and its figures, and starts on another with these settings.
    ///
    /// Pads, sinks and decoders stay as they are, so this is quicker than a new pipeline. What is
    /// downstream is flushed. Reports on the old stream reach only those who [subscribed](Self::subscribe) before.
    pub fn retune(&self, settings: Settings) {
        self.imp().start_flush();
        self.configure(|current| *current = settings);
        self.imp().stop_flush();
    }

    /// Keeps this much of the stream's past on disk, for [`shift`](Self::shift). With zero, as at first, it keeps none.
    ///
    /// Call it before the stream starts, as another length restarts the decoders. The store is in `TMPDIR` or
    /// `/var/tmp`, holds at most 8 GB, and has no name there, so it never outlives the process.
    pub fn keep_past(&self, length: Duration) {
        self.imp().playback.update(|playback| {
            if playback.past.length != length {
                playback.past.length = length;
                playback.abandon_media();
            }
        });
    }

    /// Pauses, or moves about in the past. Reception and its figures go on, and [`Report::timeshift`] gives the result.
    pub fn shift(&self, shift: Shift) {
        self.imp().playback.update(|playback| playback.past.request(shift));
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

    /// Follows each video frame from now on, of this stream and of later ones, as [`amplay_core::Receiver::log_frames`] does.
    pub fn log_frames(&self) {
        let mut playback = self.imp().playback.lock();
        playback.logs_frames = true;
        playback.receiver.log_frames();
    }

    /// As [`amplay_core::Receiver::take_frame_rows`].
    pub fn take_frame_rows(&self) -> Vec<FrameRow> {
        self.imp().playback.lock().receiver.take_frame_rows()
    }

    /// As [`amplay_core::Receiver::take_last_frame_rows`]. Call it before the element is retuned.
    pub fn take_last_frame_rows(&self) -> Vec<FrameRow> {
        self.imp().playback.lock().receiver.take_last_frame_rows()
    }

    /// Takes input from an application that has a source of its own, in place of the sink pad.
    ///
    /// The input may be timed on any clock, of which `now` is the present reading. What is given while the
    /// element is not playing is dropped. Media that follows an [`Input::Time`] and is older plays as a
    /// backlog, so the pipeline's base time must be no later than the first of it.
    pub fn handle<'a>(&self, now: Duration, inputs: impl IntoIterator<Item = Input<'a>>) {
        let Some(running_now) = running_time(self) else { return };
        let to_running_time = |at: Duration| running_now.saturating_sub(now.saturating_sub(at));
        self.imp().give(running_now, inputs.into_iter().map(|input| input.retimed(to_running_time)));
    }

    /// The next datagram for the owner of the socket to send, such as a request for a resend.
    pub fn poll_output(&self) -> Option<Transmit> {
        let now = running_time(self)?;
        self.imp().playback.lock().receiver.poll_output(now)
    }

    /// The report to send on leaving the stream, if the settings ask for extended reports.
    pub fn take_last_report(&self) -> Option<Transmit> {
        let now = running_time(self)?;
        self.imp().playback.lock().receiver.take_last_report(now)
    }

    /// [Handles](Self::handle) one datagram.
    pub fn feed(&self, arrival: Instant, payload: &[u8], origin: Option<SocketAddr>) {
        let datagram = Datagram::new(Duration::ZERO, payload).with_origin(origin);
        self.handle(arrival.elapsed(), [Input::Datagram(datagram)]);
    }

    /// What the run has shown of its path, to give the next channel as [`known_path`](amplay_core::PlayoutSettings::known_path).
    pub fn path_memory(&self) -> Option<PathMemory> {
        self.imp().playback.lock().receiver.path_memory()
    }

    /// From now on a picture counts as shown only when the application says so, by an [`Input::Screen`].
    pub fn leave_showing_to_application(&self) {
        self.imp().playback.lock().application_shows = true;
    }

    fn note_screen(&self, event: ScreenEvent) {
        if let Some(now) = running_time(self) {
            self.imp().playback.lock().receiver.note_screen(now, event);
        }
    }

    /// `ampsrc` reads a source for the element, and so shares its state.
    pub(crate) fn playback(&self) -> &Shared {
        &self.imp().playback
    }
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "ampdecodebin", gst::Rank::NONE, AmpDecodeBin::static_type())
}
