//! The GStreamer pipeline that decodes the channel on screen, and plays its picture and its sound.

use super::{Screen, Setup, sound};
use amplay_core::{Input, Settings, StreamSummary};
use anyhow::{Context, Result, anyhow};
use gst::prelude::*;
use gstamp::{AmpDecodeBin, Report};
use parking_lot::Mutex;
use std::sync::Arc;
use std::time::Duration;

/// Fixed, so that the picture does not jump when the sound joins it.
const SILENT_LATENCY: gst::ClockTime = gst::ClockTime::from_mseconds(40);
const SOUND_LATENCY: gst::ClockTime = gst::ClockTime::from_mseconds(110);

/// Running time starts here, so that a backlog can have arrived before the pipeline started.
const HEAD_START: gst::ClockTime = gst::ClockTime::from_seconds(10);

pub enum Happening {
    Warning(String),
    Failed(anyhow::Error),
    Ended,
    SoundFailed,
}

pub struct Pipeline {
    /// The name of the source, for messages and the summary.
    source: String,
    pub element: AmpDecodeBin,
    pub reports: crossbeam_channel::Receiver<Report>,
    /// The time from playout to the screen.
    pub latency: Duration,
    pipeline: gst::Pipeline,
    /// Locked while a branch joins. That needs the pipeline's state lock, which stopping holds while it waits
    /// for the very thread that is adding the branch.
    takes_branches: Arc<Mutex<bool>>,
    sound: Option<gst::Bin>,
}

impl Pipeline {
    /// Without a screen, picture and sound are decoded and thrown away.
    pub fn start(source: String, setup: &Setup, screen: Option<&Arc<Screen>>) -> Result<Self> {
        let sound = (screen.is_some() && !setup.is_silent).then(sound::branch).flatten();
        Self::start_with_sound(source, setup, screen, sound)
    }

    fn start_with_sound(
        source: String,
        setup: &Setup,
        screen: Option<&Arc<Screen>>,
        sound: Option<gst::Bin>,
    ) -> Result<Self> {
        let latency = if sound.is_some() { SOUND_LATENCY } else { SILENT_LATENCY };
        let element = AmpDecodeBin::new(setup.settings);
        if setup.logs_frames {
            element.log_frames();
        }
        let started = Self {
            source,
            reports: element.subscribe(),
            element,
            latency: latency.into(),
            pipeline: gst::Pipeline::new(),
            takes_branches: Arc::new(Mutex::new(true)),
            sound,
        };
        started.pipeline.set_latency(latency);
        started.add_outputs(screen)?;
        started.play()?;
        Ok(started)
    }

    /// The same pipeline for another source, with nothing left of the last one.
    pub fn retuned(mut self, source: String, settings: Settings) -> Self {
        self.source = source;
        self.element.retune(settings);
        self.restart_sound();
        self.reports = self.element.subscribe();
        while self.poll().is_some() {}
        self
    }

    /// Stops the picture, the sound and the element's clock.
    pub fn pause(&self) {
        // A failure comes as a message.
        let _ = self.pipeline.set_state(gst::State::Paused);
    }

    /// Running time goes on from where it was before the `pause`.
    pub fn resume(&self, pause: Duration) {
        let pause = gst::ClockTime::try_from(pause).unwrap_or_default();
        self.pipeline.set_base_time(self.pipeline.base_time().unwrap_or_default() + pause);
        let _ = self.pipeline.set_state(gst::State::Playing);
        self.restart_sound();
    }

    /// Gives the sound server a new stream in place of one that a flush or a pause has corked.
    ///
    /// PulseAudio 16's library gives a time years ahead if it is asked just after uncorking, and never goes back from it.
    /// The sink would then drop all further sound as late.
    fn restart_sound(&self) {
        let _no_joining = self.takes_branches.lock();
        let Some(sound) = self.sound.as_ref().filter(|sound| sound.parent().is_some()) else { return };
        // A failure comes as a message.
        let _ = sound.set_state(gst::State::Ready);
        let _ = sound.sync_state_with_parent();
        let _ = self.pipeline.recalculate_latency();
    }

    pub fn has_sound(&self) -> bool {
        self.sound.is_some()
    }

    pub fn set_volume(&self, volume: f64) {
        if let Some(element) = self.sound.as_ref().and_then(|sound| sound.by_name("volume")) {
            // Loudness goes roughly with the cube root of amplitude.
            element.set_property("volume", volume.clamp(0.0, 1.0).powi(3));
        }
    }

    pub fn poll(&self) -> Option<Happening> {
        self.pipeline.bus()?.iter().find_map(|message| self.interpret(&message))
    }

    /// Gives the summary of all that has arrived.
    pub fn end_measurement(&self) -> StreamSummary {
        self.element.handle(Duration::ZERO, [Input::Stop(Duration::ZERO)]);
        self.element.summary(&self.source)
    }

    fn play(&self) -> Result<()> {
        if self.pipeline.set_state(gst::State::Playing).is_ok() {
            return Ok(());
        }
        let failure = std::iter::from_fn(|| self.poll()).find_map(|happening| match happening {
            Happening::Failed(error) => Some(error),
            _ => None,
        });
        Err(failure.unwrap_or_else(|| anyhow!("GStreamer cannot start playing {}", self.source)))
    }

    pub fn stop(&self) {
        *self.takes_branches.lock() = false;
        let _ = self.pipeline.set_state(gst::State::Null);
    }

    fn interpret(&self, message: &gst::Message) -> Option<Happening> {
        let is_from = |bin: &gst::Bin| message.src().is_some_and(|source| source.has_as_ancestor(bin));
        let is_ours = message.src().is_some_and(|source| source == self.element.upcast_ref::<gst::Object>());
        match message.view() {
            gst::MessageView::Error(_) if self.sound.as_ref().is_some_and(is_from) => {
                Some(Happening::SoundFailed)
            }
            gst::MessageView::Error(error) => {
                Some(Happening::Failed(anyhow!("{}: {}", self.source, error.error())))
            }
            gst::MessageView::Warning(warning) if is_ours => {
                Some(Happening::Warning(warning.error().to_string()))
            }
            gst::MessageView::Eos(_) => Some(Happening::Ended),
            _ => None,
        }
    }

    /// A branch joins the pipeline only when it has something to play, as EOS waits for every sink.
    fn add_outputs(&self, screen: Option<&Arc<Screen>>) -> Result<()> {
        let discard = || {
            gst::parse::bin_from_description("fakesink sync=true async=false enable-last-sample=false", true)
        };
        let video = screen.map_or_else(|| Ok(discard()?), |screen| screen.branch(&self.element))?;
        let audio = self.sound.clone().map_or_else(discard, Ok)?;
        let clock = gst::SystemClock::obtain();
        self.pipeline.use_clock(Some(&clock));
        self.pipeline.set_start_time(None);
        self.pipeline.set_base_time(clock.time().saturating_sub(HEAD_START));
        self.pipeline.add(&self.element)?;
        let takes_branches = self.takes_branches.clone();
        self.element.connect_pad_added(move |element, pad| {
            let is_wanted = takes_branches.lock();
            if !*is_wanted {
                return;
            }
            let branch = if pad.name() == "video" { &video } else { &audio };
            let join = || {
                let pipeline =
                    element.parent().and_downcast::<gst::Pipeline>().context("the player has closed")?;
                pipeline.add(branch)?;
                branch.sync_state_with_parent()?;
                pad.link(&branch.static_pad("sink").context("the branch has no input")?)?;
                anyhow::Ok(pipeline.recalculate_latency())
            };
            if let Err(error) = join() {
                gst::element_error!(
                    element,
                    gst::CoreError::Negotiation,
                    ("Cannot play the {}: {error}", pad.name())
                );
            }
        });
        Ok(())
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.stop();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::player::viewing::{Opening, Reception, Viewing};
    use amplay_source::Source;
    use gst_app::gst_base::{BaseSink, prelude::BaseSinkExt};
    use std::slice::Chunks;
    use std::time::Instant;

    const DEMO_CLIP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../assets/demo.ts");

    /// Feeds the clip at about its own rate, until the sink has played some sound that it had not before.
    fn play_some_sound(pipeline: &Pipeline, sink: &gst_app::AppSink, pieces: &mut Chunks<u8>) {
        let take_sound = || std::iter::from_fn(|| sink.try_pull_sample(gst::ClockTime::ZERO));
        take_sound().for_each(drop);
        let heard = pieces.flat_map(|piece| {
            pipeline.element.feed(Instant::now(), piece, None);
            std::thread::sleep(Duration::from_millis(17));
            take_sound()
        });
        assert_eq!(heard.take(10).count(), 10, "the clip ended without sound");
        assert_eq!(sink.dynamic_cast_ref::<BaseSink>().unwrap().latency(), SOUND_LATENCY);
    }

    #[test]
    fn sound_goes_on_in_a_new_stream_after_a_change_of_channel_and_after_a_pause() {
        gst::init().unwrap();
        let sound = gst::parse::bin_from_description("appsink name=out async=false", true).unwrap();
        let sink: gst_app::AppSink = sound.by_name("out").unwrap().downcast().unwrap();
        let setup = Setup::default();
        let pipeline = Pipeline::start_with_sound("a".to_owned(), &setup, None, Some(sound)).unwrap();
        let (opens, openings) = crossbeam_channel::unbounded();
        let bus = pipeline.pipeline.bus().unwrap();
        bus.enable_sync_message_emission();
        bus.connect_sync_message(None, move |_, message| {
            if let gst::MessageView::StateChanged(change) = message.view()
                && (change.old(), change.current()) == (gst::State::Ready, gst::State::Paused)
                && message.src().is_some_and(|source| source.name() == "out")
            {
                let _ = opens.send(());
            }
        });
        let clip = std::fs::read(DEMO_CLIP).unwrap();
        let mut pieces = clip.chunks(7 * 188);

        play_some_sound(&pipeline, &sink, &mut pieces);
        let pipeline = pipeline.retuned("b".to_owned(), setup.settings);
        play_some_sound(&pipeline, &sink, &mut pieces);
        assert_eq!(openings.len(), 2);
        pipeline.pause();
        pipeline.resume(Duration::ZERO);
        play_some_sound(&pipeline, &sink, &mut pieces);
        assert_eq!(openings.len(), 3);
    }

    #[test]
    fn it_closes_while_a_branch_is_joining() {
        gst::init().unwrap();
        let clip = Source::File(DEMO_CLIP.into());
        let mut setup = Setup::default();
        setup.settings.playout.policy = amplay_core::Policy::Amp;
        let opening = Opening {
            channel: clip.into(),
            chosen_at: amplay_source::clock::now(),
            reception: Reception::Fresh { looks_back: false },
            pipeline: None,
            file_start: Duration::ZERO,
        };
        let player = Viewing::open(opening, &setup, None).unwrap();
        let ((joins, is_joining), (closes, has_closed)) =
            (crossbeam_channel::unbounded(), crossbeam_channel::unbounded());
        player.pipeline.pipeline.connect_element_added(move |_, _| {
            let _ = joins.send(());
            std::thread::sleep(Duration::from_millis(300));
        });
        is_joining.recv_timeout(Duration::from_secs(60)).unwrap();
        std::thread::spawn(move || {
            let is_whole = player.close(false).verdict.is_ok();
            closes.send(is_whole)
        });
        assert_eq!(has_closed.recv_timeout(Duration::from_secs(60)), Ok(true));
    }
}
