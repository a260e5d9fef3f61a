//! Serves `/metrics` on a thread that has nothing to do with any stream's socket.

use anyhow::{Context, Result};
use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::header::CONTENT_TYPE;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use std::collections::VecDeque;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

/// One more closes the oldest, so idle connections cannot keep a scraper out.
const MAX_CONNECTIONS: usize = 128;
const MAX_REQUEST_BYTES: usize = 16 << 10;
const REQUEST_TIME: Duration = Duration::from_secs(5);
const CONNECTION_TIME: Duration = Duration::from_secs(20);

/// Gives the address that it listens on.
pub fn serve(address: SocketAddr, metrics: impl Fn() -> Bytes + Send + Sync + 'static) -> Result<SocketAddr> {
    let listener =
        TcpListener::bind(address).with_context(|| format!("cannot serve metrics on {address}"))?;
    listener.set_nonblocking(true)?;
    let (bound, runtime) =
        (listener.local_addr()?, tokio::runtime::Builder::new_current_thread().enable_all().build()?);
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
    std::thread::spawn(move || runtime.block_on(accept(listener, Arc::new(metrics))));
    Ok(bound)
}

async fn accept(listener: tokio::net::TcpListener, metrics: Arc<dyn Fn() -> Bytes + Send + Sync>) {
    let mut connections = VecDeque::<tokio::task::JoinHandle<_>>::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely, which passes.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        connections.retain(|connection| !connection.is_finished());
        if connections.len() == MAX_CONNECTIONS {
            connections.pop_front().inspect(|oldest| oldest.abort());
        }
        let metrics = metrics.clone();
        let service =
            hyper::service::service_fn(move |request| std::future::ready(respond(&request, &*metrics)));
        let mut http = hyper::server::conn::http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(REQUEST_TIME)
            .max_buf_size(MAX_REQUEST_BYTES)
            .keep_alive(false);
        connections.push_back(tokio::spawn(tokio::time::timeout(
            CONNECTION_TIME,
            http.serve_connection(TokioIo::new(stream), service),
        )));
    }
}

fn respond(
    request: &Request<Incoming>,
    metrics: &dyn Fn() -> Bytes,
) -> hyper::http::Result<Response<Full<Bytes>>> {
    let (status, body) = match (request.method(), request.uri().path()) {
        (&Method::GET | &Method::HEAD, "/metrics") => (StatusCode::OK, metrics()),
        (_, "/metrics") => (StatusCode::METHOD_NOT_ALLOWED, "Use GET.\n".into()),
        _ => (StatusCode::NOT_FOUND, "The metrics are at /metrics.\n".into()),
    };
    Response::builder()
        .status(status)
        .header(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")
        .body(Full::new(body))
}
