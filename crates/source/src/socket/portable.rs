//! What stands in for `linux.rs` on other Unix systems: a datagram to a call, timed as it is read, with no drop count.

use super::interface::Interface;
use super::{Membership, Message};
use socket2::Socket;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};

pub const BATCH: usize = 1;
pub const COUNTS_DROPS: bool = false;

pub struct Slots(Vec<u8>);

impl Default for Slots {
    fn default() -> Self {
        Self(vec![0; 65_536])
    }
}

impl Slots {
    pub fn fill(&mut self, socket: &UdpSocket) -> io::Result<impl Iterator<Item = Message<'_>>> {
        let (length, origin) = socket.recv_from(&mut self.0)?;
        Ok(std::iter::once(Message {
            payload: &self.0[..length],
            origin: Some(origin),
            stamp: None,
            drops: None,
        }))
    }
}

/// The interface is chosen when a group is joined.
pub fn prepare_listener(socket: &Socket, _: SocketAddr, _: Option<&Interface>) -> io::Result<()> {
    socket.set_nonblocking(true)
}

pub fn send_by(socket: &Socket, destination: SocketAddr, interface: &Interface) -> io::Result<()> {
    match destination {
        SocketAddr::V4(_) => socket.set_multicast_if_v4(&ipv4_of(Some(interface))),
        SocketAddr::V6(_) => socket.set_multicast_if_v6(interface.index),
    }
}

fn ipv4_of(interface: Option<&Interface>) -> Ipv4Addr {
    let entries = nix::ifaddrs::getifaddrs().into_iter().flatten();
    let mut own = entries.filter(|entry| interface.is_some_and(|it| it.name == entry.interface_name));
    own.find_map(|entry| Some(entry.address?.as_sockaddr_in()?.ip())).unwrap_or(Ipv4Addr::UNSPECIFIED)
}

/// An IPv6 group is joined for any source, and the listener drops what comes from others.
pub fn set_membership(
    socket: &Socket,
    group: IpAddr,
    source: Option<IpAddr>,
    interface: Option<&Interface>,
    change: Membership,
) -> io::Result<()> {
    let local = ipv4_of(interface);
    let index = interface.map_or(0, |interface| interface.index);
    match (group, source, change) {
        (IpAddr::V4(group), Some(IpAddr::V4(source)), Membership::Join) => {
            socket.join_ssm_v4(&source, &group, &local)
        }
        (IpAddr::V4(group), Some(IpAddr::V4(source)), Membership::Leave) => {
            socket.leave_ssm_v4(&source, &group, &local)
        }
        (IpAddr::V4(group), _, Membership::Join) => socket.join_multicast_v4(&group, &local),
        (IpAddr::V4(group), _, Membership::Leave) => socket.leave_multicast_v4(&group, &local),
        (IpAddr::V6(group), _, Membership::Join) => match socket.join_multicast_v6(&group, index) {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => Ok(()),
            joined => joined,
        },
        (IpAddr::V6(group), _, Membership::Leave) => socket.leave_multicast_v6(&group, index),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_reads_without_blocking_and_knows_the_sender() {
        let [receiver, sender] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
        let (address, mut slots) = (receiver.local_addr().unwrap(), Slots::default());
        prepare_listener(&socket2::SockRef::from(&receiver), address, None).unwrap();
        assert_eq!(slots.fill(&receiver).err().map(|error| error.kind()), Some(io::ErrorKind::WouldBlock));
        sender.send_to(b"datagram", address).unwrap();
        receiver.set_nonblocking(false).unwrap();
        let messages: Vec<_> = slots.fill(&receiver).unwrap().map(|it| (it.payload, it.origin)).collect();
        assert_eq!(messages, [(&b"datagram"[..], sender.local_addr().ok())]);
    }
}
