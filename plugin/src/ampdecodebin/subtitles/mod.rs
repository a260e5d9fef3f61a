//! Draws subtitles on decoded pictures, before those are retimed. So the two stay in step at any rate.
//!
//! `dvbsuboverlay` draws DVB's bitmaps. `teletextdec` and `captions` give text, which `textoverlay` draws.

mod captions;
mod filter;
mod regions;

use super::decoder_link::DecoderLink;
use amplay_core::media::{MediaTime, MediaUnit};
use amplay_core::{Codec, SubtitleSummary};
use captions::Captions;
use filter::Filter;
use gst::glib::{self, BoolError, bool_error};
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst_video::{VideoCaptionMeta, VideoCaptionType};

/// Text that is never taken back goes after this long.
const MAX_TEXT_S: f64 = 15.0;

#[derive(Default)]
pub struct Subtitles {
    video_caps: Option<gst::Caps>,
    track: Option<SubtitleSummary>,
    /// `None` while there is no track, and for one that cannot be drawn.
    painter: Option<Painter>,
}

enum Source {
    Bitmaps(gst::Pad),
    Teletext(Filter, gst::Pad),
    Captions(Captions),
}

struct Painter {
    overlay: Filter,
    pictures: gst::Pad,
    source: Source,
    text: String,
    text_since: MediaTime,
}

impl Subtitles {
    pub fn set_video_caps(&mut self, caps: &gst::Caps) {
        if self.video_caps.replace(caps.clone()).as_ref() != Some(caps) {
            self.clear();
        }
    }

    pub fn clear(&mut self) {
        self.track = None;
        self.painter = None;
    }

    pub fn draw(&mut self, link: &DecoderLink, media: MediaTime, picture: gst::Buffer) -> gst::Buffer {
        let mut playback = link.element.imp().playback.lock();
        let track = playback.receiver.subtitles();
        let units = playback.take_subtitles(media);
        drop(playback);
        if track != self.track {
            self.change_track(link, track);
        }
        let Some(painter) = &mut self.painter else { return picture };
        units.iter().for_each(|unit| painter.read(unit));
        painter.draw(media, picture)
    }

    fn change_track(&mut self, link: &DecoderLink, track: Option<SubtitleSummary>) {
        self.painter = None;
        self.track = track;
        // The decoder may have to leave its own memory, or may go back to it.
        link.source_pad().ask_to_renegotiate();
        let is_in_reach = |caps: &&gst::Caps| {
            caps.features(0).is_some_and(|features| features.contains(gst::CAPS_FEATURE_MEMORY_SYSTEM_MEMORY))
        };
        let Some((track, caps)) = self.track.as_ref().zip(self.video_caps.as_ref().filter(is_in_reach))
        else {
            return;
        };
        let painter = Painter::start(track, caps).inspect_err(|error| {
            gst::element_warning!(
                link.element,
                gst::CoreError::MissingPlugin,
                ("Cannot show the subtitles: {error}.")
            );
        });
        self.painter = painter.ok();
    }
}

impl Painter {
    fn start(track: &SubtitleSummary, caps: &gst::Caps) -> Result<Self, BoolError> {
        let element = match track.codec {
            Codec::DvbSubtitles => make("dvbsuboverlay", "gstreamer1.0-plugins-bad")?,
            _ => text_overlay()?,
        };
        let mut overlay = Filter::start(element, caps.clone())?;
        let pictures = overlay.open_input("video_sink", caps)?;
        let source = match track.codec {
            Codec::DvbSubtitles => Source::Bitmaps(
                overlay.open_input("text_sink", &gst::Caps::new_empty_simple("subpicture/x-dvb"))?,
            ),
            Codec::Teletext => teletext(track.page.unwrap_or(888))?,
            _ => Source::Captions(Captions::default()),
        };
        Ok(Self { overlay, pictures, source, text: String::new(), text_since: MediaTime::default() })
    }

    /// It is due by now.
    fn read(&mut self, unit: &MediaUnit) {
        let time = unit.decode;
        let mut payload = unit.as_ref().to_vec();
        if unit.codec == Codec::DvbSubtitles {
            regions::widen(&mut payload);
        }
        let mut buffer = gst::Buffer::from_mut_slice(payload);
        buffer.make_mut().set_pts(super::decoder::stamp(time));
        // A damaged packet costs only its own subtitle.
        match &self.source {
            Source::Bitmaps(input) => drop(input.push(buffer)),
            Source::Teletext(decoder, input) => {
                let _ = input.push(buffer);
                let _ = input.push(start_of_next_frame());
                if let Some(page) =
                    decoder.take_output().and_then(|page| page.into_mapped_buffer_readable().ok())
                {
                    self.set_text(time, tidy(&String::from_utf8_lossy(&page)));
                }
            }
            Source::Captions(_) => {}
        }
    }

    fn draw(&mut self, media: MediaTime, mut picture: gst::Buffer) -> gst::Buffer {
        if let Source::Captions(captions) = &mut self.source {
            // A parser and a decoder may each have attached the same.
            let mut metas = picture.iter_meta::<VideoCaptionMeta>();
            if let Some(meta) = metas.find(|meta| meta.caption_type() == VideoCaptionType::Cea708Raw) {
                captions.push(meta.data());
            }
            let text = captions.text();
            self.set_text(media, text);
        }
        let has_text = !self.text.is_empty() && media - self.text_since < MAX_TEXT_S;
        if !has_text && !matches!(self.source, Source::Bitmaps(_)) {
            return picture;
        }
        picture.make_mut().set_pts(super::decoder::stamp(media));
        // The overlay draws on a copy, as the decoder still predicts from this picture.
        let _ = self.pictures.push(picture.clone());
        self.overlay.take_output().unwrap_or(picture)
    }

    fn set_text(&mut self, now: MediaTime, text: String) {
        if text != self.text {
            self.overlay.element().set_property("text", glib::markup_escape_text(&text));
            self.text = text;
            self.text_since = now;
        }
    }
}

fn make(name: &str, package: &str) -> Result<gst::Element, BoolError> {
    gst::ElementFactory::make(name)
        .build()
        .map_err(|_| bool_error!("GStreamer lacks {name}; install the package {package}"))
}

fn text_overlay() -> Result<gst::Element, BoolError> {
    let overlay = make("textoverlay", "gstreamer1.0-x")?;
    for (name, value) in [("font-desc", "Sans 16"), ("valignment", "bottom"), ("shaded-background", "true")] {
        overlay.set_property_from_str(name, value);
    }
    Ok(overlay)
}

fn teletext(page: u16) -> Result<Source, BoolError> {
    let element = make("teletextdec", "gstreamer1.0-plugins-bad")?;
    element.set_property("page", i32::from(page).clamp(100, 999));
    element.set_property("subtitles-mode", true);
    // Its default ends each line with a backslash and an n.
    element.set_property("subtitles-template", "%s\n");
    let mut decoder =
        Filter::start(element, gst::Caps::builder("text/x-raw").field("format", "utf-8").build())?;
    let input = decoder.open_input("sink", &gst::Caps::new_empty_simple("application/x-teletext"))?;
    Ok(Source::Teletext(decoder, input))
}

/// `teletextdec` reads a frame's lines only once the next frame begins, which on a PID of subtitles alone
/// is a whole subtitle later. This is a frame of one line, in a row that no page has.
fn start_of_next_frame() -> gst::Buffer {
    const LINE_7_ROW_31: [u8; 7] = [0x10, 0x02, 0x2c, 0xe7, 0xe4, 0xe3, 0x57];
    gst::Buffer::from_mut_slice([&LINE_7_ROW_31[..], &[0; 40]].concat())
}

fn tidy(page: &str) -> String {
    let lines = page
        .lines()
        .map(|line| line.trim_matches(|character: char| character.is_whitespace() || character.is_control()));
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n").replace('\0', "")
}
