//! The requests to one RTSP server, their replies, and the frames in between.

use super::message::{Incoming, Message, Parser};
use crate::feed::{Failure, Line};
use crate::headers::Headers;
use crate::login::Login;
use crate::patience::Patience;
use crate::socket::tcp::{Tcp, resolve};
use crate::stop::POLL;
use std::collections::VecDeque;
use std::fmt::Write;
use std::net::SocketAddr;
use std::time::Duration;
use url::Url;

const DEFAULT_PORT: u16 = 554;
/// Some servers start the stream before they answer PLAY. This many of its frames are kept.
const MAX_EARLY_FRAMES: usize = 4096;
const ANSWERED_METHODS: [&str; 7] =
    ["ANNOUNCE", "GET_PARAMETER", "OPTIONS", "PLAY_NOTIFY", "REDIRECT", "SET_PARAMETER", "TEARDOWN"];

pub struct Connection {
    tcp: Tcp,
    pub server: SocketAddr,
    /// The `Session` header as the server first gave it, with any timeout.
    pub session: Option<String>,
    pub parser: Parser,
    early: VecDeque<Incoming>,
    sequence: u32,
    headers: Headers,
    login: Option<Login>,
    patience: Patience,
}

impl Connection {
    /// `url` may hold a name and a password.
    pub fn open(url: &Url, headers: &Headers, line: &Line) -> Result<Self, Failure> {
        let patience = line.patience.clone();
        patience.renew();
        let addresses =
            resolve(url.host_str().unwrap_or_default(), url.port().unwrap_or(DEFAULT_PORT), &patience)?;
        let tcp = Tcp::connect(&addresses, line.options.interface.as_deref(), &patience)?;
        Ok(Self {
            server: tcp.peer()?,
            tcp,
            session: None,
            parser: Parser::default(),
            early: VecDeque::new(),
            sequence: 0,
            headers: headers.clone(),
            login: Login::take_from(&mut url.clone()),
            patience,
        })
    }

    /// Connects again, for a session that has outlived its connection.
    pub fn reopen(&mut self, line: &Line) -> Result<(), Failure> {
        self.tcp = Tcp::connect(&[self.server], line.options.interface.as_deref(), &self.patience)?;
        self.parser = Parser::default();
        Ok(())
    }

    /// Sends a request and waits for its reply. A demand for the password is met once.
    pub fn ask(&mut self, method: &str, url: &Url, headers: &[(&str, &str)]) -> Result<Message, Failure> {
        self.send(method, url, headers)?;
        let reply = self.await_reply(method)?;
        if !self.meet_challenge(&reply)? {
            return Ok(reply);
        }
        self.send(method, url, headers)?;
        self.await_reply(method)
    }

    /// Returns whether `reply` demands a password that there is, so that the request is worth sending again.
    pub fn meet_challenge(&mut self, reply: &Message) -> Result<bool, Failure> {
        let Some(login) = self.login.as_mut().filter(|_| reply.code == 401) else { return Ok(false) };
        login.hear(reply.headers("WWW-Authenticate")).map(|()| true).map_err(Failure::Refused)
    }

    pub fn send(&mut self, method: &str, url: &Url, headers: &[(&str, &str)]) -> Result<(), Failure> {
        let mut url = url.clone();
        Login::take_from(&mut url);
        self.sequence = self.sequence.wrapping_add(1);
        let authorization = self.login.as_mut().and_then(|login| login.authorization(method, url.as_str()));
        let mut request = format!("{method} {url} RTSP/1.0\r\nCSeq: {}\r\n", self.sequence);
        let own = [("Session", self.session_id()), ("Authorization", authorization.as_deref())];
        let own = own.into_iter().filter_map(|(name, value)| Some((name, value?)));
        for (name, value) in self.headers.to_send().chain(own).chain(headers.iter().copied()) {
            let _ = write!(request, "{name}: {value}\r\n");
        }
        request += "\r\n";
        Ok(self.tcp.write_all(request.as_bytes())?)
    }

    /// Sends RTCP on the interleaved channel after the media's.
    pub fn send_report(&mut self, rtcp: &[u8]) {
        let header = [[b'$', self.parser.channel.wrapping_add(1)], (rtcp.len() as u16).to_be_bytes()];
        // If this fails, so will the next read.
        let _ = self.tcp.write_all(&[header.as_flattened(), rtcp].concat());
    }

    /// `None` if nothing whole has come within `wait`. A request of the server's has been answered when it is given.
    pub fn next(&mut self, wait: Duration) -> Result<Option<Incoming>, Failure> {
        self.early.pop_front().map_or_else(|| self.read(wait), |incoming| Ok(Some(incoming)))
    }

    fn read(&mut self, wait: Duration) -> Result<Option<Incoming>, Failure> {
        let mut incoming = self.parser.pop().map_err(Failure::Refused)?;
        if incoming.is_none() {
            let mut buffer = [0; 16 << 10];
            match self.tcp.read_within(&mut buffer, wait)? {
                Some(0) => return Err(Failure::Transient("the server closed the connection".to_owned())),
                Some(length) => self.parser.push(&buffer[..length]),
                None => return Ok(None),
            }
            incoming = self.parser.pop().map_err(Failure::Refused)?;
        }
        if let Some(Incoming::Request(request)) = &incoming {
            self.answer(request);
        }
        Ok(incoming)
    }

    fn answer(&mut self, request: &Message) {
        let status =
            if ANSWERED_METHODS.contains(&request.word.as_str()) { "200 OK" } else { "501 Not Implemented" };
        let sequence = request.header("CSeq").and_then(|text| text.parse::<u64>().ok()).unwrap_or(0);
        let session = self.session_id().map(|id| format!("Session: {id}\r\n")).unwrap_or_default();
        // If this fails, so will the next read.
        let _ =
            self.tcp.write_all(format!("RTSP/1.0 {status}\r\nCSeq: {sequence}\r\n{session}\r\n").as_bytes());
    }

    fn await_reply(&mut self, method: &str) -> Result<Message, Failure> {
        self.patience.renew();
        loop {
            let unanswered = |failure: Failure| failure.of(&format!("{method} got no answer"));
            self.patience.check().map_err(|error| unanswered(error.into()))?;
            match self.read(POLL).map_err(unanswered)? {
                Some(Incoming::Reply(reply)) if reply.code >= 200 => {
                    // Some servers name the session before SETUP, and want it back from then on.
                    if let Some(session) =
                        reply.header("Session").filter(|_| method == "SETUP" || self.session.is_none())
                    {
                        self.session = Some(session.chars().filter(|letter| !letter.is_control()).collect());
                    }
                    return Ok(reply);
                }
                Some(other) if self.early.len() < MAX_EARLY_FRAMES => self.early.push_back(other),
                _ => {}
            }
        }
    }

    fn session_id(&self) -> Option<&str> {
        self.session.as_ref()?.split(';').next().map(str::trim).filter(|id| !id.is_empty())
    }
}
