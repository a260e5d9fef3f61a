//! TCP connections whose every wait can be ended.

use super::interface::Interface;
use super::system;
use crate::patience::Patience;
use crate::stop::POLL;
use crate::text::excerpt;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use socket2::{Domain, Socket, Type};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, SocketAddr, TcpStream, ToSocketAddrs};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

/// One address of a host gets this long, so that a dead one leaves time for the next.
const CONNECT_TIME: Duration = Duration::from_secs(4);
const MAX_ADDRESSES: usize = 4;

/// The addresses of a host, with IPv4 first.
pub fn resolve(host: &str, port: u16, patience: &Patience) -> io::Result<Vec<SocketAddr>> {
    if let Ok(ip) = host.trim_matches(['[', ']']).parse::<IpAddr>() {
        return Ok(vec![SocketAddr::new(ip, port)]);
    }
    let name = host.to_owned();
    let found = patience.as_stop().wait_for(move || (name, port).to_socket_addrs());
    let mut addresses = Vec::from_iter(found.and_then(Result::ok).into_iter().flatten());
    addresses.sort_by_key(SocketAddr::is_ipv6);
    addresses.truncate(MAX_ADDRESSES);
    if addresses.is_empty() {
        let cause = format!("no address is found for the host '{}'", excerpt(host));
        return Err(io::Error::new(ErrorKind::HostUnreachable, cause));
    }
    Ok(addresses)
}

/// A connection that never blocks for longer than its [`Patience`] allows.
#[derive(Debug)]
pub struct Tcp {
    stream: TcpStream,
    patience: Patience,
}

impl Tcp {
    /// Tries the addresses in turn. Any failure has the kind `HostUnreachable`.
    pub fn connect(
        addresses: &[SocketAddr],
        interface: Option<&str>,
        patience: &Patience,
    ) -> io::Result<Self> {
        let mut first_cause = None;
        for &address in addresses {
            match Self::connect_to(address, interface, patience) {
                Ok(connection) => return Ok(connection),
                Err(error) => first_cause = first_cause.or(Some(explain(&error, address, interface))),
            }
        }
        let cause = first_cause.unwrap_or_else(|| "the host has no address".to_owned());
        Err(io::Error::new(ErrorKind::HostUnreachable, cause))
    }

    fn connect_to(address: SocketAddr, interface: Option<&str>, patience: &Patience) -> io::Result<Self> {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        if let Some(name) = interface {
            system::send_by(&socket, address, &Interface::find(name).map_err(io::Error::other)?)?;
            // An interface that is named by an address also sets the source address.
            if let Ok(local) = name.parse() {
                socket.bind(&SocketAddr::new(local, 0).into())?;
            }
        }
        socket.set_nonblocking(true)?;
        socket.set_tcp_nodelay(true)?;
        match socket.connect(&address.into()) {
            Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => return Err(error),
            _ => {}
        }
        let connection = Self { stream: socket.into(), patience: patience.clone() };
        let began = Instant::now();
        while !connection.is_ready(PollFlags::POLLOUT, POLL) {
            patience.check()?;
            if began.elapsed() > CONNECT_TIME {
                return Err(ErrorKind::TimedOut.into());
            }
        }
        connection.stream.take_error()?.map_or(Ok(connection), Err)
    }

    pub fn peer(&self) -> io::Result<SocketAddr> {
        self.stream.peer_addr()
    }

    /// Whether the server has neither closed the connection nor sent anything unasked.
    pub fn is_idle(&self) -> bool {
        !self.is_ready(PollFlags::POLLIN, Duration::ZERO)
    }

    /// Reads what comes within `wait`, or gives `None`. This does not renew the patience.
    pub fn read_within(&mut self, buffer: &mut [u8], wait: Duration) -> io::Result<Option<usize>> {
        if !self.is_ready(PollFlags::POLLIN, wait) {
            return Ok(None);
        }
        match self.stream.read(buffer) {
            Err(error) if must_wait(&error) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// Waits for the next bytes. Gives 0 once the server has closed the connection.
    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.patience.renew();
        loop {
            self.patience.check()?;
            if let Some(length) = self.read_within(buffer, POLL)? {
                return Ok(length);
            }
        }
    }

    /// What fits the socket's buffer is sent even after the stop, so that a session can be torn down.
    pub fn write_all(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            match self.stream.write(bytes) {
                Ok(length) => bytes = &bytes[length..],
                Err(error) if must_wait(&error) => {
                    self.patience.check()?;
                    self.is_ready(PollFlags::POLLOUT, POLL);
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn is_ready(&self, event: PollFlags, wait: Duration) -> bool {
        let wait = PollTimeout::try_from(wait).unwrap_or(PollTimeout::MAX);
        poll(&mut [PollFd::new(self.stream.as_fd(), event)], wait).is_ok_and(|ready| ready > 0)
    }
}

fn must_wait(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

fn explain(error: &io::Error, address: SocketAddr, interface: Option<&str>) -> String {
    let way = interface.map(|name| format!(" by the interface {}", excerpt(name))).unwrap_or_default();
    let cause = match error.kind() {
        ErrorKind::ConnectionRefused => "the connection is refused, so no server listens there".to_owned(),
        ErrorKind::TimedOut => "the host does not answer".to_owned(),
        ErrorKind::HostUnreachable | ErrorKind::NetworkUnreachable => "no route leads there".to_owned(),
        _ => error.to_string(),
    };
    format!("cannot connect to {address}{way}: {cause}")
}
