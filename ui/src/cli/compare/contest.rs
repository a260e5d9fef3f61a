//! One pass of a file through the paths, to each contender's receiver.

use super::records::Records;
use amplay_core::{Carriage, Leg, Policy, Receiver, Settings, Summary};
use amplay_sim::{Means, Outgoing, Paths, Trial, Watcher};
use amplay_source::{FileError, FileReport, InputFile, Matrix, Stop};
use anyhow::{Context, Result, bail};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

pub const METHODS: [&str; 5] = ["none", "fec-10x10", "fec-5x5", "two-paths", "rist"];

/// What is sent, and to whom.
pub struct Contest {
    pub file: String,
    /// From 0.
    pub flow: usize,
    pub is_looped: bool,
    /// From the moment that the receivers join.
    pub duration: Option<Duration>,
    pub settings: Settings,
    /// The means of repair to compare. Without any, the policies are compared.
    pub methods: Vec<&'static str>,
    pub sender_history: Duration,
    pub stop: Stop,
}

/// Receivers that get the same arrivals.
struct Heat {
    trial: Trial,
    /// Runs that share a policy are told apart by this, their means of repair.
    channel: Option<&'static str>,
    /// The place of its first receiver in the summary.
    first_stream: usize,
}

impl Heat {
    fn watcher<'a>(&self, records: &'a mut Records) -> impl Watcher + use<'a> {
        let first_stream = self.first_stream;
        move |number: usize, receiver: &mut Receiver, now: Duration| {
            records.follow(first_stream + number, receiver, now)
        }
    }
}

impl Contest {
    /// Gives a summary with a stream for each contender.
    pub fn run(
        &self,
        open: impl FnMut() -> Result<InputFile<'static>, FileError>,
        paths: &Paths,
        records: &mut Records,
    ) -> Result<Summary> {
        let mut heats = self.heats(paths);
        for Heat { trial, channel, .. } in &mut heats {
            trial.receivers = trial.receivers.drain(..).map(|it| records.enrol(it, *channel)).collect();
        }
        let end = self.duration.map(|duration| paths.joined_at + duration);
        let reading = self.send(open, end, &mut heats, records).context(self.file.clone())?;
        if self.flow >= reading.flows.len().max(1) {
            bail!("{} has no flow {}", self.file, self.flow + 1);
        }
        Ok(self.summarize(&mut heats, reading, records))
    }

    /// In the order of the summary's streams.
    pub fn names(&self) -> Vec<&'static str> {
        if self.methods.is_empty() { policies().map(Policy::name).collect() } else { self.methods.clone() }
    }

    fn heats(&self, paths: &Paths) -> Vec<Heat> {
        if self.methods.is_empty() {
            let settings = Vec::from_iter(policies().map(|policy| self.settings.with_policy(policy)));
            let trial = Trial::new(Means::default(), paths.clone(), &settings);
            return vec![Heat { trial, channel: None, first_stream: 0 }];
        }
        let heat = |(first_stream, &method)| Heat {
            trial: Trial::new(self.means(method), paths.clone(), &[self.settings]),
            channel: Some(method),
            first_stream,
        };
        self.methods.iter().enumerate().map(heat).collect()
    }

    fn means(&self, method: &str) -> Means {
        let none = Means::default();
        let fec = |side| Means { matrix: Some(Matrix { columns: side, rows: side }), ..none };
        match method {
            "fec-10x10" => fec(10),
            "fec-5x5" => fec(5),
            "two-paths" => Means { backup: true, ..none },
            "rist" => Means { rist: Some(self.sender_history), ..none },
            _ => none,
        }
    }

    fn send(
        &self,
        open: impl FnMut() -> Result<InputFile<'static>, FileError>,
        end: Option<Duration>,
        heats: &mut [Heat],
        records: &mut Records,
    ) -> Result<FileReport> {
        let mut is_plain_udp = false;
        let outgoing = Outgoing { rtp_seed: Some(0), is_looped: self.is_looped, flow: self.flow };
        let reading = outgoing.read(open, |datagram| {
            let carriage = (!self.methods.is_empty()).then(|| Carriage::of(datagram.payload));
            is_plain_udp = carriage == Some(Some(Carriage::Udp));
            if is_plain_udp || self.stop.is_due() || end.is_some_and(|end| datagram.arrival > end) {
                return ControlFlow::Break(());
            }
            // A capture's own parity or second copy would repair every run.
            if carriage == Some(None) || (carriage.is_some() && datagram.leg == Leg::Backup) {
                return ControlFlow::Continue(());
            }
            let payload = Arc::<[u8]>::from(datagram.payload);
            for heat in heats.iter_mut() {
                let mut watcher = heat.watcher(records);
                heat.trial.send(datagram.arrival, payload.clone(), &mut watcher);
            }
            ControlFlow::Continue(())
        })?;
        if is_plain_udp {
            bail!("repair needs the sequence numbers of RTP, and this flow is plain UDP");
        }
        for heat in heats {
            let mut watcher = heat.watcher(records);
            heat.trial.finish(&mut watcher);
        }
        Ok(reading)
    }

    fn summarize(&self, heats: &mut [Heat], reading: FileReport, records: &mut Records) -> Summary {
        let flow = reading.flows.get(self.flow);
        let source = flow.map_or(self.file.clone(), |flow| flow.label(&reading.flows));
        let mut streams = Vec::new();
        for Heat { trial, channel, first_stream } in heats.iter_mut() {
            for (number, receiver) in (*first_stream..).zip(&mut trial.receivers) {
                records.finish_decoding(number, receiver);
                let mut stream = receiver.summary(&source);
                stream.channel = channel.map(str::to_owned);
                streams.push(stream);
                records.write_last_frames(number, receiver);
            }
        }
        let mut summary = Summary::new(streams);
        summary.notes = reading.notes;
        if let Some(datagrams @ 1..) = heats.iter().map(|heat| heat.trial.overflowed()).max() {
            summary.notes.push(format!(
                "The model holds 256 MiB on a path, so it lost up to {datagrams} datagrams that the path would have kept."
            ));
        }
        summary
    }
}

fn policies() -> impl Iterator<Item = Policy> {
    Policy::OWN.iter().chain(Policy::RIVALS).copied()
}
