//! The thread that receives the channels, and answers the viewers.

use amplay_core::Input;
use amplay_edge::{ChannelId, Counts, Port, Progress, Report, Server};
use amplay_source::{
    Batch, Channel, Feed, FeedOptions, Listener, Notice, SocketError, Subscriber, UdpAddress, clock,
};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use serde::Serialize;
use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

/// A request waits for no longer than this, and a burst leaves in pieces of this length.
const ROUND: Duration = Duration::from_millis(4);
/// A flood of requests gets no more than this in a round, so that the channels are still read.
const MAX_REQUEST_TIME: Duration = Duration::from_millis(10);
/// This holds the reports of 20,000 viewers for 15 s.
const MAX_WAITING_REPORTS: usize = 1 << 16;

type Job = Box<dyn FnOnce(&mut Sockets) + Send>;

/// What the server has done, and what this host could not.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Totals {
    #[serde(flatten)]
    pub server: Counts,
    pub bursts_running: usize,
    /// Requests and reports that a socket or the queue had no room for.
    pub requests_dropped_by_host: u64,
    pub replies_dropped_by_host: u64,
}

/// A channel as its sockets see it.
pub struct Intake {
    pub progress: Progress,
    pub dropped_by_host: u64,
    pub failure: Option<String>,
    pub advice: Vec<String>,
}

struct Joined {
    feed: Feed,
    own_port: Listener,
    dropped_by_host: u64,
    advice: Vec<String>,
}

/// Gives one channel's input to the server.
struct Inlet<'a> {
    id: ChannelId,
    server: &'a mut Server,
    dropped_by_host: &'a mut u64,
    advice: &'a mut Vec<String>,
}

impl Subscriber for Inlet<'_> {
    fn take(&mut self, input: Input) {
        match input {
            Input::Datagram(datagram) if datagram.leg == amplay_core::Leg::Main => {
                self.server.push_media(self.id, datagram.arrival, datagram.payload)
            }
            Input::HostDrops(datagrams) => *self.dropped_by_host += datagrams,
            _ => {}
        }
    }

    /// An alarm tells of silence.
    fn notice(&mut self, notice: Notice) {
        if let Notice::Advice(advice) = notice {
            self.advice.push(advice);
        }
    }
}

pub struct Sockets {
    server: Server,
    common_port: Listener,
    joined: BTreeMap<ChannelId, Joined>,
    reports: Sender<Report>,
    totals: Totals,
}

/// The other threads' way to the sockets. They close when this is dropped.
pub struct Remote {
    jobs: Sender<Job>,
    pub reports: Receiver<Report>,
}

impl Remote {
    pub fn start(server: Server, common_port: Listener) -> Self {
        let (jobs, queue) = crossbeam_channel::unbounded();
        let (reports, waiting) = crossbeam_channel::bounded(MAX_WAITING_REPORTS);
        let sockets =
            Sockets { server, common_port, joined: BTreeMap::new(), reports, totals: Totals::default() };
        std::thread::spawn(move || sockets.run(&queue));
        Self { jobs, reports: waiting }
    }

    /// Does `work` on the sockets' thread, after a round of reading.
    pub fn ask<T: Send + 'static>(&self, work: impl FnOnce(&mut Sockets) -> T + Send + 'static) -> T {
        let (answer, answers) = crossbeam_channel::bounded(1);
        let _ = self.jobs.send(Box::new(move |sockets| drop(answer.send(work(sockets)))));
        answers.recv().expect("the sockets' thread lasts as long as its remote")
    }
}

pub fn listen(address: SocketAddr) -> Result<Listener, SocketError> {
    Listener::open(&UdpAddress::new(address, false))
}

impl Sockets {
    pub fn join(&mut self, channel: &Channel, options: &FeedOptions, own_port: Listener) -> ChannelId {
        let id = self.server.add_channel(channel.source.destination());
        let feed = Feed::persistent(channel, options);
        self.joined.insert(id, Joined { feed, own_port, dropped_by_host: 0, advice: Vec::new() });
        id
    }

    pub fn leave(&mut self, id: ChannelId) {
        self.server.remove_channel(id);
        self.joined.remove(&id);
    }

    pub fn take_intakes(&mut self) -> (BTreeMap<ChannelId, Intake>, Totals) {
        let now = clock::now();
        let intake = |(&id, joined): (&ChannelId, &mut Joined)| {
            let intake = Intake {
                progress: self.server.take_progress(id, now),
                dropped_by_host: joined.dropped_by_host,
                failure: joined.feed.failure(),
                advice: std::mem::take(&mut joined.advice),
            };
            (id, intake)
        };
        let intakes = self.joined.iter_mut().map(intake).collect();
        (intakes, Totals { server: self.server.counts, bursts_running: self.server.bursts(), ..self.totals })
    }

    fn run(mut self, jobs: &Receiver<Job>) {
        let mut batch = Batch::default();
        let mut began = Instant::now();
        loop {
            let job = match jobs.recv_deadline(began + ROUND) {
                Err(RecvTimeoutError::Disconnected) => return,
                job => job.ok(),
            };
            began = Instant::now();
            self.read_channels(&mut batch, began);
            self.read_requests(&mut batch);
            self.server.advance(clock::now());
            self.send_replies();
            job.into_iter().for_each(|job| job(&mut self));
        }
    }

    fn read_channels(&mut self, batch: &mut Batch, now: Instant) {
        for (&id, Joined { feed, dropped_by_host, advice, .. }) in &mut self.joined {
            feed.read(batch, now, &mut Inlet { id, server: &mut self.server, dropped_by_host, advice });
        }
    }

    /// Each port gets a batch in turn, so that a flood on one does not starve the others.
    fn read_requests(&mut self, batch: &mut Batch) {
        let deadline = Instant::now() + MAX_REQUEST_TIME;
        let mut busy = Vec::from_iter(self.joined.keys().copied().map(Port::Of).chain([Port::Common]));
        while !busy.is_empty() && Instant::now() < deadline {
            busy.retain(|&port| self.read_batch(port, batch));
            self.send_replies();
        }
    }

    /// Returns whether more may be waiting.
    fn read_batch(&mut self, port: Port, batch: &mut Batch) -> bool {
        let listener = match port {
            Port::Of(id) if let Some(joined) = self.joined.get_mut(&id) => &mut joined.own_port,
            _ => &mut self.common_port,
        };
        let now = clock::now();
        let has_more = listener.read(batch, |received| {
            let report =
                received.origin.and_then(|origin| self.server.hear(now, port, origin, received.payload));
            let is_dropped = report.is_some_and(|report| self.reports.try_send(report).is_err());
            self.totals.requests_dropped_by_host += received.dropped_before + u64::from(is_dropped);
        });
        has_more.unwrap_or(false)
    }

    fn send_replies(&mut self) {
        while let Some(reply) = self.server.poll_output() {
            let listener = match reply.port {
                Port::Of(id) if let Some(joined) = self.joined.get(&id) => &joined.own_port,
                _ => &self.common_port,
            };
            let is_dropped = listener.send(&reply.payload, reply.destination).is_err();
            self.totals.replies_dropped_by_host += u64::from(is_dropped);
        }
    }
}
