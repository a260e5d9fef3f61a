//! The sockets of one source, read as one.
//!
//! A [`Reception`] hands datagrams to its [`Subscriber`] in the order that they arrived, whichever socket
//! they came on, and sends what the subscriber wants sent. It also notices overflow and unused parity.
//! At the `start`, a burst may stand between the two.

mod scout;
mod start;

use crate::burst::Burst;
use crate::socket::{Batch, Listener, Received, SocketError};
use crate::{Notice, Subscriber, UdpAddress, clock};
use amplay_core::{Input, Leg, TuningStep};
use scout::Scout;
use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

/// A flooded socket gets this many batches in one read, so that others get their turn.
const MAX_BATCHES: usize = 8;

/// What one read found.
#[derive(Default)]
pub struct Progress {
    pub datagrams: usize,
    /// All that had arrived before the read began has been handed over.
    pub is_drained: bool,
    /// Something of the stream has come, or is waiting for its time.
    pub has_media: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Main,
    Backup,
    /// The socket brings parity or resends.
    Companion,
    /// RTCP is sent from this socket, in place of the main one.
    Control,
}

pub struct Reception {
    /// Never empty. The first is the main one.
    listeners: Vec<Listener>,
    roles: Vec<Role>,
    backup_ssrc: Option<u32>,
    is_unread: bool,
    has_overflowed: bool,
    scout: Option<Box<Scout>>,
    burst: Option<Burst>,
    /// The last socket is there only for the burst.
    has_burst_socket: bool,
    /// When the groups were joined, until the subscriber has been told.
    joined_at: Option<Duration>,
}

impl Reception {
    /// Opens the address, and those that go with it for repair. `interface` is for any that names none.
    pub fn open(main: &UdpAddress, interface: Option<&str>) -> Result<Self, SocketError> {
        let mut reception = Self::bind(main, interface, false)?;
        reception.join().map(|()| reception)
    }

    fn bind(main: &UdpAddress, interface: Option<&str>, asks_for_burst: bool) -> Result<Self, SocketError> {
        let mut addresses = vec![(Role::Main, main.clone())];
        addresses.extend(main.repair.backup.as_deref().map(|backup| (Role::Backup, backup.clone())));
        addresses.extend(main.companions().map(|address| (Role::Companion, address)));
        addresses.extend(main.control_address().map(|address| (Role::Control, address)));
        for (_, address) in &mut addresses {
            address.interface = address.interface.take().or(interface.map(str::to_owned));
        }
        let asks_for_resends = main.resend_server().is_some();
        let for_requests = main.request_address().filter(|_| asks_for_resends || asks_for_burst);
        addresses.extend(for_requests.map(|address| (Role::Control, address)));
        let mut listeners = Vec::new();
        for (_, address) in &addresses {
            tracing::debug!(%address, interface = address.interface, "listening");
            listeners.push(Listener::bind(address)?);
        }
        Ok(Self {
            listeners,
            roles: addresses.iter().map(|&(role, _)| role).collect(),
            backup_ssrc: main.repair.backup_ssrc,
            is_unread: true,
            has_overflowed: false,
            scout: Some(Box::new(Scout::new(addresses.swap_remove(0).1))),
            burst: None,
            has_burst_socket: asks_for_burst && !asks_for_resends,
            joined_at: None,
        })
    }

    fn join(&mut self) -> Result<(), SocketError> {
        self.listeners.iter().try_for_each(Listener::join)?;
        self.joined_at = Some(clock::now());
        Ok(())
    }

    /// The address of each socket, with the port that the system chose if that was 0.
    pub fn local_addresses(&self) -> Vec<SocketAddr> {
        self.listeners.iter().map(Listener::local_address).collect()
    }

    /// The size of the smallest socket buffer.
    pub fn buffer_bytes(&self) -> usize {
        self.listeners.iter().map(Listener::buffer_bytes).min().unwrap_or(0)
    }

    /// What to tell a user when nothing has come.
    pub fn silence_advice(&self) -> String {
        self.listeners[0].silence_advice()
    }

    /// Returns when a socket has something to read, or after `longest`.
    pub fn wait(&self, longest: Duration) {
        match self.burst {
            // The first read sends the request.
            Some(_) if self.is_unread => {}
            Some(_) => _ = Listener::wait_for_any(&self.listeners, longest.min(start::BURST_POLL)),
            None => _ = Listener::wait_for_any(&self.listeners, longest),
        }
    }

    /// A switch or router may have forgotten this host, and a new join reminds it.
    pub fn rejoin(&self) {
        for listener in &self.listeners {
            // The interface may be down for now, and the next try may work.
            let outcome = listener.rejoin();
            tracing::debug!(address = %listener.local_address(), ?outcome, "still silent, joining again");
        }
    }

    /// Hands over what is waiting, without blocking.
    pub fn read(
        &mut self,
        batch: &mut Batch,
        now: Instant,
        subscriber: &mut impl Subscriber,
    ) -> io::Result<Progress> {
        if self.is_unread && Listener::COUNTS_DROPS {
            // The count is known from here on, even if nothing ever comes.
            subscriber.take(Input::HostDrops(0));
        }
        self.is_unread = false;
        let mut datagrams = 0;
        let mut has_media = false;
        let mut hand_over = |role: Role, mut received: Received| {
            datagrams += 1;
            // In a group, a receiver hears its own reports.
            has_media |= role != Role::Control;
            if role == Role::Backup || self.backup_ssrc.is_some_and(|ssrc| has_ssrc(received.payload, ssrc)) {
                received.leg = Leg::Backup;
            }
            if let Some(scout) = self.scout.as_mut().filter(|_| role == Role::Main) {
                scout.hear(received);
            }
            received.hand_to(
                #[inline(always)]
                |input| match (&mut self.burst, input) {
                    (Some(burst), Input::Datagram(datagram)) => burst.hear(role.into(), datagram),
                    _ => subscriber.take(input),
                },
            );
        };
        let is_drained = match &mut self.listeners[..] {
            [only] => read_batches(only, batch, &mut |received| hand_over(Role::Main, received))?,
            several => read_in_arrival_order(several, &self.roles, batch, &mut hand_over)?,
        };
        if self.burst.is_some() {
            has_media |= self.serve_burst(is_drained.then(|| clock::of(now)), subscriber)?;
        }
        if let Some(at) = self.joined_at.take() {
            subscriber.take(Input::Tuning(at, TuningStep::Joined));
        }
        if is_drained {
            subscriber.take(Input::Time(clock::of(now)));
        }
        self.watch_for_overflow(subscriber);
        self.watch_for_parity(batch, now, subscriber);
        while let Some(transmit) = subscriber.poll_output() {
            self.send(transmit.destination, &transmit.payload);
            self.burst.iter_mut().for_each(|burst| burst.overhear(transmit.destination, &transmit.payload));
        }
        Ok(Progress { datagrams, is_drained, has_media })
    }

    fn speaker(&self) -> &Listener {
        &self.listeners[self.roles.iter().position(|&role| role == Role::Control).unwrap_or(0)]
    }

    /// Feedback is as unreliable as any datagram, and reception goes on without it.
    pub fn send(&self, destination: SocketAddr, payload: &[u8]) {
        if let Err(error) = self.speaker().send(payload, destination) {
            tracing::debug!(%destination, %error, "cannot send");
        }
    }

    fn watch_for_parity(&mut self, batch: &mut Batch, now: Instant, subscriber: &mut impl Subscriber) {
        let advice = self.scout.take_if(|scout| scout.is_done(now)).and_then(|scout| scout.advise(batch));
        if let Some(advice) = advice {
            subscriber.notice(Notice::Advice(advice));
        }
    }

    fn watch_for_overflow(&mut self, subscriber: &mut impl Subscriber) {
        if self.has_overflowed {
            return;
        }
        if let Some(listener) = self.listeners.iter().find(|listener| listener.has_dropped()) {
            self.has_overflowed = true;
            subscriber.notice(Notice::Advice(listener.overflow_advice()));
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
    roles: &[Role],
    batch: &mut Batch,
    take: &mut impl FnMut(Role, Received),
) -> io::Result<bool> {
    let mut waiting = Vec::new();
    let mut is_drained = true;
    for (listener, &role) in listeners.iter_mut().zip(roles) {
        is_drained &= read_batches(listener, batch, &mut |received| {
            // The count of drops is set against what the main socket lacks.
            let dropped_before = if role == Role::Main { received.dropped_before } else { 0 };
            let Received { arrival, origin, leg, payload, .. } = received;
            let shell = Received { arrival, payload: &[], origin, leg, dropped_before };
            waiting.push((role, shell, payload.to_vec()));
        })?;
    }
    waiting.sort_by_key(|(_, shell, _)| shell.arrival);
    for (role, shell, payload) in &waiting {
        take(*role, Received { payload, ..*shell });
    }
    Ok(is_drained)
}

fn has_ssrc(rtp: &[u8], ssrc: u32) -> bool {
    rtp.get(8..12) == Some(&ssrc.to_be_bytes())
}
