//! `amplay guide`.

use super::options::look_up;
use crate::output::on_air::{Row, print_on_air};
use crate::output::{say, say_some};
use crate::recorded_guide::{Service, read_services};
use crate::usage::Usage;
use amplay_core::NowAndNext;
use amplay_guide::Reading;
use amplay_source::{Channel, Source, Stop};
use anyhow::{Context, Result, bail, ensure};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use std::path::Path;
use std::time::{Duration, SystemTime};

/// Shows what is on now and next, from a list's XMLTV guides or a recording's EIT
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  amplay guide channels.m3u\n  amplay guide channels.m3u --guide guide.xml.gz --at 2026-01-31T20:00:00Z --json\n  amplay guide multiplex.ts"
)]
pub struct Guide {
    /// A channel list, a transport stream or a capture; - is a stream on standard input
    source: String,
    /// An XMLTV file or its address, in place of those that the list names; may be repeated
    #[arg(long = "guide", value_name = "XMLTV")]
    guides: Vec<String>,
    /// Show this time and not the present; without a zone it is local time
    #[arg(long, value_name = "TIME", value_parser = moment)]
    at: Option<SystemTime>,
    /// The interface to try first for lists and guides
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// Print the channels as JSON, with times in UTC
    #[arg(long)]
    json: bool,
}

fn moment(text: &str) -> Result<SystemTime, &'static str> {
    let time = text.parse::<Timestamp>().or_else(|_| TimeZone::system().to_timestamp(text.parse()?));
    let seconds = time.ok().and_then(|time| u64::try_from(time.as_second()).ok());
    let seconds =
        seconds.ok_or("give a time from 1970 on, such as 2026-01-31T20:00:00Z or 2026-01-31T21:00")?;
    Ok(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds))
}

/// The channels of a source, before any XMLTV guide is read.
struct Contents {
    channels: Vec<Channel>,
    /// One for each channel, with what its EIT says.
    rows: Vec<Row>,
    guides: Vec<String>,
}

impl Guide {
    pub fn run(self) -> Result<()> {
        let stop = Stop::on_signals()?;
        let Contents { channels, mut rows, guides } = self.contents(&stop)?;
        let guides = if self.guides.is_empty() { &guides } else { &self.guides };
        let at = self.at.unwrap_or_else(SystemTime::now);
        let reading = Reading::of(guides, &channels, self.interface.as_deref(), at, &stop);
        for (place, row) in rows.iter_mut().enumerate() {
            let on_air = reading.guide.on_air(place, at);
            if !on_air.is_empty() {
                row.on_air = on_air;
            }
        }
        print_on_air(&rows, at, self.json)?;
        say_some(&reading.warnings);
        ensure!(!stop.is_due(), "the run was stopped before all was read");
        ensure!(reading.is_whole, "a guide could not be read whole");
        if rows.iter().all(|row| row.on_air.is_empty()) {
            say(if guides.is_empty() {
                "The source says nothing about what is on at this time. --guide can name an XMLTV file."
            } else {
                "The guide has nothing for these channels from this time on. It may be old, or use other ids and names."
            });
        }
        Ok(())
    }

    fn contents(&self, stop: &Stop) -> Result<Contents> {
        if self.source == "-" {
            return self.contents_of_recording(Path::new("-"), stop);
        }
        let lineup = look_up(&self.source, self.interface.as_deref(), stop, &mut None)?.lineup;
        let is_what_was_typed = |channel: &Channel| {
            Channel::resolve(&self.source).is_ok_and(|typed| typed.source == channel.source)
        };
        match &lineup.channels[..] {
            [only] if is_what_was_typed(only) => match &only.source {
                Source::File(path) => self.contents_of_recording(path, stop),
                live => bail!(Usage(format!(
                    "{live} is a stream; give a channel list, or a recording of the stream"
                ))),
            },
            channels => {
                let name =
                    |channel: &Channel| channel.name.clone().unwrap_or_else(|| channel.source.to_string());
                let rows =
                    channels.iter().map(|channel| Row::new(name(channel), NowAndNext::default())).collect();
                Ok(Contents { rows, channels: lineup.channels, guides: lineup.guides })
            }
        }
    }

    fn contents_of_recording(&self, path: &Path, stop: &Stop) -> Result<Contents> {
        let name = if path == "-" { "standard input".to_owned() } else { path.display().to_string() };
        let services = read_services(path, self.at, stop).context(name.clone())?;
        ensure!(!services.is_empty(), "{name} holds no programme of an MPEG-2 transport stream");
        let mut contents = Contents { channels: Vec::new(), rows: Vec::new(), guides: Vec::new() };
        for Service { number, name, on_air } in services {
            let mut channel = Channel::from(Source::File(path.to_owned()));
            channel.name.clone_from(&name);
            contents.channels.push(channel);
            contents.rows.push(Row::new(name.unwrap_or_else(|| format!("Programme {number}")), on_air));
        }
        Ok(contents)
    }
}
