//! Moves bytes between the switches' sockets and the controller, which has a thread to itself.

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
const MAX_UNSENT_BYTES: usize = 16 << 20;
/// When this many reads wait, the readers wait too, and TCP slows the switches down.
const MAX_WAITING_EVENTS: usize = 256;
const READ_BYTES: usize = 64 << 10;
const WRITE_TIME: Duration = Duration::from_secs(5);

enum Event {
    Opened(TcpStream, SocketAddr),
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
    pub fn start(address: SocketAddr, controller: Controller) -> Result<Self> {
        let listener = TcpListener::bind(address).with_context(|| format!("cannot listen on {address}"))?;
        // If the limit stays low, the switches beyond it are not accepted.
        let _ = rlimit::increase_nofile_limit(2 * MAX_CONNECTIONS as u64);
        let ((events, waiting), address) = (bounded(MAX_WAITING_EVENTS), listener.local_addr()?);
        let (accepted, own) = (events.clone(), events.clone());
        std::thread::spawn(move || {
            loop {
                match listener.accept() {
                    Ok((stream, peer)) => _ = accepted.send(Event::Opened(stream, peer)),
                    Err(_) => std::thread::sleep(Duration::from_millis(100)),
                }
            }
        });
        std::thread::spawn(move || run(controller, &waiting, &own));
        Ok(Self { events, address })
    }

    /// Runs `job` on the controller's thread.
    pub fn call<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Controller) -> T + Send + 'static,
    ) -> Result<T> {
        let (answer, answered) = bounded(1);
        let _ = self.events.send(Event::Call(Box::new(move |controller| _ = answer.send(job(controller)))));
        answered.recv().context("the controller has stopped")
    }
}

fn run(mut controller: Controller, waiting: &Receiver<Event>, events: &Sender<Event>) {
    let (start, mut writers) = (Instant::now(), HashMap::<ConnectionId, Writer>::new());
    loop {
        let due = start + controller.advance(start.elapsed());
        for output in controller.take_outputs() {
            match output {
                Output::Send(id, bytes) => {
                    if writers.get(&id).is_some_and(|writer| !writer.offer(bytes)) {
                        controller.disconnect(start.elapsed(), id, "it does not read what it is sent");
                    }
                }
                Output::Close(id) => _ = writers.remove(&id),
            }
        }
        match waiting.recv_deadline(due) {
            Ok(Event::Opened(stream, peer)) => {
                let id = controller.connect(start.elapsed(), peer.ip().to_string());
                let opened = match writers.len() {
                    ..MAX_CONNECTIONS => open(id, stream, events.clone()).map_err(|error| error.to_string()),
                    _ => Err(format!("the limit of {MAX_CONNECTIONS} connections is reached")),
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
    queue: Sender<Vec<u8>>,
    unsent_bytes: Arc<AtomicUsize>,
}

impl Writer {
    /// What fits is sent at once. Left to a thread each, switches would be asked for their counters too far apart.
    fn offer(&self, mut bytes: Vec<u8>) -> bool {
        if self.unsent_bytes.load(SeqCst) == 0 {
            let sent = socket2::SockRef::from(&*self.stream).send_with_flags(&bytes, libc::MSG_DONTWAIT);
            bytes.drain(..sent.unwrap_or(0));
        }
        bytes.is_empty()
            || self.unsent_bytes.fetch_add(bytes.len(), SeqCst) < MAX_UNSENT_BYTES
                && self.queue.send(bytes).is_ok()
    }
}

fn open(id: ConnectionId, stream: TcpStream, events: Sender<Event>) -> std::io::Result<Writer> {
    stream.set_nodelay(true)?;
    stream.set_write_timeout(Some(WRITE_TIME))?;
    let (stream, (queue, queued)) = (Arc::new(stream), crossbeam_channel::unbounded::<Vec<u8>>());
    let writer = Writer { stream: stream.clone(), queue, unsent_bytes: Arc::default() };
    let (outgoing, unsent_bytes) = (stream.clone(), writer.unsent_bytes.clone());
    std::thread::Builder::new().spawn(move || {
        // A failure shuts the socket, and the reader reports that.
        let _ = queued.iter().try_for_each(|bytes| {
            (&*outgoing).write_all(&bytes).map(|()| _ = unsent_bytes.fetch_sub(bytes.len(), SeqCst))
        });
        let _ = outgoing.shutdown(Shutdown::Both);
    })?;
    std::thread::Builder::new().spawn(move || {
        let mut buffer = vec![0; READ_BYTES];
        let cause = loop {
            match (&*stream).read(&mut buffer) {
                Ok(0) => break "it hung up".to_owned(),
                Ok(length) => _ = events.send(Event::Read(id, buffer[..length].to_vec())),
                Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
                Err(error) => break error.to_string(),
            }
        };
        let _ = events.send(Event::Ended(id, cause));
    })?;
    Ok(writer)
}
