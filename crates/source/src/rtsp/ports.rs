//! The two UDP ports of an RTSP session: RTP on an even one, and RTCP on the next.

use crate::UdpAddress;
use crate::feed::{Failure, Line};
use crate::socket::Listener;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

const PORT_TRIES: usize = 50;
/// An RTP header with no payload, and a receiver report of no source. Servers pass over both.
const OPENERS: [&[u8]; 2] = [&[0x80, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], &[0x80, 201, 0, 1, 0, 0, 0, 0]];

pub struct Ports {
    pub listeners: [Listener; 2],
    server: SocketAddr,
    /// The port that the server sends RTP from, if it says.
    pub server_port: Option<u16>,
}

impl Ports {
    pub fn open(server: SocketAddr, line: &Line) -> Result<Self, Failure> {
        let any: IpAddr =
            if server.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let open = |port| {
            let interface = line.options.interface.clone();
            Listener::open(&UdpAddress { interface, ..UdpAddress::new(SocketAddr::new(any, port), true) })
                .ok()
        };
        let pair = |_| {
            let one = open(0)?;
            let mut pair = [open(one.local_address().port() ^ 1)?, one];
            pair.sort_by_key(|listener| listener.local_address().port());
            Some(pair)
        };
        let listeners = (0..PORT_TRIES).find_map(pair);
        let listeners =
            listeners.ok_or_else(|| Failure::Transient("no two neighbouring ports are free".to_owned()))?;
        Ok(Self { listeners, server, server_port: None })
    }

    pub fn first(&self) -> u16 {
        self.listeners[0].local_address().port()
    }

    /// A NAT or a firewall lets the stream in only once something has gone out the same way.
    pub fn open_nat(&self) {
        OPENERS.into_iter().enumerate().for_each(|(port, opener)| self.send(port, opener));
    }

    pub fn send_report(&self, rtcp: &[u8]) {
        self.send(1, rtcp);
    }

    /// Sends from the first or the second port to the server's own of that place.
    fn send(&self, place: usize, payload: &[u8]) {
        let Some(first) = self.server_port else { return };
        let mut destination = self.server;
        destination.set_port(first.saturating_add(place as u16));
        // The stream may come all the same.
        let _ = self.listeners[place].send(payload, destination);
    }
}
