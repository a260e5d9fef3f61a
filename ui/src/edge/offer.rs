//! The channel list and the session descriptions that point players at the server.

use amplay_edge::RESEND_PAYLOAD_TYPE;
use amplay_source::{Channel, UdpAddress, is_web_address, printable, without_secrets};
use std::net::{IpAddr, SocketAddr};

pub struct Offer {
    /// Where players reach the common port.
    pub server: SocketAddr,
    pub guides: Vec<String>,
}

impl Offer {
    pub fn list(&self, channels: &[Channel]) -> String {
        let guides =
            Vec::from_iter(self.guides.iter().filter(|guide| is_public(guide)).map(String::as_str)).join(",");
        let header = format!("#EXTM3U{}\n", attribute("url-tvg", Some(guides).filter(|it| !it.is_empty())));
        header + &String::from_iter(channels.iter().filter_map(|channel| self.entry(channel)))
    }

    fn entry(&self, channel: &Channel) -> Option<String> {
        let key = &channel.guide_key;
        let attributes = [
            attribute("tvg-id", key.id.clone()),
            attribute("tvg-name", key.name.clone()),
            attribute("tvg-shift", (key.shift_s != 0).then(|| (f64::from(key.shift_s) / 3600.0).to_string())),
            attribute("tvg-chno", channel.number.map(|number| number.to_string())),
            attribute("tvg-logo", channel.logo.clone().filter(|logo| is_public(logo))),
            attribute("group-title", channel.group.clone()),
        ];
        let program =
            channel.program.map(|number| format!("#EXTVLCOPT:program={number}\n")).unwrap_or_default();
        let name = printable(channel.name.as_deref().unwrap_or_default());
        Some(format!(
            "#EXTINF:-1{},{name}\n{program}{}\n",
            attributes.concat(),
            self.address(channel.source.udp_address()?)
        ))
    }

    /// This server takes the place of any that the address names. An interface of this machine is no use to a player.
    fn address(&self, own: &UdpAddress) -> String {
        let mut address = own.clone();
        (address.repair.rtx, address.repair.resends, address.burst, address.interface) =
            (None, None, None, None);
        address.is_rist = false;
        let plain = address.to_string();
        if address.socket.is_ipv4() != self.server.is_ipv4() {
            return plain;
        }
        format!(
            "{plain}{}rams={server}&report={server}",
            if plain.contains('?') { '&' } else { '?' },
            server = self.server
        )
    }
}

/// A channel as RFC 6285 describes it, with its own port of the server.
pub fn description(title: &str, address: &UdpAddress, server: SocketAddr) -> String {
    let host = |ip: IpAddr| format!("IN IP{} {ip}", if ip.is_ipv4() { 4 } else { 6 });
    let (group, resend) = (address.socket.ip(), RESEND_PAYLOAD_TYPE);
    let hop_limit = if group.is_ipv4() && group.is_multicast() { "/255" } else { "" };
    let sources = String::from_iter(address.sources.iter().map(|source| format!(" {source}")));
    let resends = format!("a=rtpmap:{resend} rtx/90000\na=fmtp:{resend} apt=33");
    // A stream that comes by unicast has its resends in its own session.
    let (grouping, formats, resend_session) = match group.is_multicast() {
        true => {
            let media = format!("m=video {} RTP/AVPF {resend}\nc={}", server.port(), host(server.ip()));
            ("a=group:FID 1 2\n", "33".to_owned(), format!("{media}\na=sendonly\na=rtcp-mux\na=mid:2"))
        }
        false => ("", format!("33 {resend}"), String::new()),
    };
    let lines = [
        format!("v=0\no=- 0 0 {}\ns={title}\nt=0 0\n{grouping}a=rtcp-unicast:rsi", host(server.ip())),
        format!("m=video {} RTP/AVPF {formats}\nc={}{hop_limit}", address.socket.port(), host(group)),
        if sources.is_empty() { sources } else { format!("a=source-filter:incl {}{sources}", host(group)) },
        format!("a=recvonly\na=rtpmap:33 MP2T/90000\na=rtcp:{} {}", server.port(), host(server.ip())),
        "a=rtcp-fb:33 nack\na=rtcp-fb:33 nack rai".to_owned(),
        "a=rtcp-xr:pkt-loss-rle post-repair-loss-rle multicast-acq\na=mid:1".to_owned(),
        resend_session,
        resends,
    ];
    lines.iter().flat_map(|part| part.lines()).map(|line| format!("{line}\r\n")).collect()
}

/// A file of this machine is no use to a player, and a password or a token must not reach one.
fn is_public(address: &str) -> bool {
    is_web_address(address) && without_secrets(address) == address
}

fn attribute(name: &str, value: Option<String>) -> String {
    value.map(|value| format!(" {name}=\"{}\"", printable(&value).replace('"', "'"))).unwrap_or_default()
}
