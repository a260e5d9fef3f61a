//! Runs a transmission in real time, into sockets.

use crate::{Lane, Means, Outgoing, Paths, Transmission};
use amplay_source::{FileError, InputFile, Stop, UdpAddress, open_control, open_sender};
use anyhow::{Context, Result};
use serde::Serialize;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

/// A RIST sender looks for requests this often.
const REQUEST_POLL: Duration = Duration::from_millis(2);
/// A flood of requests must leave time for the stream.
const MAX_REQUESTS_AT_ONCE: usize = 32;
const MAX_REQUEST_BYTES: usize = 2048;
/// After the last datagram has arrived, requests are still answered for this long.
const LINGER: Duration = Duration::from_secs(1);

#[derive(Default, Serialize)]
pub struct Sent {
    pub duration_s: f64,
    /// Datagrams that left the socket, other than RTCP.
    pub sent: u64,
    pub dropped_by_path: u64,
}

/// RIST's socket for RTCP.
struct Control {
    socket: UdpSocket,
    /// The receiver's port, or the group's. Requests are taken from no other.
    peer: SocketAddr,
}

pub struct Sender {
    address: UdpAddress,
    socket: UdpSocket,
    backup_socket: Option<UdpSocket>,
    control: Option<Control>,
    transmission: Transmission,
    start: Instant,
    joined_at: Duration,
    stop: Stop,
    sent: u64,
}

impl Sender {
    pub fn open(address: &UdpAddress, paths: Paths, stop: Stop) -> Result<Self> {
        let joined_at = paths.joined_at;
        let transmission = Transmission::new(Means::of(address)?, paths);
        let open_backup = |backup: &UdpAddress| {
            let mut backup = backup.clone();
            backup.interface = backup.interface.or(address.interface.clone());
            backup.ttl = address.ttl;
            open_sender(&backup)
        };
        let control_at = |control: UdpAddress| {
            open_control(&control).map(|socket| Control { socket, peer: control.socket })
        };
        Ok(Self {
            address: address.clone(),
            socket: open_sender(address)?,
            backup_socket: address.repair.backup.as_deref().map(open_backup).transpose()?,
            control: address.control_address().map(control_at).transpose()?,
            transmission,
            start: Instant::now(),
            joined_at,
            stop,
            sent: 0,
        })
    }

    /// Sends a file. `retune` may change the paths before each datagram, and is told the paths' time.
    ///
    /// What lies before the receiver joins is gone through at once, and only fills the sender's history.
    pub fn run<'a>(
        mut self,
        open: impl FnMut() -> Result<InputFile<'a>, FileError>,
        is_looped: bool,
        mut retune: impl FnMut(Duration) -> Option<Paths>,
    ) -> Result<Sent> {
        // A receiver must be able to tell a restarted sender from the one before.
        let seed = RandomState::new().hash_one(0);
        self.start = Instant::now().checked_sub(self.joined_at).context("the clock does not reach back")?;
        let mut outcome = Ok(());
        let outgoing = Outgoing { rtp_seed: self.address.is_rtp.then_some(seed), is_looped, flow: 0 };
        outgoing.read(open, |datagram| {
            let at = datagram.arrival;
            outcome = self.run_until(at);
            if outcome.is_err() || self.stop.is_due() {
                return ControlFlow::Break(());
            }
            if let Some(paths) = retune(at.saturating_sub(self.joined_at)) {
                self.transmission.retune(paths);
            }
            self.transmission.send(at, datagram.payload.into());
            ControlFlow::Continue(())
        })?;
        let destination = self.address.socket;
        outcome.and_then(|()| self.finish()).with_context(|| format!("cannot send to {destination}"))
    }

    /// The time since it was opened.
    pub fn now(&self) -> Duration {
        self.start.elapsed()
    }

    /// Sends one datagram of a live stream.
    pub fn send(&mut self, datagram: &[u8]) -> io::Result<()> {
        let now = self.now();
        self.transmission.send(now, datagram.into());
        self.serve(now)
    }

    /// How soon [`serve`](Self::serve) must be called, if no datagram is sent.
    pub fn poll_interval(&self) -> Option<Duration> {
        self.control.as_ref().map(|_| REQUEST_POLL)
    }

    /// Takes requests, and sends all that has left the paths by `now`.
    pub fn serve(&mut self, now: Duration) -> io::Result<()> {
        if let Some(Control { socket, peer }) = &self.control {
            let mut rtcp = [0; MAX_REQUEST_BYTES];
            for _ in 0..MAX_REQUESTS_AT_ONCE {
                let Ok((length, origin)) = socket.recv_from(&mut rtcp) else { break };
                if peer.ip().is_multicast() || (origin.ip(), origin.port()) == (peer.ip(), peer.port()) {
                    self.transmission.send_back(now, &rtcp[..length]);
                }
            }
            self.transmission.serve(now);
        }
        while let Some((_, lane, datagram)) = self.transmission.receive(now) {
            self.emit(lane, &datagram)?;
        }
        Ok(())
    }

    /// Lets the paths empty, and the receiver ask for what it lacks of the end.
    pub fn finish(mut self) -> io::Result<Sent> {
        let end = self.transmission.last_arrival().unwrap_or_default().max(self.now());
        self.run_until(end)?;
        let duration_s = self.now().as_secs_f64();
        if self.control.is_some() {
            self.run_until(end + LINGER)?;
        }
        Ok(Sent { duration_s, sent: self.sent, dropped_by_path: self.transmission.dropped() })
    }

    /// Returns early if the sender is told to stop.
    fn run_until(&mut self, end: Duration) -> io::Result<()> {
        loop {
            let next_poll = self.poll_interval().map(|interval| self.now() + interval);
            let wake =
                [self.transmission.next_arrival(), next_poll].into_iter().flatten().fold(end, Duration::min);
            if !self.stop.sleep_until(self.start + wake) {
                return Ok(());
            }
            self.serve(wake)?;
            if wake == end {
                return Ok(());
            }
        }
    }

    fn emit(&mut self, lane: Lane, datagram: &[u8]) -> io::Result<()> {
        let repair = &self.address.repair;
        let (socket, destination) = match (lane, self.backup_socket.as_ref().zip(repair.backup.as_ref())) {
            (Lane::Backup, Some((socket, backup))) => (socket, backup.socket),
            (Lane::Columns, _) => (&self.socket, repair.parity[0]),
            (Lane::Rows, _) => (&self.socket, repair.parity[1]),
            (Lane::Control, _) => {
                // A report that cannot be sent is as good as lost, and another follows.
                self.control.iter().for_each(|control| drop(control.socket.send_to(datagram, control.peer)));
                return Ok(());
            }
            _ => (&self.socket, self.address.socket),
        };
        socket.send_to(datagram, destination)?;
        self.sent += 1;
        Ok(())
    }
}
