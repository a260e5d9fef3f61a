//! Text in DVB tables (ETSI EN 300 468, annex A).

use encoding_rs::{EUC_KR, Encoding, GBK, UTF_8, UTF_16BE};
use unicode_normalization::UnicodeNormalization;

/// The default table from 0xA0 up. Its row 0xC0 holds accents, which come before their letter.
const LATIN_HIGH: &str = concat!(
    "\u{a0}¡¢£€¥#§¤‘“«←↑→↓°±²³×µ¶·÷’”»¼½¾¿",
    " \u{300}\u{301}\u{302}\u{303}\u{304}\u{306}\u{307}\u{308} \u{30a}\u{327} \u{30b}\u{328}\u{30c}",
    "―¹®©™♪¬¦    ⅛⅜⅝⅞ΩÆĐªĦ ĲĿŁØŒºÞŦŊŉĸæđðħıĳŀłøœßþŧŋ\u{ad}",
);

/// DVB's control code for a new line. The tables of two bytes have it at U+E08A.
const LINE_BREAK: u8 = 0x8a;

/// The result holds no control characters, and a space for each line break.
pub fn decode(bytes: &[u8]) -> String {
    let (encoding, text) = match bytes {
        [selector @ 0x01..=0x0b, text @ ..] => (iso_8859(selector + 4), text),
        [0x10, 0, part, text @ ..] => (iso_8859(*part), text),
        // 0x14 is the part of Unicode that Big5 has, and not Big5's own bytes.
        [0x11 | 0x14, text @ ..] => (Some(UTF_16BE), text),
        [0x12, text @ ..] => (Some(EUC_KR), text),
        [0x13, text @ ..] => (Some(GBK), text),
        [0x15, text @ ..] => (Some(UTF_8), text),
        // These are compressed by tables that their operators keep to themselves.
        [0x1f, ..] => return String::new(),
        text => (None, text),
    };
    let decoded = match encoding {
        Some(encoding) if encoding.is_single_byte() => {
            // 0x80 to 0x9F are DVB's control codes, where the Windows tables have letters.
            let spaced = text.iter().map(|&byte| if byte == LINE_BREAK { b' ' } else { byte });
            let printable: Vec<u8> = spaced.filter(|byte| !(0x80..0xa0).contains(byte)).collect();
            encoding.decode_without_bom_handling(&printable).0.into_owned()
        }
        Some(encoding) => encoding.decode_without_bom_handling(text).0.into_owned(),
        None => default_table(text),
    };
    without_controls(&decoded)
}

/// Decodes a text that was cut into pieces, perhaps in mid-character. Each piece names its character table again.
pub fn decode_pieces<'a>(pieces: impl Iterator<Item = &'a [u8]>) -> String {
    let mut joined = Vec::new();
    for piece in pieces {
        let selector_bytes = match piece {
            _ if joined.is_empty() => 0,
            [0x10, ..] => 3,
            [0..0x20, ..] => 1,
            _ => 0,
        };
        joined.extend(piece.iter().skip(selector_bytes));
    }
    decode_prose(&joined)
}

/// As [`decode`], for titles and descriptions. Some operators send those in Latin-9 and name no table.
pub fn decode_prose(bytes: &[u8]) -> String {
    const LATIN_9: u8 = 0x0b;
    let names_table = bytes.first().is_some_and(|&first| first < 0x20);
    if !names_table && has_capital_in_mid_word(bytes) {
        decode(&[&[LATIN_9], bytes].concat())
    } else {
        decode(bytes)
    }
}

/// The default table has capitals where Latin-9 has "é" and its like, so it would read "Série" as "SØrie".
fn has_capital_in_mid_word(bytes: &[u8]) -> bool {
    let is_capital = |byte: u8| matches!(byte, 0xe1 | 0xe2 | 0xe4 | 0xe6..=0xea | 0xec..=0xee);
    (1..bytes.len()).filter(|&at| is_capital(bytes[at])).any(|at| {
        let is_before_small_letter = bytes.get(at + 1).is_some_and(u8::is_ascii_lowercase);
        bytes[at - 1].is_ascii_lowercase() || (bytes[at - 1].is_ascii_uppercase() && is_before_small_letter)
    })
}

pub fn decode_utf16(bytes: &[u8]) -> String {
    without_controls(&UTF_16BE.decode_without_bom_handling(bytes).0)
}

fn without_controls(decoded: &str) -> String {
    let is_control = |c: &char| c.is_control() || ('\u{e080}'..='\u{e09f}').contains(c);
    let spaced = decoded.replace([char::from(LINE_BREAK), '\u{e08a}', '\n'], " ");
    spaced.chars().filter(|c| !is_control(c)).collect::<String>().trim().to_owned()
}

fn iso_8859(part: u8) -> Option<&'static Encoding> {
    Encoding::for_label(format!("iso-8859-{part}").as_bytes())
}

fn default_table(bytes: &[u8]) -> String {
    let mut text = String::new();
    let mut accent = None;
    for &byte in bytes {
        let high = byte.checked_sub(0xa0).and_then(|index| LATIN_HIGH.chars().nth(usize::from(index)));
        if (0xc1..=0xcf).contains(&byte) {
            accent = high;
        } else {
            text.push(high.unwrap_or(char::from(byte)));
            text.extend(accent.take());
        }
    }
    text.nfc().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_character_table_is_read() {
        assert_eq!(LATIN_HIGH.chars().count(), 96);
        assert_eq!(decode(b"T\xc2el\xc2e \xe9resund"), "Télé Øresund");
        assert_eq!(decode(b"\x01\xbf\xd5\xe0\xd2\xeb\xd9"), "Первый");
        assert_eq!(decode(b"\x05Kanal \xde"), "Kanal Ş");
        assert_eq!(decode(b"\x10\x00\x02\xc8T 1"), "ČT 1");
        assert_eq!(decode(b"\x11\x4e\x2d\x00A"), "中A");
        assert_eq!(decode(b"\x12\xc7\xd1"), "한");
        assert_eq!(decode(b"\x13\xd6\xd0"), "中");
        assert_eq!(decode(b"\x14\x53\xf0\x89\x96"), "台視");
        assert_eq!(decode(b"\x07\xe4\xb7\xc2"), "ไทย");
        assert_eq!(decode(b"\x1f\x01\x9c\x33"), "");
        assert_eq!(decode("\x15Ελλάδα".as_bytes()), "Ελλάδα");
    }

    #[test]
    fn control_codes_are_dropped() {
        assert_eq!(decode(b"\x86News\x87 \x1b[2J24\n"), "News [2J24");
        assert_eq!(decode(b"\x05\x86News\x87"), "News");
    }

    #[test]
    fn prose_in_an_unnamed_latin_9_is_told_from_the_default_table() {
        assert_eq!(decode_prose(b"S\xe9rie \xe0 voir"), "Série à voir");
        assert_eq!(decode_prose(b"Le gar\xe7on"), "Le garçon");
        assert_eq!(decode_prose(b"\xe9resund, K\xe9GE, n\xeb 1, caf\xc2e"), "Øresund, KØGE, nº 1, café");
    }

    #[test]
    fn a_line_break_keeps_words_apart() {
        for text in [&b"One\x8atwo"[..], b"\x05One\x8atwo", "\x15One\u{e08a}two".as_bytes()] {
            assert_eq!(decode(text), "One two");
        }
    }
}
