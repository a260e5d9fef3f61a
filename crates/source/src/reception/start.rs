//! Starts a reception with a burst, and does what the burst asks for.

use super::{Reception, Role};
use crate::burst::{Action, Burst, Client, Way};
use crate::socket::{SocketError, own_address_towards};
use crate::{Notice, Subscriber, UdpAddress, clock};
use amplay_core::Input;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::time::Duration;

/// A burst has timers that run whether or not anything arrives.
pub const BURST_POLL: Duration = Duration::from_millis(10);

impl From<Role> for Way {
    fn from(role: Role) -> Self {
        match role {
            Role::Main => Self::Main,
            Role::Backup | Role::Companion => Self::Beside,
            Role::Control => Self::Control,
        }
    }
}

impl Reception {
    /// As [`open`](Self::open), and the stream starts with a burst if its address names anyone who can send one.
    pub fn open_with_burst(
        main: &UdpAddress,
        interface: Option<&str>,
        wanted_past: Duration,
    ) -> Result<Self, SocketError> {
        let ssrc = RandomState::new().hash_one(0) as u32;
        let Some(server) = main.burst_server() else {
            let mut reception = Self::open(main, interface)?;
            reception.burst = main
                .may_recall()
                .then(|| Burst::from_sender(main.resend_server(), ssrc, main.socket, wanted_past));
            return Ok(reception);
        };
        let mut reception = Self::bind(main, interface, true)?;
        let mut address = reception.speaker().local_address();
        address.set_ip(own_address_towards(server.address).unwrap_or(address.ip()));
        let client = Client { address, group: main.socket, ssrc };
        reception.burst = Some(Burst::from_server(clock::now(), server, client));
        Ok(reception)
    }

    /// `drained_at` is the time up to which all has been read, if all has. Returns whether anything was delivered.
    #[cold]
    pub(super) fn serve_burst(
        &mut self,
        drained_at: Option<Duration>,
        subscriber: &mut impl Subscriber,
    ) -> io::Result<bool> {
        let Some(mut burst) = self.burst.take() else { return Ok(false) };
        drained_at.into_iter().for_each(|now| burst.advance(now));
        let mut has_delivered = false;
        while let Some(action) = burst.next_action() {
            match action {
                Action::Deliver(arrival, kept) => {
                    has_delivered |= amplay_core::Carriage::of(&kept.payload).is_some();
                    subscriber.take(Input::Datagram(kept.at(arrival)));
                }
                Action::Tell(at, step) => subscriber.take(Input::Tuning(at, step)),
                Action::Send(destination, payload) => self.send(destination, &payload),
                Action::Join => self.join().map_err(io::Error::other)?,
                Action::Advise(advice) => subscriber.notice(Notice::Advice(advice)),
            }
        }
        if !drained_at.is_some_and(|now| burst.is_over(now)) {
            self.burst = Some(burst);
        } else if self.has_burst_socket {
            self.listeners.pop();
            self.roles.pop();
        }
        Ok(has_delivered)
    }
}

/// A burst that goes on would share the line with the next channel's.
impl Drop for Reception {
    fn drop(&mut self) {
        let Some(mut burst) = self.burst.take() else { return };
        burst.abandon();
        while let Some(action) = burst.next_action() {
            if let Action::Send(destination, payload) = action {
                self.send(destination, &payload);
            }
        }
    }
}
