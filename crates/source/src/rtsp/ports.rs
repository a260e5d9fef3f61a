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
        let Some(first) = self.server_port else { return };
        for ((listener, opener), port) in
            self.listeners.iter().zip(OPENERS).zip([first, first.saturating_add(1)])
        {
            let mut destination = self.server;
            destination.set_port(port);
            // The stream may come all the same.
            let _ = listener.send(opener, destination);
        }
    }
}
