//! The element as GStreamer sees it: a bin around `ampdecodebin`, and the `reader` of its source.

use super::reader::Reader;
use super::uri;
use crate::AmpDecodeBin;
use crate::ampdecodebin::{output_templates, properties};
use amplay_source::{Channel, Feed, FeedOptions, Reporting};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use parking_lot::Mutex;
use std::sync::LazyLock;

pub struct AmpSrc {
    decoder: AmpDecodeBin,
    uri: Mutex<Option<String>>,
    /// The properties that the URI has set, each with the value that it had before, as text.
    overridden: Mutex<Vec<(String, String)>>,
    reader: Mutex<Option<Reader>>,
}

#[glib::object_subclass]
impl ObjectSubclass for AmpSrc {
    const NAME: &'static str = "GstAmpSrc";
    type Type = super::AmpSrc;
    type ParentType = gst::Bin;
    type Interfaces = (gst::URIHandler,);

    fn new() -> Self {
        Self {
            decoder: AmpDecodeBin::new(Default::default()),
            uri: Mutex::default(),
            overridden: Mutex::default(),
            reader: Mutex::default(),
        }
    }
}

impl ObjectImpl for AmpSrc {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let uri = glib::ParamSpecString::builder("uri")
                .blurb("amp+ and a live address, as in amp+rtp://[SOURCE@]ADDRESS:PORT[?PROPERTY=VALUE&...]. A new one changes the channel");
            [uri.mutable_playing().build()].into_iter().chain(properties::describe()).collect()
        });
        &PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        if spec.name() != "uri" {
            self.overridden.lock().retain(|(name, _)| name != spec.name());
            return self.decoder.set_property_from_value(spec.name(), value);
        }
        let uri: Option<String> = value.get().unwrap_or_default();
        let Err(error) = uri.as_deref().map_or(Err("it is not set".to_owned()), |uri| {
            self.set_uri(uri).map_err(|error| error.to_string())
        }) else {
            return;
        };
        if self.reader.lock().is_some() {
            gst::element_imp_warning!(
                self,
                gst::ResourceError::Settings,
                ("The channel stays as it was, as the new uri is wrong: {error}")
            );
        } else {
            // A property cannot fail, so a wrong URI is kept, and is reported when the element starts.
            *self.uri.lock() = uri;
        }
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        if spec.name() == "uri" { self.uri().to_value() } else { self.decoder.property_value(spec.name()) }
    }

    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        bin.set_suppressed_flags(gst::ElementFlags::SOURCE | gst::ElementFlags::SINK);
        bin.set_element_flags(gst::ElementFlags::SOURCE);
        bin.add(&self.decoder).expect("a new bin has no other child");
        let parent = |decoder: &AmpDecodeBin| decoder.parent().and_downcast::<super::AmpSrc>();
        self.decoder.connect_pad_added(move |decoder, pad| {
            if let Some(Err(error)) = parent(decoder).map(|bin| expose(&bin, pad)) {
                gst::element_error!(
                    decoder,
                    gst::CoreError::Pad,
                    ("Cannot give the {}: {error}", pad.name())
                );
            }
        });
        self.decoder.connect_pad_removed(move |decoder, pad| {
            if let Some((ghost, bin)) =
                parent(decoder).and_then(|bin| Some((bin.static_pad(&pad.name())?, bin)))
            {
                let _ = ghost.set_active(false).and_then(|()| bin.remove_pad(&ghost));
            }
        });
        self.decoder.connect_no_more_pads(move |decoder| {
            if let Some(bin) = parent(decoder) {
                bin.no_more_pads();
            }
        });
    }
}

fn expose(bin: &super::AmpSrc, pad: &gst::Pad) -> Result<(), glib::BoolError> {
    let template = bin.pad_template(&pad.name()).ok_or_else(|| glib::bool_error!("it has no template"))?;
    let ghost = gst::GhostPad::from_template_with_target(&template, pad)?;
    ghost.set_active(true)?;
    // playbin looks at the caps as soon as the pad appears.
    pad.sticky_events_foreach(|event| {
        let _ = ghost.store_sticky_event(event);
        std::ops::ControlFlow::Continue(gst::EventForeachAction::Keep)
    });
    bin.add_pad(&ghost)
}

/// The decoder takes an EOS only while it plays, which is not waited for here.
fn end_input(decoder: &AmpDecodeBin, eos: gst::Event) {
    decoder.call_async(move |decoder| _ = decoder.static_pad("sink").map(|pad| pad.send_event(eos)));
}

impl GstObjectImpl for AmpSrc {}

impl BinImpl for AmpSrc {}

impl ElementImpl for AmpSrc {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Adaptive playout source",
                "Source/Network",
                "Receives live MPEG-2 TS over RTP, UDP, RIST, RTSP, SRT, HTTP or HLS, and gives it decoded, with adaptive playout",
                "The amplay developers",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(output_templates);
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        match transition {
            gst::StateChange::ReadyToPaused => self.start_reading().map_err(|cause| {
                gst::element_imp_error!(self, gst::ResourceError::OpenRead, ("{cause}"));
                gst::StateChangeError
            })?,
            gst::StateChange::PausedToReady | gst::StateChange::ReadyToNull => self.stop_reading(),
            _ => {}
        }
        self.parent_change_state(transition)
    }

    /// An application ends a live pipeline by sending its sources EOS.
    fn send_event(&self, event: gst::Event) -> bool {
        if event.type_() == gst::EventType::SelectStreams {
            return self.decoder.send_event(event);
        }
        if event.type_() != gst::EventType::Eos {
            return self.parent_send_event(event);
        }
        self.stop_reading();
        end_input(&self.decoder, event);
        true
    }
}

impl URIHandlerImpl for AmpSrc {
    const URI_TYPE: gst::URIType = gst::URIType::Src;

    fn protocols() -> &'static [&'static str] {
        uri::PROTOCOLS
    }

    fn uri(&self) -> Option<String> {
        self.uri.lock().clone()
    }

    fn set_uri(&self, uri: &str) -> Result<(), glib::Error> {
        let parsed = uri::parse(uri).map_err(|cause| glib::Error::new(gst::URIError::BadUri, &cause))?;
        let earlier = std::mem::take(&mut *self.overridden.lock());
        for (name, text) in earlier.into_iter().rev() {
            self.decoder.set_property_from_str(&name, &text);
        }
        for (name, value) in parsed.properties {
            let before = self.decoder.property_value(&name);
            self.decoder.set_property_from_value(&name, &value);
            self.overridden.lock().push((name, before.serialize().unwrap_or_default().into()));
        }
        *self.uri.lock() = Some(uri.to_owned());
        if self.reader.lock().is_some() {
            self.change_channel();
        }
        Ok(())
    }
}

impl AmpSrc {
    fn change_channel(&self) {
        self.stop_reading();
        self.decoder.playback().update(|playback| playback.restart());
        if let Err(cause) = self.start_reading() {
            gst::element_imp_error!(self, gst::ResourceError::OpenRead, ("{cause}"));
        }
    }

    fn start_reading(&self) -> Result<(), String> {
        self.stop_reading();
        let parsed = uri::parse(&self.uri().ok_or("the property uri is not set")?)?;
        let channel = Channel::resolve(&parsed.address).map_err(|error| error.to_string())?;
        for option in channel.source.ignored_options() {
            gst::element_imp_warning!(
                self,
                gst::ResourceError::Settings,
                ("The option '{option}' has no effect.")
            );
        }
        let mut options = FeedOptions::default();
        self.decoder.configure(|settings| {
            (settings.expected, settings.requests) = channel.source.repair();
            settings.feedback = channel.source.feedback(&Reporting::default(), settings.requests);
            options =
                FeedOptions { asks_for_burst: true, ..FeedOptions::for_playout(settings, parsed.interface) };
        });
        let feed = Feed::open(&channel, &options).map_err(|error| error.to_string())?;
        self.decoder.playback().lock().serves_playbin = self.is_in_playbin();
        *self.reader.lock() = Some(Reader::start(feed, self.decoder.clone())?);
        Ok(())
    }

    fn is_in_playbin(&self) -> bool {
        let ancestors = std::iter::successors(self.obj().parent(), |parent| parent.parent());
        let mut factories =
            ancestors.filter_map(|ancestor| ancestor.downcast::<gst::Element>().ok()?.factory());
        factories.any(|factory| factory.name().starts_with("playbin"))
    }

    fn stop_reading(&self) {
        let Some(reader) = self.reader.lock().take() else { return };
        if !reader.stop() {
            gst::element_imp_error!(
                self,
                gst::LibraryError::Failed,
                ("The thread that reads the source panicked")
            );
        }
    }
}
