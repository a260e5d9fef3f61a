//! Text files as people save them.

use crate::printable;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// Reads a text file in any common encoding, and gives it `\n` line ends.
pub fn read_text(path: &Path, max_bytes: u64) -> io::Result<String> {
    read_all(File::open(path)?, max_bytes)
}

pub fn read_all(input: impl Read, max_bytes: u64) -> io::Result<String> {
    let mut bytes = Vec::new();
    input.take(max_bytes + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > max_bytes {
        return Err(io::Error::other(format!("it is larger than the limit of {} MiB", max_bytes >> 20)));
    }
    Ok(decode(&bytes))
}

pub fn decode(bytes: &[u8]) -> String {
    // A file with no byte order mark is known by the zeros around its first ASCII character.
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => decode_utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => decode_utf32(bytes, u32::from_be_bytes),
        _ => guess_encoding(bytes).decode(bytes).0.into_owned(),
    };
    // Files joined with `cat` have a byte order mark in the middle, and DOS ends one with Ctrl-Z.
    let text = text.replace(['\u{feff}', '\u{200b}', '\u{1a}', '\0'], "");
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace(['\r', '\u{85}', '\u{2028}'], "\n")
}

/// `encoding_rs` has no UTF-32.
fn decode_utf32(bytes: &[u8], read: fn([u8; 4]) -> u32) -> String {
    let (units, _) = bytes.as_chunks();
    units.iter().map(|&unit| char::from_u32(read(unit)).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=0x7f, 0, ..] => UTF_16LE,
        [0, 1..=0x7f, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => {
            let mut detector = chardetng::EncodingDetector::new();
            detector.feed(&bytes[..bytes.len().min(1 << 20)], true);
            detector.guess(None, false)
        }
    }
}

/// The lines that hold something, trimmed, each with its number.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

/// For quoting input in a message.
pub fn excerpt(text: &str) -> String {
    let short: String = text.chars().take(120).collect();
    printable(&short) + if short.len() < text.len() { "…" } else { "" }
}

pub fn strip_prefix_ignoring_case<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix).then_some(rest)
}
