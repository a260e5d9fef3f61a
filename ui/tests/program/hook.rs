//! A webhook that keeps what is posted to it.

use parking_lot::Mutex;
use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;

pub struct Hook {
    pub url: String,
    posts: Arc<Mutex<Vec<Value>>>,
}

impl Hook {
    /// The first `refusals` posts get a 503, and are not kept.
    pub fn start(refusals: usize) -> Self {
        let server = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/hook/secret-token", server.local_addr().unwrap());
        let posts = Arc::<Mutex<Vec<Value>>>::default();
        let kept = posts.clone();
        std::thread::spawn(move || {
            for (number, mut client) in server.incoming().flatten().enumerate() {
                let post = read_post(&client).filter(|_| number >= refusals);
                let status = if post.is_some() { 200 } else { 503 };
                kept.lock().extend(post);
                let _ =
                    write!(client, "HTTP/1.1 {status} X\r\nContent-Length: 0\r\nConnection: close\r\n\r\n");
            }
        });
        Self { url, posts }
    }

    /// The posts that say `raised`, or those that say `cleared`.
    pub fn told(&self, state: &str) -> Vec<Value> {
        self.posts.lock().iter().filter(|post| post["state"] == state).cloned().collect()
    }
}

fn read_post(client: &TcpStream) -> Option<Value> {
    let mut reader = BufReader::new(client);
    let head = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let head = Vec::from_iter(head.map(|line| line.to_ascii_lowercase()));
    let length = head.iter().find_map(|line| line.strip_prefix("content-length:")?.trim().parse().ok())?;
    serde_json::from_reader(reader.take(length)).ok()
}
