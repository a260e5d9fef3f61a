//! Tells what a file or a server's reply is from its first bytes.

use crate::text::{self, strip_prefix_ignoring_case};

/// This many bytes are enough to tell.
pub const HEAD_BYTES: u64 = 1024;

#[derive(Debug, PartialEq, Eq)]
pub enum Content {
    /// A list of channels, a session description or an HLS playlist.
    List,
    /// A transport stream or a capture, if it is anything that can be played.
    Binary,
    /// Something that is known not to play. The text says what.
    Unplayable(&'static str),
}

impl Content {
    pub fn of(head: &[u8]) -> Self {
        let text = text::decode(head);
        let start = text.trim_start();
        let starts_with = |prefix: &&str| strip_prefix_ignoring_case(start, prefix).is_some();
        let is_control = |letter: char| letter.is_control() && !letter.is_whitespace();
        let is_text = !start.is_empty() && !text.contains(is_control);
        let has_address =
            || text::lines(start).any(|(_, line)| line.contains("://") || line.ends_with("#genre#"));
        match head {
            _ if ["#EXTM3U", "#EXTINF"].iter().any(starts_with) || starts_as_sdp(start) => Self::List,
            _ if is_mp4(head) => Self::Unplayable("it is MP4, and only MPEG-2 TS can be played"),
            [b'F', b'L', b'V', 1, ..] => Self::Unplayable("it is FLV, and only MPEG-2 TS can be played"),
            [0x1a, 0x45, 0xdf, 0xa3, ..] => {
                Self::Unplayable("it is Matroska, and only MPEG-2 TS can be played")
            }
            // Decoding leaves zeros out, so a transport stream's first packet can pass for text.
            [0x47, ..] if head.contains(&0) && !has_address() => Self::Binary,
            _ if !is_text => Self::Binary,
            _ if start.starts_with('<') => Self::of_markup(&start.to_ascii_lowercase()),
            _ if has_address() && !start.starts_with(['{', '[']) || start.starts_with('#') => Self::List,
            _ => Self::Unplayable("it is text, and neither a stream nor a list of channels"),
        }
    }

    fn of_markup(start: &str) -> Self {
        if start.contains("<mpd") {
            Self::Unplayable("it is a DASH manifest, and only MPEG-2 TS and HLS can be played")
        } else if start.contains("<html") || start.contains("<!doctype html") {
            Self::Unplayable("it is a web page, and neither a stream nor a list of channels")
        } else {
            Self::List
        }
    }
}

pub fn is_mp4(head: &[u8]) -> bool {
    matches!(head.get(4..8), Some(b"ftyp" | b"styp" | b"moof" | b"sidx" | b"moov" | b"emsg"))
}

pub fn starts_as_sdp(text: &str) -> bool {
    text::lines(text).take(2).any(|(_, line)| line.replace(' ', "").eq_ignore_ascii_case("v=0"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_streams_and_other_things_are_told_apart() {
        let clip = include_bytes!("../../../assets/demo.ts");
        for start in (0..200_000).step_by(997).chain((0..200_000).step_by(188)) {
            assert_eq!(Content::of(&clip[start..][..HEAD_BYTES as usize]), Content::Binary, "from {start}");
        }
        let wide = Vec::from_iter("General,#genre#\n".encode_utf16().flat_map(u16::to_le_bytes));
        for list in
            [&b"\xef\xbb\xbf#EXTM3U\n"[..], b"News,http://tv.example/1", b"v=0\r\n", b"<playlist>", &wide]
        {
            assert_eq!(Content::of(list), Content::List);
        }
        for (head, name) in [
            (&b"<?xml version=\"1.0\"?><MPD>"[..], "DASH"),
            (b"<!DOCTYPE html>", "web page"),
            (b"\0\0\0\x18ftypisom", "MP4"),
            (b"{\"see\": \"http://tv.example\"}", "text"),
        ] {
            assert!(
                matches!(Content::of(head), Content::Unplayable(cause) if cause.contains(name)),
                "{name}"
            );
        }
    }
}
