//! The socket features that only Linux has: batched reads, kernel timestamps and drop counts.

#![allow(unsafe_code, reason = "system calls that no safe wrapper offers whole")]

use super::interface::Interface;
use super::{Membership, Message};
use socket2::{SockAddr, Socket};
use std::io;
use std::mem::zeroed;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::time::Duration;

pub const BATCH: usize = 64;
pub const COUNTS_DROPS: bool = true;
/// Room for the largest UDP payload, and a little more so that slots do not share cache sets.
/// Pages that are never written cost no memory.
const SLOT_BYTES: usize = 65_536 + 1_344;
/// Room for a timestamp and a drop count, aligned as control messages must be.
type Control = [u64; 8];

/// The memory that one `recvmmsg` fills. Each header points at the name, control buffer and I/O vector of
/// the same index, and that vector points at its slot in `payloads`.
pub struct Slots {
    payloads: Vec<u8>,
    names: Vec<libc::sockaddr_in6>,
    controls: Vec<Control>,
    vectors: Vec<libc::iovec>,
    headers: Vec<libc::mmsghdr>,
    /// How many headers must have their lengths set before the next read.
    filled: usize,
}

impl Default for Slots {
    fn default() -> Self {
        // SAFETY: these C structures are plain integers and pointers, for which zero is valid.
        let (name, vector, header) = unsafe { (zeroed(), zeroed(), zeroed()) };
        let mut slots = Self {
            payloads: vec![0; BATCH * SLOT_BYTES],
            names: vec![name; BATCH],
            controls: vec![Control::default(); BATCH],
            vectors: vec![vector; BATCH],
            headers: vec![header; BATCH],
            filled: BATCH,
        };
        // The vectors never grow, so these pointers hold for as long as `slots` lives.
        for index in 0..BATCH {
            let payload = slots.payloads.as_mut_ptr().wrapping_add(index * SLOT_BYTES);
            slots.vectors[index] = libc::iovec { iov_base: payload.cast(), iov_len: SLOT_BYTES };
        }
        for (index, header) in slots.headers.iter_mut().enumerate() {
            header.msg_hdr.msg_name = slots.names.as_mut_ptr().wrapping_add(index).cast();
            header.msg_hdr.msg_control = slots.controls.as_mut_ptr().wrapping_add(index).cast();
            header.msg_hdr.msg_iov = slots.vectors.as_mut_ptr().wrapping_add(index);
            header.msg_hdr.msg_iovlen = 1;
        }
        slots
    }
}

impl Slots {
    /// Reads what is waiting, without blocking.
    pub fn fill(&mut self, socket: &UdpSocket) -> io::Result<impl Iterator<Item = Message<'_>>> {
        // The kernel shortens these to what it wrote.
        for header in &mut self.headers[..self.filled] {
            header.msg_hdr.msg_namelen = size_of::<libc::sockaddr_in6>() as _;
            header.msg_hdr.msg_controllen = size_of::<Control>() as _;
        }
        self.filled = 0;
        let headers = self.headers.as_mut_ptr();
        let no_timeout = std::ptr::null_mut();
        // SAFETY: each of the BATCH headers points at live buffers of the lengths that it states.
        let count = unsafe {
            libc::recvmmsg(socket.as_raw_fd(), headers, BATCH as _, libc::MSG_DONTWAIT as _, no_timeout)
        };
        self.filled = usize::try_from(count).map_err(|_| io::Error::last_os_error())?;
        Ok((0..self.filled).map(|index| self.message(index)))
    }

    #[inline]
    fn message(&self, index: usize) -> Message<'_> {
        let header = &self.headers[index];
        let payload = &self.payloads[index * SLOT_BYTES..][..header.msg_len as usize];
        let mut message = Message { payload, origin: origin(&self.names[index]), stamp: None, drops: None };
        // SAFETY: the kernel has just written this control buffer and its length, and each kind
        // of message is read as the type that the kernel documents for it.
        unsafe {
            let mut control = libc::CMSG_FIRSTHDR(&header.msg_hdr);
            while let Some(found) = control.as_ref() {
                let data = libc::CMSG_DATA(control);
                match (found.cmsg_level, found.cmsg_type) {
                    (libc::SOL_SOCKET, libc::SCM_TIMESTAMPNS) => {
                        let time = data.cast::<libc::timespec>().read_unaligned();
                        message.stamp = Some(Duration::new(time.tv_sec as u64, time.tv_nsec as u32));
                    }
                    (libc::SOL_SOCKET, libc::SO_RXQ_OVFL) => {
                        message.drops = Some(data.cast::<u32>().read_unaligned())
                    }
                    _ => {}
                }
                control = libc::CMSG_NXTHDR(&header.msg_hdr, control);
            }
        }
        message
    }
}

/// An IPv4 address lies where the IPv6 structure has its flow label.
fn origin(name: &libc::sockaddr_in6) -> Option<SocketAddr> {
    let ip = match i32::from(name.sin6_family) {
        libc::AF_INET => IpAddr::from(Ipv4Addr::from(u32::from_be(name.sin6_flowinfo))),
        libc::AF_INET6 => IpAddr::from(Ipv6Addr::from(name.sin6_addr.s6_addr)),
        _ => return None,
    };
    Some(SocketAddr::new(ip, u16::from_be(name.sin6_port)))
}

pub fn prepare_listener(
    socket: &Socket,
    address: SocketAddr,
    interface: Option<&Interface>,
) -> io::Result<()> {
    use nix::sys::socket::{setsockopt, sockopt};
    setsockopt(socket, sockopt::ReceiveTimestampns, &true)?;
    setsockopt(socket, sockopt::RxqOvfl, &1)?;
    // By default Linux also delivers what other sockets on the machine have joined.
    if address.is_ipv4() {
        socket.set_multicast_all_v4(false)?;
    } else {
        socket.set_multicast_all_v6(false)?;
    }
    if let Some(interface) = interface {
        send_by(socket, address, interface)?;
    }
    Ok(())
}

pub fn send_by(socket: &Socket, _: SocketAddr, interface: &Interface) -> io::Result<()> {
    socket.bind_device(Some(interface.name.as_bytes()))
}

/// Joins or leaves a group, for one source or for any (RFC 3678).
pub fn set_membership(
    socket: &Socket,
    group: IpAddr,
    source: Option<IpAddr>,
    interface: Option<&Interface>,
    change: Membership,
) -> io::Result<()> {
    let storage = |ip: IpAddr| {
        let mut storage = SockAddr::from(SocketAddr::new(ip, 0)).as_storage();
        // SAFETY: `sockaddr_storage` is the platform's own type for this storage.
        *unsafe { storage.view_as::<libc::sockaddr_storage>() }
    };
    // A request for any source is the same structure without its last field.
    let request = libc::group_source_req {
        gsr_interface: interface.map_or(0, |interface| interface.index),
        gsr_group: storage(group),
        gsr_source: storage(source.unwrap_or(group)),
    };
    let (option, length) = match (source, change) {
        (Some(_), Membership::Join) => (libc::MCAST_JOIN_SOURCE_GROUP, size_of_val(&request)),
        (Some(_), Membership::Leave) => (libc::MCAST_LEAVE_SOURCE_GROUP, size_of_val(&request)),
        (None, Membership::Join) => (libc::MCAST_JOIN_GROUP, size_of::<libc::group_req>()),
        (None, Membership::Leave) => (libc::MCAST_LEAVE_GROUP, size_of::<libc::group_req>()),
    };
    let level = if group.is_ipv4() { libc::IPPROTO_IP } else { libc::IPPROTO_IPV6 };
    // SAFETY: the pointer is to a live structure of at least `length` bytes.
    let result = unsafe {
        libc::setsockopt(socket.as_raw_fd(), level, option, (&raw const request).cast(), length as _)
    };
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
