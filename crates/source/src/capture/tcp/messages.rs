//! Finds the stream in a connection's bytes: the bodies of HTTP, the interleaved frames of RTSP, or bare TS.

use memchr::memmem;

const MAX_HEAD_BYTES: usize = 64 << 10;
const MAX_SIZE_LINE_BYTES: usize = 256;
const FRAME_HEADER_BYTES: usize = 4;
const PACKET_BYTES: usize = 188;
/// A connection that shows no framing in so many segments has none.
const SEARCH_SEGMENTS: u32 = 64;
const STARTS: [&[u8]; 4] = [b"HTTP/1.", b"RTSP/1.", b"POST ", b"PUT "];

pub enum Content<'a> {
    Bytes(&'a [u8]),
    Datagram { channel: u8, payload: &'a [u8] },
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// The capture began in mid-connection, or has a hole. So many more segments are searched for the framing.
    Lost(u32),
    /// A head or a frame is collected.
    Between,
    /// So many bytes are left.
    Body(u64),
    ChunkSize,
    Chunk(u64),
}

const LOST: State = State::Lost(SEARCH_SEGMENTS);
const UNTIL_CLOSED: State = State::Body(u64::MAX);

pub struct Messages {
    state: State,
    pending: Vec<u8>,
    /// Unknown until enough of the body has come.
    is_body_ts: Option<bool>,
    has_frames: bool,
}

impl Messages {
    /// `None` for a segment that shows no sign of a stream.
    pub fn starting_with(bytes: &[u8]) -> Option<Self> {
        let may_have_stream = starts_message(bytes) || find_frame(bytes).is_some() || has_packets(bytes);
        may_have_stream.then_some(Self {
            state: LOST,
            pending: Vec::new(),
            is_body_ts: None,
            has_frames: false,
        })
    }

    /// Whether the last response is whole, so that nothing more is owed.
    pub fn is_at_rest(&self) -> bool {
        self.state == State::Between && !self.has_frames
    }

    pub fn pass_hole(&mut self, bytes: u64) {
        self.pending.clear();
        self.state = match self.state {
            State::Body(left) if left > bytes => State::Body(left - bytes),
            State::Chunk(left) if left > bytes => State::Chunk(left - bytes),
            _ => LOST,
        };
    }

    pub fn push(&mut self, mut bytes: &[u8], take: &mut impl FnMut(Content)) {
        while !bytes.is_empty() {
            let used = match self.state {
                State::Lost(segments) => self.search(segments, bytes, take),
                State::Between => self.read_between(bytes, take),
                State::ChunkSize => self.read_chunk_size(bytes),
                State::Body(left) | State::Chunk(left) => {
                    let used = left.min(bytes.len() as u64);
                    self.give(&bytes[..used as usize], take);
                    self.state = match (self.state, left - used) {
                        (State::Body(_), 0) => State::Between,
                        (State::Body(_), left) => State::Body(left),
                        (_, 0) => State::ChunkSize,
                        (_, left) => State::Chunk(left),
                    };
                    used as usize
                }
            };
            bytes = &bytes[used..];
        }
    }

    /// Each of these returns how many bytes it has used.
    fn search(&mut self, segments: u32, bytes: &[u8], take: &mut impl FnMut(Content)) -> usize {
        if let Some(start) = starts_message(bytes).then_some(0).or_else(|| find_frame(bytes)) {
            self.state = State::Between;
            return start;
        }
        if self.has_frames {
            return bytes.len();
        }
        let chunk_end = find_chunk_end(bytes);
        let used = chunk_end.unwrap_or(bytes.len());
        self.give(&bytes[..used], take);
        self.state = match segments.checked_sub(1) {
            _ if chunk_end.is_some() => State::ChunkSize,
            Some(segments) => State::Lost(segments),
            None => UNTIL_CLOSED,
        };
        used
    }

    fn read_between(&mut self, bytes: &[u8], take: &mut impl FnMut(Content)) -> usize {
        match self.pending.first().unwrap_or(&bytes[0]) {
            b'$' => self.read_frame(bytes, take),
            b'A'..=b'Z' => self.read_head(bytes),
            b'\r' | b'\n' => 1,
            _ => self.get_lost(bytes),
        }
    }

    fn read_frame(&mut self, bytes: &[u8], take: &mut impl FnMut(Content)) -> usize {
        let length = |pending: &[u8]| match *pending {
            [_, _, high, low, ..] => FRAME_HEADER_BYTES + usize::from(u16::from_be_bytes([high, low])),
            _ => FRAME_HEADER_BYTES,
        };
        let used = bytes.len().min(length(&self.pending) - self.pending.len());
        self.pending.extend(&bytes[..used]);
        if self.pending.len() == length(&self.pending) {
            self.has_frames = true;
            take(Content::Datagram {
                channel: self.pending[1],
                payload: &self.pending[FRAME_HEADER_BYTES..],
            });
            self.pending.clear();
        }
        used
    }

    fn read_head(&mut self, bytes: &[u8]) -> usize {
        let used = self.read_line(bytes);
        if self.pending.ends_with(b"\n\r\n") || self.pending.ends_with(b"\n\n") {
            self.state = body_after(&String::from_utf8_lossy(&self.pending).to_ascii_lowercase());
            self.is_body_ts = None;
            self.pending = Vec::new();
        }
        if self.pending.len() > MAX_HEAD_BYTES { self.get_lost(bytes) } else { used }
    }

    /// An empty line is the end of the chunk before.
    fn read_chunk_size(&mut self, bytes: &[u8]) -> usize {
        let used = self.read_line(bytes);
        if self.pending.len() > MAX_SIZE_LINE_BYTES {
            return self.get_lost(bytes);
        }
        if let Some(line) = self.pending.strip_suffix(b"\n").map(<[u8]>::trim_ascii) {
            self.state = match chunk_size(line) {
                _ if line.is_empty() => State::ChunkSize,
                Some(0) => State::Between,
                Some(size) => State::Chunk(size),
                None => return self.get_lost(bytes),
            };
            self.pending.clear();
        }
        used
    }

    fn read_line(&mut self, bytes: &[u8]) -> usize {
        let used = memchr::memchr(b'\n', bytes).map_or(bytes.len(), |end| end + 1);
        self.pending.extend(&bytes[..used]);
        used
    }

    /// The rest of the segment is passed over, so that none is searched twice.
    fn get_lost(&mut self, bytes: &[u8]) -> usize {
        self.pending = Vec::new();
        self.state = LOST;
        bytes.len()
    }

    fn give(&mut self, bytes: &[u8], take: &mut impl FnMut(Content)) {
        let is_too_short_to_tell = bytes.len() <= 2 * PACKET_BYTES;
        if self.is_body_ts != Some(true) && !is_too_short_to_tell {
            self.is_body_ts = Some(has_packets(bytes));
        }
        if self.is_body_ts.is_none() && bytes.first() == Some(&0x47) && !bytes.starts_with(b"GIF8") {
            self.is_body_ts = Some(true);
        }
        if self.is_body_ts == Some(true) {
            take(Content::Bytes(bytes));
        }
    }
}

fn starts_message(bytes: &[u8]) -> bool {
    STARTS.iter().any(|start| bytes.starts_with(start))
}

/// Among all of a network's TCP, two sync bytes in their places are common, so this asks for five or all that fit.
fn has_packets(bytes: &[u8]) -> bool {
    let recurs = |start: usize| bytes[start..].iter().step_by(PACKET_BYTES).take(5).all(|&byte| byte == 0x47);
    let is_varied = |start: usize| bytes[start + 1] != 0x47;
    bytes.len() > 2 * PACKET_BYTES && (0..PACKET_BYTES).any(|start| recurs(start) && is_varied(start))
}

fn body_after(head: &str) -> State {
    let header = |name: &str| head.lines().find_map(|line| Some(line.strip_prefix(name)?.trim()));
    let status = head.strip_prefix("http/").and_then(|rest| rest.split(' ').nth(1));
    match header("content-length:").and_then(|length| length.parse().ok()) {
        _ if header("transfer-encoding:").is_some_and(|coding| coding.contains("chunked")) => {
            State::ChunkSize
        }
        Some(length @ 1..) if status != Some("304") => State::Body(length),
        None if status.is_some_and(|status| matches!(status, "200" | "206")) => UNTIL_CLOSED,
        _ => State::Between,
    }
}

fn chunk_size(line: &[u8]) -> Option<u64> {
    let digits = line.split(|&byte| byte == b';').next()?;
    u64::from_str_radix(str::from_utf8(digits).ok()?.trim(), 16).ok()
}

/// Where a line with the size of a chunk starts, with the line end before it.
fn find_chunk_end(bytes: &[u8]) -> Option<usize> {
    let has_size_line = |rest: &[u8]| {
        let digits = rest.iter().take(7).take_while(|byte| byte.is_ascii_hexdigit()).count();
        digits >= 2 && rest[digits..].starts_with(b"\r\n")
    };
    let is_chunk_end =
        |&at: &usize| has_size_line(&bytes[at + 2..]) || (at + 2 == bytes.len() && at % PACKET_BYTES == 0);
    has_size_line(bytes).then_some(0).or_else(|| memmem::find_iter(bytes, b"\r\n").find(is_chunk_end))
}

/// Where an interleaved frame with RTP and whole packets starts.
fn find_frame(bytes: &[u8]) -> Option<usize> {
    const RTP_HEADER_BYTES: usize = 12;
    memchr::memchr_iter(b'$', bytes).find(|&at| match bytes[at..] {
        [_, 0..16, high, low, 0x80, ref rest @ ..] => {
            let length = usize::from(u16::from_be_bytes([high, low]));
            length % PACKET_BYTES == RTP_HEADER_BYTES && rest.get(RTP_HEADER_BYTES - 1) == Some(&0x47)
        }
        _ => false,
    })
}
