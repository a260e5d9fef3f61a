//! A web server on loopback, for the tests of what runs in the background.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener};
use std::time::{Duration, Instant};

pub struct Server(SocketAddr);

impl Server {
    /// `answer` takes a path without its slash. It gives the body, or `None` for a 404.
    pub fn start(answer: impl Fn(&str) -> Option<Vec<u8>> + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self(listener.local_addr().unwrap());
        std::thread::spawn(move || {
            for mut socket in listener.incoming().flatten() {
                let lines = BufReader::new(&socket).lines().map_while(Result::ok);
                let request = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
                let Some(path) = request.first().and_then(|line| line.split(' ').nth(1)) else { continue };
                let (status, body) = answer(&path[1..]).map_or((404, Vec::new()), |body| (200, body));
                let head = format!("HTTP/1.1 {status} -\r\nContent-Length: {}\r\n\r\n", body.len());
                let _ = socket.write_all(&[head.as_bytes(), &body].concat());
            }
        });
        server
    }

    pub fn address(&self, path: &str) -> String {
        format!("http://{}/{path}", self.0)
    }
}

#[track_caller]
pub fn wait_for<T>(mut poll: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(result) = poll() {
            return result;
        }
        assert!(start.elapsed() < Duration::from_secs(60), "gave up waiting");
        std::thread::sleep(Duration::from_millis(5));
    }
}
