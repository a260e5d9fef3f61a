//! Moves bytes between the switches' sockets and the controller, which has a thread to itself.
//!
//! One thread accepts connections, and each connection has a thread that reads. They all send `Event`s
//! down one channel, as does [`Running::call`], so the controller needs no lock. Each connection also has
//! a thread that writes what the socket would not take at once, so that a slow switch holds up no other.
//! A TLS handshake has a thread too, and the controller hears of the connection only when that has ended.

use super::tls::{Session, Tls};
use crate::routing::{ConnectionId, Controller, Output};
use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender, bounded};
use std::collections::HashMap;
use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

const MAX_CONNECTIONS: usize = 1100;
/// Further connections wait to be accepted.
const MAX_HANDSHAKES: usize = 256;
const MAX_UNSENT_BYTES: usize = 16 << 20;
/// When this many reads wait, the readers wait too, and TCP slows the switches down.
const MAX_WAITING_EVENTS: usize = 256;
const READ_BYTES: usize = 64 << 10;
const WRITE_TIME: Duration = Duration::from_secs(5);

enum Event {
    Opened(TcpStream, SocketAddr, Option<Arc<Session>>),
    Refused(SocketAddr, String),
    Read(ConnectionId, Vec<u8>),
    Ended(ConnectionId, String),
    Call(Box<dyn FnOnce(&mut Controller) + Send>),
}

#[derive(Clone)]
pub struct Running {
    events: Sender<Event>,
    pub address: SocketAddr,
}

impl Running {
    pub fn start(address: SocketAddr, tls: Option<Tls>, controller: Controller) -> Result<Self> {
        let listener = TcpListener::bind(address).with_context(|| format!("cannot listen on {address}"))?;
        // If the limit stays low, the switches beyond it are not accepted.
        let _ = rlimit::increase_nofile_limit(2 * MAX_CONNECTIONS as u64);
        let address = listener.local_addr()?;
        let (events, waiting) = bounded(MAX_WAITING_EVENTS);
        let for_listener = events.clone();
        std::thread::spawn(move || accept(&listener, tls.as_ref(), &for_listener));
        let for_readers = events.clone();
        std::thread::spawn(move || run(controller, &waiting, &for_readers));
        Ok(Self { events, address })
    }

    /// Runs `job` on the controller's thread.
    pub fn call<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Controller) -> T + Send + 'static,
    ) -> Result<T> {
        let (answer, answered) = bounded(1);
        let call = Event::Call(Box::new(move |controller| {
            let _ = answer.send(job(controller));
        }));
        let _ = self.events.send(call);
        answered.recv().context("the controller has stopped")
    }
}

fn accept(listener: &TcpListener, tls: Option<&Tls>, events: &Sender<Event>) {
    let (begun, ended) = bounded(MAX_HANDSHAKES);
    loop {
        let Ok((stream, peer)) = listener.accept() else {
            std::thread::sleep(Duration::from_millis(100));
            continue;
        };
        let Some(tls) = tls.cloned() else {
            let _ = events.send(Event::Opened(stream, peer, None));
            continue;
        };
        let _ = begun.send(());
        let (events, ended_by_thread) = (events.clone(), ended.clone());
        let started = std::thread::Builder::new().spawn(move || {
            let _ = events.send(match tls.shake_hands(&stream) {
                Ok(session) => Event::Opened(stream, peer, Some(Arc::new(session))),
                Err(error) => Event::Refused(peer, format!("its TLS handshake failed ({error})")),
            });
            let _ = ended_by_thread.recv();
        });
        if started.is_err() {
            let _ = ended.recv();
        }
    }
}

fn run(mut controller: Controller, waiting: &Receiver<Event>, events: &Sender<Event>) {
    let start = Instant::now();
    let mut writers = HashMap::<ConnectionId, Writer>::new();
    loop {
        let due = start + controller.advance(start.elapsed());
        for output in controller.take_outputs() {
            match output {
                Output::Send(id, bytes) => {
                    let Some(writer) = writers.get(&id) else { continue };
                    let is_taken = writer.offer(bytes);
                    if !is_taken {
                        controller.disconnect(start.elapsed(), id, "it does not read what it is sent");
                    }
                }
                Output::Close(id) => _ = writers.remove(&id),
            }
        }
        match waiting.recv_deadline(due) {
            Ok(Event::Refused(peer, cause)) => {
                let id = controller.connect(start.elapsed(), peer.ip().to_string());
                controller.disconnect(start.elapsed(), id, &cause);
            }
            Ok(Event::Opened(stream, peer, session)) => {
                let certificate = session.as_deref().map(Session::peer_certificate).unwrap_or_default();
                let id = controller.connect_certified(start.elapsed(), peer.ip().to_string(), certificate);
                let opened = if writers.len() < MAX_CONNECTIONS {
                    open(id, stream, session, events.clone()).map_err(|error| error.to_string())
                } else {
                    Err(format!("the limit of {MAX_CONNECTIONS} connections is reached"))
                };
                match opened {
                    Ok(writer) => _ = writers.insert(id, writer),
                    Err(cause) => controller.disconnect(start.elapsed(), id, &cause),
                }
            }
            Ok(Event::Read(id, bytes)) => controller.receive(start.elapsed(), id, &bytes),
            Ok(Event::Ended(id, cause)) => controller.disconnect(start.elapsed(), id, &cause),
            Ok(Event::Call(job)) => job(&mut controller),
            Err(_) => {}
        }
    }
}

/// Dropping it closes the connection, once what was offered has been sent.
struct Writer {
    stream: Arc<TcpStream>,
    session: Option<Arc<Session>>,
    queue: Sender<Vec<u8>>,
    unsent_bytes: Arc<AtomicUsize>,
}

impl Writer {
    /// What fits is sent at once. Left to a thread each, switches would be asked for their counters too far apart.
    fn offer(&self, mut bytes: Vec<u8>) -> bool {
        if let Some(session) = &self.session {
            let Ok(records) = session.encrypt(&bytes) else { return false };
            bytes = records;
        }
        if self.unsent_bytes.load(SeqCst) == 0 {
            let sent = socket2::SockRef::from(&*self.stream).send_with_flags(&bytes, libc::MSG_DONTWAIT);
            bytes.drain(..sent.unwrap_or(0));
        }
        if bytes.is_empty() {
            return true;
        }
        let backlog_bytes = self.unsent_bytes.fetch_add(bytes.len(), SeqCst);
        backlog_bytes < MAX_UNSENT_BYTES && self.queue.send(bytes).is_ok()
    }
}

fn open(
    id: ConnectionId,
    stream: TcpStream,
    session: Option<Arc<Session>>,
    events: Sender<Event>,
) -> std::io::Result<Writer> {
    stream.set_nodelay(true)?;
    stream.set_write_timeout(Some(WRITE_TIME))?;
    let stream = Arc::new(stream);
    let (queue, queued) = crossbeam_channel::unbounded();
    let unsent_bytes = Arc::new(AtomicUsize::new(0));
    let writer = Writer {
        stream: stream.clone(),
        session: session.clone(),
        queue,
        unsent_bytes: unsent_bytes.clone(),
    };
    let outgoing = stream.clone();
    std::thread::Builder::new().spawn(move || write_queued(&outgoing, &queued, &unsent_bytes))?;
    std::thread::Builder::new().spawn(move || {
        let cause = match read_until_closed(id, &stream, session.as_deref(), &events) {
            Ok(()) => "it hung up".to_owned(),
            Err(error) => error.to_string(),
        };
        let _ = events.send(Event::Ended(id, cause));
    })?;
    Ok(writer)
}

/// A failure shuts the socket, and the reader reports that.
fn write_queued(mut stream: &TcpStream, queued: &Receiver<Vec<u8>>, unsent_bytes: &AtomicUsize) {
    for bytes in queued {
        if stream.write_all(&bytes).is_err() {
            break;
        }
        unsent_bytes.fetch_sub(bytes.len(), SeqCst);
    }
    let _ = stream.shutdown(Shutdown::Both);
}

fn read_until_closed(
    id: ConnectionId,
    mut stream: &TcpStream,
    session: Option<&Session>,
    events: &Sender<Event>,
) -> std::io::Result<()> {
    let mut buffer = vec![0; READ_BYTES];
    let mut length = 0;
    loop {
        let bytes = match session {
            Some(session) => session.decrypt(&buffer[..length])?,
            None => buffer[..length].to_vec(),
        };
        if !bytes.is_empty() {
            let _ = events.send(Event::Read(id, bytes));
        }
        length = match stream.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => 0,
            read => read?,
        };
    }
}
