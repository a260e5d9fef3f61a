//! Cuts a DASH manifest down to one video representation. All else stays as the origin wrote it.
//!
//! The XML is parsed only to find byte ranges. The result is the original text with a few `Edit`s applied.

use anyhow::{Context, Result, ensure};
use roxmltree::Node;
use std::ops::Range;
use url::Url;

const MAX_NODES: u32 = 500_000;
const MAX_DEPTH: usize = 64;

/// Puts `text` in the place of a range of the manifest.
struct Edit {
    range: Range<usize>,
    text: String,
}

fn children<'a, 'text>(
    parent: Node<'a, 'text>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'text>> + Clone {
    parent.children().filter(move |child| child.tag_name().name() == name)
}

fn is_video(representation: &Node) -> bool {
    let inherited = |name| representation.ancestors().take(2).find_map(|node| node.attribute(name));
    match inherited("contentType").or(inherited("mimeType")) {
        Some(kind) => kind.starts_with("video"),
        None => inherited("width").is_some(),
    }
}

/// A trick-mode set has a few pictures for seeking, and cannot be played on its own.
fn is_trick_mode(representation: &Node) -> bool {
    let mut properties =
        representation.parent().into_iter().flat_map(|set| children(set, "EssentialProperty"));
    properties.any(|property| {
        property.attribute("schemeIdUri").is_some_and(|scheme| scheme.ends_with("/trickmode"))
    })
}

/// The parser recurses, so the depth is checked first. Each `<name` goes one deeper, and `</` or `/>` one back.
fn is_shallow(text: &str) -> bool {
    let mut depth: usize = 0;
    for tag in text.split('<').skip(1).filter(|tag| !tag.starts_with(['!', '?'])) {
        let is_empty_element = tag.split_once('>').is_some_and(|(inside, _)| inside.ends_with('/'));
        if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !is_empty_element {
            depth += 1;
        }
        if depth > MAX_DEPTH {
            return false;
        }
    }
    true
}

/// Keeps the best video of each period that fits `mbps`, and points segments at the origin.
pub fn cut_down(text: &str, origin: &Url, mbps: f64) -> Result<String> {
    ensure!(is_shallow(text), "it is nested more than {MAX_DEPTH} deep");
    let options = roxmltree::ParsingOptions { nodes_limit: MAX_NODES, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(text, options).context("it is not XML")?;
    let root = document.root_element();
    ensure!(
        root.tag_name().name() == "MPD" && children(root, "Period").next().is_some(),
        "it is not a DASH manifest"
    );

    // These would send a player back to the whole manifest.
    let mut cuts: Vec<_> = children(root, "Location").chain(children(root, "PatchLocation")).collect();
    for period in children(root, "Period") {
        cuts.extend(unwanted_videos(period, mbps)?);
    }
    let mut edits: Vec<_> =
        cuts.iter().map(|node| Edit { range: node.range(), text: String::new() }).collect();
    edits.extend(point_at_origin(root, origin)?);
    Ok(apply(text, edits))
}

/// Gives every video but the best that fits. A set that would be left empty is given whole.
fn unwanted_videos<'a, 'text>(period: Node<'a, 'text>, mbps: f64) -> Result<Vec<Node<'a, 'text>>> {
    let sets = children(period, "AdaptationSet");
    let videos = sets.clone().flat_map(|set| children(set, "Representation")).filter(is_video);
    let bandwidth = |video: &Node| video.attribute("bandwidth")?.trim().parse::<u64>().ok();
    let fits = |video: &Node| {
        !is_trick_mode(video) && bandwidth(video).is_some_and(|bps| bps as f64 <= (mbps * 1e6).round())
    };
    let has_video = videos.clone().next().is_some();
    let kept = videos.filter(fits).max_by_key(bandwidth);
    ensure!(kept.is_some() || !has_video, "it has no video with a bandwidth of {mbps} Mbit/s or less");

    let mut unwanted = Vec::new();
    for set in sets {
        let (gone, left): (Vec<_>, Vec<_>) =
            children(set, "Representation").partition(|it| is_video(it) && Some(*it) != kept);
        if left.is_empty() && !gone.is_empty() {
            unwanted.push(set);
        } else {
            unwanted.extend(gone);
        }
    }
    Ok(unwanted)
}

/// Makes each top-level `BaseURL` absolute, or adds one if there is none.
fn point_at_origin(root: Node, origin: &Url) -> Result<Vec<Edit>> {
    let escaped = |url: Url| html_escape::encode_text(url.as_str()).into_owned();
    let mut edits = Vec::new();
    for base in children(root, "BaseURL").filter_map(|base| base.first_child().filter(Node::is_text)) {
        let absolute =
            origin.join(base.text().unwrap_or_default().trim()).context("a BaseURL is not a URL")?;
        edits.push(Edit { range: base.range(), text: escaped(absolute) });
    }
    if edits.is_empty() {
        let next = root
            .children()
            .find(|child| child.is_element() && child.tag_name().name() != "ProgramInformation");
        let at = next.map_or(0, |next| next.range().start);
        let prefix = root.tag_name().namespace().and_then(|namespace| root.lookup_prefix(namespace));
        let tag = prefix.map_or("BaseURL".to_owned(), |prefix| format!("{prefix}:BaseURL"));
        let folder = escaped(origin.join(".")?);
        edits.push(Edit { range: at..at, text: format!("<{tag}>{folder}</{tag}>\n") });
    }
    Ok(edits)
}

fn apply(text: &str, mut edits: Vec<Edit>) -> String {
    edits.sort_by_key(|edit| (edit.range.start, edit.range.end));
    let mut edited = String::new();
    let mut copied = 0;
    for edit in edits {
        edited.push_str(&text[copied..edit.range.start]);
        edited.push_str(&edit.text);
        copied = edit.range.end;
    }
    edited + &text[copied..]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut(head: &str, mbps: f64) -> Result<String> {
        let text = format!(
            r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011">{head}<Period>
            <AdaptationSet contentType="video"><Representation id="low" bandwidth="1000000"/><Representation id="mid" bandwidth="2000000"/></AdaptationSet>
            <AdaptationSet id="own"><Representation id="high" mimeType="video/mp4" bandwidth="4000000"/></AdaptationSet>
            <AdaptationSet mimeType="audio/mp4"><Representation id="sound" bandwidth="64000"/></AdaptationSet></Period></MPD>"#
        );
        cut_down(&text, &"http://origin.example/a&b/film.mpd?key=1".parse().unwrap(), mbps)
    }

    #[test]
    fn one_video_and_the_sound_are_left() {
        for (mbps, expected) in
            [(1.0, vec!["low", "sound"]), (3.0, vec!["mid", "sound"]), (4.0, vec!["own", "high", "sound"])]
        {
            let text = cut("", mbps).unwrap();
            let document = roxmltree::Document::parse(&text).unwrap();
            assert_eq!(
                document.descendants().filter_map(|node| node.attribute("id")).collect::<Vec<_>>(),
                expected
            );
        }
    }

    #[test]
    fn segments_come_from_the_origin_and_updates_do_not() {
        let text = cut("<Location>http://origin.example/all.mpd</Location>", 1.0).unwrap();
        assert!(
            text.contains("<BaseURL>http://origin.example/a&amp;b/</BaseURL>") && !text.contains("all.mpd"),
            "{text}"
        );
        assert!(
            cut("<BaseURL> ../media/ </BaseURL>", 1.0)
                .unwrap()
                .contains("<BaseURL>http://origin.example/media/</BaseURL>")
        );
    }

    #[test]
    fn what_cannot_be_cut_down_is_an_error() {
        for (head, mbps, cause) in
            [("", 0.5, "no video"), ("<a>", 1.0, "not XML"), (&"<a>".repeat(100_000), 1.0, "nested")]
        {
            assert!(cut(head, mbps).unwrap_err().to_string().contains(cause));
        }
    }
}
