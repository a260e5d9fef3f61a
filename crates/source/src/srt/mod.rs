//! Receives SRT as a caller, a listener or in a rendezvous, and reports what SRT itself has counted.

mod address;
mod library;

pub use address::SrtAddress;

use crate::clock;
use crate::feed::{Failure, Line, Protocol};
use crate::socket::tcp::resolve;
use crate::stop::POLL;
use address::Mode;
use amplay_core::{CarrierNews, Datagram, Input};
use library::{Connecting, Socket};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

// These are numbers in libsrt's `SRT_SOCKOPT`.
const RECEIVE_BLOCKS: i32 = 2;
const RENDEZVOUS: i32 = 12;
const RECEIVE_TIMEOUT: i32 = 14;
const IPV6_ONLY: i32 = 54;
const BIND_TO_DEVICE: i32 = 56;

const CONNECT_POLL: Duration = Duration::from_millis(10);
const REPORT_INTERVAL: Duration = Duration::from_millis(250);
/// A caller that has not been accepted this long after it was heard has been turned away.
const HANDSHAKE_TIME: Duration = Duration::from_secs(1);
const MAX_MESSAGE_BYTES: usize = 64 << 10;

pub(crate) struct Srt {
    address: SrtAddress,
    /// A listener's socket stays open between callers. The count is of those that it has heard.
    listener: Option<(Socket, &'static AtomicU32)>,
}

impl Srt {
    pub fn new(address: SrtAddress) -> Result<Self, String> {
        library::check_installed().map(|()| Self { address, listener: None })
    }

    fn call(&self, line: &Line) -> Result<Socket, Failure> {
        let peer = resolve(&self.address.host, self.address.port, &line.patience)?[0];
        let no_answer = format!("no SRT peer answers at {peer}");
        line.explain_first_wait(&no_answer);
        let socket = self.socket(line)?;
        let is_rendezvous = self.address.mode == Mode::Rendezvous;
        socket.set(RENDEZVOUS, &[is_rendezvous.into()]).map_err(Failure::Refused)?;
        let any: IpAddr =
            if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let port = self.address.local_port.unwrap_or(if is_rendezvous { peer.port() } else { 0 });
        self.bind(&socket, self.address.local_host.as_deref(), SocketAddr::new(any, port), line)?;
        socket.connect(peer).map_err(Failure::Unreachable)?;
        loop {
            match socket.connecting() {
                Connecting::Done => return Ok(socket),
                Connecting::Rejected(reason) => return Err(rejection(reason, no_answer)),
                Connecting::Pending if line.patience.check().is_err() => {
                    return Err(Failure::Unreachable(no_answer));
                }
                Connecting::Pending => std::thread::sleep(CONNECT_POLL),
            }
        }
    }

    fn await_caller(&mut self, line: &Line) -> Result<Socket, Failure> {
        let (listener, callers) = match &self.listener {
            Some(listener) => listener,
            None => self.listener.insert(self.listen(line)?),
        };
        line.set_listening();
        line.explain_first_wait("no SRT caller has connected");
        let mut heard_at = None;
        let mut has_turned_away = false;
        loop {
            line.check_stop()?;
            if let Some(socket) = listener.accept().map_err(Failure::Transient)? {
                callers.store(0, Relaxed);
                return Ok(socket);
            }
            let has_waited = |since: &mut Instant| since.elapsed() > HANDSHAKE_TIME;
            if callers.load(Relaxed) > 0
                && !has_turned_away
                && has_waited(heard_at.get_or_insert_with(Instant::now))
            {
                has_turned_away = true;
                let cause = "an SRT caller was turned away, most likely because its passphrase differs";
                line.explain_wait(cause);
                line.advise(format!("On {}, {cause}.", self.address));
            }
            std::thread::sleep(CONNECT_POLL);
        }
    }

    fn listen(&self, line: &Line) -> Result<(Socket, &'static AtomicU32), Failure> {
        let SrtAddress { host, port, local_host, local_port, .. } = &self.address;
        let socket = self.socket(line)?;
        let host = local_host.as_deref().or(Some(host.as_str()).filter(|host| !host.is_empty()));
        self.bind(&socket, host, (Ipv4Addr::UNSPECIFIED, local_port.unwrap_or(*port)).into(), line)?;
        let callers = socket.listen().map_err(Failure::Refused)?;
        Ok((socket, callers))
    }

    fn socket(&self, line: &Line) -> Result<Socket, Failure> {
        let socket = Socket::new().map_err(Failure::Refused)?;
        socket.set(RECEIVE_BLOCKS, &[0]).map_err(Failure::Refused)?;
        // libsrt binds to every IPv6 address only once this has been chosen.
        socket.set(IPV6_ONLY, &0i32.to_ne_bytes()).map_err(Failure::Refused)?;
        for setting in &self.address.settings {
            let refused =
                |_| Failure::Refused(format!("libsrt does not take that value for {}", setting.name));
            socket.set(setting.number, &setting.value).map_err(refused)?;
        }
        if let Some(interface) = &line.options.interface {
            let name = crate::socket::interface_name(interface).map_err(Failure::Refused)?;
            let refused = |_| Failure::Refused("this build of libsrt cannot keep to an interface".to_owned());
            socket.set(BIND_TO_DEVICE, name.as_bytes()).map_err(refused)?;
        }
        Ok(socket)
    }

    /// Binds to the port of `local`, on `host` if there is one.
    fn bind(
        &self,
        socket: &Socket,
        host: Option<&str>,
        local: SocketAddr,
        line: &Line,
    ) -> Result<(), Failure> {
        let local =
            host.map_or(Ok(local), |host| resolve(host, local.port(), &line.patience).map(|found| found[0]))?;
        socket.bind(local).map_err(|_| {
            Failure::Refused(format!(
                "cannot listen on {local}: the port is in use, or the address is not this machine's"
            ))
        })
    }
}

impl Protocol for Srt {
    fn attempt(&mut self, line: &mut Line) -> Result<(), Failure> {
        let socket =
            if self.address.mode == Mode::Listener { self.await_caller(line)? } else { self.call(line)? };
        let timeout_ms = POLL.as_millis() as i32;
        let blocks =
            socket.set(RECEIVE_BLOCKS, &[1]).and(socket.set(RECEIVE_TIMEOUT, &timeout_ms.to_ne_bytes()));
        blocks.map_err(Failure::Transient)?;
        line.explain_wait("the SRT peer is connected, and sends nothing");
        line.patience.renew();
        if line.has_played() {
            line.push(Input::Reconnection(clock::now()));
        }
        let mut buffer = vec![0; MAX_MESSAGE_BYTES];
        let mut reported = Instant::now();
        loop {
            line.patience.check()?;
            match socket.receive(&mut buffer) {
                Ok(Some(message)) if !message.is_empty() => {
                    line.push(Input::Datagram(Datagram::new(clock::now(), message)))
                }
                Ok(None) => {}
                Ok(Some(_)) | Err(_) => {
                    return Err(Failure::Transient("the SRT peer has closed, or is gone".to_owned()));
                }
            }
            if reported.elapsed() >= REPORT_INTERVAL {
                reported = Instant::now();
                socket.take_counts().into_iter().for_each(|counts| line.report(CarrierNews::Srt(counts)));
            }
        }
    }
}

/// `reason` is one of libsrt's, or from 1000 on, 1000 more than a status of HTTP.
fn rejection(reason: i32, no_answer: String) -> Failure {
    let refused = |cause: &str| Failure::Refused(format!("the SRT peer refuses the connection: {cause}"));
    match reason {
        0 | 16 => Failure::Unreachable(no_answer),
        2 => refused("it does not accept this caller or this stream ID"),
        3 | 5 | 7 => Failure::Transient("the SRT peer is busy or closing".to_owned()),
        8 => refused("its version of SRT does not fit"),
        10 => refused("the passphrase is wrong"),
        11 => refused("only one side has a passphrase"),
        12 | 13 => refused("it is not in live mode"),
        14 => refused("the packet filters differ"),
        17 => refused("the modes of encryption differ"),
        1401 | 1403 => refused("this stream ID is not allowed"),
        1404 => refused("it has no stream of this ID"),
        _ => refused(&format!("its reason has the code {reason}")),
    }
}
