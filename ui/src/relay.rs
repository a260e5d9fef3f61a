//! Passes a stream on, repaired and in order, without playing it.

use crate::output::say;
use amplay_core::{DatagramCounts, Depacketizer, HlsSummary, Input, RepairSummary, SrtSummary, Transmit};
use amplay_sim::{Packetizer, Paths};
use amplay_source::{Notice, Stop, Subscriber, UdpAddress, clock};
use anyhow::{Context, Result};
use crossbeam_channel::{RecvTimeoutError, Sender};
use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::str::FromStr;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

const DATAGRAM_BYTES: usize = 7 * 188;
/// This is 40 MB, which is more than can wait behind one gap.
const MAX_QUEUED: usize = 32_768;
/// What has waited behind a gap leaves in bursts of this many, which a socket's default buffer can take.
const MAX_BURST: usize = 32;
const BURST_PAUSE: Duration = Duration::from_millis(1);
/// Once the relay is told to stop, a reader gets this long to take what is still queued.
const DRAIN_TIME: Duration = Duration::from_secs(2);
const DRAIN_POLL: Duration = Duration::from_millis(10);

#[derive(Clone, Debug, PartialEq)]
pub enum Destination {
    Address(Box<UdpAddress>),
    File(PathBuf),
    StandardOutput,
}

impl FromStr for Destination {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "-" {
            Ok(Self::StandardOutput)
        } else if text.to_ascii_lowercase().ends_with(".ts") && !text.contains("://") {
            Ok(Self::File(text.into()))
        } else if text.contains(':') {
            UdpAddress::resolve(text)
                .map(|address| Self::Address(Box::new(address)))
                .map_err(|error| format!("{error}"))
        } else {
            Err("it should be udp://HOST:PORT, rtp://HOST:PORT, rist://HOST:PORT, a name that ends in .ts, or -".to_owned())
        }
    }
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Address(address) => address.fmt(f),
            Self::File(path) => path.display().fmt(f),
            Self::StandardOutput => f.write_str("standard output"),
        }
    }
}

impl Destination {
    pub fn would_reach(&self, source: &UdpAddress) -> bool {
        let Self::Address(address) = self else { return false };
        let (from, to) = (source.socket, address.socket);
        let is_local = |ip: std::net::IpAddr| ip.is_loopback() || ip.is_unspecified();
        from == to || (from.port() == to.port() && from.ip().is_unspecified() && is_local(to.ip()))
    }
}

enum Outlet {
    Socket { sender: Box<amplay_sim::Sender>, packetizer: Option<Packetizer> },
    Bytes(Box<dyn Write + Send>),
}

impl Outlet {
    fn open(destination: &Destination, stop: &Stop) -> Result<Self> {
        Ok(match destination {
            Destination::Address(address) => {
                let sender = Box::new(amplay_sim::Sender::open(address, Paths::default(), Stop::default())?);
                Self::Socket { sender, packetizer: address.is_rtp.then(Packetizer::random) }
            }
            Destination::File(path) => {
                // Creating a named pipe's writer waits for its reader.
                let name = path.clone();
                let file = stop
                    .wait_for(move || File::create(name))
                    .unwrap_or_else(|| Err(io::Error::other("nothing reads it")));
                Self::Bytes(Box::new(file.with_context(|| format!("cannot create {}", path.display()))?))
            }
            Destination::StandardOutput => Self::Bytes(Box::new(io::stdout())),
        })
    }

    fn write(&mut self, packets: &[u8]) -> io::Result<()> {
        match self {
            Self::Bytes(file) => file.write_all(packets).and_then(|()| file.flush()),
            Self::Socket { sender, packetizer: None } => sender.send(packets),
            Self::Socket { sender, packetizer: Some(packetizer) } => {
                sender.send(&packetizer.wrap(sender.now(), packets))
            }
        }
    }

    /// Answers requests while it waits. `None` once the relay has ended.
    fn next_from(&mut self, queue: &crossbeam_channel::Receiver<Vec<u8>>) -> io::Result<Option<Vec<u8>>> {
        let Self::Socket { sender, .. } = self else { return Ok(queue.recv().ok()) };
        let Some(interval) = sender.poll_interval() else { return Ok(queue.recv().ok()) };
        loop {
            match queue.recv_timeout(interval) {
                Err(RecvTimeoutError::Timeout) => sender.serve(sender.now())?,
                received => return Ok(received.ok()),
            }
        }
    }

    /// The outlet has a thread of its own, so that a slow reader costs no datagram until the queue is full.
    fn run(mut self, queue: &crossbeam_channel::Receiver<Vec<u8>>) -> io::Result<()> {
        let mut burst = 0;
        while let Some(packets) = self.next_from(queue)? {
            self.write(&packets)?;
            burst = if queue.is_empty() { 0 } else { burst + 1 };
            if burst == MAX_BURST && matches!(self, Self::Socket { .. }) {
                std::thread::sleep(BURST_PAUSE);
                burst = 0;
            }
        }
        match self {
            Self::Socket { sender, .. } => sender.finish().map(drop),
            Self::Bytes(_) => Ok(()),
        }
    }
}

/// Gathers packets into datagrams for the outlet.
struct Queue {
    gathered: Vec<u8>,
    outlet: Sender<Vec<u8>>,
    left_out: u64,
}

impl Queue {
    fn push(&mut self, packet: &[u8]) {
        self.gathered.extend(packet);
        if self.gathered.len() >= DATAGRAM_BYTES {
            self.flush();
        }
    }

    fn flush(&mut self) {
        if !self.gathered.is_empty() {
            let sent = self.outlet.try_send(std::mem::take(&mut self.gathered));
            self.left_out += u64::from(sent.is_err_and(|error| error.is_full()));
        }
    }
}

pub struct Relayed {
    pub datagrams: DatagramCounts,
    pub repair: Option<RepairSummary>,
    pub hls: Option<HlsSummary>,
    pub srt: Option<SrtSummary>,
}

pub struct Relay {
    depacketizer: Depacketizer,
    start: Duration,
    dropped_by_host: Option<u64>,
    queue: Queue,
    outlet: JoinHandle<io::Result<()>>,
}

impl Relay {
    /// `stop` is requested if the destination fails.
    pub fn open(depacketizer: Depacketizer, destination: &Destination, stop: Stop) -> Result<Self> {
        let outlet = Outlet::open(destination, &stop)?;
        let (to_outlet, queued) = crossbeam_channel::bounded(MAX_QUEUED);
        Ok(Self {
            depacketizer,
            start: clock::now(),
            dropped_by_host: None,
            queue: Queue { gathered: Vec::new(), outlet: to_outlet, left_out: 0 },
            outlet: std::thread::spawn(move || outlet.run(&queued).inspect_err(|_| stop.request())),
        })
    }

    pub fn take_last_report(&mut self) -> Option<Transmit> {
        self.depacketizer.take_last_report(clock::now() - self.start)
    }

    /// Waits for the outlet to pass on the rest, but not for long after `stop`.
    pub fn finish(mut self, stop: &Stop) -> Result<Relayed> {
        self.depacketizer.finish(|packet| self.queue.push(packet));
        self.queue.flush();
        let left_out = self.queue.left_out;
        drop(self.queue);
        let mut stopped_at = None;
        while !self.outlet.is_finished() {
            stopped_at = stopped_at.or_else(|| stop.is_due().then(Instant::now));
            let is_stuck = stopped_at.is_some_and(|at: Instant| at.elapsed() > DRAIN_TIME);
            anyhow::ensure!(!is_stuck, "its reader has stopped reading, so the end of the stream is missing");
            std::thread::sleep(DRAIN_POLL);
        }
        match self.outlet.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
            // The reader of a pipe has had enough.
            Err(error) if error.kind() == ErrorKind::BrokenPipe => {}
            written => written?,
        }
        anyhow::ensure!(left_out == 0, "it was too slow, and lacks {left_out} datagrams");

        let mut datagrams = self.depacketizer.counts();
        datagrams.lost = datagrams.lost.map(|lost| lost.saturating_sub(self.dropped_by_host.unwrap_or(0)));
        datagrams.dropped_by_host = self.dropped_by_host;
        Ok(Relayed {
            datagrams,
            repair: self.depacketizer.repair(),
            hls: self.depacketizer.hls(),
            srt: self.depacketizer.srt(),
        })
    }
}

impl Subscriber for Relay {
    fn take(&mut self, input: Input) {
        let input = input.retimed(|at| at.saturating_sub(self.start));
        self.depacketizer.handle(input, |packet| self.queue.push(packet));
        match input {
            Input::HostDrops(datagrams) => *self.dropped_by_host.get_or_insert(0) += datagrams,
            Input::Time(_) => self.queue.flush(),
            _ => {}
        }
    }

    fn notice(&mut self, notice: Notice) {
        if let Notice::Silence(advice) | Notice::Advice(advice) = notice {
            say(&advice);
        }
    }

    fn poll_output(&mut self) -> Option<Transmit> {
        self.depacketizer.poll_output(clock::now() - self.start)
    }
}
