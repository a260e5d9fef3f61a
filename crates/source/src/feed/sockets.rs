//! The sockets of a feed of datagrams, and their reopening after a failure.

use super::{FeedError, FeedOptions};
use crate::reception::{Progress, Reception};
use crate::socket::Batch;
use crate::{Subscriber, UdpAddress};
use amplay_core::Transmit;
use std::time::{Duration, Instant};

/// Requests for resends fall due whether or not anything arrives.
const REQUEST_POLL: Duration = Duration::from_millis(10);

pub struct Sockets {
    /// The error says why the sockets are not open.
    reception: Result<Reception, String>,
    address: UdpAddress,
    interface: Option<String>,
    is_persistent: bool,
}

impl Sockets {
    pub fn open(address: &UdpAddress, options: &FeedOptions, is_persistent: bool) -> Self {
        let interface = options.interface.clone();
        let reception = match options.asks_for_burst {
            true => Reception::open_with_burst(address, interface.as_deref(), options.wanted_past),
            false => Reception::open(address, interface.as_deref()),
        };
        let reception = reception.map_err(|error| error.to_string());
        Self { reception, address: address.clone(), interface, is_persistent }
    }

    pub fn wait(&self, longest: Duration, is_silent: bool) {
        let asks = self.address.has_retransmission() && !is_silent;
        match &self.reception {
            Ok(reception) => reception.wait(if asks { REQUEST_POLL } else { longest }),
            Err(_) => std::thread::sleep(longest),
        }
    }

    #[inline]
    pub fn read(&mut self, batch: &mut Batch, now: Instant, subscriber: &mut impl Subscriber) -> Progress {
        let Ok(reception) = &mut self.reception else {
            // Time passes for a stream without sockets too, so that its silence counts.
            subscriber.take(amplay_core::Input::Time(crate::clock::of(now)));
            return Progress::default();
        };
        reception.read(batch, now, subscriber).unwrap_or_else(|error| {
            self.reception = Err(format!("cannot read from {}: {error}", self.address));
            Progress::default()
        })
    }

    pub fn send(&self, transmit: &Transmit) {
        self.reception.iter().for_each(|reception| reception.send(transmit.destination, &transmit.payload));
    }

    /// Joins the groups again, or opens the sockets again if they have failed.
    pub fn retry(&mut self) {
        match &self.reception {
            Ok(reception) => reception.rejoin(),
            Err(_) => {
                let reception = Reception::open(&self.address, self.interface.as_deref());
                self.reception = reception.map_err(|error| error.to_string());
            }
        }
    }

    pub fn has_ended(&self) -> bool {
        self.reception.is_err() && !self.is_persistent
    }

    pub fn verdict(&self) -> Result<(), FeedError> {
        self.failure().filter(|_| self.has_ended()).map_or(Ok(()), |cause| Err(FeedError::Failed(cause)))
    }

    pub fn failure(&self) -> Option<String> {
        self.reception.as_ref().err().cloned()
    }

    pub fn silence_advice(&self) -> String {
        self.reception.as_ref().map_or_else(String::clone, Reception::silence_advice)
    }

    pub fn buffer_bytes(&self) -> usize {
        self.reception.as_ref().map_or(usize::MAX, Reception::buffer_bytes)
    }
}
