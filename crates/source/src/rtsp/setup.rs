//! Asks an RTSP or SAT>IP server for its transport stream: OPTIONS, DESCRIBE, SETUP and PLAY.

use super::Rtsp;
use super::address::Carrier;
use super::connection::Connection;
use super::description::{self, recording_length};
use super::message::{Message, parameter};
use super::ports::Ports;
use crate::feed::{Failure, Line};
use crate::login::Login;
use crate::text::decode;
use std::time::{Duration, SystemTime};
use url::Url;

const MAX_REDIRECTS: usize = 5;
/// A session that states no timeout has one of a minute.
const DEFAULT_TIMEOUT_S: f64 = 60.0;
/// With these statuses a server may only dislike the name of the transport.
const TRANSPORT_REFUSALS: [u16; 3] = [400, 451, 461];

/// A stream that the server is sending.
pub struct Playing {
    pub connection: Connection,
    /// What later requests are about.
    pub url: Url,
    /// There are none over TCP.
    pub ports: Option<Ports>,
    pub keep_alive_interval: Duration,
    pub keep_alive_method: &'static str,
    /// A live stream has none.
    pub recording_length: Option<Duration>,
}

/// Why a stream does not start or go on.
pub enum Setback {
    /// Another carrier may work.
    OfCarrier(Failure),
    Other(Failure),
}

enum Interruption {
    /// The server sends us on. If that was in answer to SETUP, the new address may be the stream's own.
    Redirect {
        url: Url,
        may_be_stream: bool,
    },
    Setback(Setback),
}

impl From<Failure> for Interruption {
    fn from(failure: Failure) -> Self {
        Self::Setback(Setback::Other(failure))
    }
}

/// What the server has said before SETUP.
struct Offer {
    session_url: Url,
    stream_url: Url,
    range: Option<String>,
}

impl Offer {
    fn undescribed(url: &Url) -> Self {
        Self { session_url: url.clone(), stream_url: url.clone(), range: None }
    }
}

impl Rtsp {
    /// Operators' servers send a client on to another, at any step. The password goes only to the host that it was given for.
    pub(super) fn start(&self, carrier: Carrier, line: &Line) -> Result<Playing, Setback> {
        let mut url = (*self.address.url).clone();
        let login = Login::take_from(&mut url.clone());
        let mut is_maybe_stream = false;
        for _ in 0..=MAX_REDIRECTS {
            match self.start_at(&url, is_maybe_stream, carrier, line) {
                Ok(playing) => return Ok(playing),
                Err(Interruption::Setback(setback)) => return Err(setback),
                Err(Interruption::Redirect { url: next, may_be_stream }) => {
                    url = next;
                    is_maybe_stream = may_be_stream;
                    login.iter().for_each(|login| login.put_into(&mut url));
                }
            }
        }
        Err(Setback::Other(Failure::Refused(format!("the server redirects more than {MAX_REDIRECTS} times"))))
    }

    fn start_at(
        &self,
        url: &Url,
        may_be_stream: bool,
        carrier: Carrier,
        line: &Line,
    ) -> Result<Playing, Interruption> {
        let mut connection = Connection::open(url, &self.headers, line)?;
        let mut keep_alive_method = "OPTIONS";
        let mut offer = Offer::undescribed(url);
        if !self.address.is_sat_ip {
            if self.lists_get_parameter(&mut connection, url, line)? {
                keep_alive_method = "GET_PARAMETER";
            }
            let reply = connection.ask("DESCRIBE", url, &[("Accept", "application/sdp")])?;
            check_redirect(&reply, url, false)?;
            if reply.is_success() || !may_be_stream {
                offer = read_offer(&succeeded(reply, "DESCRIBE")?, url)?;
            }
        }
        let ports = (carrier == Carrier::Udp).then(|| Ports::open(connection.server, line)).transpose()?;
        let mut playing = Playing {
            connection,
            url: offer.session_url.clone(),
            ports,
            keep_alive_interval: Duration::ZERO,
            keep_alive_method,
            recording_length: None,
        };
        // From here on, a refusal or a hang-up may be the server's way of saying that it dislikes the carrier.
        let outcome = set_up(&mut playing, &offer.stream_url).and_then(|()| play(&mut playing, &offer));
        if outcome.is_err() && playing.connection.session.is_some() {
            playing.tear_down();
        }
        match outcome {
            Ok(()) => Ok(playing),
            Err(Interruption::Setback(Setback::Other(failure))) => {
                Err(Interruption::Setback(Setback::OfCarrier(failure)))
            }
            Err(other) => Err(other),
        }
    }

    /// A server that refuses OPTIONS, or hangs up at it, may still play.
    fn lists_get_parameter(
        &self,
        connection: &mut Connection,
        url: &Url,
        line: &Line,
    ) -> Result<bool, Interruption> {
        match connection.ask("OPTIONS", url, &[]) {
            Ok(reply) => {
                check_redirect(&reply, url, false)?;
                if reply.header("Connection").is_some_and(|value| value.eq_ignore_ascii_case("close")) {
                    connection.reopen(line)?;
                }
                Ok(reply
                    .headers("Public")
                    .any(|methods| methods.to_ascii_uppercase().contains("GET_PARAMETER")))
            }
            Err(Failure::Transient(_)) if line.patience.check().is_ok() => {
                Ok(connection.reopen(line).map(|()| false)?)
            }
            Err(failure) => Err(failure.into()),
        }
    }
}

impl Playing {
    pub fn tear_down(&mut self) {
        // The server ends the session by itself if this does not reach it.
        let _ = self.connection.send("TEARDOWN", &self.url, &[]);
    }
}

fn read_offer(reply: &Message, url: &Url) -> Result<Offer, Failure> {
    let description = description::parse(&decode(&reply.body)).map_err(Failure::Refused)?;
    let stated_base = reply.header("Content-Base").or_else(|| reply.header("Content-Location"));
    let base = stated_base.and_then(|base| url.join(base).ok()).unwrap_or_else(|| url.clone());
    let session_url = with_control(&base, description.session_control.as_deref())?;
    // As ffmpeg does, a session's control that is a whole address becomes the base of its streams'.
    let has_own_base = description.session_control.is_some_and(|control| control.contains("://"));
    let stream_url =
        with_control(if has_own_base { &session_url } else { &base }, description.stream_control.as_deref())?;
    let stream_url = if description.stream_control.is_none() { session_url.clone() } else { stream_url };
    Ok(Offer { session_url, stream_url, range: description.range })
}

/// Some operators' servers know only their own names for the transports.
fn set_up(playing: &mut Playing, url: &Url) -> Result<(), Interruption> {
    let (profiles, place) = match playing.ports.as_ref().map(Ports::first) {
        Some(port) => (["RTP/AVP", "MP2T/RTP/UDP", "MP2T/UDP"], format!("client_port={port}-{}", port + 1)),
        None => (["RTP/AVP/TCP", "MP2T/RTP/TCP", "MP2T/TCP"], "interleaved=0-1".to_owned()),
    };
    let mut reply = Message::default();
    for profile in profiles {
        reply =
            playing.connection.ask("SETUP", url, &[("Transport", &format!("{profile};unicast;{place}"))])?;
        if !TRANSPORT_REFUSALS.contains(&reply.code) {
            break;
        }
    }
    check_redirect(&reply, url, true)?;
    let reply = succeeded(reply, "SETUP")?;
    let transport = reply.header("Transport").unwrap_or_default();
    let first_of = |name| parameter(transport, name)?.split('-').next()?.trim().parse::<u16>().ok();
    playing.connection.parser.channel =
        first_of("interleaved").and_then(|channel| channel.try_into().ok()).unwrap_or(0);
    if let Some(ports) = &mut playing.ports {
        ports.server_port = first_of("server_port");
        ports.open_nat();
    }
    let timeout_s =
        playing.connection.session.as_ref().and_then(|session| parameter(session, "timeout")?.parse().ok());
    let timeout_s = timeout_s.filter(|&seconds: &f64| seconds > 0.0).unwrap_or(DEFAULT_TIMEOUT_S);
    playing.keep_alive_interval = Duration::from_secs_f64((timeout_s / 2.0).clamp(0.5, 30.0));
    if let Some(stream) =
        reply.header("com.ses.streamID").and_then(|id| url.join(&format!("/stream={id}")).ok())
    {
        playing.url = stream;
    }
    Ok(())
}

fn play(playing: &mut Playing, offer: &Offer) -> Result<(), Interruption> {
    let reply = playing.connection.ask("PLAY", &playing.url, &[])?;
    check_redirect(&reply, &playing.url, false)?;
    let reply = succeeded(reply, "PLAY")?;
    // A server's clock may be behind ours, and its live edge with it.
    let own_now_s = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as i64;
    let date = reply.header("Date").and_then(|date| chrono::DateTime::parse_from_rfc2822(date).ok());
    let now_s = date.map_or(own_now_s, |date| date.timestamp().min(own_now_s));
    let mut ranges = reply.header("Range").into_iter().chain(offer.range.as_deref());
    playing.recording_length = ranges.find_map(|range| recording_length(range, now_s));
    Ok(())
}

fn check_redirect(reply: &Message, url: &Url, may_be_stream: bool) -> Result<(), Interruption> {
    let Some(location) = reply.header("Location").filter(|_| (300..400).contains(&reply.code)) else {
        return Ok(());
    };
    match url.join(location).ok().filter(|url| url.scheme() == "rtsp") {
        Some(url) => Err(Interruption::Redirect { url, may_be_stream }),
        None => Err(Failure::Refused("the server redirects to something other than RTSP".to_owned()).into()),
    }
}

/// Servers expect a relative control to be appended, even after a query.
fn with_control(base: &Url, control: Option<&str>) -> Result<Url, Failure> {
    let whole = match control {
        None | Some("*" | "") => return Ok(base.clone()),
        Some(control) if control.contains("://") => control.to_owned(),
        Some(control) => {
            format!("{}/{}", base.as_str().trim_end_matches('/'), control.trim_start_matches('/'))
        }
    };
    Url::parse(&whole).map_err(|error| Failure::Refused(format!("its a=control is wrong: {error}")))
}

fn succeeded(reply: Message, method: &str) -> Result<Message, Failure> {
    let hint = match reply.code {
        _ if reply.is_success() => return Ok(reply),
        401 => ", so a name and a password are needed, or are wrong",
        461 => ", and refuses every transport that was offered",
        503 if decode(&reply.body).contains("No-More") => ", as no tuner is free",
        _ => "",
    };
    Err(Failure::of_status(reply.code, format!("the server answered {method} with {}{hint}", reply.status())))
}
