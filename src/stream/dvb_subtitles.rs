//! Picks one language's segments out of a PES packet of DVB subtitles (EN 300 743, 7.1 and 7.2).

/// The data identifier and the stream id, with which every packet starts.
const START: [u8; 2] = [0x20, 0x00];
const END_MARKER: u8 = 0xff;
const SYNC: u8 = 0x0f;
const HEADER_BYTES: usize = 6;
/// The segments of a page's layout, regions, colours and objects.
const DRAWING: std::ops::RangeInclusive<u8> = 0x10..=0x13;
const END_OF_DISPLAY_SET: u8 = 0x80;

/// The pages that make up one language.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PageIds {
    pub composition: u16,
    /// Languages may share this page, for logos and colours.
    pub ancillary: u16,
}

struct Segment<'a> {
    kind: u8,
    page: u16,
    bytes: &'a [u8],
}

fn segments(mut rest: &[u8]) -> impl Iterator<Item = Segment<'_>> {
    std::iter::from_fn(move || {
        let &[SYNC, kind, page_high, page_low, high, low] = rest.first_chunk()? else { return None };
        let bytes = rest.split_off(..HEADER_BYTES + usize::from(u16::from_be_bytes([high, low])))?;
        Some(Segment { kind, page: u16::from_be_bytes([page_high, page_low]), bytes })
    })
}

/// Gives the packet with only the segments of `pages`, or of all pages without that. `None` if none is left.
///
/// A decoder draws nothing until a display set has ended, and older encoders send no such end. So one is added.
pub fn extract(packet: &[u8], pages: Option<PageIds>) -> Option<Vec<u8>> {
    let mut extracted = START.to_vec();
    let mut unended_page = None;
    for Segment { kind, page, bytes } in segments(packet.strip_prefix(&START)?) {
        let is_own = pages.is_none_or(|pages| page == pages.composition);
        if !is_own && pages.is_some_and(|pages| page != pages.ancillary) {
            continue;
        }
        extracted.extend(bytes);
        if kind == END_OF_DISPLAY_SET {
            unended_page = None;
        } else if is_own && DRAWING.contains(&kind) {
            unended_page = Some(page);
        }
    }
    if let Some([high, low]) = unended_page.map(u16::to_be_bytes) {
        extracted.extend([SYNC, END_OF_DISPLAY_SET, high, low, 0, 0]);
    }
    let has_segments = extracted.len() > START.len();
    extracted.push(END_MARKER);
    has_segments.then_some(extracted)
}
