//! Channels that announce themselves by SAP (RFC 2974).

use super::{Channel, Lineup, sdp};
use crate::names::Names;
use crate::socket::{Batch, Listener};
use crate::{Stop, UdpAddress, text};
use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

const PORT: u16 = 9875;
/// The global group, those of two local scopes, and the one that VLC adds.
const GROUPS: [[u8; 4]; 4] =
    [[224, 2, 127, 254], [239, 255, 255, 255], [239, 195, 255, 255], [224, 0, 0, 255]];
const DEFAULT_WAIT: Duration = Duration::from_secs(10);
/// A head-end announces its channels together, so the first list is made this long after the first of them.
const GATHER: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(100);
/// An announcement lasts for ten of its periods, but no less than this.
const MIN_LIFE: Duration = Duration::from_secs(3600);
const MAX_SESSIONS: usize = 4096;
const MAX_SDP_BYTES: u64 = 16 << 10;
const MAX_CHANNELS_EACH: usize = 8;

const VERSION_1: u8 = 0x20;
const IPV6_ORIGIN: u8 = 0x10;
const DELETION: u8 = 0x04;
const ENCRYPTED: u8 = 0x02;
const COMPRESSED: u8 = 0x01;

struct Announced {
    channels: Vec<Channel>,
    heard: Instant,
    life: Duration,
}

/// By the announcer's address, and the session's own identity. A changed description replaces the old one.
#[derive(Default)]
struct Sessions(BTreeMap<(Vec<u8>, String), Announced>);

pub struct Discovery {
    listeners: Vec<Listener>,
    sessions: Sessions,
}

impl Discovery {
    /// `place` is what follows `sap://`. The call blocks until a channel has been announced, or the wait is over.
    pub(super) fn start(place: &str, interface: Option<&str>, stop: &Stop) -> Result<Self, String> {
        let (groups, wait) = parse_place(place)?;
        let open = |socket| {
            Listener::open(&UdpAddress {
                interface: interface.map(str::to_owned),
                ..UdpAddress::new(socket, false)
            })
        };
        let listeners =
            groups.into_iter().map(open).collect::<Result<_, _>>().map_err(|error| error.to_string())?;
        let mut discovery = Self { listeners, sessions: Sessions::default() };
        let mut end = Instant::now() + wait;
        while Instant::now() < end && !stop.is_due() {
            Listener::wait_for_any(&discovery.listeners, POLL);
            if discovery.poll() {
                end = end.min(Instant::now() + GATHER);
            }
        }
        if discovery.sessions.0.is_empty() {
            let wait_s = wait.as_secs_f64();
            return Err(format!(
                "no transport stream was announced in {wait_s} s; some repeat only after 300 s, which sap://?wait=300 allows for"
            ));
        }
        Ok(discovery)
    }

    /// Reads what has come, and returns whether the channels have changed.
    pub fn poll(&mut self) -> bool {
        let now = Instant::now();
        let mut has_changed = self.sessions.expire(now);
        let mut batch = Batch::default();
        for listener in &mut self.listeners {
            // An announcement that cannot be read comes again.
            let _ = listener.read(&mut batch, |received| {
                has_changed |= self.sessions.hear(now, received.payload) == Some(true)
            });
        }
        has_changed
    }

    pub fn lineup(&self) -> Lineup {
        let mut channels: Vec<_> =
            self.sessions.0.values().flat_map(|session| session.channels.clone()).collect();
        channels.sort_by_cached_key(|channel| {
            (channel.group.clone(), channel.name.clone(), channel.source.to_string())
        });
        channels.dedup();
        Lineup { channels, ..Lineup::default() }
    }
}

fn parse_place(place: &str) -> Result<(Vec<SocketAddr>, Duration), String> {
    let (group, query) = place.split_once('?').unwrap_or((place, ""));
    let seconds = |text: &str| {
        text.parse().ok().filter(|seconds| (0.1..=3600.0).contains(seconds)).map(Duration::from_secs_f64)
    };
    let wait =
        if query.is_empty() { Some(DEFAULT_WAIT) } else { query.strip_prefix("wait=").and_then(seconds) };
    let wait = wait.ok_or("its only option is wait, in seconds from 0.1 to 3600")?;
    let groups = match group.trim_matches(['@', '/']) {
        "" => GROUPS.map(|group| (group, PORT).into()).to_vec(),
        named => vec![named.parse().or_else(|_| crate::address::ip(named).map(|ip| (ip, PORT).into()))?],
    };
    Ok((groups, wait))
}

impl Sessions {
    /// Gives whether the channels have changed, or `None` for what is no usable announcement.
    fn hear(&mut self, now: Instant, mut packet: &[u8]) -> Option<bool> {
        let &[flags, authentication_words, _, _] = packet.split_off(..4)? else { return None };
        (flags & 0xe0 == VERSION_1 && flags & ENCRYPTED == 0).then_some(())?;
        let origin = packet.split_off(..if flags & IPV6_ORIGIN != 0 { 16 } else { 4 })?;
        packet.split_off(..4 * usize::from(authentication_words))?;
        let text = match flags & COMPRESSED {
            0 => text::read_all(packet, MAX_SDP_BYTES),
            _ => text::read_all(flate2::read::ZlibDecoder::new(packet), MAX_SDP_BYTES),
        };
        let text = text.ok()?;
        let description = text.trim_start_matches("application/sdp");
        let key = (origin.to_vec(), identity(description));
        if flags & DELETION != 0 {
            return Some(self.0.remove(&key).is_some());
        }
        let channels = channels_of(description)?;
        let known = self.0.remove(&key);
        (self.0.len() < MAX_SESSIONS).then_some(())?;
        let life = known.as_ref().map_or(MIN_LIFE, |known| MIN_LIFE.max(10 * (now - known.heard)));
        let has_changed = known.is_none_or(|known| known.channels != channels);
        self.0.insert(key, Announced { channels, heard: now, life });
        Some(has_changed)
    }

    fn expire(&mut self, now: Instant) -> bool {
        let before = self.0.len();
        self.0.retain(|_, session| now - session.heard < session.life);
        self.0.len() < before
    }
}

/// A session's `o=` line without the version. Senders that give all their sessions id 0 are told apart by their addresses.
fn identity(description: &str) -> String {
    let line = |key| description.lines().find_map(|line| line.trim().strip_prefix(key)).unwrap_or_default();
    let words: Vec<_> = line("o=").split_whitespace().collect();
    match words[..] {
        [user, id, _, ref host @ ..] if id != "0" => [&[user, id], host].concat().join(" "),
        _ => [line("c="), line("m=")].concat(),
    }
}

/// Anybody can announce anything, so it may name only a group, and nobody to send requests to.
fn channels_of(description: &str) -> Option<Vec<Channel>> {
    let mut channels = sdp::parse(description, &mut Names::none()).ok()?.channels;
    channels.truncate(MAX_CHANNELS_EACH);
    channels.retain_mut(|channel| {
        let crate::Source::Udp(address) = &mut channel.source else { return false };
        address.repair.rtx = None;
        address.repair.resends = None;
        address.socket.ip().is_multicast()
    });
    (!channels.is_empty()).then_some(channels)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Read;

    fn sdp(version: u32, group: &str) -> Vec<u8> {
        format!("application/sdp\0v=0\r\no=- 7 {version} IN IP4 192.0.2.1\r\ns=News\r\nc=IN IP4 {group}\r\nm=video 5004 RTP/AVP 33\r\n").into()
    }

    fn packet(flags: u8, payload: &[u8]) -> Vec<u8> {
        [&[VERSION_1 | flags, 1, 0, 0, 192, 0, 2, 1, 9, 9, 9, 9], payload].concat()
    }

    #[test]
    fn a_session_is_added_replaced_deleted_and_forgotten() {
        let (mut sessions, now) = (Sessions::default(), Instant::now());
        assert_eq!(sessions.hear(now, &packet(0, &sdp(1, "239.1.1.1"))), Some(true));
        assert_eq!(sessions.hear(now, &packet(0, &sdp(1, "239.1.1.1"))), Some(false));
        let mut compressed = Vec::new();
        flate2::read::ZlibEncoder::new(&sdp(2, "239.1.1.2")[..], Default::default())
            .read_to_end(&mut compressed)
            .unwrap();
        assert_eq!(sessions.hear(now, &packet(COMPRESSED, &compressed)), Some(true));
        let sources: Vec<_> =
            sessions.0.values().map(|session| session.channels[0].source.to_string()).collect();
        assert_eq!(sources, ["rtp://239.1.1.2:5004"]);

        assert_eq!(sessions.hear(now, &packet(DELETION, b"o=- 7 2 IN IP4 192.0.2.1\r\n")), Some(true));
        sessions.hear(now, &packet(0, &sdp(3, "239.1.1.1")));
        assert_eq!([MIN_LIFE / 2, MIN_LIFE].map(|later| sessions.expire(now + later)), [false, true]);
    }

    #[test]
    fn what_is_encrypted_or_names_no_group_is_passed_over() {
        let heard = |flags, group| Sessions::default().hear(Instant::now(), &packet(flags, &sdp(1, group)));
        assert_eq!([heard(ENCRYPTED, "239.1.1.1"), heard(0, "192.0.2.1")], [None; 2]);
    }
}
