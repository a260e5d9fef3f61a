//! Who counts as one party, for limits and as a witness.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

/// An IPv4 address, or the /64 of an IPv6 one. A host can make up ports and SSRCs, so those do not count.
/// Loopback is the exception: its programs are the operator's own, and each port is a home.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Home(IpAddr, u16);

impl Home {
    pub fn of(address: SocketAddr) -> Self {
        match address.ip().to_canonical() {
            host if host.is_loopback() => Self(host, address.port()),
            IpAddr::V6(host) => Self(Ipv6Addr::from_bits(host.to_bits() >> 64 << 64).into(), 0),
            host => Self(host, 0),
        }
    }
}
