//! Servers of HTTP and RTSP that a test scripts, and a subscriber that keeps what a feed gives.

use amplay_core::{CarrierNews, Input};
use amplay_source::{Batch, Channel, Feed, FeedError, FeedOptions, Lineup, Notice, Subscriber};
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const CLIP: &[u8] = include_bytes!("../../assets/demo.ts");
/// A part of the clip plays for about a quarter of a second.
pub const PART_BYTES: usize = 100 * 188;
/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

pub fn parts(numbers: std::ops::Range<usize>) -> &'static [u8] {
    &CLIP[numbers.start * PART_BYTES..numbers.end * PART_BYTES]
}

pub fn part(number: usize) -> &'static [u8] {
    parts(number..number + 1)
}

/// A request, with the connection that it came on.
pub struct Call {
    pub method: String,
    pub target: String,
    lines: Vec<String>,
    pub socket: TcpStream,
    /// How many requests with the same first line the server has had before.
    pub repeats: usize,
}

impl Call {
    pub fn header(&self, name: &str) -> &str {
        let mut pairs = self.lines.iter().filter_map(|line| line.split_once(": "));
        pairs.find(|(known, _)| known.eq_ignore_ascii_case(name)).map_or("", |(_, value)| value)
    }

    /// A client that has gone is no fault of the server's.
    pub fn write(&self, bytes: &[u8]) {
        let _ = (&self.socket).write_all(bytes);
    }

    pub fn hang_up(&self) {
        let _ = self.socket.shutdown(std::net::Shutdown::Both);
    }

    /// `status` may be followed by headers, each after a line feed.
    pub fn reply(&self, status: &str, body: &[u8]) {
        let first = match self.header("CSeq") {
            "" => format!("HTTP/1.1 {status}"),
            sequence => format!("RTSP/1.0 {status}\nCSeq: {sequence}"),
        };
        let head = format!("{first}\nContent-Length: {}\n\n", body.len()).replace('\n', "\r\n");
        self.write(&[head.as_bytes(), body].concat());
    }

    pub fn ok(&self, body: impl AsRef<[u8]>) {
        self.reply("200 OK", body.as_ref());
    }
}

pub struct Server {
    pub address: String,
    /// The first line of each request and answer that has come.
    heard: Arc<Mutex<Vec<String>>>,
}

impl Server {
    pub fn start(scheme: &str, answer: impl Fn(&Call) + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server =
            Self { address: format!("{scheme}://{}", listener.local_addr().unwrap()), heard: Arc::default() };
        let (answer, heard) = (Arc::new(answer), server.heard.clone());
        std::thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let (answer, heard) = (answer.clone(), heard.clone());
                std::thread::spawn(move || talk(&socket, &*answer, &heard));
            }
        });
        server
    }

    pub fn count(&self, start: &str) -> usize {
        self.heard.lock().unwrap().iter().filter(|line| line.starts_with(start)).count()
    }
}

fn talk(socket: &TcpStream, answer: &impl Fn(&Call), heard: &Mutex<Vec<String>>) {
    let mut input = BufReader::new(socket).lines().map_while(Result::ok);
    loop {
        let lines = Vec::from_iter(input.by_ref().take_while(|line| !line.is_empty()));
        let Some(first) = lines.first().cloned() else { return };
        let repeats = heard.lock().unwrap().iter().filter(|line| **line == first).count();
        heard.lock().unwrap().push(first.clone());
        let [method, target] = [0, 1].map(|index| first.split(' ').nth(index).unwrap().to_owned());
        if !method.starts_with("RTSP/") {
            answer(&Call { method, target, lines, socket: socket.try_clone().unwrap(), repeats });
        }
    }
}

/// All that a feed has handed over.
#[derive(Default)]
pub struct Taken {
    /// The media, without any RTP headers.
    pub bytes: Vec<u8>,
    pub news: Vec<CarrierNews>,
    pub notices: String,
    pub breaks: usize,
    pub error: Option<FeedError>,
}

impl Subscriber for Taken {
    fn take(&mut self, input: Input) {
        match input {
            Input::Datagram(datagram) => self.bytes.extend(&datagram.payload[datagram.payload.len() % 188..]),
            Input::Carrier(_, news) => self.news.push(news),
            Input::Reconnection(_) | Input::Discontinuity(_) => self.breaks += 1,
            _ => self.bytes.extend(input.payload().unwrap_or_default()),
        }
    }

    fn notice(&mut self, notice: Notice) {
        if let Notice::Silence(text) | Notice::Advice(text) = notice {
            self.notices += &text;
        }
    }
}

impl Taken {
    #[track_caller]
    pub fn assert_whole(&self, expected: &[u8], what: &str) {
        assert!(self.error.is_none(), "{what}: {:?}", self.error);
        assert!(self.bytes == expected, "{what}: {} bytes came, of {}", self.bytes.len(), expected.len());
    }

    #[track_caller]
    pub fn assert_fails(&self, cause: &str) {
        assert!(
            self.error.as_ref().is_some_and(|error| error.to_string().contains(cause)),
            "{cause}: {:?}",
            self.error
        );
    }
}

/// Reads a channel until it ends, or until `is_enough`.
pub fn take_until(channel: &Channel, is_enough: impl Fn(&Taken) -> bool) -> Taken {
    let mut feed = Feed::open(channel, &FeedOptions::default()).unwrap();
    let (mut taken, mut batch, start) = (Taken::default(), Batch::default(), Instant::now());
    while !feed.has_ended() && !is_enough(&taken) {
        assert!(
            start.elapsed() < PATIENCE,
            "{} bytes, {:?}, {}",
            taken.bytes.len(),
            taken.news,
            taken.notices
        );
        feed.wait_and_read(&mut batch, &mut taken);
    }
    Taken { error: feed.verdict().err(), ..taken }
}

/// Looks an address up as the commands do, and gives its first channel.
pub fn channel(address: &str) -> Channel {
    Lineup::open(address).unwrap().channels.remove(0)
}

pub fn take_all(address: &str) -> Taken {
    take_until(&channel(address), |_| false)
}
