//! Whatever is at an `http` or `https` address.
//!
//! The `client` makes every request, over our own `transport`. Its first `answer` shows what the address is:
//! a `file`, a `live` byte stream, HLS, a list, or a redirect to another protocol. A guide or a logo is a `download`.

mod answer;
mod client;
mod download;
mod file;
mod live;
mod overlap;
mod transport;

pub(crate) use answer::{Answer, Page, TEXT_TIME, ask};
pub(crate) use client::{ByteRange, Client, Reply, read_whole};
pub use download::Downloader;
pub use transport::roots_of_trust;

use crate::feed::{Failure, Line, Protocol, protocol_for};
use crate::headers::Headers;
use crate::hls::Hls;
use crate::socket::Batch;
use crate::stop::POLL;
use crate::text::strip_prefix_ignoring_case;
use crate::{Channel, Lineup, Reception, Source, UdpAddress};
use cookie_store::CookieStore;
use file::Download;
use live::LiveStream;
use parking_lot::Mutex;
use std::sync::Arc;
use std::time::Instant;

/// An address may lead on through this many lists of one channel.
const MAX_HOPS: u8 = 4;
/// Some servers of live streams state a huge length. A file this long is believed only if it is marked as one.
const DOUBTFUL_LENGTH: u64 = 256 << 20;

/// Whether the text starts with `http://` or `https://`.
pub fn is_web_address(text: &str) -> bool {
    ["http://", "https://"].iter().any(|scheme| strip_prefix_ignoring_case(text, scheme).is_some())
}

/// An answer whose body is still to be read, with the client that got it.
type FirstAnswer = (Client, Answer);

/// What earlier requests have left for a channel's feed. It plays no part when channels are compared.
#[derive(Clone, Default)]
pub(crate) struct Visit {
    /// The cookies that came with the channel's list.
    pub cookies: Option<Arc<CookieStore>>,
    /// The answer that showed what the address is. Some addresses are good for only one request.
    pub first_answer: Option<Arc<Mutex<Option<FirstAnswer>>>>,
    hops: u8,
}

impl PartialEq for Visit {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Visit {}

impl std::fmt::Debug for Visit {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("Visit")
    }
}

/// What the address turned out to be, with all that a new attempt needs to go on from the last.
enum Found {
    Nothing,
    File(Box<Download>),
    Live(Box<LiveStream>),
    Hls(Box<Hls>),
    Onward(Source, Box<dyn Protocol>),
}

pub(crate) struct Web {
    address: String,
    headers: Headers,
    visit: Visit,
    client: Option<Client>,
    found: Found,
    /// HLS is retried in turn from its playlists and from the address, as either may have expired.
    has_just_asked: bool,
}

impl Web {
    pub fn new(address: &str, channel: &Channel) -> Self {
        Self {
            address: address.to_owned(),
            headers: channel.headers.clone(),
            visit: channel.visit.clone(),
            client: None,
            found: Found::Nothing,
            has_just_asked: false,
        }
    }

    fn attempt_with(
        &mut self,
        client: &mut Client,
        answer: Option<Answer>,
        line: &mut Line,
    ) -> Result<(), Failure> {
        if let Found::Hls(hls) = &mut self.found
            && self.has_just_asked
            && line.has_played()
        {
            self.has_just_asked = false;
            return hls.play(client, line);
        }
        self.has_just_asked = true;
        line.explain_first_wait("the server has not answered");
        let offset = if let Found::File(download) = &self.found { download.resume_offset() } else { 0 };
        match answer.map_or_else(|| ask(client, &self.address, offset), Ok)? {
            Answer::Media { reply, head } => self.take_media(reply, head, line),
            Answer::Hls(page) => {
                let mut hls = match std::mem::replace(&mut self.found, Found::Nothing) {
                    Found::Hls(hls) => hls,
                    _ => Box::default(),
                };
                let outcome = hls.enter(&page).and_then(|()| hls.play(client, line));
                self.found = Found::Hls(hls);
                outcome
            }
            Answer::List(page) => match Lineup::of_page(&page, client, &self.headers)
                .map_err(Failure::Refused)?
            {
                Lineup { mut channels, .. } if channels.len() == 1 => self.go_on_to(channels.remove(0), line),
                lineup => Err(Failure::IsList(lineup)),
            },
            Answer::Elsewhere(source) => {
                self.go_on_to(Channel { headers: self.headers.clone(), ..source.into() }, line)
            }
        }
    }

    fn take_media(&mut self, reply: Reply, head: Vec<u8>, line: &mut Line) -> Result<(), Failure> {
        let file_length = reply.length.filter(|&length| reply.is_marked_as_file || length < DOUBTFUL_LENGTH);
        match (&mut self.found, file_length) {
            (Found::File(download), _) if download.is_continued_by(&reply, &head) => {
                return download.take(reply, line);
            }
            (Found::File(download), _) if download.is_marked_as_file && !line.is_persistent => {
                return Err(Failure::Incomplete("the file has changed on its server".to_owned()));
            }
            (Found::Live(live), _) => return live.take(reply, head, line),
            (Found::Nothing, Some(length)) => {
                self.found = Found::File(Box::new(Download::new(&reply, length, head.clone())))
            }
            // What gives other bytes each time that it is asked is live, whatever length it states.
            _ => self.found = Found::Live(Box::new(LiveStream::new(line))),
        }
        self.take_media(reply, head, line)
    }

    fn go_on_to(&mut self, mut channel: Channel, line: &mut Line) -> Result<(), Failure> {
        if self.visit.hops == MAX_HOPS {
            return Err(Failure::Refused("a list leads only to another list".to_owned()));
        }
        channel.visit.hops = self.visit.hops + 1;
        let mut protocol = match std::mem::replace(&mut self.found, Found::Nothing) {
            Found::Onward(source, protocol) if source == channel.source => protocol,
            _ => protocol_for(&channel).map_err(Failure::Refused)?,
        };
        line.patience.renew();
        let outcome = protocol.attempt(line);
        self.found = Found::Onward(channel.source, protocol);
        outcome
    }
}

impl Protocol for Web {
    fn attempt(&mut self, line: &mut Line) -> Result<(), Failure> {
        let (first_client, answer) =
            self.visit.first_answer.take().and_then(|first| first.lock().take()).unzip();
        let mut client = first_client.or(self.client.take()).unwrap_or_else(|| {
            let cookies = self.visit.cookies.as_deref().cloned().unwrap_or_default();
            Client::new(self.headers.clone(), cookies, line.options.interface.clone(), line.stop.clone())
        });
        client.patience.obey(line.stop.clone());
        let outcome = self.attempt_with(&mut client, answer, line);
        self.client = Some(client);
        outcome
    }
}

/// A UDP address that a web address has led to. Such an address is received without asking for resends.
pub(crate) struct Datagrams(pub UdpAddress);

impl Protocol for Datagrams {
    fn attempt(&mut self, line: &mut Line) -> Result<(), Failure> {
        let reception = Reception::open(&self.0, line.options.interface.as_deref());
        let mut reception = reception.map_err(|error| Failure::Refused(error.to_string()))?;
        let cause = format!("it leads to {}, where nothing arrives", self.0);
        let mut batch = Batch::default();
        while line.patience.check().is_ok() {
            line.explain_wait(&cause);
            reception.wait(POLL);
            reception.read(&mut batch, Instant::now(), line)?;
        }
        Err(Failure::Transient(cause))
    }
}

/// Takes `bytes` as two connections of one live stream.
pub(crate) fn parse_any(bytes: &[u8]) {
    let (first, second) = bytes.split_at(bytes.len() / 2);
    let mut position = overlap::Position::default();
    position.advance(first);
    overlap::Overlap::after(position).push(second, std::time::Duration::ZERO);
}
