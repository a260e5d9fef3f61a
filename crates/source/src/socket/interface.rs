//! Network interfaces, by name or by address.

use nix::ifaddrs::getifaddrs;
use nix::net::if_::if_nametoindex;
use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

pub struct Interface {
    pub name: String,
    pub index: u32,
}

impl Interface {
    pub fn find(name_or_address: &str) -> Result<Self, String> {
        let name_by_address = name_or_address.parse().ok().and_then(name_of);
        let name = name_by_address.unwrap_or_else(|| name_or_address.to_owned());
        let index = if_nametoindex(name.as_str()).map_err(|_| {
            format!(
                "there is no interface '{}'; this machine has {}",
                name.escape_debug(),
                all_names().join(", ")
            )
        })?;
        Ok(Self { name, index })
    }
}

fn all_names() -> Vec<String> {
    // An interface is listed once for each of its addresses.
    let names: BTreeSet<_> = getifaddrs().into_iter().flatten().map(|entry| entry.interface_name).collect();
    Vec::from_iter(names)
}

/// The interface that the routing table picks for a group. Connecting a UDP socket sends nothing.
pub fn routed_name(group: SocketAddr) -> Option<String> {
    let any: IpAddr =
        if group.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let probe = UdpSocket::bind((any, 0)).ok()?;
    probe.connect(group).ok()?;
    name_of(probe.local_addr().ok()?.ip())
}

pub fn name_of(ip: IpAddr) -> Option<String> {
    let has_ip = |address: nix::sys::socket::SockaddrStorage| {
        address.as_sockaddr_in().is_some_and(|v4| v4.ip() == ip)
            || address.as_sockaddr_in6().is_some_and(|v6| v6.ip() == ip)
    };
    getifaddrs().ok()?.find(|entry| entry.address.is_some_and(has_ip)).map(|entry| entry.interface_name)
}
