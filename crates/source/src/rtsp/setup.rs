//! Asks an RTSP or SAT>IP server for its transport stream: DESCRIBE, SETUP and PLAY.

use super::address::{Carrier, RtspAddress};
use super::connection::{Connection, Reply};
use crate::lists::sdp;
use crate::socket::Listener;
use crate::text::{decode, excerpt};
use crate::{Stop, UdpAddress};
use rtsp_types::headers::{ACCEPT, CONTENT_BASE, HeaderName, LOCATION, RANGE, SESSION, TRANSPORT};
use rtsp_types::{Method, StatusCode};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;
use url::Url;

const MAX_REDIRECTS: usize = 5;
const PORT_TRIES: usize = 50;
/// A session that states no timeout has one of a minute.
const DEFAULT_TIMEOUT_S: u64 = 60;

/// A stream that the server is sending.
pub struct Playing {
    pub connection: Connection,
    /// What later requests are about.
    pub url: Url,
    /// For RTP and for RTCP. There are none over TCP.
    pub listeners: Vec<Listener>,
    /// The interleaved channel of RTP.
    pub channel: u8,
    pub keep_alive: Duration,
    /// It is a recording, and not live.
    pub has_end: bool,
}

/// `Ok(None)` if the server refuses this carrier.
pub fn play(
    address: &RtspAddress,
    carrier: Carrier,
    user_agent: &str,
    stop: &Stop,
) -> Result<Option<Playing>, String> {
    let mut url = (*address.url).clone();
    let mut connection = Connection::open(&url, address.credentials.clone(), user_agent)?;
    let mut stream_url = url.clone();
    let mut has_end = false;
    if !address.is_sat_ip {
        let reply = describe(&mut connection, &mut url, address, user_agent, stop)?;
        let description = decode(reply.body());
        url = header(&reply, &CONTENT_BASE).and_then(|base| url.join(base).ok()).unwrap_or(url);
        stream_url = with_control(&url, sdp::control_of_stream(&description)?.as_deref())?;
        has_end = description.lines().filter_map(|line| line.strip_prefix("a=range:")).any(is_closed_range);
    }

    let listeners = if carrier == Carrier::Udp { listen(connection.server)? } else { Vec::new() };
    let Some(reply) = set_up(&mut connection, &stream_url, &listeners, stop)? else { return Ok(None) };
    let session = header(&reply, &SESSION).ok_or("the server gave no session")?;
    connection.session = session.split(';').next().map(|id| id.trim().to_owned());
    let timeout_s =
        parameter(session, "timeout").and_then(|seconds| seconds.parse().ok()).unwrap_or(DEFAULT_TIMEOUT_S);
    let channel = header(&reply, &TRANSPORT)
        .and_then(|transport| parameter(transport, "interleaved")?.split('-').next()?.parse().ok());
    if let Some((_, id)) =
        reply.headers().find(|(name, _)| name.as_str().eq_ignore_ascii_case("com.ses.streamID"))
    {
        url = url.join(&format!("/stream={}", id.as_str().trim())).map_err(|error| error.to_string())?;
    }

    let reply = succeeded(connection.ask(&Method::Play, &url, &[], stop)?, "PLAY")?;
    has_end |= header(&reply, &RANGE).is_some_and(is_closed_range);
    let keep_alive = Duration::from_secs((timeout_s / 2).clamp(1, 30));
    Ok(Some(Playing { connection, url, listeners, channel: channel.unwrap_or(0), keep_alive, has_end }))
}

/// Operators' servers send a client on to another. The password goes only to the host that it was given for.
fn describe(
    connection: &mut Connection,
    url: &mut Url,
    address: &RtspAddress,
    user_agent: &str,
    stop: &Stop,
) -> Result<Reply, String> {
    for _ in 0..=MAX_REDIRECTS {
        let reply = connection.ask(&Method::Describe, url, &[(ACCEPT, "application/sdp")], stop)?;
        let Some(location) = header(&reply, &LOCATION).filter(|_| reply.status().is_redirection()) else {
            return succeeded(reply, "DESCRIBE");
        };
        *url = url
            .join(location)
            .ok()
            .filter(|url| url.scheme() == "rtsp")
            .ok_or("the server redirects to something other than RTSP")?;
        let credentials = address.credentials.clone().filter(|_| url.host_str() == Some(address.host()));
        *connection = Connection::open(url, credentials, user_agent)?;
    }
    Err("the server redirects too often".to_owned())
}

/// Some operators' servers know only their own names for the transports.
fn set_up(
    connection: &mut Connection,
    url: &Url,
    listeners: &[Listener],
    stop: &Stop,
) -> Result<Option<Reply>, String> {
    let (profiles, place) = match listeners.first().map(|listener| listener.local_address().port()) {
        Some(port) => (["RTP/AVP", "MP2T/RTP/UDP", "MP2T/UDP"], format!("client_port={port}-{}", port + 1)),
        None => (["RTP/AVP/TCP", "MP2T/RTP/TCP", "MP2T/TCP"], "interleaved=0-1".to_owned()),
    };
    for profile in profiles {
        let reply = connection.ask(
            &Method::Setup,
            url,
            &[(TRANSPORT, &format!("{profile};unicast;{place}"))],
            stop,
        )?;
        if reply.status() != StatusCode::UnsupportedTransport {
            return succeeded(reply, "SETUP").map(Some);
        }
    }
    Ok(None)
}

/// RTP needs an even port, and RTCP the next.
fn listen(server: IpAddr) -> Result<Vec<Listener>, String> {
    let any: IpAddr =
        if server.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let open = |port| Listener::open(&UdpAddress::new(SocketAddr::new(any, port), true)).ok();
    let pair = |_| {
        let one = open(0)?;
        let mut pair = vec![open(one.local_address().port() ^ 1)?, one];
        pair.sort_by_key(|listener| listener.local_address().port());
        Some(pair)
    };
    (0..PORT_TRIES).find_map(pair).ok_or_else(|| "no two neighbouring ports are free".to_owned())
}

/// Servers expect a relative control to be appended, even after a query.
fn with_control(base: &Url, control: Option<&str>) -> Result<Url, String> {
    let whole = match control {
        None | Some("*" | "") => return Ok(base.clone()),
        Some(control) if control.contains("://") => control.to_owned(),
        Some(control) => {
            format!("{}/{}", base.as_str().trim_end_matches('/'), control.trim_start_matches('/'))
        }
    };
    Url::parse(&whole).map_err(|error| format!("its a=control is wrong: {error}"))
}

/// A live stream has `npt=0-` or `npt=now-`.
fn is_closed_range(range: &str) -> bool {
    let end = range.trim().strip_prefix("npt=").and_then(|times| times.split_once('-')).map(|(_, end)| end);
    end.is_some_and(|end| end.contains(|digit| matches!(digit, '1'..='9')))
}

fn succeeded(reply: Reply, request: &str) -> Result<Reply, String> {
    let (code, reason) = (u16::from(reply.status()), excerpt(reply.reason_phrase()));
    if reply.status().is_success() {
        Ok(reply)
    } else {
        Err(format!("the server answered {request} with {code} {reason}"))
    }
}

fn header<'a>(reply: &'a Reply, name: &HeaderName) -> Option<&'a str> {
    reply.header(name).map(|value| value.as_str())
}

fn parameter<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    header.split(';').find_map(|part| part.trim().strip_prefix(name)?.strip_prefix('='))
}
