//! Fetches one media playlist and its segments: the picture's, or those of one rendition of the sound.

use super::playlist::{self, Key, Part, Playlist, Segment, Segments};
use super::window::Window;
use crate::clock;
use crate::feed::Failure;
use crate::lists::MAX_LIST_BYTES;
use crate::patience::{Limits, MAX_SILENCE};
use crate::text;
use crate::web::{Client, Page, TEXT_TIME, read_whole};
use aws_lc_rs::cipher::{AES_128, DecryptingKey, DecryptionContext, UnboundCipherKey};
use std::io::{self, Read};
use std::time::Duration;
use url::Url;

const MAX_SEGMENT_BYTES: u64 = 64 << 20;
const AES_BYTES: usize = 16;
/// A request that has stalled for one target duration is given up, but never sooner than this.
const MIN_SILENCE: Duration = Duration::from_secs(2);

pub struct Track {
    pub url: Url,
    pub window: Window,
    pub target: Duration,
    reload_at: Duration,
    /// When the playlist last showed a new segment.
    pub grew_at: Duration,
    /// The window is still that of another variant.
    is_changing: bool,
    key: Option<(Url, [u8; AES_BYTES])>,
    /// The tables that the last segment was given.
    preamble: Option<Part>,
}

impl Track {
    pub fn new(url: Url) -> Self {
        Self {
            url,
            window: Window::default(),
            target: MAX_SILENCE,
            reload_at: Duration::ZERO,
            grew_at: clock::now(),
            is_changing: false,
            key: None,
            preamble: None,
        }
    }

    /// Goes on from the same moment in another playlist.
    pub fn change_to(&mut self, url: &Url) {
        // The same playlist with a new token is no other variant.
        self.is_changing |= url.path() != self.url.path();
        self.url = url.clone();
        self.reload_at = Duration::ZERO;
        self.grew_at = clock::now();
    }

    pub fn is_changing(&self) -> bool {
        self.is_changing
    }

    pub fn needs_reload(&self) -> bool {
        let is_settled = self.window.is_stored && !self.reload_at.is_zero();
        !is_settled && clock::now() >= self.reload_at
    }

    pub fn reload(&mut self, client: &mut Client) -> Result<(), Failure> {
        let began = clock::now();
        let limits = self.limits(TEXT_TIME);
        let mut fetch = || {
            let reply = client.get_reply(&self.url, None, limits)?;
            let mut bytes = Vec::new();
            read_whole(reply.body, MAX_LIST_BYTES, "it", &mut bytes)?;
            let page = Page { url: reply.url, text: text::decode(&bytes) };
            match playlist::parse(&page).map_err(Failure::Refused)? {
                Playlist::Media(segments) => Ok(segments),
                Playlist::Master(_) => Err(Failure::Refused("it lists variants, and no segments".to_owned())),
            }
        };
        // A packager may be rewriting the file, or a kept connection may have been closed.
        let segments = fetch().or_else(|_: Failure| fetch()).map_err(|failure| failure.of("the playlist"))?;
        self.take_playlist(segments, began);
        Ok(())
    }

    /// Takes a copy of the playlist that was asked for at `began`.
    pub fn take_playlist(&mut self, segments: Segments, began: Duration) {
        self.target = segments.target;
        let newest_length = segments.list.last().map_or(self.target, |segment| segment.length);
        let has_grown = if self.is_changing {
            self.window.change_to(segments, began);
            self.is_changing = false;
            self.window.waiting() > 0
        } else {
            self.window.update(segments, began)
        };
        if has_grown {
            self.grew_at = began;
        }
        // RFC 8216 sets both waits.
        self.reload_at = began + if has_grown { newest_length.max(self.target / 2) } else { self.target / 2 };
    }

    /// Fetches a segment within `time`, and decrypts it. After a failure, `bytes` has what had come.
    pub fn fetch(
        &mut self,
        segment: &Segment,
        time: Duration,
        client: &mut Client,
        bytes: &mut Vec<u8>,
    ) -> Result<(), Failure> {
        bytes.clear();
        let limits = self.limits(time);
        let key = segment.key.as_ref().map(|key| self.key(key, client, limits)).transpose()?;
        let iv = segment.key.as_ref().and_then(|key| key.iv).unwrap_or(segment.number.into());
        let mut tables = Vec::new();
        if let Some(part) = segment.preamble.as_ref().filter(|&part| self.preamble.as_ref() != Some(part)) {
            download(part, client, limits, &mut tables)?;
            // The tables are encrypted only if the key comes before them in the playlist.
            if let Some(key) =
                key.filter(|_| tables.len().is_multiple_of(AES_BYTES) && !crate::content::is_mp4(&tables))
            {
                decrypt(&mut tables, key, iv)?;
            }
            super::segment::trim_to_packets(&mut tables)?;
        }
        download(&segment.part, client, limits, bytes)?;
        if let Some(key) = key {
            decrypt(bytes, key, iv)?;
        }
        bytes.splice(..0, tables);
        self.preamble = segment.preamble.clone();
        Ok(())
    }

    /// A server may change the key behind an address, so it is fetched again after a segment that was no good.
    pub fn forget_key(&mut self) {
        self.key = None;
    }

    fn key(&mut self, key: &Key, client: &mut Client, limits: Limits) -> Result<[u8; AES_BYTES], Failure> {
        if let Some((_, known)) = self.key.as_ref().filter(|(url, _)| *url == key.url) {
            return Ok(*known);
        }
        let mut bytes = Vec::new();
        let reply = client.get_reply(&key.url, None, limits).map_err(|failure| failure.of("its key"))?;
        reply.body.take(AES_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        let bytes =
            bytes.try_into().map_err(|_| Failure::Refused("its key is not 16 bytes long".to_owned()))?;
        self.key = Some((key.url.clone(), bytes));
        Ok(bytes)
    }

    fn limits(&self, total: Duration) -> Limits {
        Limits { silence: self.target.clamp(MIN_SILENCE, MAX_SILENCE), total: Some(total) }
    }
}

fn download(part: &Part, client: &mut Client, limits: Limits, bytes: &mut Vec<u8>) -> Result<(), Failure> {
    let mut reply = client.get_reply(&part.url, part.range, limits)?;
    let Some(range) = part.range else { return read_whole(reply.body, MAX_SEGMENT_BYTES, "it", bytes) };
    // A server that takes no ranges sends the whole file.
    io::copy(&mut reply.body.by_ref().take(range.offset.saturating_sub(reply.offset)), &mut io::sink())?;
    let length = range.length.unwrap_or(u64::MAX);
    read_whole(reply.body.by_ref().take(length), MAX_SEGMENT_BYTES, "it", bytes)?;
    if reply.offset > range.offset || (bytes.len() as u64) < length {
        return Err(Failure::Transient("the server gives only a part of its byte range".to_owned()));
    }
    if reply.length == Some(length) {
        // Reaching the end of the body frees the connection for the next request.
        let _ = reply.body.read(&mut [0]);
    }
    Ok(())
}

/// The padding is left on, as it is less than a packet and is trimmed with any other tail.
fn decrypt(bytes: &mut [u8], key: [u8; AES_BYTES], iv: u128) -> Result<(), Failure> {
    let context = DecryptionContext::Iv128(iv.to_be_bytes().into());
    let cipher = UnboundCipherKey::new(&AES_128, &key).and_then(DecryptingKey::cbc);
    let decrypted = cipher.and_then(|cipher| cipher.decrypt(bytes, context).map(drop));
    decrypted.map_err(|_| Failure::Transient("its length does not fit its encryption".to_owned()))
}
