//! Cuts what an RTSP server sends into replies, requests and interleaved frames.
//!
//! Real servers end lines with a bare line feed, leave out the reason, and put stray bytes between frames.
//! All of that is accepted.

use crate::text::{excerpt, strip_prefix_ignoring_case};

const MAX_LINE_BYTES: usize = 4 << 10;
const MAX_MESSAGE_BYTES: usize = 256 << 10;
const MAX_STRAY_BYTES: usize = 256 << 10;

#[derive(Debug, Default, PartialEq)]
pub struct Message {
    /// The status of a reply. A request has 0.
    pub code: u16,
    /// The reason of a reply, or the method of a request.
    pub word: String,
    headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Message {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers(name).next()
    }

    pub fn headers<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.headers
            .iter()
            .filter(move |(known, _)| known.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.as_str())
    }

    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.code)
    }

    /// The status for a message. Servers repeat addresses in their reasons, so only plain words are kept.
    pub fn status(&self) -> String {
        let is_plain = self.word.chars().all(|letter| letter.is_ascii_alphabetic() || " -'".contains(letter));
        format!("{} {}", self.code, if is_plain { excerpt(&self.word) } else { String::new() })
            .trim_end()
            .to_owned()
    }
}

#[derive(Debug, PartialEq)]
pub enum Incoming {
    Reply(Message),
    Request(Message),
    Frame { channel: u8, payload: Vec<u8> },
}

/// What lies at the start of the buffer.
enum Found {
    Whole(Incoming, usize),
    Partial,
    Stray,
}

#[derive(Default)]
pub struct Parser {
    buffer: Vec<u8>,
    /// The bytes before this have been used.
    start: usize,
    stray_bytes: usize,
    /// The interleaved channel of RTP. RTCP has the next.
    pub channel: u8,
}

impl Parser {
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.buffer.extend(bytes);
    }

    pub fn pop(&mut self) -> Result<Option<Incoming>, String> {
        loop {
            let rest = &self.buffer[self.start..];
            let found = match rest {
                [] => Found::Partial,
                [b'$', ..] => self.frame(rest),
                [first, ..] if first.is_ascii_alphabetic() => message(rest)?,
                _ => Found::Stray,
            };
            match found {
                Found::Whole(incoming, length) => {
                    self.start += length;
                    self.stray_bytes = 0;
                    return Ok(Some(incoming));
                }
                Found::Partial => return Ok(None),
                Found::Stray if self.stray_bytes == MAX_STRAY_BYTES => {
                    return Err("what the server sends is not RTSP".to_owned());
                }
                Found::Stray => {
                    self.start += 1;
                    self.stray_bytes += 1;
                }
            }
        }
    }

    /// A frame is on one of our channels and holds RTP, RTCP or TS. That tells it from a stray dollar sign.
    fn frame(&self, bytes: &[u8]) -> Found {
        let [_, channel, high, low, first, ..] = *bytes else { return Found::Partial };
        let is_ours = channel <= 1 || channel.wrapping_sub(self.channel) <= 1;
        let length = 4 + usize::from(u16::from_be_bytes([high, low]));
        match bytes.get(4..length) {
            _ if !is_ours || length == 4 || !matches!(first, 0x47 | 0x80..=0xbf) => Found::Stray,
            Some(payload) => Found::Whole(Incoming::Frame { channel, payload: payload.to_vec() }, length),
            None => Found::Partial,
        }
    }
}

fn message(bytes: &[u8]) -> Result<Found, String> {
    let is_text = |byte: &&u8| **byte >= b' ' || **byte == b'\t';
    let line_length = bytes.iter().take(MAX_LINE_BYTES).take_while(is_text).count();
    match bytes.get(line_length) {
        None => return Ok(Found::Partial),
        Some(b'\r' | b'\n') => {}
        Some(_) => return Ok(Found::Stray),
    }
    let Some(mut message) = first_line(&String::from_utf8_lossy(&bytes[..line_length]))? else {
        return Ok(Found::Stray);
    };
    let too_large =
        || format!("a message of the server's is larger than the limit of {} kB", MAX_MESSAGE_BYTES >> 10);
    let mut length = 0;
    for (index, line) in
        bytes.split_inclusive(|&byte| byte == b'\n').enumerate().filter(|(_, line)| line.ends_with(b"\n"))
    {
        length += line.len();
        let line = String::from_utf8_lossy(line);
        if line.trim().is_empty() {
            let body_bytes = message.header("Content-Length").and_then(|text| text.parse().ok()).unwrap_or(0);
            if body_bytes > MAX_MESSAGE_BYTES {
                return Err(too_large());
            }
            let Some(body) = bytes.get(length..length + body_bytes) else { return Ok(Found::Partial) };
            message.body = body.to_vec();
            let incoming =
                if message.code == 0 { Incoming::Request(message) } else { Incoming::Reply(message) };
            return Ok(Found::Whole(incoming, length + body_bytes));
        }
        match (line.split_once(':'), message.headers.last_mut()) {
            _ if index == 0 => {}
            (_, Some((_, value))) if line.starts_with([' ', '\t']) && value.ends_with([',', ';']) => {
                *value += line.trim()
            }
            (Some((name, value)), _) => {
                message.headers.push((name.trim().to_owned(), value.trim().to_owned()))
            }
            (None, _) => {}
        }
    }
    if bytes.len() > MAX_MESSAGE_BYTES { Err(too_large()) } else { Ok(Found::Partial) }
}

/// `None` if the line starts neither a reply nor a request.
fn first_line(line: &str) -> Result<Option<Message>, String> {
    let words = Vec::from_iter(line.split_whitespace());
    let has_version = |word: &str| strip_prefix_ignoring_case(word, "RTSP/").is_some();
    let is_method = |word: &str| word.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'_');
    Ok(match words[..] {
        [version, code, ref reason @ ..] if has_version(version) => {
            let code = code.parse().ok().filter(|code| (100..1000).contains(code));
            code.map(|code| Message { code, word: reason.join(" "), ..Message::default() })
        }
        [version, _, ..] if version.starts_with("HTTP/1.") => {
            return Err("the server speaks HTTP, and not RTSP".to_owned());
        }
        [method, .., version] if is_method(method) && has_version(version) => {
            Some(Message { word: method.to_owned(), ..Message::default() })
        }
        _ => None,
    })
}

/// The value of `name=value` in a header of parts with semicolons between them.
pub fn parameter<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    let mut pairs = header.split(';').filter_map(|part| part.split_once('='));
    pairs.find(|(known, _)| known.trim().eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sloppy_messages_and_frames_come_out_whole_however_they_are_cut() {
        let sent =
            b"\r\nrtsp/1.0 200\nCSeq:1\nno colon\nPublic: PLAY,\n GET_PARAMETER\ncontent-length : 3\n\nv=0\
            \0x$\x09$\0\0\x02\x80!abc$\x01\0\x01\x81ANNOUNCE * RTSP/1.0\r\nx-notice: 2101\r\n\r\n";
        for piece_bytes in 1..sent.len() {
            let mut parser = Parser::default();
            let mut seen = Vec::new();
            for piece in sent.chunks(piece_bytes) {
                parser.push(piece);
                seen.extend(std::iter::from_fn(|| parser.pop().unwrap()));
            }
            let [Incoming::Reply(reply), first, second, Incoming::Request(request)] = &seen[..] else {
                panic!("{seen:?}")
            };
            assert_eq!(
                (reply.code, reply.header("public"), &reply.body[..]),
                (200, Some("PLAY,GET_PARAMETER"), &b"v=0"[..])
            );
            assert_eq!(*first, Incoming::Frame { channel: 0, payload: b"\x80!".to_vec() });
            assert_eq!(*second, Incoming::Frame { channel: 1, payload: b"\x81".to_vec() });
            assert_eq!((request.word.as_str(), request.header("X-Notice")), ("ANNOUNCE", Some("2101")));
        }
    }

    #[test]
    fn other_protocols_and_endless_messages_are_refused() {
        let endless = [&b"RTSP/1.0 200 OK\r\n"[..], &b"a: b\r\n".repeat(50_000)].concat();
        for (sent, cause) in
            [(&b"HTTP/1.1 400 Bad\r\n"[..], "HTTP"), (&[1; 300_000], "not RTSP"), (&endless, "limit")]
        {
            let mut parser = Parser::default();
            parser.push(sent);
            assert!(parser.pop().unwrap_err().contains(cause));
        }
    }
}
