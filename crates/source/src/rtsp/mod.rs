//! A client of RTSP and SAT>IP, which hands over the RTP as it arrives, with no buffer of its own.
//!
//! `setup` starts the stream on a `connection`. This file receives it, keeps the session alive, changes from
//! UDP to TCP if nothing gets through, and starts over when a live stream breaks off.

mod address;
mod connection;
mod setup;

pub use address::RtspAddress;

use crate::capture::is_bye;
use crate::socket::{Batch, Listener, Received};
use crate::{Backoff, Notice, Stop, Subscriber};
use address::Carrier;
use connection::Incoming;
use rtsp_types::Method;
use setup::Playing;
use std::time::{Duration, Instant};

const USER_AGENT: &str = concat!("amplay/", env!("CARGO_PKG_VERSION"));
const POLL: Duration = Duration::from_millis(50);
/// With nothing for this long from the start, a firewall or NAT is taken to stop UDP.
const FIRST_DATA_TIME: Duration = Duration::from_secs(3);
const MAX_SILENCE: Duration = Duration::from_secs(10);

pub struct Client {
    address: RtspAddress,
    user_agent: String,
    /// Of the present try.
    first_data: Option<Instant>,
    has_ever_played: bool,
}

/// Why a stream is no longer received.
enum End {
    /// It was stopped, or was a recording and is over.
    Final,
    CarrierFailed(String),
    Broken(String),
}

impl Client {
    pub fn new(address: RtspAddress, user_agent: Option<String>) -> Self {
        Self {
            address,
            user_agent: user_agent.unwrap_or_else(|| USER_AGENT.to_owned()),
            first_data: None,
            has_ever_played: false,
        }
    }

    pub fn address(&self) -> &RtspAddress {
        &self.address
    }

    /// Fails only if the stream has never played.
    pub fn run(&mut self, stop: &Stop, subscriber: &mut impl Subscriber) -> Result<(), String> {
        let mut backoff = Backoff::default();
        loop {
            let cause = match self.try_carriers(stop, subscriber) {
                _ if stop.is_due() => return Ok(()),
                End::Final => return Ok(()),
                End::CarrierFailed(cause) | End::Broken(cause) if !self.has_ever_played => return Err(cause),
                End::CarrierFailed(cause) | End::Broken(cause) => cause,
            };
            if self.first_data.is_some() {
                subscriber.notice(Notice::Silence(format!(
                    "{} broke off ({cause}); connecting again.",
                    self.address
                )));
            }
            let lasted = self.first_data.take().map(|first| first.elapsed()).unwrap_or_default();
            stop.sleep_until(Instant::now() + backoff.after(lasted));
        }
    }

    fn try_carriers(&mut self, stop: &Stop, subscriber: &mut impl Subscriber) -> End {
        let mut end = End::CarrierFailed("the server refuses every transport that was offered".to_owned());
        for &carrier in self.address.carriers {
            tracing::debug!(address = %self.address, ?carrier, "asking for the stream");
            match setup::play(&self.address, carrier, &self.user_agent, stop) {
                Ok(Some(mut playing)) => {
                    end = self.receive(&mut playing, carrier, stop, subscriber);
                    // The server ends the session by itself if this does not reach it.
                    let _ = playing.connection.send(&Method::Teardown, &playing.url, &[]);
                }
                Ok(None) => {}
                Err(cause) => end = End::Broken(cause),
            }
            if !matches!(end, End::CarrierFailed(_)) {
                break;
            }
        }
        end
    }

    fn receive(
        &mut self,
        playing: &mut Playing,
        carrier: Carrier,
        stop: &Stop,
        subscriber: &mut impl Subscriber,
    ) -> End {
        let mut batch = Batch::default();
        let mut last_data = Instant::now();
        let mut last_request = Instant::now();
        while !stop.is_due() {
            let outcome = read(playing, &mut batch, &mut |received| {
                if self.first_data.is_none() && std::mem::replace(&mut self.has_ever_played, true) {
                    subscriber.notice(Notice::SilenceEnded);
                }
                self.first_data.get_or_insert(received.arrival);
                received.hand_to(|input| subscriber.take(input));
                // The subscriber may have held this up, which is no silence.
                last_data = Instant::now();
            });
            subscriber.take(amplay_core::Input::Time(crate::clock::now()));
            let has_data = self.first_data.is_some();
            let outcome = outcome.and_then(|()| match last_data.elapsed() > MAX_SILENCE {
                true => Err("the server sends nothing".to_owned()),
                false => Ok(()),
            });
            match outcome {
                Err(_) if playing.has_end && has_data => return End::Final,
                Err(cause) => return End::Broken(cause),
                Ok(()) if !has_data && carrier == Carrier::Udp && last_data.elapsed() > FIRST_DATA_TIME => {
                    return End::CarrierFailed("nothing arrives by UDP".to_owned());
                }
                Ok(()) => {}
            }
            if last_request.elapsed() >= playing.keep_alive {
                last_request = Instant::now();
                // If this fails, so will the next read.
                let _ = playing.connection.send(&Method::Options, &playing.url, &[]);
            }
        }
        End::Final
    }
}

/// Hands over what comes within a moment. An error says why no more will.
fn read(playing: &mut Playing, batch: &mut Batch, take: &mut impl FnMut(Received)) -> Result<(), String> {
    let mut has_said_bye = false;
    if let [media, control] = &mut playing.listeners[..] {
        let has_more = media.read(batch, &mut *take).map_err(|error| error.to_string())?;
        if has_more {
            return Ok(());
        }
        control
            .read(batch, |rtcp| has_said_bye |= is_bye(rtcp.payload))
            .map_err(|error| error.to_string())?;
        Listener::wait_for_any(&playing.listeners, POLL);
    }
    match playing.connection.next(if playing.listeners.is_empty() { POLL } else { Duration::ZERO })? {
        Some(Incoming::Datagram { channel, payload }) if channel == playing.channel => take(Received {
            arrival: Instant::now(),
            payload: &payload,
            origin: None,
            leg: amplay_core::Leg::Main,
            dropped_before: 0,
        }),
        Some(Incoming::Datagram { payload, .. }) => has_said_bye |= is_bye(&payload),
        Some(Incoming::Reply(_)) | None => {}
    }
    if has_said_bye { Err("the server ended the stream".to_owned()) } else { Ok(()) }
}
