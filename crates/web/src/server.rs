//! A small HTTP server, on threads that have nothing to do with any stream's socket.
//!
//! One thread runs all connections, each for a single request. Once the whole body has come, the request
//! waits for a turn in its lane. The handler is then called on a pool, so callers write plain blocking code.

use anyhow::{Context, Result};
use http_body_util::{BodyExt, Full, Limited};
use hyper::Response;
use hyper::body::{Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderName};
use hyper_util::rt::{TokioIo, TokioTimer};
use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

const BACKLOG: u32 = 4096;
const MAX_HEADER_BYTES: usize = 16 << 10;
const LANES: usize = 3;
const HANDLERS_A_LANE: usize = 16;
const HEADER_TIME: Duration = Duration::from_secs(5);
const CONNECTION_TIME: Duration = Duration::from_secs(20);
/// A connection has this long to send its request before it can be made to give way.
const GRACE: Duration = Duration::from_secs(1);

pub type Request = hyper::Request<Bytes>;

#[derive(Clone, Copy)]
pub struct Capacity {
    pub max_body_bytes: usize,
    /// At the limit an idle connection gives way, or else the newcomer waits.
    pub max_connections: usize,
    /// Gives 0, 1 or 2. Requests that are held up delay only those in their own lane.
    pub lane_of: fn(&Request) -> usize,
}

impl Capacity {
    /// For a few clients, such as scrapers.
    pub fn small(max_body_bytes: usize) -> Self {
        Self { max_body_bytes, max_connections: 128, lane_of: |_| 0 }
    }
}

struct Service {
    capacity: Capacity,
    lanes: [Arc<Semaphore>; LANES],
    handler: Box<dyn Fn(&Request) -> Reply + Send + Sync>,
}

struct Connection {
    task: JoinHandle<()>,
    opened: Instant,
    /// Whether a request has come, and the handler has not yet answered.
    is_waiting_for_us: Arc<AtomicBool>,
}

pub struct Reply {
    status: u16,
    headers: Vec<(HeaderName, String)>,
    body: Bytes,
}

impl Reply {
    pub fn new(status: u16, content_type: &str, body: impl Into<Bytes>) -> Self {
        Self { status, headers: vec![(CONTENT_TYPE, content_type.to_owned())], body: body.into() }
    }

    pub fn text(status: u16, text: &str) -> Self {
        Self::new(status, "text/plain; charset=utf-8", format!("{text}\n"))
    }

    pub fn json(status: u16, document: &impl serde::Serialize) -> Self {
        Self::new(status, "application/json", serde_json::to_string(document).unwrap_or_default() + "\n")
    }

    pub fn error(status: u16, cause: &str) -> Self {
        Self::json(status, &serde_json::json!({"error": amplay_source::printable(cause)}))
    }

    pub fn empty() -> Self {
        Self { status: 204, headers: Vec::new(), body: Bytes::new() }
    }

    pub fn with_header(mut self, name: HeaderName, value: String) -> Self {
        self.headers.push((name, value));
        self
    }

    pub fn metrics(text: impl Into<Bytes>) -> Self {
        Self::new(200, "text/plain; version=0.0.4; charset=utf-8", text)
    }
}

/// Gives the address that it listens on. `handler` may block.
pub fn serve(
    address: SocketAddr,
    capacity: Capacity,
    handler: impl Fn(&Request) -> Reply + Send + Sync + 'static,
) -> Result<SocketAddr> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .max_blocking_threads(LANES * HANDLERS_A_LANE)
        .enable_all()
        .build()?;
    let listener = runtime.block_on(async { listen(address) });
    let listener = listener.with_context(|| format!("cannot listen on {address}"))?;
    let bound = listener.local_addr()?;
    let lanes = std::array::from_fn(|_| Arc::new(Semaphore::new(HANDLERS_A_LANE)));
    let service = Arc::new(Service { capacity, lanes, handler: Box::new(handler) });
    std::thread::spawn(move || runtime.block_on(accept(listener, service)));
    Ok(bound)
}

fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

async fn accept(listener: TcpListener, service: Arc<Service>) {
    let mut connections = VecDeque::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely, which passes.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        while !make_room(&mut connections, service.capacity.max_connections) {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        connections.push_back(start(stream, service.clone()));
    }
}

/// Returns whether there is room for one more. A request that has come is never dropped for another.
fn make_room(connections: &mut VecDeque<Connection>, limit: usize) -> bool {
    if connections.len() >= limit {
        connections.retain(|connection| !connection.task.is_finished());
    }
    if connections.len() < limit {
        return true;
    }
    let is_idle = |it: &Connection| !it.is_waiting_for_us.load(Relaxed) && it.opened.elapsed() >= GRACE;
    let oldest_idle = connections.iter().position(is_idle).and_then(|at| connections.remove(at));
    oldest_idle.inspect(|connection| connection.task.abort()).is_some()
}

fn start(stream: TcpStream, service: Arc<Service>) -> Connection {
    let is_waiting_for_us = Arc::<AtomicBool>::default();
    let flag = is_waiting_for_us.clone();
    let responder =
        hyper::service::service_fn(move |request| respond(request, service.clone(), flag.clone()));
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIME)
        .max_buf_size(MAX_HEADER_BYTES)
        .keep_alive(false);
    let serving = http.serve_connection(TokioIo::new(stream), responder);
    let task = tokio::spawn(async { _ = tokio::time::timeout(CONNECTION_TIME, serving).await });
    Connection { task, opened: Instant::now(), is_waiting_for_us }
}

async fn handle(request: Request, service: Arc<Service>) -> Result<Reply> {
    let lane = (service.capacity.lane_of)(&request).min(LANES - 1);
    let turn = service.lanes[lane].clone().acquire_owned().await?;
    let call = move || {
        // The turn lasts as long as the handler runs, even if its client has gone.
        let _turn = turn;
        (service.handler)(&request)
    };
    Ok(tokio::task::spawn_blocking(call).await?)
}

async fn respond(
    request: hyper::Request<Incoming>,
    service: Arc<Service>,
    is_waiting_for_us: Arc<AtomicBool>,
) -> Result<Response<Full<Bytes>>> {
    let max_body_bytes = service.capacity.max_body_bytes;
    let (head, body) = request.into_parts();
    let reply = match Limited::new(body, max_body_bytes).collect().await {
        Ok(body) => {
            is_waiting_for_us.store(true, Relaxed);
            let reply = handle(Request::from_parts(head, body.to_bytes()), service).await;
            is_waiting_for_us.store(false, Relaxed);
            reply?
        }
        Err(_) => Reply::text(413, &format!("The body is cut short, or longer than {max_body_bytes} bytes.")),
    };
    let mut response = Response::builder().status(reply.status).header("x-content-type-options", "nosniff");
    for (name, value) in reply.headers {
        response = response.header(name, value);
    }
    Ok(response.body(Full::new(reply.body))?)
}
