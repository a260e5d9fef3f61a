//! The figures of the whole run.

use super::tracks::{audio_summaries, subtitle_summaries};
use super::verdict::Grounds;
use super::{Decoded, Receiver};
use crate::content::Reckoning;
use crate::datagram::Delivery;
use crate::qoe::g1071::VideoQuality;
use crate::qoe::product::Mos;
use crate::qoe::viewer_score::ViewerBasis;
use crate::receiver::program::Program;
use crate::report::event::EventKind;
use crate::report::repair::Unrepaired;
use crate::report::summary::{
    Availability, DamageSummary, DatagramCounts, PlayoutSummary, ProgramSummary, Scores, ScreenSummary,
    StreamSummary, TsCounts, VideoSummary,
};
use crate::stream::codec::Codec;
use crate::stream::track::Track;
use crate::stream::video::FrameAssembler;

const MAX_TRACK_NOTES: usize = 32;

impl Receiver {
    /// The figures of the run so far.
    pub fn summary(&self, source: &str) -> StreamSummary {
        StreamSummary {
            source: source.to_owned(),
            channel: None,
            transport: self.start.map(|_| self.transport_name()),
            ssrc: self.transport.ssrc(),
            duration_s: self.known_duration_s().unwrap_or(f64::NAN),
            datagrams: self.datagram_counts(),
            ts: self.ts_counts(),
            programs: self.program_summaries(),
            health: self.health(),
            notes: self.notes(),
            repair: self.transport.repair_summary(self.report_time()),
            began_at: None,
            ended_at: None,
            hls: self.carrier.hls,
            srt: self.carrier.srt,
            alarms: self.alarms(),
            change: self.change_summary(),
        }
    }

    pub(super) fn transport_name(&self) -> &'static str {
        match self.delivery {
            Delivery::Datagrams if self.carrier.srt.is_some() => "srt",
            Delivery::Datagrams if self.transport.is_rtp() => "rtp",
            Delivery::Datagrams => "udp",
            Delivery::LiveBytes => "tcp",
            Delivery::File => "file",
        }
    }

    fn datagram_counts(&self) -> DatagramCounts {
        if self.delivery != Delivery::Datagrams {
            return DatagramCounts::default();
        }
        let loss = self.loss().datagrams;
        DatagramCounts {
            lost: loss.map(|loss| loss.in_network),
            dropped_by_host: self.dropped_by_host,
            too_late: loss.map(|loss| loss.too_late),
            other_sender: Some(self.log.total(EventKind::OtherSender)),
            repaired: loss.map(|loss| loss.repaired),
            ..self.transport.report()
        }
    }

    fn ts_counts(&self) -> TsCounts {
        let packets = self.demux().counts().packets;
        let framing = self.stages.parser().framing();
        TsCounts {
            packets,
            continuity_errors: self.log.total(EventKind::ContinuityError),
            packet_bytes: framing.stride,
            skipped_bytes: framing.skipped_bytes,
            mbps: self.mean_mbps(packets),
            loss_percent: self.start.map(|_| self.loss().count.percent()),
        }
    }

    fn program_summaries(&self) -> Vec<ProgramSummary> {
        let reported = self.all_programs().filter(|program| self.is_reported(program));
        let summarize = |program: &Program| self.program_summary(program, self.content(program).as_ref());
        let mut summaries: Vec<_> = reported.map(|program| summarize(&program)).collect();
        summaries.shrink_to_fit();
        summaries
    }

    fn program_summary(&self, program: &Program, content: Option<&Reckoning>) -> ProgramSummary {
        let playout = self.playout_summary(program);
        let quality = self.video_quality(program, program.ledger().totals());
        let decoded = Decoded::of(content, None);
        let scores = self.scores(program, decoded);
        let damage = self.damage_summary(program);
        let status = self.availability(program);
        let content_summary = content.map(Reckoning::summary);
        let content = content.zip(content_summary.as_ref());
        ProgramSummary {
            number: program.number(),
            name: self.demux().tables().name(program.number()).map(str::to_owned),
            status,
            selected: self.selected_program() == Some(program.number()),
            video: self.video_summary(program, quality),
            audio: audio_summaries(program),
            verdict: self.verdict(
                program,
                &Grounds { status, playout: &playout, scores: &scores, damage: &damage, content },
            ),
            playout,
            mos: scores,
            damage,
            subtitles: subtitle_summaries(program),
            track_problems: self.track_problems(program),
            pcr_pid: program.map().pcr_pid.map(|pid| pid.number()),
            without_repair: self.twin().map(|_| self.unrepaired(program, decoded).unwrap_or_default()),
            content: content_summary,
            on_air: self.demux().tables().on_air(program.number()),
        }
    }

    /// A programme that gives no units has no loss of its own to tell, and gets the stream's.
    fn loss_percent(&self, program: &Program) -> f64 {
        let packets = program.ledger().totals().packets;
        if packets.sent > 0 { packets.percent() } else { self.loss().count.percent() }
    }

    fn playout_summary(&self, program: &Program) -> PlayoutSummary {
        let meter = program.viewer().meter();
        let run = meter.map(|meter| meter.overall(self.report_time()));
        let frozen = run.and_then(|run| run.frozen);
        let pictures = program.viewer().pictures();
        PlayoutSummary {
            policy: self.settings.playout.policy,
            initial_delay_s: self.initial_delay_s(program.viewer()),
            underflows: run.map(|run| run.underflows),
            underflow_s: run.map(|run| run.underflow_s),
            underflow_ratio: run.map(|run| run.still_ratio()),
            loss_percent: Some(self.loss_percent(program)),
            rate_min: run.map(|run| run.rates.min),
            rate_max: run.map(|run| run.rates.max),
            mean_latency_s: meter.and_then(|meter| {
                Some(meter.mean_latency_s()? - self.drift_s(program, program.viewer()) / 2.0)
            }),
            skipped_frames: meter.map(|_| program.playout().skipped_frames()),
            frozen_s: frozen.map(|frozen| frozen.length_s),
            screen: frozen.map(|frozen| ScreenSummary {
                frozen_by_machine_s: frozen.by_machine_s,
                pictures_shown: pictures.shown,
                pictures_late: pictures.late,
                pictures_not_decoded: pictures.not_decoded,
                pictures_missed: pictures.missed,
            }),
        }
    }

    fn scores(&self, program: &Program, decoded: Decoded) -> Scores {
        let run = program.viewer().meter().map(|meter| meter.overall(self.report_time()));
        let played = run.zip(self.initial_delay_s(program.viewer()));
        let totals = program.ledger().totals();
        let mos = played.map(|(run, delay_s)| {
            Mos::with_rate_score(run.still_ratio(), self.loss_percent(program), delay_s, run.rate_score)
        });
        let viewer =
            played.and_then(|(run, delay_s)| self.viewer_score(program, totals, run, delay_s, decoded));
        Scores {
            overall: mos.map(|mos| mos.overall),
            underflow: mos.map(|mos| mos.underflow),
            loss: mos.map(|mos| mos.loss),
            delay: mos.map(|mos| mos.delay),
            rate: mos.map(|mos| mos.rate),
            g1071: self.video_quality(program, totals).map(|quality| quality.score()),
            viewer,
            viewer_basis: viewer.map(|_| ViewerBasis::of(decoded.qp)),
        }
    }

    /// The twin decodes nothing, and its content is the same, so it is scored with what this receiver was told.
    fn unrepaired(&self, program: &Program, decoded: Decoded) -> Option<Unrepaired> {
        let (twin, program) = self.in_twin(program)?;
        let scores = twin.scores(program, decoded);
        Some(Unrepaired {
            mos: scores.overall,
            viewer: scores.viewer,
            loss_percent: Some(twin.loss_percent(program)),
            damaged_share: program.ledger().totals().damaged_share(),
        })
    }

    fn damage_summary(&self, program: &Program) -> DamageSummary {
        let ledger = program.ledger();
        let totals = ledger.totals();
        let has_pictures = totals.frames_sent > 0;
        let seconds = Some(ledger.seconds(program.starved_until(self.report_time())));
        let seconds = seconds.filter(|seconds| program.is_playable() && seconds.all > 0);
        DamageSummary {
            frames_missing: has_pictures.then_some(totals.frames_missing),
            frames_damaged: has_pictures.then_some(totals.frames_damaged),
            share: totals.damaged_share(),
            sound_missing_s: self.sound_missing_s(program),
            errored_s: seconds.map(|seconds| seconds.errored),
            severely_errored_s: seconds.map(|seconds| seconds.severely_errored),
            unavailable_s: seconds.map(|seconds| seconds.unavailable),
            availability: seconds.map(|seconds| 1.0 - seconds.unavailable as f64 / seconds.all as f64),
        }
    }

    fn video_summary(&self, program: &Program, quality: Option<VideoQuality>) -> Option<VideoSummary> {
        let pid = program.video_pid()?;
        let codec = program.map().stream(pid)?.codec?;
        let video = self.video_track(program).and_then(Track::video);
        let size = video.and_then(FrameAssembler::size);
        // The track's own count is the better one, but it starts afresh when the video moves.
        let frames = match video {
            Some(video) if !program.has_moved_video() => video.frames(),
            _ => program.ledger().totals().frames,
        };
        let is_countable = frames > 0 || !self.demux().is_scrambled(pid);
        Some(VideoSummary {
            pid: pid.number(),
            codec,
            width: size.map(|(width, _)| width),
            height: size.map(|(_, height)| height),
            fps: video.and_then(FrameAssembler::fps).map(|fps| (fps * 1e3).round() / 1e3),
            frames: is_countable.then_some(frames),
            mbps: quality.map(|quality| quality.mbps),
            g1071_in_scope: quality.map(|quality| codec == Codec::H264 && quality.is_sd_or_hd()),
            gop: program.ledger().gops().summary(codec),
        })
    }

    fn availability(&self, program: &Program) -> Availability {
        let map = program.map();
        if program.is_playable() {
            Availability::Playable
        } else if map.streams.is_none() {
            Availability::NoPmt
        } else if map.media().next().is_none() {
            Availability::NoMedia
        } else if map.media().any(|(stream, _)| self.demux().is_scrambled(stream.pid)) {
            Availability::Scrambled
        } else if program.has_video() {
            Availability::NoIntra
        } else {
            Availability::NoData
        }
    }

    /// Why there is no programme to play comes last, where the diagnosis looks for it.
    fn notes(&self) -> Vec<String> {
        let has_packets = self.demux().counts().packets > 0;
        let has_no_program = has_packets && self.all_programs().next().is_none();
        let is_scrambled = self.demux().has_scrambled_pid();
        let possible = [
            (
                self.delivery == Delivery::File,
                "A file has no arrival times: its playout figures assume a perfect network.",
            ),
            (
                self.known_duration_s().is_none(),
                "The file has no clock, so its length and bitrate are unknown. Times of events assume 4 Mbit/s.",
            ),
            (
                self.delivery == Delivery::LiveBytes && self.carrier.hls.is_none(),
                "A byte stream has no datagrams to count, and is timed as it is read.",
            ),
            (
                has_packets && self.carrier.hls.is_some(),
                "HLS is played from its first segment on: its delay and latency leave out the wait for that \
                 segment, and the segments that are fetched ahead.",
            ),
            (
                has_packets && !self.transport.is_rtp(),
                "Without RTP, loss is estimated from continuity counters and timestamps.",
            ),
            (
                self.log.total(EventKind::OtherSender) > 0,
                "A second sender was heard on this address, and ignored.",
            ),
            (
                self.dropped_by_host > Some(0),
                "This host dropped datagrams because the socket buffer was full; see net.core.rmem_max.",
            ),
            (
                self.demux().tables().programs().iter().any(|map| map.pmt_pid.is_none()),
                "No PMT came: programme 0 is made of the streams found by their PES type.",
            ),
            (has_no_program && is_scrambled, "No programme is listed, and the packets are scrambled."),
            (
                has_no_program && !is_scrambled,
                "No programme is listed and no video or audio was found: only tables or data.",
            ),
        ];
        let applying = possible.into_iter().filter(|&(applies, _)| applies);
        let mut notes: Vec<_> = applying.map(|(_, note)| note.to_owned()).collect();
        for program in self.reported_programs() {
            let absent_s = program.ledger().sound().absent_s();
            if absent_s > 0.0 {
                let number = program.number();
                notes.push(format!("Programme {number} has had no sound for {absent_s:.0} s."));
            }
        }
        let playing = self.reported_programs().filter(|program| program.is_playable());
        let problems = playing.flat_map(|program| self.track_problems(program));
        notes.extend(problems.take(MAX_TRACK_NOTES).map(|problem| problem.message));
        if let Some(number) =
            self.settings.program.filter(|_| has_packets && self.programs.selected().is_none())
        {
            let listed: Vec<_> = self.all_programs().map(|program| program.number().to_string()).collect();
            let listed = if listed.is_empty() { "none".to_owned() } else { listed.join(", ") };
            notes.push(format!("There is no programme {number}. The stream has: {listed}."));
        }
        notes
    }
}
