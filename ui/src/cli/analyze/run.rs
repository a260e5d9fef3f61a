//! A receiver for each flow of a file, fed in virtual time.

use crate::decoding::{FileChecks, Filmstrips};
use crate::offline::Sampler;
use crate::output::frame_log::{FrameLog, played_out};
use crate::output::log::Log;
use amplay_core::{Input, Leg, Receiver, Settings, StreamSummary, Summary};
use amplay_source::{Captured, FileReport, Flow};
use std::time::Duration;

/// A report charts this many flows, and gives the others as tables.
const MAX_CHARTED_FLOWS: usize = 64;
/// Keeping a flow's start takes over a megabyte. Later flows are repaired from their first parity on.
const MAX_FLOWS_AWAITING_PARITY: usize = 16;
/// Each decoder holds some pictures. The programmes past these are reported as not checked.
const MAX_VIDEOS: usize = 64;

/// The numbers of two flows, counted from 0.
#[derive(Clone, Copy)]
pub struct Merge {
    pub main: usize,
    pub backup: usize,
}

pub struct FlowRun {
    /// Its source in the logs.
    name: String,
    receiver: Receiver,
    pub sampler: Option<Sampler>,
    checks: Option<FileChecks>,
    /// Empty until the run is summarised.
    pub filmstrips: Filmstrips,
}

pub struct Run {
    settings: Settings,
    pub flows: Vec<FlowRun>,
    pub log: Option<Log>,
    pub frames: Option<FrameLog>,
    is_charted: bool,
    pub decodes: bool,
    /// How many more video tracks may be decoded.
    free_videos: usize,
    file: String,
    host_drops: Option<u64>,
    merge: Option<Merge>,
    /// The last flow that was said to have resends.
    resent_flow: Option<usize>,
}

impl Run {
    pub fn new(
        file: String,
        settings: Settings,
        log: Option<Log>,
        is_charted: bool,
        merge: Option<Merge>,
    ) -> Self {
        Self {
            settings,
            flows: Vec::new(),
            log,
            frames: None,
            is_charted,
            decodes: false,
            free_videos: MAX_VIDEOS,
            file,
            host_drops: None,
            merge,
            resent_flow: None,
        }
    }

    fn add_flow(&mut self) {
        let number = self.flows.len();
        let is_charted = self.is_charted && number < MAX_CHARTED_FLOWS;
        let mut sampler =
            (self.log.is_some() || is_charted).then(|| Sampler::new(Sampler::step(self.log.is_some())));
        sampler.iter_mut().for_each(|sampler| sampler.is_charted = is_charted);
        let mut settings = self.settings;
        settings.expected.parity = number < MAX_FLOWS_AWAITING_PARITY;
        settings.expected.backup = self.merge.is_some_and(|merge| merge.main == number);
        settings.expected.resends |= self.resent_flow == Some(number);
        let mut checks = self.decodes.then(|| FileChecks::new(&settings.content, is_charted)).flatten();
        let receiver = Receiver::new(settings);
        let mut receiver = if checks.is_some() { receiver.checking_content() } else { receiver };
        if self.frames.is_some() {
            receiver.log_frames();
            checks.iter_mut().for_each(FileChecks::be_exact);
        }
        let name = format!("{}#{}", self.file, number + 1);
        self.flows.push(FlowRun { name, receiver, sampler, checks, filmstrips: Filmstrips::new() });
    }

    /// Brings a flow up to `now`.
    #[inline(always)]
    fn flow_at(&mut self, number: usize, now: Duration) -> &mut Receiver {
        let is_plain = |flow: &FlowRun| flow.checks.is_none() && flow.sampler.is_none();
        if self.frames.is_some() || !self.flows.get(number).is_some_and(is_plain) {
            self.follow(number, now);
        }
        &mut self.flows[number].receiver
    }

    fn follow(&mut self, number: usize, now: Duration) {
        while number >= self.flows.len() {
            self.add_flow();
        }
        let FlowRun { name, receiver, sampler, checks, .. } = &mut self.flows[number];
        if let Some(checks) = checks {
            checks.run(receiver, now, &mut self.free_videos);
        }
        if let Some(sampler) = sampler {
            sampler.run_until(receiver, now, |samples| {
                if let Some(log) = &mut self.log {
                    log.write(name, None, samples);
                }
            });
        }
        if let Some(frames) = &mut self.frames {
            frames.write(name, None, &receiver.take_frame_rows());
        }
    }

    /// Ends a flow that was silent until `end`. The summary has all of that silence, and the log only its start.
    fn run_out(&mut self, number: usize, end: Duration) {
        let FlowRun { name, receiver, sampler, .. } = &mut self.flows[number];
        if let Some(sampler) = sampler {
            sampler.run_out(receiver, end, |samples| {
                self.log.iter_mut().for_each(|log| log.write(name, None, samples));
            });
        }
        receiver.handle(Input::Stop(end));
    }

    /// Inlined, as copying each `Captured` took 3 % of a run.
    #[inline(always)]
    pub fn take(&mut self, captured: Captured) {
        match captured {
            Captured::Input(_, Input::HostDrops(count)) => *self.host_drops.get_or_insert(0) += count,
            Captured::Input(number, Input::Datagram(datagram))
                if let Some(merge) = self.merge.filter(|merge| merge.backup == number) =>
            {
                self.flow_at(merge.main, datagram.arrival)
                    .handle(Input::Datagram(datagram.on_leg(Leg::Backup)))
            }
            Captured::Input(number, input) => {
                self.flow_at(number, input.time().unwrap_or_default()).handle(input)
            }
            Captured::HasResends(number) => self.resent_flow = Some(number),
            Captured::AskedForResends => self.settings.expected.resends = true,
            _ => {}
        }
        if let Some(first) = self.flows.first_mut()
            && let Some(count) = self.host_drops.take()
        {
            first.receiver.handle(Input::HostDrops(count));
        }
    }

    pub fn summarize(&mut self, reading: FileReport) -> Summary {
        let mut streams = Vec::new();
        for number in 0..self.flows.len() {
            let flow = reading.flows.get(number);
            let silence_of = |number: usize| reading.flows.get(number)?.last_silence(reading.end);
            let silence = match self.merge.filter(|merge| merge.main == number) {
                // A merged stream has stopped only if both copies have.
                Some(merge) => silence_of(number)
                    .zip(silence_of(merge.backup))
                    .map(|(main, backup)| main.start.max(backup.start)..main.end.max(backup.end)),
                None => silence_of(number),
            };
            // A recording knows when the viewer stopped.
            let stopped_at = reading.stopped_at.or(silence.as_ref().map(|silence| silence.end));
            match stopped_at {
                // The viewer of a recording has sat through all of its last silence.
                Some(end) if reading.stopped_at.is_some() && number + 1 == self.flows.len() => {
                    self.flow_at(number, end).handle(Input::Stop(end))
                }
                Some(end) => self.run_out(number, end),
                None => self.flows[number].receiver.finish(),
            }
            let FlowRun { name, receiver, checks, filmstrips, .. } = &mut self.flows[number];
            if let Some(checks) = checks.take() {
                *filmstrips = checks.finish(receiver, &mut self.free_videos);
            }
            let source = flow.map_or_else(|| self.file.clone(), |flow| flow.label(&reading.flows));
            let mut stream = receiver.summary(&source);
            if let Some(frames) = &mut self.frames {
                let last =
                    if stopped_at.is_some() { receiver.take_last_frame_rows() } else { played_out(receiver) };
                frames.write(name, None, &last);
            }
            if let Some(silence) = silence.filter(|_| reading.stopped_at.is_none()) {
                let silent_s = (silence.end - silence.start).as_secs_f64();
                let note =
                    format!("The flow stopped {silent_s:.1} s before any leave, BYE or end of the capture.");
                stream.notes.insert(0, note);
            }
            flow.into_iter().for_each(|flow| describe_flow(&mut stream, flow));
            streams.push(stream);
        }
        let mut summary = Summary::new(streams);
        summary.notes = reading.notes;
        summary
    }
}

/// Adds what only the capture knows.
fn describe_flow(stream: &mut StreamSummary, flow: &Flow) {
    stream.notes.splice(..0, flow.notes());
    stream.began_at = Some(flow.first_arrival.as_secs_f64());
    stream.ended_at = Some(flow.last_arrival.as_secs_f64());
    if flow.is_srt() {
        stream.transport = Some("srt");
        stream.ssrc = None;
    }
}
