//! A sender's end of a stream with the network behind it, in virtual time.

use crate::{Lane, Means, Path, PathSpec, Protection};
use std::sync::Arc;
use std::time::Duration;

#[derive(Clone, Default)]
pub struct Paths {
    pub forward: PathSpec,
    /// The second copy's.
    pub backup: PathSpec,
    /// From the receiver to the sender.
    pub back: PathSpec,
    /// How long the sender has been running when the receiver joins. The paths count their times from then.
    pub joined_at: Duration,
}

impl Paths {
    /// The other two are like `forward`, and draw random numbers of their own.
    pub fn like(forward: PathSpec) -> Self {
        Self { backup: forward.beside(), back: forward.way_back(), forward, joined_at: Duration::ZERO }
    }
}

pub struct Transmission {
    protection: Protection,
    forward: Path<Lane>,
    backup: Path<Lane>,
    back: Path,
}

impl Transmission {
    pub fn new(means: Means, paths: Paths) -> Self {
        Self {
            protection: Protection::new(means),
            forward: Path::starting_at(paths.forward, paths.joined_at),
            backup: Path::starting_at(paths.backup, paths.joined_at),
            back: Path::starting_at(paths.back, paths.joined_at),
        }
    }

    pub fn retune(&mut self, paths: Paths) {
        self.forward.retune(paths.forward);
        self.backup.retune(paths.backup);
        self.back.retune(paths.back);
    }

    /// Takes the stream's next datagram.
    pub fn send(&mut self, now: Duration, datagram: Arc<[u8]>) {
        self.protection.protect(now, &datagram, |lane, bytes| match lane {
            Lane::Media => self.forward.send_labelled(now, lane, datagram.clone()),
            Lane::Backup => self.backup.send_labelled(now, lane, datagram.clone()),
            _ => self.forward.send_labelled(now, lane, bytes.into()),
        });
        self.serve(now);
    }

    /// Takes RTCP as the receiver sends it.
    pub fn send_back(&mut self, now: Duration, rtcp: &[u8]) {
        self.back.send(now, rtcp);
    }

    /// Answers the requests that have reached the sender by `now`, and sends its report if that is due.
    pub fn serve(&mut self, now: Duration) {
        let Some(rist) = self.protection.rist() else { return };
        while let Some((_, rtcp)) = self.back.receive(now) {
            rist.answer(now, &rtcp, |lane, bytes| self.forward.send_labelled(now, lane, bytes.into()));
        }
        if let Some(report) = rist.poll_report(now) {
            self.forward.send_labelled(now, Lane::Control, report.into());
        }
    }

    pub fn next_arrival(&self) -> Option<Duration> {
        [&self.forward, &self.backup].into_iter().filter_map(Path::next_arrival).min()
    }

    /// When all that is on its way now has arrived.
    pub fn last_arrival(&self) -> Option<Duration> {
        [&self.forward, &self.backup].into_iter().filter_map(Path::last_arrival).max()
    }

    /// The next datagram to reach the receiver, if that is no later than `until`.
    pub fn receive(&mut self, until: Duration) -> Option<(Duration, Lane, Arc<[u8]>)> {
        let next = self.next_arrival()?.min(until);
        self.forward.receive_labelled(next).or_else(|| self.backup.receive_labelled(next))
    }

    /// How many datagrams the ways to the receiver have lost.
    pub fn dropped(&self) -> u64 {
        self.forward.dropped() + self.backup.dropped()
    }

    /// As [`Path::overflowed`].
    pub fn overflowed(&self) -> u64 {
        self.forward.overflowed() + self.backup.overflowed()
    }
}
