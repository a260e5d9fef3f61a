//! One source being played.

use super::download::make_source;
use super::feeder::{Feeder, News};
use super::fetcher::Fetcher;
use super::recording::{Recording, Tap};
use super::shadows::Shadows;
use super::{Screen, Setup, sound};
use crate::monitor::Forwarding;
use amplay_core::{Delivery, PathMemory, Sample, Settings, StreamSummary};
use amplay_source::Stop;
use amplay_source::{Channel, Live, Source, clock};
use anyhow::{Context, Result, anyhow};
use gst::prelude::*;
use gstamp::{AmpDecodeBin, Report};
use parking_lot::Mutex;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::JoinHandle;

/// Fixed, so that the picture does not jump when the sound joins it.
const SILENT_LATENCY: gst::ClockTime = gst::ClockTime::from_mseconds(40);
const SOUND_LATENCY: gst::ClockTime = gst::ClockTime::from_mseconds(110);

/// Running time starts here, so that a backlog can have arrived before the pipeline started.
const HEAD_START: gst::ClockTime = gst::ClockTime::from_seconds(10);

enum Input {
    Live(Live),
    Uri(String),
    Wall(Forwarding),
    Capture(PathBuf),
    Element(gst::Element),
}

pub enum Happening {
    News(News),
    Ended,
    SoundFailed,
}

pub struct Player {
    pub channel: Channel,
    /// Its datagrams come through the wall's sockets.
    pub is_forwarded: bool,
    element: AmpDecodeBin,
    /// Only a window shows them.
    shadows: Option<Shadows>,
    pub reports: crossbeam_channel::Receiver<Report>,
    pipeline: gst::Pipeline,
    /// Locked while a branch joins. That needs the pipeline's state lock, which stopping holds while it waits
    /// for the very thread that is adding the branch.
    takes_branches: Arc<Mutex<bool>>,
    sound: Option<gst::Bin>,
    news: crossbeam_channel::Receiver<News>,
    feeding: Option<JoinHandle<()>>,
    stop: Stop,
    recording: Option<Recording>,
}

impl Player {
    /// Without a screen, picture and sound are decoded and thrown away.
    pub fn open(
        channel: Channel,
        setup: &Setup,
        screen: Option<&Arc<Screen>>,
        forwarding: Option<Forwarding>,
    ) -> Result<Self> {
        let input = match forwarding {
            Some(forwarding) => Input::Wall(forwarding),
            None => open_input(&channel, setup)?,
        };
        let (tell, news) = crossbeam_channel::bounded(64);
        let recording =
            setup.record.as_ref().map(|path| start_recording(path, &channel.source, setup, tell.clone()));
        let sound = (screen.is_some() && !setup.is_silent).then(sound::branch).flatten();
        let latency = if sound.is_some() { SOUND_LATENCY } else { SILENT_LATENCY };
        let element = AmpDecodeBin::new(setup.settings);
        let mut player = Self {
            channel,
            is_forwarded: matches!(input, Input::Wall(_)),
            reports: element.subscribe(),
            shadows: screen.map(|_| Shadows::attach(&element, setup.settings, latency.into())),
            pipeline: gst::Pipeline::new(),
            takes_branches: Arc::new(Mutex::new(true)),
            sound,
            news,
            feeding: None,
            stop: Stop::default(),
            recording: recording.transpose()?,
            element,
        };
        let tap = player.recording.as_ref().map(|recording| recording.tap.clone());
        player.pipeline.set_latency(latency);
        player.add_outputs(screen)?;
        if let Input::Element(source) = &input {
            player.add_source(source, tap.clone())?;
        }
        player.start_pipeline()?;
        let feeder = Feeder { element: player.element.clone(), tap, news: tell, stop: player.stop.clone() };
        let flow = setup.flow;
        let channel = player.channel.clone();
        player.feeding = Some(std::thread::spawn(move || feed(feeder, input, &channel, flow)));
        Ok(player)
    }

    pub fn configure(&self, settings: Settings) {
        self.element.configure(|current| *current = settings);
        if let Some(shadows) = &self.shadows {
            shadows.configure(settings);
        }
    }

    pub fn shadow_samples(&self) -> Vec<Sample> {
        match (&self.shadows, self.element.current_running_time()) {
            (Some(shadows), Some(now)) => shadows.samples(now.into()),
            _ => Vec::new(),
        }
    }

    pub fn path_memory(&self) -> Option<PathMemory> {
        self.element.path_memory()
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
        let bus = self.pipeline.bus()?;
        let from_bus = || bus.iter().find_map(|message| self.interpret(&message));
        self.news.try_recv().ok().map(Happening::News).or_else(from_bus)
    }

    /// Gives the summary, and whether the recording is whole.
    pub fn close(mut self) -> (StreamSummary, Result<()>) {
        self.stop.request();
        if let Some(Err(panic)) = self.feeding.take().map(JoinHandle::join) {
            std::panic::resume_unwind(panic);
        }
        let end = clock::now();
        self.element.handle(end, [amplay_core::Input::Stop(end)]);
        let mut summary = self.element.summary(&self.channel.source.to_string());
        summary.channel = self.channel.name.clone();
        self.stop_pipeline();
        (summary, self.recording.take().map_or(Ok(()), |recording| recording.finish(end)))
    }

    fn start_pipeline(&self) -> Result<()> {
        if self.pipeline.set_state(gst::State::Playing).is_ok() {
            return Ok(());
        }
        let failure = std::iter::from_fn(|| self.poll()).find_map(|happening| match happening {
            Happening::News(News::Failed(error)) => Some(error),
            _ => None,
        });
        Err(failure.unwrap_or_else(|| anyhow!("GStreamer cannot start playing {}", self.channel.source)))
    }

    fn stop_pipeline(&self) {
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
                Some(Happening::News(News::Failed(anyhow!("{}: {}", self.channel.source, error.error()))))
            }
            gst::MessageView::Warning(warning) if is_ours => {
                Some(Happening::News(News::Notice(warning.error().to_string())))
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

    fn add_source(&self, source: &gst::Element, tap: Option<Tap>) -> Result<()> {
        self.pipeline.add(source)?;
        let (from, to) = source
            .static_pad("src")
            .zip(self.element.static_pad("sink"))
            .context("the source has no output")?;
        from.link_full(&to, gst::PadLinkCheck::HIERARCHY)?;
        if let Some(tap) = tap {
            from.add_probe(gst::PadProbeType::BUFFER, move |_, probe| {
                if let Some(bytes) = probe.buffer().and_then(|buffer| buffer.map_readable().ok()) {
                    bytes
                        .chunks(7 * 188)
                        .for_each(|chunk| tap.push(amplay_core::Input::LiveBytes(clock::now(), chunk)));
                }
                gst::PadProbeReturn::Ok
            });
        }
        Ok(())
    }
}

impl Drop for Player {
    fn drop(&mut self) {
        self.stop.request();
        self.stop_pipeline();
    }
}

fn start_recording(
    path: &Path,
    source: &Source,
    setup: &Setup,
    tell: crossbeam_channel::Sender<News>,
) -> Result<Recording> {
    let destination = match source {
        Source::Udp(address) => address.socket,
        _ => (Ipv4Addr::UNSPECIFIED, 5004).into(),
    };
    let asks_for_resends = setup.settings.requests.is_some();
    Recording::start(path, destination, asks_for_resends, move |notice| {
        drop(tell.try_send(News::Notice(notice)))
    })
}

fn feed(mut feeder: Feeder, input: Input, channel: &Channel, flow: usize) {
    let outcome = match input {
        Input::Live(live) => feeder.listen(live),
        Input::Uri(uri) => Fetcher::new(&mut feeder, channel, &uri).and_then(Fetcher::run),
        Input::Wall(forwarding) => return feeder.take_over(&forwarding),
        Input::Capture(path) => feeder.replay(&path, flow),
        // It has a thread of its own, and pushes to the sink pad.
        Input::Element(_) => return,
    };
    if let Err(error) = outcome {
        feeder.tell(News::Failed(error));
    }
}

fn open_input(channel: &Channel, setup: &Setup) -> Result<Input> {
    let source = &channel.source;
    let delivery = source.delivery().with_context(|| source.to_string())?;
    tracing::debug!(source = source.to_string(), ?delivery, "opening");
    match source {
        Source::Udp(_) | Source::Rtsp(_) => Ok(Input::Live(Live::open(channel, setup.interface.as_deref())?)),
        Source::File(path) if delivery == Delivery::Datagrams => Ok(Input::Capture(path.clone())),
        Source::File(path) => {
            Ok(Input::Element(gst::ElementFactory::make("filesrc").property("location", path).build()?))
        }
        Source::Uri(uri) => make_source(uri, channel).map(|_| Input::Uri(uri.clone())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn it_closes_while_a_branch_is_joining() {
        gst::init().unwrap();
        let clip = Source::File(concat!(env!("CARGO_MANIFEST_DIR"), "/../assets/demo.ts").into());
        let mut setup = Setup::default();
        setup.settings.playout.policy = amplay_core::Policy::Amp;
        let player = Player::open(clip.into(), &setup, None, None).unwrap();
        let ((joins, is_joining), (closes, has_closed)) =
            (crossbeam_channel::unbounded(), crossbeam_channel::unbounded());
        player.pipeline.connect_element_added(move |_, _| {
            let _ = joins.send(());
            std::thread::sleep(Duration::from_millis(300));
        });
        is_joining.recv_timeout(Duration::from_secs(60)).unwrap();
        std::thread::spawn(move || closes.send(player.close().1.is_ok()));
        assert_eq!(has_closed.recv_timeout(Duration::from_secs(60)), Ok(true));
    }
}
