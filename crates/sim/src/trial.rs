//! A sender, a network and its receivers, in virtual time.

use crate::{Lane, Means, Paths, Transmission};
use amplay_core::{Datagram, Input, Leg, Receiver, Requests, Settings};
use amplay_source::burst::{Action, Burst, Way};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

/// Both ends of RIST look up this often, as they do on real sockets.
const TICK: Duration = Duration::from_millis(2);
/// After the last datagram, or in a longer silence, requests go on for this long.
const LINGER: Duration = Duration::from_secs(10);
/// Nothing is sent anywhere, but a RIST receiver answers only a sender that has an address.
const SENDER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 2);
const RECEIVER_SSRC: u32 = 1;

/// Is shown each receiver, with its number, before it gets the input of that time.
pub trait Watcher: FnMut(usize, &mut Receiver, Duration) {}

impl<T: FnMut(usize, &mut Receiver, Duration)> Watcher for T {}

/// All receivers get the same arrivals. With RIST the first one asks, and the others overhear its resends.
pub struct Trial {
    pub receivers: Vec<Receiver>,
    transmission: Transmission,
    /// As in the player, a RIST stream starts on its sender's past.
    burst: Option<Burst>,
    /// `None` unless a receiver asks for resends.
    next_tick: Option<Duration>,
    last_sent: Duration,
    has_sent_all: bool,
}

impl Trial {
    pub fn new(means: Means, paths: Paths, settings: &[Settings]) -> Self {
        let asker = settings.first().filter(|_| means.rist.is_some());
        let receiver = |(number, &settings): (usize, &Settings)| {
            let mut settings = settings;
            settings.expected.parity = means.matrix.is_some();
            settings.expected.backup = means.backup;
            settings.expected.resends = asker.is_some() && number > 0;
            settings.requests = (asker.is_some() && number == 0).then(|| Requests::rist(RECEIVER_SSRC));
            Receiver::new(settings)
        };
        Self {
            receivers: settings.iter().enumerate().map(receiver).collect(),
            burst: asker.map(|it| Burst::from_sender(None, RECEIVER_SSRC, SENDER, it.playout.wanted_past())),
            next_tick: asker.map(|_| paths.joined_at),
            transmission: Transmission::new(means, paths),
            last_sent: Duration::ZERO,
            has_sent_all: false,
        }
    }

    /// Takes the stream's next datagram.
    pub fn send(&mut self, at: Duration, datagram: Arc<[u8]>, watcher: &mut impl Watcher) {
        self.run_until(at, watcher);
        self.transmission.send(at, datagram);
        self.last_sent = at;
    }

    /// Lets the paths empty, and ends the receivers.
    pub fn finish(&mut self, watcher: &mut impl Watcher) {
        self.has_sent_all = true;
        self.run_until(self.last_sent + LINGER, watcher);
        self.deliver_until(Duration::MAX, watcher);
        self.receivers.iter_mut().for_each(Receiver::finish);
    }

    /// As [`Path::overflowed`](crate::Path::overflowed).
    pub fn overflowed(&self) -> u64 {
        self.transmission.overflowed()
    }

    fn run_until(&mut self, end: Duration, watcher: &mut impl Watcher) {
        while let Some(now) = self.next_tick.filter(|&tick| tick <= end) {
            self.transmission.serve(now);
            self.deliver_until(now, watcher);
            self.serve_burst(now, watcher);
            if let Some(request) = self.receivers[0].poll_request(now) {
                self.transmission.send_back(now, &request.payload);
                self.burst.iter_mut().for_each(|burst| burst.overhear(request.destination, &request.payload));
            }
            let is_idle = now > self.last_sent + LINGER;
            self.next_tick = Some(if is_idle { end } else { now } + TICK);
        }
        self.deliver_until(end, watcher);
    }

    fn deliver_until(&mut self, until: Duration, watcher: &mut impl Watcher) {
        while let Some((arrival, lane, payload)) = self.transmission.receive(until) {
            // The sender's reports outlast the stream, and would make an underflow of its end.
            if lane == Lane::Control && self.has_sent_all {
                continue;
            }
            let leg = if lane == Lane::Backup { Leg::Backup } else { Leg::Main };
            let datagram = Datagram::new(arrival, &payload).with_origin(Some(SENDER)).on_leg(leg);
            match (&mut self.burst, lane) {
                (Some(burst), Lane::Media) => burst.hear(Way::Main, datagram),
                (Some(burst), Lane::Control) => burst.hear(Way::Control, datagram),
                (Some(burst), _) => burst.hear(Way::Beside, datagram),
                (None, _) => self.hand_over(arrival, Input::Datagram(datagram), watcher),
            }
        }
    }

    fn serve_burst(&mut self, now: Duration, watcher: &mut impl Watcher) {
        let Some(mut burst) = self.burst.take() else { return };
        burst.advance(now);
        while let Some(action) = burst.next_action() {
            match action {
                Action::Deliver(at, kept) => self.hand_over(now, Input::Datagram(kept.at(at)), watcher),
                Action::Tell(at, step) => self.hand_over(now, Input::Tuning(at, step), watcher),
                Action::Send(_, request) => self.transmission.send_back(now, &request),
                Action::Join | Action::Advise(_) => {}
            }
        }
        self.burst = Some(burst).filter(|burst| !burst.is_over(now));
    }

    /// What a burst has held back arrived before `now`, and cannot be played before it.
    fn hand_over(&mut self, now: Duration, input: Input, watcher: &mut impl Watcher) {
        for (number, receiver) in self.receivers.iter_mut().enumerate() {
            watcher(number, receiver, now);
            if input.time() < Some(now) {
                receiver.advance(now);
            }
            receiver.handle(input);
        }
    }
}
