//! VLC's own format of lists.

use super::Lineup;
use super::entries::{Description, Entries, channel_number, tidy};
use crate::names::Names;
use crate::source::Base;
use roxmltree::{Document, Node, ParsingOptions};
use std::collections::HashMap;

const MAX_NODES: u32 = 4_000_000;
/// The parser takes stack for each level.
const MAX_DEPTH: usize = 64;

pub fn parse(text: &str, base: Base, names: &mut Names) -> Result<Lineup, String> {
    if crate::xml::may_be_deeper_than(text, MAX_DEPTH) {
        return Err(format!("its elements are nested over {MAX_DEPTH} deep"));
    }
    let options = ParsingOptions { nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    let document =
        Document::parse_with_options(text, options).map_err(|error| format!("it is not XML: {error}"))?;
    if !document.root_element().has_tag_name("playlist") {
        return Err("it is XML, but no XSPF playlist".to_owned());
    }
    // VLC files each track under a heading by its id.
    let heading = |item: Node<'_, '_>| {
        Some((item.attribute("tid")?.to_owned(), tidy(item.parent()?.attribute("title")?)?))
    };
    let headings: HashMap<_, _> = named(document.root(), "item").filter_map(heading).collect();

    let mut entries = Entries::new(base, names);
    let (mut line, mut counted_to) = (1, 0);
    for track in named(document.root(), "track") {
        line += text[counted_to..track.range().start].matches('\n').count();
        counted_to = track.range().start;
        let text_of = |name| named(track, name).find_map(|node| node.text());
        let mut description = Description::default();
        description.name = text_of("title").and_then(tidy);
        description.group = text_of("id").and_then(|id| headings.get(id.trim()).cloned());
        description.number = text_of("trackNum").and_then(channel_number);
        description.logo = text_of("image").and_then(|address| entries.locate(address.trim()));
        for option in named(track, "option").filter_map(|node| node.text()) {
            description.read_vlc_option(option).unwrap_or_else(|cause| entries.warn(line, &cause));
        }
        match text_of("location").map(str::trim) {
            Some(location) => entries.add(line, &unescape(location), description)?,
            None => entries.warn(line, "this track has no location"),
        }
    }
    entries.finish()
}

fn named<'a, 'input>(within: Node<'a, 'input>, name: &'a str) -> impl Iterator<Item = Node<'a, 'input>> {
    within.descendants().filter(move |node| node.tag_name().name() == name)
}

/// VLC writes the `@` of a multicast address, and a file's name, with escapes.
fn unescape(location: &str) -> String {
    let keeps_escapes = ["http", "rtsp", "file", "srt"].iter().any(|scheme| location.starts_with(scheme));
    if keeps_escapes {
        location.to_owned()
    } else {
        percent_encoding::percent_decode_str(location).decode_utf8_lossy().into_owned()
    }
}
