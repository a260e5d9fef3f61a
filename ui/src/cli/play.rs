//! `amplay play`.

use super::content_options::ContentOptions;
use super::fleet_options::FleetOptions;
use super::options::{PolicyOptions, duration, keep_apart, log_file, look_up, number};
use super::provenance::Provenance;
use super::report_options::ReportOptions;
use crate::dashboard::{self, Extras};
use crate::output::frame_log::FrameLog;
use crate::output::log::Log;
use crate::output::say;
use crate::player::{self, Allowance, Session, Setup};
use crate::preferences::{Preferences, key_of};
use crate::usage::Usage;
use amplay_core::Language;
use amplay_source::{Channel, Listing, Recorder, Source, Stop};
use anyhow::Result;
use std::path::PathBuf;
use std::time::Duration;

const NEIGHBOURS: u8 = 2;
const TIMESHIFT_S: &str = "1800";
const MAX_TIMESHIFT_S: f64 = 86_400.0;
const WALL_SIZE: u16 = 256;
/// The wall's pictures and meters take at most this share of a core, so that the channel on screen keeps the rest.
const WALL_CORES: f64 = 0.25;
/// How long a window gets to close once the run is over and its summary is out.
const WINDOW_GRACE: Duration = Duration::from_secs(2);

/// Watches a stream, beside its live score
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  amplay play rtp://239.1.1.1:5004\n  amplay play channels.m3u --channel News --record news.pcapng"
)]
pub struct Play {
    /// An rtp://, udp://, rist://, rtsp://, satip://, srt:// or http:// address, also of HLS; a TS file or a capture; an .sdp, .m3u or .xspf file or its URL; or sap://
    source: Option<String>,
    /// The channel of a list to start with, by name or by its place from 1 [default: in a window, the last one watched]
    #[arg(long, value_name = "NAME")]
    channel: Option<String>,
    /// Which flow of a capture, counted from 1 as analyze lists them
    #[arg(long, value_name = "N", default_value = "1", value_parser = clap::value_parser!(u16).range(1..))]
    flow: u16,
    /// The audio track to play, by PID
    #[arg(long, value_name = "PID")]
    audio_pid: Option<u16>,
    /// The language to prefer for sound, such as en or eng
    #[arg(long, value_name = "CODE")]
    audio_language: Option<Language>,
    /// The subtitles to show, by their number from 1 as analyze lists them
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    subtitles: Option<u16>,
    /// Show subtitles in this language, on any channel that has them
    #[arg(long, value_name = "CODE")]
    subtitle_language: Option<Language>,
    /// The interface to receive on
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// Receive up to so many channels of a list at once, for the channel wall. Without this, it asks before it joins any group or connects to any server
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=4096))]
    wall: Option<u16>,
    /// While the viewer changes channels, receive up to so many likely next ones. Without this it is 2, and only for multicast
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(..=4))]
    neighbours: Option<u8>,
    /// Receive no more neighbours than fit into this rate, beside the channel on screen
    #[arg(long, value_name = "MBIT/S", value_parser = number(0.1..=100_000.0))]
    line_mbps: Option<f64>,
    /// An XMLTV file or URL with what is on, beside any that the list names. It may be given more than once
    #[arg(long, value_name = "XMLTV")]
    guide: Vec<String>,
    /// Keep the window open when a file ends
    #[arg(long)]
    keep_open: bool,
    #[command(flatten)]
    watch: WatchOptions,
    #[command(flatten)]
    reports: ReportOptions,
}

#[derive(clap::Args)]
pub struct WatchOptions {
    /// Decode without window or sound, and show a status line
    #[arg(long)]
    headless: bool,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    /// Write the live figures of each second to a .csv or .jsonl file, or as JSON lines to -
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    log: Option<PathBuf>,
    /// Write a row for each video frame to a .csv or .jsonl file, or as JSON lines to -
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    frames: Option<PathBuf>,
    /// Record to a .pcapng file, with arrival times, or to a .ts file
    #[arg(long, value_name = "FILE", value_parser = record_file)]
    record: Option<PathBuf>,
    /// Keep this much of a live source on disk, to pause and rewind it in the window. 0 keeps none
    #[arg(long, value_name = "SECONDS", default_value = TIMESHIFT_S, value_parser = number(0.0..=MAX_TIMESHIFT_S))]
    timeshift: f64,
    /// Leave picture and sound unchecked, which spares a little CPU time
    #[arg(long)]
    no_content_checks: bool,
    #[command(flatten)]
    policy: PolicyOptions,
    #[command(flatten)]
    content: ContentOptions,
    #[command(flatten)]
    fleet: FleetOptions,
}

fn record_file(text: &str) -> Result<PathBuf, &'static str> {
    Some(PathBuf::from(text))
        .filter(|path| Recorder::supports(path))
        .ok_or("its name must end in .pcapng or .ts")
}

impl Play {
    pub fn run(mut self) -> Result<()> {
        let stop = Stop::on_signals()?;
        let (mut setup, mut preferences) = self.watch.setup()?;
        let mut channels = Vec::new();
        let mut guides = Vec::new();
        let mut discovery = None;
        if let Some(source) = &self.source {
            let lineup;
            Listing { lineup, discovery } =
                look_up(source, self.interface.as_deref(), &stop, &mut self.watch.duration)?;
            if let Some(name) = player::memorable(source, &lineup.channels) {
                preferences.remember(name);
            }
            channels = lineup.channels;
            guides = lineup.guides;
        } else if !setup.has_window {
            return Err(Usage("without a window, play needs a SOURCE".to_owned()).into());
        }
        let channel =
            self.source.as_ref().map(|_| self.choose(&channels, &preferences).cloned()).transpose()?;
        if let Some(Channel { source: Source::File(path), .. }) = &channel {
            keep_apart(Some(path), &self.watch.outputs())?;
        }
        setup.interface = self.interface.clone();
        setup.reporting = self.reports.reporting(&channels);
        setup.guides = self.guide;
        setup.flow = usize::from(self.flow - 1);
        setup.settings.audio_pid = self.audio_pid;
        setup.keeps_open = self.keep_open;
        let remembered = |code: &Option<String>| code.as_ref()?.parse().ok();
        setup.settings.audio_language = self.audio_language.or(remembered(&preferences.audio_language));
        setup.settings.subtitles = self.subtitles;
        setup.settings.subtitle_language =
            self.subtitle_language.or(remembered(&preferences.subtitle_language));
        setup.wall_size = self.wall.unwrap_or(WALL_SIZE).into();
        setup.wall_watches_all = self.wall.is_some();
        // Without a window, nobody can change the channel.
        setup.neighbours = Allowance {
            count: if setup.has_window { self.neighbours.unwrap_or(NEIGHBOURS).into() } else { 0 },
            takes_any_source: self.neighbours.is_some(),
            line_mbps: self.line_mbps,
        };
        let provenance = Provenance::of("play", &setup.settings, setup.settings.content.is_enabled);
        let mut session = Session::start(setup, channel, &channels, stop)?;
        session.discovery = discovery;
        session.load_guides(guides);
        let extras = Extras { channels, trouble: None, preferences, interface: self.interface };
        self.watch.run(session, extras, provenance)
    }

    fn choose<'a>(&self, channels: &'a [Channel], preferences: &Preferences) -> Result<&'a Channel, Usage> {
        let was_last = |channel: &&Channel| Some(key_of(channel)) == preferences.last_channel;
        if let Some(last) = channels.iter().find(was_last).filter(|_| self.channel.is_none()) {
            return Ok(last);
        }
        let wanted = self.channel.as_deref().unwrap_or("1").trim().to_lowercase();
        let is_named =
            |channel: &&Channel| channel.name.as_ref().is_some_and(|name| name.to_lowercase() == wanted);
        let by_name = channels.iter().find(is_named).filter(|_| self.channel.is_some());
        let by_number = || channels.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        by_name.or_else(by_number).ok_or_else(|| {
            Usage(format!("none of the {} channels is called or numbered '{wanted}'", channels.len()))
        })
    }
}

impl WatchOptions {
    fn outputs(&self) -> [&Option<PathBuf>; 3] {
        [&self.log, &self.frames, &self.record]
    }

    pub fn setup(&self) -> Result<(Setup, Preferences)> {
        player::share_heaps();
        keep_apart(None, &self.outputs())?;
        let has_display = ["DISPLAY", "WAYLAND_DISPLAY"]
            .iter()
            .any(|name| std::env::var_os(name).is_some_and(|value| !value.is_empty()));
        if !self.headless && !has_display {
            say("There is no display, so this runs as with --headless.");
        }
        let has_window = !self.headless && has_display;
        let preferences = if has_window { Preferences::of_user() } else { Preferences::default() };
        let mut settings = self.policy.settings_after(&preferences)?;
        settings.content = self.content.rules();
        settings.content.is_enabled = !self.no_content_checks;
        let setup = Setup {
            settings,
            has_window,
            logs_frames: self.frames.is_some(),
            volume: preferences.volume,
            record: self.record.clone(),
            timeshift: if has_window { Duration::from_secs_f64(self.timeshift) } else { Duration::ZERO },
            wall_size: WALL_SIZE.into(),
            wall_cores: settings.content.is_enabled.then_some(WALL_CORES),
            ..Setup::default()
        };
        Ok((setup, preferences))
    }

    /// The session has a thread of its own, so that the window can never hold up its log or its end.
    pub fn run(self, mut session: Session, extras: Extras, provenance: Provenance) -> Result<()> {
        let mut telemetry = self.fleet.start(None)?;
        let log = self.log.as_deref().map(|path| Log::create(path, session.stop())).transpose()?;
        let frames = self.frames.as_deref().map(|path| FrameLog::create(path, session.stop())).transpose()?;
        let remote = session.remote();
        let json = self.json;
        let limit = self.duration;
        let run = move || {
            let (summary, outcome) = session.run(log, frames, &mut telemetry, limit);
            let printed = provenance.print_summary(&summary, json);
            telemetry.finish();
            printed.and(outcome)
        };
        let Some(remote) = remote else { return run() };
        let (closed, window_is_closed) = crossbeam_channel::bounded::<()>(0);
        let thread = std::thread::spawn(move || {
            let outcome = run();
            if window_is_closed.recv_timeout(WINDOW_GRACE).is_err_and(|error| error.is_timeout()) {
                std::process::exit(super::exit_code(outcome).into());
            }
            outcome
        });
        let commands = remote.commands.clone();
        let command = match dashboard::show(remote, extras) {
            Ok(()) => player::Command::Quit,
            Err(error) => player::Command::LoseWindow(error.to_string()),
        };
        // The session may have ended already.
        let _ = commands.send(command);
        drop(closed);
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
