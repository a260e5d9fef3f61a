//! The figures of a whole run.

use super::health::Health;
use super::mbps;
use crate::playout::policy::Policy;
use crate::qoe::product::Mos;
use crate::receiver::Receiver;
use crate::receiver::program::Program;
use crate::stream::codec::Codec;
use crate::stream::events::EventKind;
use serde::Serialize;

/// The document that `--json` prints.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this layout.
    pub format: u32,
    /// One for each source, or each flow of a capture.
    pub streams: Vec<StreamSummary>,
    /// What was skipped or assumed in reading the input as a whole.
    pub notes: Vec<String>,
}

impl Summary {
    /// A summary in the current format.
    pub fn new(streams: Vec<StreamSummary>) -> Self {
        Self { format: 1, streams, notes: Vec::new() }
    }
}

/// One stream over the whole run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StreamSummary {
    /// Where it came from.
    pub source: String,
    /// Its name in a channel list.
    pub channel: Option<String>,
    /// `rtp`, `udp` or `file`, as its bytes show.
    pub transport: Option<&'static str>,
    /// The RTP source that is followed.
    pub ssrc: Option<u32>,
    /// From the first media datagram to the end of the run.
    pub duration_s: f64,
    /// Datagram counts.
    pub datagrams: DatagramCounts,
    /// Transport stream counts.
    pub ts: TsCounts,
    /// Its programmes, in the order of the PAT.
    pub programs: Vec<ProgramSummary>,
    /// Its faults.
    pub health: Health,
    /// What a reader must know to trust the figures.
    pub notes: Vec<String>,
}

/// Datagram counts. A file has none, and plain UDP has no numbers to tell loss or order by.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DatagramCounts {
    /// Distinct media datagrams.
    pub received: Option<u64>,
    /// Sent, and neither received nor dropped by this host.
    pub lost: Option<u64>,
    /// Further copies of those received.
    pub duplicate: Option<u64>,
    /// Received after a later one.
    pub reordered: Option<u64>,
    /// Dropped because the socket's buffer was full.
    pub dropped_by_host: Option<u64>,
    /// Of those reordered, the ones that playout had already given up.
    pub too_late: Option<u64>,
    /// From a second sender, and ignored.
    pub other_sender: Option<u64>,
    /// FEC, RTCP and anything else without a transport stream.
    pub not_media: Option<u64>,
}

/// Transport stream counts.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TsCounts {
    /// All packets, null packets included.
    pub packets: u64,
    /// Breaks in the continuity counters.
    pub continuity_errors: u64,
    /// 188, 192 or 204.
    pub packet_bytes: Option<usize>,
    /// Bytes that were part of no packet.
    pub skipped_bytes: u64,
    /// The mean bitrate.
    pub mbps: Option<f64>,
    /// Loss as the viewer meets it, also where no programme plays.
    pub loss_percent: Option<f64>,
}

/// Whether a programme can be played, or why not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Availability {
    /// It has picture or sound to play.
    Playable,
    /// It is scrambled.
    Scrambled,
    /// Its PMT has not come.
    NoPmt,
    /// Its PMT lists no video or audio of a known type.
    NoMedia,
    /// Nothing has come on the PIDs that it lists.
    NoData,
    /// Its video has had no frame that decoding can start on.
    NoIntra,
}

impl Availability {
    /// The same in a few words.
    pub fn describe(self) -> &'static str {
        match self {
            Self::Playable => "playable",
            Self::Scrambled => "scrambled",
            Self::NoPmt => "no PMT",
            Self::NoMedia => "no known video or audio",
            Self::NoData => "listed, but no frames came",
            Self::NoIntra => "no intra picture to start on",
        }
    }
}

/// One programme over the whole run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ProgramSummary {
    /// Its number in the PAT, or 0 for streams found without tables.
    pub number: u16,
    /// Its name in the SDT.
    pub name: Option<String>,
    /// Whether it can be played.
    pub status: Availability,
    /// Whether it is the one that a player shows.
    pub selected: bool,
    /// Its video.
    pub video: Option<VideoSummary>,
    /// Its audio tracks.
    pub audio: Vec<AudioSummary>,
    /// How it played.
    pub playout: PlayoutSummary,
    /// How it scored.
    pub mos: Scores,
}

/// A programme's video.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct VideoSummary {
    /// Its PID.
    pub pid: u16,
    /// Its codec.
    pub codec: Codec,
    /// In pixels.
    pub width: Option<u32>,
    /// In pixels, of a whole frame.
    pub height: Option<u32>,
    /// Frames a second.
    pub fps: Option<f64>,
    /// Frames received: not fields, and not PES packets. Unknown if it is scrambled.
    pub frames: Option<u64>,
    /// The mean bitrate of the video alone.
    pub mbps: Option<f64>,
    /// Whether it is H.264 in SD or HD, which is what the G.1071 score was made for.
    pub g1071_in_scope: Option<bool>,
}

/// An audio track.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AudioSummary {
    /// Its PID.
    pub pid: u16,
    /// Its codec.
    pub codec: Codec,
    /// Its ISO 639 code.
    pub language: Option<String>,
    /// Whether it is the one that a player plays.
    pub selected: bool,
}

/// How a programme played. Most of it is unknown until playback has started.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PlayoutSummary {
    /// The policy in force at the end.
    pub policy: Policy,
    /// From the first media datagram to the first picture.
    pub initial_delay_s: Option<f64>,
    /// How often the buffer ran dry.
    pub underflows: Option<u64>,
    /// For how long in all.
    pub underflow_s: Option<f64>,
    /// That time over the time since playback began.
    pub underflow_ratio: Option<f64>,
    /// Packets that were lost, dropped by this host or too late to use.
    pub loss_percent: Option<f64>,
    /// The lowest playout rate.
    pub rate_min: Option<f64>,
    /// The highest playout rate.
    pub rate_max: Option<f64>,
    /// The mean over the frames shown.
    pub mean_latency_s: Option<f64>,
    /// Frames passed over because the buffer or the latency was past its limit.
    pub skipped_frames: Option<u64>,
}

/// The parts of [`Mos`], and the G.1071 video score.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// The product of the next four.
    pub overall: Option<f64>,
    /// For underflows.
    pub underflow: Option<f64>,
    /// For packet loss.
    pub loss: Option<f64>,
    /// For the initial delay.
    pub delay: Option<f64>,
    /// For rate changes.
    pub rate: Option<f64>,
    /// For picture quality, from the whole run's bitrate and loss.
    pub g1071: Option<f64>,
}

impl Receiver {
    /// The figures of the run so far.
    pub fn summary(&self, source: &str) -> StreamSummary {
        let demux = &self.intake.demux;
        let programs = self.programs.iter().filter(|program| self.is_reported(program));
        StreamSummary {
            source: source.to_owned(),
            channel: None,
            transport: self.start_s.map(|_| match self.transport.is_rtp() {
                _ if self.is_file => "file",
                true => "rtp",
                false => "udp",
            }),
            ssrc: self.transport.ssrc(),
            duration_s: self.duration_s(),
            datagrams: if self.is_file { DatagramCounts::default() } else { self.datagram_counts() },
            ts: TsCounts {
                packets: demux.packets,
                continuity_errors: demux.events.total(EventKind::ContinuityError),
                packet_bytes: self.intake.framer.framing.stride,
                skipped_bytes: self.intake.framer.framing.skipped_bytes,
                mbps: mbps(demux.packets, self.duration_s()),
                loss_percent: self.start_s.map(|_| self.tally().loss_percent()),
            },
            programs: programs.map(|program| self.program_summary(program)).collect(),
            health: self.health(),
            notes: self.notes(),
        }
    }

    /// A player lists every programme, for the viewer to pick from.
    pub(super) fn is_reported(&self, program: &Program) -> bool {
        self.keeps_media || self.settings.program.is_none_or(|number| number == program.listing.number)
    }

    fn datagram_counts(&self) -> DatagramCounts {
        let transport = &self.transport;
        let with_rtp = |count| transport.is_rtp().then_some(count);
        DatagramCounts {
            received: Some(transport.received),
            lost: self.lost_in_network(),
            duplicate: with_rtp(transport.duplicate),
            reordered: with_rtp(transport.reordered),
            dropped_by_host: self.dropped_by_host,
            too_late: with_rtp(transport.reorder.too_late),
            other_sender: Some(self.intake.demux.events.total(EventKind::OtherSender)),
            not_media: Some(transport.not_media),
        }
    }

    fn program_summary(&self, program: &Program) -> ProgramSummary {
        let meter = program.playout.meter.as_ref();
        let run = meter.map(|meter| meter.overall(self.report_time_s()));
        let (initial_delay_s, loss_percent) = (self.initial_delay_s(program), self.tally().loss_percent());
        let mos = run.zip(initial_delay_s).map(|(run, delay_s)| {
            Mos::with_rate_score(run.underflow_ratio, loss_percent, delay_s, run.rate_score)
        });
        let quality = self.video_quality(program, program.video_totals, self.tally());
        let audio = program.listing.media().filter(|(_, codec)| !codec.is_video());
        let audio = audio.map(|(component, codec)| AudioSummary {
            pid: component.pid,
            codec,
            language: component.language.clone(),
            selected: program.played_audio_pid(self.settings.audio_pid) == Some(component.pid),
        });
        ProgramSummary {
            number: program.listing.number,
            name: self.intake.demux.catalog.name(program.listing.number).map(str::to_owned),
            status: self.availability(program),
            selected: self.selected_program() == Some(program.listing.number),
            video: program.video_pid.zip(self.video_of(program)).map(|(pid, (codec, video))| VideoSummary {
                pid,
                codec,
                width: video.size().map(|(width, _)| width),
                height: video.size().map(|(_, height)| height),
                fps: video.fps().map(|fps| (fps * 1e3).round() / 1e3),
                frames: Some(if program.has_changed_video {
                    program.video_totals.frames
                } else {
                    video.frames()
                })
                .filter(|&frames| frames > 0 || !self.is_scrambled(pid)),
                mbps: quality.map(|quality| quality.mbps),
                g1071_in_scope: quality.map(|quality| codec == Codec::H264 && quality.is_sd_or_hd()),
            }),
            audio: audio.collect(),
            playout: PlayoutSummary {
                policy: self.settings.playout.policy,
                initial_delay_s,
                underflows: meter.map(|meter| meter.underflows),
                underflow_s: run.map(|run| run.underflow_s),
                underflow_ratio: run.map(|run| run.underflow_ratio),
                loss_percent: Some(loss_percent),
                rate_min: run.map(|run| run.rates[0]),
                rate_max: run.map(|run| run.rates[1]),
                mean_latency_s: meter.and_then(|meter| meter.mean_latency_s()),
                skipped_frames: meter.map(|_| program.playout.skipped_frames),
            },
            mos: Scores {
                overall: mos.map(|mos| mos.overall),
                underflow: mos.map(|mos| mos.underflow),
                loss: mos.map(|mos| mos.loss),
                delay: mos.map(|mos| mos.delay),
                rate: mos.map(|mos| mos.rate),
                g1071: quality.map(|quality| quality.score()),
            },
        }
    }

    fn is_scrambled(&self, pid: u16) -> bool {
        self.intake.demux.state(pid).is_some_and(|state| state.is_scrambled)
    }

    fn availability(&self, program: &Program) -> Availability {
        if program.playout.arrivals.last_arrival_s.is_some() {
            Availability::Playable
        } else if program.listing.components.is_none() {
            Availability::NoPmt
        } else if program.listing.media().next().is_none() {
            Availability::NoMedia
        } else if program.listing.media().any(|(component, _)| self.is_scrambled(component.pid)) {
            Availability::Scrambled
        } else if program.has_video() {
            Availability::NoIntra
        } else {
            Availability::NoData
        }
    }

    fn notes(&self) -> Vec<String> {
        let demux = &self.intake.demux;
        let mut notes = Vec::new();
        let mut note = |applies: bool, text: &str| notes.extend(applies.then(|| text.to_owned()));
        let has_packets = demux.packets > 0;
        note(self.is_file, "A file has no arrival times: its playout figures assume a perfect network.");
        note(
            has_packets && !self.transport.is_rtp(),
            "Without RTP, loss is estimated from continuity counters, which miss runs of 16 packets.",
        );
        note(
            demux.events.total(EventKind::OtherSender) > 0,
            "A second sender was heard on this address, and ignored.",
        );
        note(
            self.dropped_by_host > Some(0),
            "This host dropped datagrams because the socket buffer was full; see net.core.rmem_max.",
        );
        note(
            self.programs.iter().any(|program| program.listing.pmt_pid.is_none()),
            "No PMT came: programme 0 is made of the streams found by their PES type.",
        );
        if has_packets && self.programs.is_empty() {
            let is_scrambled = demux.pids.iter().any(|state| state.is_scrambled);
            note(is_scrambled, "No programme is listed, and the packets are scrambled.");
            note(
                !is_scrambled,
                "No programme is listed and no video or audio was found: only tables or data.",
            );
        }
        if let Some(number) = self.settings.program.filter(|_| has_packets && self.played().is_none()) {
            let listed: Vec<_> =
                self.programs.iter().map(|program| program.listing.number.to_string()).collect();
            let listed = if listed.is_empty() { "none".to_owned() } else { listed.join(", ") };
            notes.push(format!("There is no programme {number}. The stream has: {listed}."));
        }
        notes
    }
}
