//! Turns an XML file into UTF-8, going by its byte order mark or its declaration.

use super::unpack::{Bytes, peek};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use quick_xml::events::Event;

/// The declaration has to end within this many bytes.
const HEAD_BYTES: usize = 1024;

pub fn to_utf8(bytes: Bytes<'_>) -> Result<Bytes<'_>, String> {
    let (head, bytes) = peek(bytes, HEAD_BYTES);
    let encoding = match (&head[..], Encoding::for_bom(&head)) {
        ([0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] | [0, 0, ..], _) => {
            return Err("it is UTF-32 or no text at all; save it as UTF-8".to_owned());
        }
        (_, Some((marked, _))) => marked,
        ([_, 0, ..], _) => UTF_16LE,
        ([0, ..], _) => UTF_16BE,
        _ => declared(&head)?,
    };
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder
        .encoding(Some(encoding).filter(|&encoding| encoding != UTF_8))
        .utf8_passthru(true)
        .strip_bom(true);
    Ok(Box::new(decoder.build(bytes)))
}

fn declared(head: &[u8]) -> Result<&'static Encoding, String> {
    let Ok(Event::Decl(declaration)) = quick_xml::Reader::from_reader(head.trim_ascii_start()).read_event()
    else {
        return Ok(UTF_8);
    };
    let Some(Ok(label)) = declaration.encoding() else { return Ok(UTF_8) };
    // A declaration that reads as ASCII is not in UTF-16, whatever it says. `output_encoding` gives UTF-8 for that.
    Encoding::for_label_no_replacement(&label).map(Encoding::output_encoding).ok_or_else(|| {
        format!("its encoding '{}' is not known; save it as UTF-8", super::text::excerpt(&label))
    })
}
