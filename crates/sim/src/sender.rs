//! Sends a file in real time, through a modelled path.

use crate::{Outgoing, Path, PathSpec, Protection};
use amplay_io::{FileError, InputFile, Stop, UdpAddress, open_sender};
use anyhow::{Context, Result};
use serde::Serialize;
use std::hash::{BuildHasher, RandomState};
use std::net::UdpSocket;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

#[derive(Default, Serialize)]
pub struct Sent {
    pub duration_s: f64,
    /// Datagrams that left the socket.
    pub sent: u64,
    pub dropped_by_path: u64,
}

pub struct Sender {
    socket: UdpSocket,
    protection: Protection,
    is_rtp: bool,
    path: Path,
    start: Instant,
    stop: Stop,
    sent: u64,
    failure: Option<std::io::Error>,
}

impl Sender {
    pub fn open(address: &UdpAddress, path: PathSpec, stop: Stop) -> Result<Self> {
        let socket = open_sender(address)?;
        let path = Path::new(path);
        Ok(Self {
            protection: Protection::serve(address, &socket)?,
            socket,
            is_rtp: address.is_rtp,
            path,
            start: Instant::now(),
            stop,
            sent: 0,
            failure: None,
        })
    }

    /// `retune` may change the path before each datagram, and is told its time.
    pub fn run<'a>(
        mut self,
        open: impl FnMut() -> Result<InputFile<'a>, FileError>,
        is_looped: bool,
        mut retune: impl FnMut(Duration) -> Option<PathSpec>,
    ) -> Result<Sent> {
        // A receiver must be able to tell a restarted sender from the one before.
        let seed = RandomState::new().hash_one(0);
        self.start = Instant::now();
        let outgoing = Outgoing { rtp_seed: self.is_rtp.then_some(seed), is_looped, flow: 0 };
        outgoing.read(open, |at, datagram| {
            if let Some(spec) = retune(at) {
                self.path.retune(spec);
            }
            // The path carries only bytes, so the number of the destination goes with them.
            self.protection.protect(datagram, |to, bytes| self.path.send(at, &[bytes, &[to]].concat()));
            self.deliver_until(at)?;
            self.sleep_until(at)
        })?;
        // The path may still hold datagrams. A failure to send them is kept in `failure`.
        let _ = self.deliver_until(Duration::MAX);
        if let Some(error) = self.failure {
            return Err(error).with_context(|| format!("cannot send to {}", self.protection.destination(0)));
        }
        Ok(Sent {
            duration_s: self.start.elapsed().as_secs_f64(),
            sent: self.sent,
            dropped_by_path: self.path.dropped(),
        })
    }

    fn deliver_until(&mut self, until: Duration) -> ControlFlow<()> {
        while self.failure.is_none()
            && let Some((at, mut datagram)) = self.path.receive(until)
        {
            self.sleep_until(at)?;
            let destination = self.protection.destination(datagram.pop().unwrap_or_default());
            self.failure = self.socket.send_to(&datagram, destination).err();
            self.sent += 1;
        }
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn sleep_until(&self, at: Duration) -> ControlFlow<()> {
        if self.stop.sleep_until(self.start + at) {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }
}
