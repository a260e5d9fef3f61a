//! A small HTTP server, on threads that have nothing to do with any stream's socket.
//!
//! One thread runs all connections, each for a single request. The handler is called on a small pool
//! once the whole body has come, so callers write plain blocking code.

use anyhow::{Context, Result};
use http_body_util::{BodyExt, Full, Limited};
use hyper::Response;
use hyper::body::{Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderName};
use hyper_util::rt::{TokioIo, TokioTimer};
use std::collections::VecDeque;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

/// One more closes the oldest, so idle connections cannot keep a scraper out.
const MAX_CONNECTIONS: usize = 128;
const MAX_HEADER_BYTES: usize = 16 << 10;
const MAX_HANDLERS: usize = 16;
const HEADER_TIME: Duration = Duration::from_secs(5);
const CONNECTION_TIME: Duration = Duration::from_secs(20);

pub type Request = hyper::Request<Bytes>;
type Handler = Arc<dyn Fn(&Request) -> Reply + Send + Sync>;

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
        Self::json(status, &serde_json::json!({"error": amplay_io::printable(cause)}))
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
    max_body_bytes: usize,
    handler: impl Fn(&Request) -> Reply + Send + Sync + 'static,
) -> Result<SocketAddr> {
    let listener = TcpListener::bind(address).with_context(|| format!("cannot listen on {address}"))?;
    listener.set_nonblocking(true)?;
    let bound = listener.local_addr()?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .max_blocking_threads(MAX_HANDLERS)
        .enable_all()
        .build()?;
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
    std::thread::spawn(move || runtime.block_on(accept(listener, max_body_bytes, Arc::new(handler))));
    Ok(bound)
}

async fn accept(listener: tokio::net::TcpListener, max_body_bytes: usize, handler: Handler) {
    let mut connections = VecDeque::<tokio::task::JoinHandle<_>>::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely, which passes.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        connections.retain(|connection| !connection.is_finished());
        if connections.len() == MAX_CONNECTIONS
            && let Some(oldest) = connections.pop_front()
        {
            oldest.abort();
        }
        let handler = handler.clone();
        let service =
            hyper::service::service_fn(move |request| respond(request, max_body_bytes, handler.clone()));
        let mut http = hyper::server::conn::http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIME)
            .max_buf_size(MAX_HEADER_BYTES)
            .keep_alive(false);
        let connection = http.serve_connection(TokioIo::new(stream), service);
        connections.push_back(tokio::spawn(tokio::time::timeout(CONNECTION_TIME, connection)));
    }
}

async fn respond(
    request: hyper::Request<Incoming>,
    max_body_bytes: usize,
    handler: Handler,
) -> Result<Response<Full<Bytes>>> {
    let (head, body) = request.into_parts();
    let reply = match Limited::new(body, max_body_bytes).collect().await {
        Ok(body) => {
            let handle = move || handler(&Request::from_parts(head, body.to_bytes()));
            tokio::task::spawn_blocking(handle).await?
        }
        Err(_) => Reply::text(413, &format!("The body is cut short, or longer than {max_body_bytes} bytes.")),
    };
    let mut response = Response::builder().status(reply.status).header("x-content-type-options", "nosniff");
    for (name, value) in reply.headers {
        response = response.header(name, value);
    }
    Ok(response.body(Full::new(reply.body))?)
}
