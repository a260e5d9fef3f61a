//! Changes to a manifest's text.

use super::children;
use anyhow::{Context, Result};
use roxmltree::Node;
use std::ops::Range;
use url::Url;

/// Puts `text` in the place of a range of the manifest.
#[derive(Clone)]
pub struct Edit {
    range: Range<usize>,
    text: String,
}

impl Edit {
    pub fn remove(range: Range<usize>) -> Self {
        Self { range, text: String::new() }
    }
}

/// Makes each top-level `BaseURL` absolute, or adds one if there is none.
pub fn point_at_origin(root: Node, origin: &Url) -> Result<Vec<Edit>> {
    let escaped = |url: Url| html_escape::encode_text(url.as_str()).into_owned();
    // The query may hold a key, and segments do not inherit it.
    let folder = origin.join(".")?;
    let mut edits = Vec::new();
    for base in children(root, "BaseURL").filter_map(|base| base.first_child().filter(Node::is_text)) {
        let absolute =
            folder.join(base.text().unwrap_or_default().trim()).context("a BaseURL is not a URL")?;
        edits.push(Edit { range: base.range(), text: escaped(absolute) });
    }
    if edits.is_empty() {
        let next = root
            .children()
            .find(|child| child.is_element() && child.tag_name().name() != "ProgramInformation");
        let at = next.map_or(0, |next| next.range().start);
        let prefix = root.tag_name().namespace().and_then(|namespace| root.lookup_prefix(namespace));
        let tag = prefix.map_or("BaseURL".to_owned(), |prefix| format!("{prefix}:BaseURL"));
        let folder = escaped(folder);
        edits.push(Edit { range: at..at, text: format!("<{tag}>{folder}</{tag}>\n") });
    }
    Ok(edits)
}

pub fn apply(text: &str, mut edits: Vec<Edit>) -> String {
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
