//! Asks for an address once, and tells from the answer what is there.

use super::client::{ByteRange, Client, Outcome, Reply, read_whole};
use crate::content::{Content, HEAD_BYTES};
use crate::feed::Failure;
use crate::lists::{MAX_LIST_BYTES, is_hls};
use crate::patience::Limits;
use crate::{Source, text};
use std::io::{Cursor, Read};
use std::time::Duration;
use url::Url;

/// A list or a playlist has to come whole in this time.
pub const TEXT_TIME: Duration = Duration::from_secs(30);
const GZIP_MAGIC: [u8; 3] = [0x1f, 0x8b, 8];

/// A text, and the address that its relative addresses start from.
pub struct Page {
    pub url: Url,
    pub text: String,
}

pub enum Answer {
    /// Bytes that may be a transport stream. The body is whole, and `head` is a copy of its start.
    Media {
        reply: Reply,
        head: Vec<u8>,
    },
    Hls(Page),
    List(Page),
    /// A redirect to another protocol.
    Elsewhere(Source),
}

/// `offset` resumes a file, if its server allows that.
pub fn ask(client: &mut Client, address: &str, offset: u64) -> Result<Answer, Failure> {
    let url = Url::parse(address)
        .map_err(|error| Failure::Refused(format!("it is not a usable address: {error}")))?;
    let limits = Limits { total: Some(TEXT_TIME), ..Limits::default() };
    let range = (offset > 0).then_some(ByteRange { offset, length: None });
    let mut reply = match client.get(&url, range, limits)? {
        Outcome::Reply(reply) => reply,
        Outcome::Elsewhere(address) => {
            let unusable = |error| Failure::Refused(format!("the server redirects, and {error}"));
            return Source::redirected_to(&address, &url).map(Answer::Elsewhere).map_err(unusable);
        }
    };
    let mut head = read_head(&mut reply.body)?;
    if reply.offset == 0 && head.starts_with(&GZIP_MAGIC) {
        reply.body = Box::new(flate2::read::MultiGzDecoder::new(Cursor::new(head).chain(reply.body)));
        reply.length = None;
        head = read_head(&mut reply.body)?;
    }
    if head.is_empty() {
        return Err(Failure::Transient("the server's reply is empty".to_owned()));
    }
    match if reply.offset > 0 { Content::Binary } else { Content::of(&head) } {
        Content::Binary => {
            client.patience.begin(Limits::default());
            reply.body = Box::new(Cursor::new(head.clone()).chain(reply.body));
            Ok(Answer::Media { reply, head })
        }
        Content::Unplayable(cause) => Err(Failure::Refused(cause.to_owned())),
        Content::List => {
            read_whole(reply.body, MAX_LIST_BYTES, "the list", &mut head)?;
            let page = Page { url: reply.url, text: text::decode(&head) };
            Ok(if is_hls(&page.text) || is_empty_playlist(&page) {
                Answer::Hls(page)
            } else {
                Answer::List(page)
            })
        }
    }
}

/// Reads enough to tell what the body is, or all of a shorter one.
fn read_head(body: &mut impl Read) -> Result<Vec<u8>, Failure> {
    let mut head = Vec::new();
    match body.take(HEAD_BYTES).read_to_end(&mut head) {
        Err(error) if head.is_empty() => Err(Failure::from(error).of("the reply has no body")),
        outcome => outcome.map(|_| head).map_err(Failure::from),
    }
}

/// A packager that is starting may not have written even its target duration.
fn is_empty_playlist(page: &Page) -> bool {
    let has_hint = page.text.contains("#EXT-X-") || page.url.path().ends_with(".m3u8");
    has_hint && text::lines(&page.text).all(|(_, line)| line.starts_with('#') && !line.starts_with("#EXTINF"))
}
