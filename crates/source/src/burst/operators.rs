//! The messages of the China Telecom protocol and of Huawei's.
//!
//! Each is one RTCP feedback packet on its own, with the group's address in the place of the media's SSRC.
//! Offsets count from the start of that packet.

use super::{BurstProtocol, Client, Reply, as_v4};
use std::net::{Ipv4Addr, SocketAddr};

const TRANSPORT_FEEDBACK: u8 = 205;
const REPLY_BYTES: usize = 36;

/// The feedback formats of one protocol.
struct Formats {
    request: u8,
    reply: u8,
    join_now: u8,
    end: u8,
}

const TELECOM: Formats = Formats { request: 2, reply: 3, join_now: 4, end: 5 };
const HUAWEI: Formats = Formats { request: 5, reply: 6, join_now: 8, end: 9 };

/// What a reply tells the client to do, in both protocols.
const ACTION_JOIN: u16 = 1;
const ACTION_BURST: u16 = 2;
const ACTION_REDIRECT: u16 = 3;

/// Huawei's boxes send these words after their port. The second says that they follow redirects.
const HUAWEI_FLAGS: [u8; 6] = [0x80, 0, 0x20, 0, 0, 0];
const HUAWEI_BEHIND_NAT: u8 = 0x20;
const HUAWEI_KNOCK: [u8; 4] = [0, 3, 0, 0];

pub fn request(protocol: BurstProtocol, client: Client) -> Vec<u8> {
    let (own, group) = (as_v4(client.address), as_v4(client.group));
    let own_port = own.port().to_be_bytes();
    match protocol {
        BurstProtocol::Huawei => {
            message(HUAWEI.request, client, &[&[0; 8], &own.ip().octets(), &own_port, &HUAWEI_FLAGS])
        }
        _ => {
            let group_port = group.port().to_be_bytes();
            message(
                TELECOM.request,
                client,
                &[&[0; 4], &own_port, &group_port, &group.ip().octets(), &[0; 16]],
            )
        }
    }
}

/// Ends the burst before the first number that the group has brought, or at once if it has brought none.
pub fn end(protocol: BurstProtocol, client: Client, first_of_group: Option<u16>) -> Vec<u8> {
    let (format, status) = match (protocol, first_of_group) {
        (BurstProtocol::Huawei, Some(_)) => (HUAWEI.end, 1),
        (BurstProtocol::Huawei, None) => (HUAWEI.end, 2),
        (_, Some(_)) => (TELECOM.end, 0),
        (_, None) => (TELECOM.end, 1),
    };
    // Servers take the number zero for "at once".
    let number = first_of_group.map_or(0, |number| number.max(1));
    message(format, client, &[&[status, 0], &number.to_be_bytes()])
}

fn message(format: u8, client: Client, body: &[&[u8]]) -> Vec<u8> {
    let body = body.concat();
    let words = (2 + body.len() / 4) as u16;
    let group = as_v4(client.group).ip().octets();
    [&[0x80 | format, TRANSPORT_FEEDBACK][..], &words.to_be_bytes(), &[0; 4], &group, &body].concat()
}

/// `server` is who was asked.
pub fn parse(protocol: BurstProtocol, bytes: &[u8], server: SocketAddr) -> Option<Reply> {
    let &[first @ 0x80..=0xbf, TRANSPORT_FEEDBACK, ..] = bytes else { return None };
    let is_huawei = protocol == BurstProtocol::Huawei;
    let formats = if is_huawei { HUAWEI } else { TELECOM };
    if first & 0x1f == formats.join_now {
        return Some(Reply::JoinNow);
    }
    if first & 0x1f != formats.reply || bytes.len() < 16 {
        return None;
    }
    // A short reply names no other place, as do zeros in a whole one.
    let mut reply = [0; REPLY_BYTES];
    reply.iter_mut().zip(bytes).for_each(|(field, &byte)| *field = byte);
    Some(if is_huawei { huawei_reply(&reply, server) } else { telecom_reply(&reply, server) })
}

fn telecom_reply(reply: &[u8; REPLY_BYTES], server: SocketAddr) -> Reply {
    let control = moved(server, host_at(reply, 20), word_at(reply, 14));
    let media = moved(control, Ipv4Addr::UNSPECIFIED, word_at(reply, 16));
    match (reply[12], u16::from(reply[13])) {
        (0, ACTION_JOIN) => Reply::JoinNow,
        (0, ACTION_BURST) => Reply::Accepted {
            server: Some(control),
            knock: (media != server).then(|| (media, Vec::new())),
            join_after: None,
        },
        (0, ACTION_REDIRECT) => Reply::Redirected(control),
        (result, _) => Reply::Refused { code: result.into(), ssrc: None },
    }
}

fn huawei_reply(reply: &[u8; REPLY_BYTES], server: SocketAddr) -> Reply {
    let named = moved(server, host_at(reply, 32), word_at(reply, 26));
    match (reply[12], word_at(reply, 14)) {
        (1, ACTION_JOIN) => Reply::JoinNow,
        (1, ACTION_BURST) if reply[24] & HUAWEI_BEHIND_NAT != 0 => Reply::Accepted {
            server: Some(SocketAddr::new(named.ip(), server.port())),
            knock: Some((named, [&HUAWEI_KNOCK, &reply[28..32]].concat())),
            join_after: None,
        },
        (1, ACTION_BURST) => Reply::Accepted { server: None, knock: None, join_after: None },
        (1, ACTION_REDIRECT) => Reply::Redirected(named),
        (result, _) => Reply::Refused { code: result.into(), ssrc: None },
    }
}

/// Zero leaves the host or the port as it is. So does a host that is not one machine.
fn moved(from: SocketAddr, host: Ipv4Addr, port: u16) -> SocketAddr {
    let is_one_host = !host.is_unspecified() && !host.is_multicast() && !host.is_broadcast();
    SocketAddr::new(
        if is_one_host { host.into() } else { from.ip() },
        if port > 0 { port } else { from.port() },
    )
}

fn word_at(reply: &[u8; REPLY_BYTES], at: usize) -> u16 {
    u16::from_be_bytes([reply[at], reply[at + 1]])
}

fn host_at(reply: &[u8; REPLY_BYTES], at: usize) -> Ipv4Addr {
    Ipv4Addr::new(reply[at], reply[at + 1], reply[at + 2], reply[at + 3])
}
