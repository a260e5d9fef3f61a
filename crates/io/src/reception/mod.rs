//! The sockets of one source, read as one. `ampsrc`, `play` and `monitor` all receive through this.
//!
//! A [`Reception`] hands datagrams to its [`Subscriber`] in the order that they arrived, whichever socket
//! they came on, and sends what the subscriber wants sent. It also notices silence and overflow.
//! A caller with one source gives it a thread, with [`run`](Reception::run). One with many goes round
//! them, with [`read`](Reception::read).

mod silence;

use crate::socket::{Batch, Listener, Received, SocketError, Stored};
use crate::{Stop, UdpAddress};
use amplay_core::{Leg, Transmit};
use silence::{Change, Silence};
use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

/// A flooded socket gets this many batches in one read, so that others get their turn.
const MAX_BATCHES: usize = 8;
const POLL: Duration = Duration::from_millis(50);
const REQUEST_POLL: Duration = Duration::from_millis(10);
/// With nothing coming, there is less reason to look up.
const SILENT_POLL: Duration = Duration::from_millis(200);
/// Letting datagrams gather saves most wake-ups; the kernel has timed them already.
const GATHER: Duration = Duration::from_millis(2);

/// What a user should hear about the sockets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notice {
    /// Nothing has come for 2 s, on any socket.
    Silence {
        advice: String,
    },
    SilenceEnded,
    /// A socket has dropped datagrams, for the first time.
    Overflow {
        advice: String,
    },
}

pub trait Subscriber {
    fn receive(&mut self, datagram: Received);

    fn notice(&mut self, notice: Notice);

    /// The next datagram to send.
    fn poll_transmit(&mut self) -> Option<Transmit>;

    /// All that had arrived by `now` has been handed over.
    fn rest(&mut self, _now: Instant) {}
}

/// What one read found.
pub struct Progress {
    pub datagrams: usize,
    /// The sockets are empty, so all that had arrived before the read began has been handed over.
    pub is_drained: bool,
}

pub struct Reception {
    /// Never empty. The first is the source's main one, and the second its backup, if it has one.
    listeners: Vec<Listener>,
    has_backup: bool,
    /// The one that RTCP is sent from.
    speaker: usize,
    /// Requests fall due whether or not anything arrives.
    asks: bool,
    silence: Silence,
    has_overflowed: bool,
}

impl Reception {
    /// Opens the address, and those of its backup and its parity. `interface` is for any that names none.
    pub fn open(main: &UdpAddress, interface: Option<&str>) -> Result<Self, SocketError> {
        let listen = |address: &UdpAddress| {
            let mut address = address.clone();
            address.interface = address.interface.or(interface.map(str::to_owned));
            tracing::debug!(%address, interface = address.interface, "listening");
            Listener::open(&address)
        };
        let others: Vec<_> = main.parity_addresses().chain(main.control_address()).collect();
        let addresses = std::iter::once(main).chain(main.backup.as_deref()).chain(&others);
        let listeners: Vec<_> = addresses.map(listen).collect::<Result<_, _>>()?;
        Ok(Self {
            speaker: if main.is_rist { listeners.len() - 1 } else { 0 },
            asks: main.has_retransmission(),
            listeners,
            has_backup: main.backup.is_some(),
            silence: Silence::since(Instant::now()),
            has_overflowed: false,
        })
    }

    /// The address of each socket, with the port that the system chose if that was 0.
    pub fn local_addresses(&self) -> Vec<SocketAddr> {
        self.listeners.iter().map(Listener::local_address).collect()
    }

    /// The notice of the silence that is going on, if there is one.
    pub fn ongoing_silence(&self) -> Option<Notice> {
        self.silence.is_ongoing().then(|| Notice::Silence { advice: self.listeners[0].silence_advice() })
    }

    /// Blocks until `stop` is due.
    pub fn run(&mut self, stop: &Stop, subscriber: &mut impl Subscriber) -> io::Result<()> {
        let mut batch = Batch::default();
        while !stop.is_due() {
            let poll = match (self.asks, self.silence.is_ongoing()) {
                (true, false) => REQUEST_POLL,
                (false, true) => SILENT_POLL,
                _ => POLL,
            };
            Listener::wait_for_any(&self.listeners, poll);
            let progress = self.read(&mut batch, Instant::now(), subscriber)?;
            if progress.datagrams > 0 && progress.is_drained {
                std::thread::sleep(GATHER);
            }
        }
        Ok(())
    }

    /// Hands over what is waiting, without blocking.
    pub fn read(
        &mut self,
        batch: &mut Batch,
        now: Instant,
        subscriber: &mut impl Subscriber,
    ) -> io::Result<Progress> {
        let mut datagrams = 0;
        let mut last_arrival = None;
        let mut hand_over = |received: Received| {
            datagrams += 1;
            last_arrival = Some(received.arrival);
            subscriber.receive(received);
        };
        let is_drained = match &mut self.listeners[..] {
            [only] => read_batches(only, batch, &mut hand_over)?,
            several => read_in_arrival_order(several, self.has_backup, batch, &mut hand_over)?,
        };
        if is_drained {
            subscriber.rest(now);
        }
        self.watch_for_overflow(subscriber);
        self.watch_for_silence(now, last_arrival, subscriber);
        while let Some(transmit) = subscriber.poll_transmit() {
            // Feedback is as unreliable as any datagram, and reception goes on without it.
            if let Err(error) = self.listeners[self.speaker].send(&transmit.payload, transmit.destination) {
                tracing::debug!(destination = %transmit.destination, %error, "cannot send");
            }
        }
        Ok(Progress { datagrams, is_drained })
    }

    fn watch_for_overflow(&mut self, subscriber: &mut impl Subscriber) {
        if self.has_overflowed {
            return;
        }
        if let Some(listener) = self.listeners.iter().find(|listener| listener.has_dropped()) {
            self.has_overflowed = true;
            subscriber.notice(Notice::Overflow { advice: listener.overflow_advice() });
        }
    }

    fn watch_for_silence(
        &mut self,
        now: Instant,
        last_arrival: Option<Instant>,
        subscriber: &mut impl Subscriber,
    ) {
        match self.silence.update(now, last_arrival) {
            Some(Change::Began) => {
                if let Some(notice) = self.ongoing_silence() {
                    subscriber.notice(notice);
                }
            }
            Some(Change::Ended) => subscriber.notice(Notice::SilenceEnded),
            Some(Change::RejoinIsDue) => {
                for listener in &self.listeners {
                    // The interface may be down for now, and the next try may work.
                    let outcome = listener.rejoin();
                    tracing::debug!(address = %listener.local_address(), ?outcome, "still silent, joining again");
                }
            }
            None => {}
        }
    }
}

/// Returns whether the socket is now empty.
fn read_batches(
    listener: &mut Listener,
    batch: &mut Batch,
    take: &mut impl FnMut(Received),
) -> io::Result<bool> {
    for _ in 0..MAX_BATCHES {
        let has_more = listener.read(batch, &mut *take)?;
        if !has_more {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Sorting needs a copy of each datagram, which is why a single socket does not come this way.
fn read_in_arrival_order(
    listeners: &mut [Listener],
    has_backup: bool,
    batch: &mut Batch,
    take: &mut impl FnMut(Received),
) -> io::Result<bool> {
    let mut waiting = Vec::new();
    let mut is_drained = true;
    for (index, listener) in listeners.iter_mut().enumerate() {
        let leg = if has_backup && index == 1 { Leg::Backup } else { Leg::Main };
        is_drained &= read_batches(listener, batch, &mut |received| {
            // The count of drops is set against what the main socket lacks.
            let dropped_before = if index == 0 { received.dropped_before } else { 0 };
            waiting.push(Stored { leg, dropped_before, ..received.into() });
        })?;
    }
    waiting.sort_by_key(|stored| stored.arrival);
    waiting.iter().map(Stored::as_received).for_each(take);
    Ok(is_drained)
}
