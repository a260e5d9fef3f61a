//! One TCP connection to an RTSP server: requests, their replies, and the datagrams in between.

use crate::Stop;
use crate::text::excerpt;
use http_auth::{PasswordClient, PasswordParams};
use rtsp_types::headers::{AUTHORIZATION, CSEQ, HeaderName, SESSION, USER_AGENT, WWW_AUTHENTICATE};
use rtsp_types::{Message, Method, ParseError, Request, StatusCode, Version};
use std::io::{ErrorKind, Read, Write};
use std::net::{IpAddr, TcpStream};
use std::time::{Duration, Instant};
use url::Url;

const DEFAULT_PORT: u16 = 554;
const CONNECT_TIME: Duration = Duration::from_secs(3);
const REPLY_TIME: Duration = Duration::from_secs(8);
const POLL: Duration = Duration::from_millis(50);
/// An interleaved datagram has at most 64 kB, and a description far less.
const MAX_MESSAGE_BYTES: usize = 256 << 10;

pub type Reply = rtsp_types::Response<Vec<u8>>;

/// What an RTSP server sends.
pub enum Incoming {
    Reply(Reply),
    Datagram { channel: u8, payload: Vec<u8> },
}

pub struct Connection {
    stream: TcpStream,
    pub server: IpAddr,
    pub session: Option<String>,
    received: Vec<u8>,
    sequence: u32,
    user_agent: String,
    credentials: Option<(String, String)>,
    challenge: Option<PasswordClient>,
}

impl Connection {
    pub fn open(url: &Url, credentials: Option<(String, String)>, user_agent: &str) -> Result<Self, String> {
        let addresses = url.socket_addrs(|| Some(DEFAULT_PORT)).map_err(|error| error.to_string())?;
        let mut outcome = Err("its host has no address".to_owned());
        for address in addresses.into_iter().take(3) {
            outcome = TcpStream::connect_timeout(&address, CONNECT_TIME)
                .map_err(|error| format!("cannot connect: {error}"));
            if outcome.is_ok() {
                break;
            }
        }
        let stream = outcome?;
        stream.set_write_timeout(Some(CONNECT_TIME)).map_err(|error| error.to_string())?;
        Ok(Self {
            server: stream.peer_addr().map_err(|error| error.to_string())?.ip(),
            stream,
            session: None,
            received: Vec::new(),
            sequence: 0,
            user_agent: user_agent.to_owned(),
            credentials,
            challenge: None,
        })
    }

    /// Sends a request and waits for its reply. A demand for the password is met once.
    pub fn ask(
        &mut self,
        method: &Method,
        url: &Url,
        headers: &[(HeaderName, &str)],
        stop: &Stop,
    ) -> Result<Reply, String> {
        self.send(method, url, headers)?;
        let reply = self.await_reply(stop)?;
        if reply.status() != StatusCode::Unauthorized || self.credentials.is_none() {
            return Ok(reply);
        }
        let challenge = reply.header(&WWW_AUTHENTICATE).map_or("", |value| value.as_str());
        self.challenge = Some(PasswordClient::try_from(challenge).map_err(|cause| excerpt(&cause))?);
        self.send(method, url, headers)?;
        self.await_reply(stop)
    }

    pub fn send(&mut self, method: &Method, url: &Url, headers: &[(HeaderName, &str)]) -> Result<(), String> {
        self.sequence = self.sequence.wrapping_add(1);
        let mut request = Request::builder(method.clone(), Version::V1_0).request_uri(url.clone());
        request =
            request.header(CSEQ, self.sequence.to_string()).header(USER_AGENT, self.user_agent.as_str());
        if let Some(session) = &self.session {
            request = request.header(SESSION, session.as_str());
        }
        if let Some((challenge, (username, password))) =
            self.challenge.as_mut().zip(self.credentials.as_ref())
        {
            let about = PasswordParams {
                username,
                password,
                uri: url.as_str(),
                method: method.into(),
                body: Some(&[]),
            };
            request = request.header(AUTHORIZATION, challenge.respond(&about)?);
        }
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(name.clone(), *value));
        let mut bytes = Vec::new();
        request.empty().write(&mut bytes).map_err(|error| error.to_string())?;
        self.stream.write_all(&bytes).map_err(|error| format!("cannot write to the server: {error}"))
    }

    /// `None` if nothing whole has come within `wait`.
    pub fn next(&mut self, wait: Duration) -> Result<Option<Incoming>, String> {
        if let Some(incoming) = self.take_message()? {
            return Ok(Some(incoming));
        }
        let timed = self
            .stream
            .set_nonblocking(wait.is_zero())
            .and(self.stream.set_read_timeout(Some(wait).filter(|wait| !wait.is_zero())));
        let mut buffer = [0; 16 << 10];
        match timed.and_then(|()| self.stream.read(&mut buffer)) {
            Ok(0) => return Err("the server closed the connection".to_owned()),
            Ok(length) => self.received.extend(&buffer[..length]),
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                ) => {}
            Err(error) => return Err(error.to_string()),
        }
        self.take_message()
    }

    /// Datagrams that come before the reply to PLAY are left out, which only delays the start a little.
    fn await_reply(&mut self, stop: &Stop) -> Result<Reply, String> {
        let deadline = Instant::now() + REPLY_TIME;
        while Instant::now() < deadline && !stop.is_due() {
            if let Some(Incoming::Reply(reply)) = self.next(POLL)? {
                return Ok(reply);
            }
        }
        Err("the server does not answer".to_owned())
    }

    fn take_message(&mut self) -> Result<Option<Incoming>, String> {
        loop {
            let (message, length) = match Message::<Vec<u8>>::parse(&self.received) {
                Ok(parsed) => parsed,
                Err(ParseError::Incomplete(_)) if self.received.len() <= MAX_MESSAGE_BYTES => {
                    return Ok(None);
                }
                Err(_) => return Err("what the server sends is not RTSP".to_owned()),
            };
            self.received.drain(..length);
            match message {
                Message::Response(reply) => return Ok(Some(Incoming::Reply(reply))),
                Message::Data(data) => {
                    return Ok(Some(Incoming::Datagram {
                        channel: data.channel_id(),
                        payload: data.into_body(),
                    }));
                }
                // A server's own requests, such as ANNOUNCE, need no answer for the stream to go on.
                Message::Request(_) => {}
            }
        }
    }
}
