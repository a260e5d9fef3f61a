//! The element as GStreamer sees it: pads, properties and states.

use super::clock::RunningClock;
use super::playback::{Kind, Playback, Shared};
use super::reporter::{self, Report};
use super::sink_pad::Upstream;
use super::source_pad::SourcePad;
use super::streams::Streams;
use super::{CAT, checks, properties, track};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use parking_lot::Mutex;
use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;
use std::thread::JoinHandle;

pub struct AmpDecodeBin {
    pub(super) sink_pad: gst::Pad,
    pub(super) playback: Shared,
    pub(super) clock: RunningClock,
    pub(super) upstream: Mutex<Upstream>,
    pub(super) source_pads: [SourcePad; 2],
    pub(super) streams: Streams,
    pub(super) has_all_pads: AtomicBool,
    pub(super) subscribers: Mutex<Vec<crossbeam_channel::Sender<Report>>>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

#[glib::object_subclass]
impl ObjectSubclass for AmpDecodeBin {
    const NAME: &'static str = "GstAmpDecodeBin";
    type Type = super::AmpDecodeBin;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let template = class.pad_template("sink").expect("the class has a sink template");
        let sink_pad = gst::Pad::builder_from_template(&template)
            // Caps such as a bare `application/x-rtp` leave out fields, and the bytes decide anyway.
            .flags(gst::PadFlags::ACCEPT_INTERSECT)
            .chain_function(|_, parent, buffer| {
                Self::catch_panic_pad_function(
                    parent,
                    || Err(gst::FlowError::Error),
                    |this| this.take_buffer(&buffer),
                )
            })
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.take_event(event))
            })
            .build();
        Self {
            sink_pad,
            playback: Shared::default(),
            clock: RunningClock::default(),
            upstream: Mutex::default(),
            source_pads: [Kind::Video, Kind::Audio].map(SourcePad::new),
            streams: Streams::default(),
            has_all_pads: AtomicBool::new(false),
            subscribers: Mutex::default(),
            threads: Mutex::default(),
        }
    }
}

impl ObjectImpl for AmpDecodeBin {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(properties::describe);
        &PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        gst::info!(CAT, imp = self, "{} = {value:?}", spec.name());
        self.obj().configure(|settings| properties::set(settings, spec.name(), value));
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        let playback = self.playback.lock();
        match spec.name() {
            "stats" => reporter::structure("application/x-amp-stats", &playback.receiver.sample()).to_value(),
            name => properties::get(playback.receiver.settings(), name),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj().add_pad(&self.sink_pad).expect("a new element has no other sink pad");
        self.obj().set_element_flags(gst::ElementFlags::REQUIRE_CLOCK);
    }
}

impl GstObjectImpl for AmpDecodeBin {}

impl ElementImpl for AmpDecodeBin {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Adaptive playout decoder",
                "Generic/Decoder/Network",
                "Decodes live MPEG-2 TS, varies the playout rate to avoid underflow, and scores the result",
                "The amplay developers",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| {
            let mut input = gst::Caps::new_empty_simple("video/mpegts");
            input.merge(
                gst::Caps::builder("application/x-rtp")
                    .field("encoding-name", gst::List::new(["MP2T", "MP2T-ES"]))
                    .build(),
            );
            input.merge(gst::Caps::builder("application/x-rtp").field("payload", 33).build());
            let sink =
                gst::PadTemplate::new("sink", gst::PadDirection::Sink, gst::PadPresence::Always, &input);
            [sink.expect("the template is valid")].into_iter().chain(super::output_templates()).collect()
        });
        &TEMPLATES
    }

    fn send_event(&self, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::SelectStreams(select) => self.streams.select(&self.obj(), select),
            _ => self.parent_send_event(event),
        }
    }

    /// The element is live whatever feeds it, since it plays by the clock.
    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        use gst::StateChange::{PausedToPlaying, PausedToReady, PlayingToPaused, ReadyToPaused};
        gst::debug!(CAT, imp = self, "{transition}");
        match transition {
            ReadyToPaused => self.start()?,
            PausedToPlaying => {
                self.clock.run();
                self.playback.update(Playback::play);
            }
            PlayingToPaused => {
                self.playback.update(Playback::pause);
                self.clock.stop(&self.obj());
            }
            PausedToReady => self.playback.update(|playback| {
                playback.is_stopping = true;
                playback.abandon_media();
            }),
            _ => {}
        }
        let success = self.parent_change_state(transition)?;
        match transition {
            ReadyToPaused | PlayingToPaused => return Ok(gst::StateChangeSuccess::NoPreroll),
            PausedToReady => self.stop(),
            _ => {}
        }
        Ok(success)
    }
}

impl AmpDecodeBin {
    fn start(&self) -> Result<(), gst::StateChangeError> {
        self.clock.reset();
        *self.upstream.lock() = Upstream::default();
        self.playback.update(|playback| {
            playback.is_stopping = false;
            playback.is_flushing = false;
            playback.restart();
        });
        let jobs: [(_, fn(&super::AmpDecodeBin)); 5] = [
            ("amp-playout", reporter::run),
            ("amp-video", |element| track::run(element, Kind::Video)),
            ("amp-audio", |element| track::run(element, Kind::Audio)),
            ("amp-checks", checks::run),
            ("amp-timeshift", super::timeshift::worker::run),
        ];
        for (name, job) in jobs {
            let element = self.obj().clone();
            match std::thread::Builder::new().name(name.to_owned()).spawn(move || job(&element)) {
                Ok(thread) => self.threads.lock().push(thread),
                Err(error) => {
                    gst::element_imp_error!(self, gst::CoreError::Thread, ("Cannot start a thread: {error}"));
                    self.playback.update(|playback| playback.is_stopping = true);
                    self.stop();
                    return Err(gst::StateChangeError);
                }
            }
        }
        Ok(())
    }

    fn stop(&self) {
        for thread in std::mem::take(&mut *self.threads.lock()) {
            if thread.join().is_err() {
                gst::element_imp_error!(self, gst::LibraryError::Failed, ("A playout thread panicked"));
            }
        }
        self.source_pads.iter().for_each(|source_pad| source_pad.remove(&self.obj()));
        self.streams.clear();
        self.has_all_pads.store(false, std::sync::atomic::Ordering::Relaxed);
    }
}
