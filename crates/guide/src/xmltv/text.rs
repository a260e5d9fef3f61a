//! The text of elements and attributes: its entities, its spacing and its length.

use encoding_rs::WINDOWS_1252;
use std::borrow::Cow;
use std::collections::HashMap;

/// What an element or an attribute has beyond this is left out.
const MAX_TEXT_BYTES: usize = 16 << 10;
const MAX_ENTITIES: usize = 1024;
const MAX_ENTITY_NAME_BYTES: usize = 64;
/// An entity is cut to this, so that entities made of entities cannot multiply.
const MAX_ENTITY_BYTES: usize = 256;
const MAX_EXCERPT_CHARS: usize = 40;

/// The entities that a DOCTYPE defines by value. One that names a file or an address is never looked at.
#[derive(Default)]
pub struct Entities(HashMap<Vec<u8>, Vec<u8>>);

impl Entities {
    pub fn define(&mut self, doctype: &[u8]) {
        for definition in decode(doctype).split("<!ENTITY").skip(1) {
            let Some((name, rest)) = definition.trim_start().split_once(char::is_whitespace) else {
                continue;
            };
            let Some((quote @ ("\"" | "'"), rest)) = rest.trim_start().split_at_checked(1) else { continue };
            if let Some((value, _)) = rest.split_once(quote)
                && name.len() <= MAX_ENTITY_NAME_BYTES
                && self.0.len() < MAX_ENTITIES
            {
                let value = self.expand(value.as_bytes());
                let value = &value[..value.floor_char_boundary(MAX_ENTITY_BYTES)];
                self.0.insert(name.into(), value.into());
            }
        }
    }

    /// Appends what `&name;` stands for. Guides also use HTML's entities, and any other stays as it is written.
    pub fn append_to(&self, text: &mut Vec<u8>, name: &[u8]) {
        match self.0.get(name) {
            Some(value) => append(text, value),
            None => {
                let written = format!("&{};", decode(name));
                append(text, html_escape::decode_html_entities(&written).as_bytes());
            }
        }
    }

    /// The value of an attribute.
    pub fn expand<'a>(&self, raw: &'a [u8]) -> Cow<'a, str> {
        let raw = &raw[..raw.len().min(MAX_TEXT_BYTES)];
        if !raw.contains(&b'&') {
            return decode(raw);
        }
        let mut pieces = raw.split(|&byte| byte == b'&');
        let mut text = pieces.next().unwrap_or_default().to_vec();
        for piece in pieces {
            match memchr::memchr(b';', piece) {
                Some(end) => {
                    self.append_to(&mut text, &piece[..end]);
                    append(&mut text, &piece[end + 1..]);
                }
                None => append(&mut text, &[b"&", piece].concat()),
            }
        }
        decode(&text).into_owned().into()
    }
}

pub fn append(text: &mut Vec<u8>, more: &[u8]) {
    let room = MAX_TEXT_BYTES.saturating_sub(text.len());
    text.extend_from_slice(&more[..more.len().min(room)]);
}

/// One line, with single spaces and no control characters.
pub fn tidy(text: &[u8], max_chars: usize) -> Box<str> {
    let mut line = String::with_capacity(text.len());
    let is_gap = |letter: char| letter.is_whitespace() || letter.is_control();
    for word in decode(text).split(is_gap).filter(|word| !word.is_empty()) {
        line.push_str(word);
        line.push(' ');
    }
    let end = line.char_indices().nth(max_chars).map_or(line.len(), |(at, _)| at);
    line[..end].trim_end().into()
}

/// For quoting the file in a message.
pub fn excerpt(text: &[u8]) -> String {
    amplay_source::printable(&tidy(text, MAX_EXCERPT_CHARS))
}

/// Bytes that are not UTF-8 are taken as Latin-1, which guides often have without declaring it.
fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map(Cow::Borrowed).unwrap_or_else(|_| {
        let pieces = bytes.utf8_chunks().flat_map(|chunk| {
            [Cow::Borrowed(chunk.valid()), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0]
        });
        Cow::Owned(pieces.collect())
    })
}
