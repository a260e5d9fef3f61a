//! UDP sockets that receive exactly what was asked for, and say when it came.
//!
//! A [`Listener`] binds, joins its group, and reads into a [`Batch`] that the caller owns. What differs
//! between systems is behind `system`, which is `linux` or else `portable`. Both yield a [`Message`] for each
//! datagram. The listener drops those of unwanted senders, and turns the others into [`Received`], with a
//! monotonic arrival time and the drops since the one before.
//!
//! Sending needs no such care, so [`open_sender`] gives a plain socket.

mod interface;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(any(test, not(target_os = "linux")))]
#[cfg_attr(target_os = "linux", expect(dead_code, reason = "it is built here so that it can be tested"))]
mod portable;
mod received;
pub(crate) mod tcp;

#[cfg(target_os = "linux")]
use linux as system;
#[cfg(not(target_os = "linux"))]
use portable as system;

pub use received::Received;

use super::address::UdpAddress;
use interface::Interface;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use socket2::{Domain, SockRef, Socket, Type};
use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::AsFd;
use std::time::{Duration, SystemTime};

const DEFAULT_BUFFER_BYTES: usize = 4 << 20;

/// A socket that cannot be opened.
#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {address}: {cause}")]
pub struct SocketError {
    action: &'static str,
    address: String,
    cause: String,
}

/// A datagram as the system gives it.
struct Message<'a> {
    payload: &'a [u8],
    origin: Option<SocketAddr>,
    /// Since 1970.
    stamp: Option<Duration>,
    /// The socket's running count, which the kernel sends only once it is above zero.
    drops: Option<u32>,
}

#[derive(Clone, Copy)]
enum Membership {
    Join,
    Leave,
}

/// Memory for reading many datagrams at once. One serves any number of listeners in turn.
#[derive(Default)]
pub struct Batch(system::Slots);

/// A socket that is bound, and joined to its group if it has one.
pub struct Listener {
    socket: UdpSocket,
    address: UdpAddress,
    interface: Option<Interface>,
    drops: u32,
}

impl Listener {
    /// Whether this system tells how many datagrams a socket had no room for.
    pub const COUNTS_DROPS: bool = system::COUNTS_DROPS;

    /// Starts listening.
    pub fn open(address: &UdpAddress) -> Result<Self, SocketError> {
        let listener = Self::bind(address)?;
        listener.join().map(|()| listener)
    }

    /// Nothing comes from a group until it is [joined](Self::join).
    pub fn bind(address: &UdpAddress) -> Result<Self, SocketError> {
        let fail = |cause| SocketError { action: "listen on", address: address.to_string(), cause };
        let interface = address.interface.as_deref().map(Interface::find).transpose().map_err(fail)?;
        let socket = listening_socket(address, interface.as_ref())
            .map_err(|error| fail(explain(&error, address.socket)))?;
        Ok(Self { socket: socket.into(), address: address.clone(), interface, drops: 0 })
    }

    pub fn join(&self) -> Result<(), SocketError> {
        self.set_membership(Membership::Join).map_err(|error| SocketError {
            action: "listen on",
            address: self.address.to_string(),
            cause: explain(&error, self.address.socket),
        })
    }

    /// The address that the socket is bound to, with the port that the system chose if that was 0.
    pub fn local_address(&self) -> SocketAddr {
        self.socket.local_addr().unwrap_or(self.address.socket)
    }

    /// Waits until one of them has something to read. Returns `false` if the time ran out first.
    pub fn wait_for_any(listeners: &[Self], timeout: Duration) -> bool {
        let timeout = PollTimeout::try_from(timeout).unwrap_or(PollTimeout::MAX);
        let sockets =
            listeners.iter().map(|listener| PollFd::new(listener.socket.as_fd(), PollFlags::POLLIN));
        poll(&mut sockets.collect::<Vec<_>>(), timeout).is_ok_and(|ready| ready > 0)
    }

    /// Sends from the port that it listens on, which is where a peer expects an answer from.
    pub fn send(&self, payload: &[u8], destination: SocketAddr) -> io::Result<()> {
        SockRef::from(&self.socket)
            .send_to_with_flags(payload, &destination.into(), libc::MSG_DONTWAIT)
            .map(drop)
    }

    /// Whether the socket has ever had no room for a datagram.
    pub fn has_dropped(&self) -> bool {
        self.drops > 0
    }

    /// Reads up to one batch without blocking. Returns whether more may be waiting.
    pub fn read(&mut self, batch: &mut Batch, mut take: impl FnMut(Received)) -> io::Result<bool> {
        let messages = match batch.0.fill(&self.socket) {
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                return Ok(false);
            }
            other => other?,
        };
        // Stamps are on the wall clock, which can be set; only their age is taken from them.
        let now = crate::clock::now();
        let wall_now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let mut count = 0;
        for message in messages {
            count += 1;
            if !self.accepts(message.origin) {
                continue;
            }
            let age = message.stamp.map_or(Duration::ZERO, |stamp| wall_now.saturating_sub(stamp));
            let drops = message.drops.unwrap_or(self.drops);
            let dropped_before = u64::from(drops.wrapping_sub(self.drops));
            self.drops = drops;
            take(Received {
                leg: amplay_core::Leg::Main,
                arrival: now.checked_sub(age).unwrap_or(now),
                payload: message.payload,
                origin: message.origin,
                dropped_before,
            });
        }
        Ok(count == system::BATCH)
    }

    /// Leaves the group and joins it again, in case a switch or router has forgotten this host.
    pub fn rejoin(&self) -> io::Result<()> {
        // Leaving fails if the interface went away, and joining again is then the cure.
        let _ = self.set_membership(Membership::Leave);
        self.set_membership(Membership::Join)
    }

    /// What to tell a user when nothing has come.
    pub fn silence_advice(&self) -> String {
        let socket = self.local_address();
        let name = self.interface.as_ref().map(|interface| interface.name.clone());
        if socket.ip().is_multicast() {
            let name = name
                .or_else(|| interface::routed_name(socket))
                .unwrap_or_else(|| "the default interface".to_owned());
            format!(
                "Nothing is arriving for {socket} on {name}. Usual causes: the wrong interface (choose one with \
                 --interface), IGMP or MLD blocked by a firewall or switch, or rp_filter dropping the sender's packets."
            )
        } else {
            let name = name
                .or_else(|| interface::name_of(socket.ip()))
                .unwrap_or_else(|| "any interface".to_owned());
            format!(
                "Nothing is arriving for {socket} on {name}. Usual causes: the sender is not running or sends to \
                 another address or interface, a firewall, or rp_filter dropping its packets."
            )
        }
    }

    /// The size that the system has granted.
    pub fn buffer_bytes(&self) -> usize {
        // Linux reports twice that, the rest being for its own bookkeeping.
        SockRef::from(&self.socket).recv_buffer_size().unwrap_or(0) / 2
    }

    /// What to tell a user when the socket has dropped datagrams.
    pub fn overflow_advice(&self) -> String {
        let granted = self.buffer_bytes();
        let asked = self.address.buffer_bytes.unwrap_or(DEFAULT_BUFFER_BYTES);
        let wanted = (2 * granted).max(asked).max(DEFAULT_BUFFER_BYTES);
        format!(
            "This host dropped datagrams: the socket buffer of {granted} bytes (asked for {asked}) was full. \
             Raise it with 'sysctl -w net.core.rmem_max={wanted}' and ?buffer_size={wanted}."
        )
    }

    #[inline]
    fn accepts(&self, origin: Option<SocketAddr>) -> bool {
        let sources = &self.address.sources;
        let is_among = |hosts: &[IpAddr]| origin.is_some_and(|origin| hosts.contains(&origin.ip()));
        (sources.is_empty() || is_among(sources)) && !is_among(&self.address.blocked)
    }

    fn set_membership(&self, change: Membership) -> io::Result<()> {
        let group = self.address.socket.ip();
        if !group.is_multicast() {
            return Ok(());
        }
        let socket = SockRef::from(&self.socket);
        let set = |source| system::set_membership(&socket, group, source, self.interface.as_ref(), change);
        match &self.address.sources[..] {
            [] => set(None),
            sources => sources.iter().try_for_each(|&source| set(Some(source))),
        }
    }
}

/// The name of the interface that has this name or this address.
pub(crate) fn interface_name(name_or_address: &str) -> Result<String, String> {
    Interface::find(name_or_address).map(|interface| interface.name)
}

fn listening_socket(address: &UdpAddress, interface: Option<&Interface>) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address.socket), Type::DGRAM, None)?;
    // A group is shared with other receivers; a unicast port would be taken from them.
    socket.set_reuse_address(address.socket.ip().is_multicast())?;
    socket.set_recv_buffer_size(address.buffer_bytes.unwrap_or(DEFAULT_BUFFER_BYTES))?;
    system::prepare_listener(&socket, address.socket, interface)?;
    // RIST's RTCP goes to the group from the socket that listens to it.
    if address.is_rist && address.socket.ip().is_multicast() {
        set_way_out(&socket, address, interface)?;
    }
    socket.bind(&address.socket.into())?;
    Ok(socket)
}

/// A socket for sending to `address` with `send_to`.
pub fn open_sender(address: &UdpAddress) -> Result<UdpSocket, SocketError> {
    let fail = |cause| SocketError { action: "send to", address: address.to_string(), cause };
    if address.socket.ip().is_unspecified() {
        return Err(fail("it names no host, as rtp://127.0.0.1:5004 does".to_owned()));
    }
    let interface = address.interface.as_deref().map(Interface::find).transpose().map_err(fail)?;
    let socket =
        sending_socket(address, interface.as_ref()).map_err(|error| fail(explain(&error, address.socket)))?;
    Ok(socket.into())
}

/// The address that this machine would send to `peer` from. Nothing is sent to find that out.
pub fn own_address_towards(peer: SocketAddr) -> Option<IpAddr> {
    let socket = Socket::new(Domain::for_address(peer), Type::DGRAM, None).ok()?;
    socket.connect(&peer.into()).ok()?;
    Some(socket.local_addr().ok()?.as_socket()?.ip())
}

/// Where a RIST sender reports to `control` from, and hears its receivers. It never blocks.
pub fn open_control(control: &UdpAddress) -> Result<UdpSocket, SocketError> {
    let socket = match control.socket.ip().is_multicast() {
        true => Listener::open(&UdpAddress { sources: Vec::new(), ..control.clone() })?.socket,
        false => open_sender(control)?,
    };
    let fail = |error: io::Error| SocketError {
        action: "send to",
        address: control.to_string(),
        cause: error.to_string(),
    };
    socket.set_nonblocking(true).map_err(fail)?;
    Ok(socket)
}

fn sending_socket(address: &UdpAddress, interface: Option<&Interface>) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address.socket), Type::DGRAM, None)?;
    set_way_out(&socket, address, interface)?;
    // An interface that is named by an address also sets the source address.
    if let Some(local) = address.interface.as_ref().and_then(|name| name.parse().ok()) {
        socket.bind(&SocketAddr::new(local, 0).into())?;
    }
    Ok(socket)
}

fn set_way_out(socket: &Socket, address: &UdpAddress, interface: Option<&Interface>) -> io::Result<()> {
    if let Some(interface) = interface {
        system::send_by(socket, address.socket, interface)?;
    }
    let hops = u32::from(address.ttl.unwrap_or(1));
    if address.socket.is_ipv4() {
        socket.set_multicast_ttl_v4(hops)
    } else {
        socket.set_multicast_hops_v6(hops)
    }
}

fn explain(error: &io::Error, address: SocketAddr) -> String {
    match (error.kind(), error.raw_os_error()) {
        (ErrorKind::AddrInUse, _) => format!("port {} is already in use by another program", address.port()),
        (ErrorKind::AddrNotAvailable, _) => {
            format!(
                "{} is not an address of this machine; udp://@:{} listens on all of them",
                address.ip(),
                address.port()
            )
        }
        (ErrorKind::PermissionDenied, _) if address.port() < 1024 => {
            "ports below 1024 need privileges".to_owned()
        }
        (_, Some(libc::ENODEV)) => {
            "no route leads to the group; choose an interface with --interface".to_owned()
        }
        (ErrorKind::InvalidInput, _) if address.is_ipv6() => {
            "a link-local address needs --interface".to_owned()
        }
        (_, Some(libc::ENOBUFS)) => {
            "too many groups or sources; raise net.ipv4.igmp_max_msf or net.core.optmem_max".to_owned()
        }
        (_, Some(libc::EMFILE)) => "too many open files; raise the limit with 'ulimit -n'".to_owned(),
        _ => error.to_string(),
    }
}
