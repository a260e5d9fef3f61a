//! Cuts a DASH manifest down to what fits a rate. All else stays as the origin wrote it.
//!
//! The XML is parsed once, into a `ladder` for each period that knows its elements by their byte ranges. A cut
//! is the original text with a few `edits`.

mod edits;
mod ladder;
mod segments;
#[cfg(test)]
mod tests;

use anyhow::{Context, Result, ensure};
use edits::Edit;
use ladder::Ladder;
use roxmltree::Node;
use url::Url;

const MAX_NODES: u32 = 500_000;
const MAX_DEPTH: usize = 64;
const XLINK: &str = "http://www.w3.org/1999/xlink";

pub struct Manifest {
    text: String,
    periods: Vec<Ladder>,
    /// What every cut has.
    common_edits: Vec<Edit>,
    /// The least rate at which every period can be played.
    pub least_mbps: f64,
    /// Why the delay bound may not hold for it.
    pub warnings: Vec<String>,
}

fn children<'a, 'text>(parent: Node<'a, 'text>, name: &'static str) -> impl Iterator<Item = Node<'a, 'text>> {
    parent.children().filter(move |child| child.tag_name().name() == name)
}

impl Manifest {
    /// `origin` is where it came from, and has no login.
    pub fn parse(text: String, origin: &Url, chunk_s: f64) -> Result<Self> {
        ensure!(
            !amplay_source::may_be_deeper_than(&text, MAX_DEPTH),
            "it is nested more than {MAX_DEPTH} deep"
        );
        let options = roxmltree::ParsingOptions { nodes_limit: MAX_NODES, ..Default::default() };
        let document = roxmltree::Document::parse_with_options(&text, options).context("it is not XML")?;
        let root = document.root_element();
        let periods: Vec<_> = children(root, "Period").map(Ladder::of).collect::<Result<_>>()?;
        ensure!(root.tag_name().name() == "MPD" && !periods.is_empty(), "it is not a DASH manifest");
        let least_bps = periods.iter().map(Ladder::least_bps).max().unwrap_or(0);

        // These would send a player back to the whole manifest.
        let locations = children(root, "Location").chain(children(root, "PatchLocation"));
        let mut common_edits: Vec<_> = locations.map(|node| Edit::remove(node.range())).collect();
        common_edits.extend(edits::point_at_origin(root, origin)?);

        let mut warnings = Vec::from_iter(segments::other_duration_s(root, chunk_s).map(|duration_s| {
            format!("The manifest has segments of {duration_s:.2} s, and the delay bound is for chunk_s = {chunk_s}.")
        }));
        let is_remote = |node: Node| {
            matches!(node.tag_name().name(), "Period" | "AdaptationSet")
                && node.has_attribute((XLINK, "href"))
        };
        if root.descendants().any(is_remote) {
            warnings
                .push("The manifest has remote periods or sets, which are not cut to the grant.".to_owned());
        }
        Ok(Self { text, periods, common_edits, least_mbps: least_bps as f64 / 1e6, warnings })
    }

    pub fn cut_down(&self, mbps: f64) -> Result<String> {
        let mut edits = self.common_edits.clone();
        for period in &self.periods {
            let surplus = period.surplus((mbps * 1e6).round() as u64);
            let surplus = surplus
                .with_context(|| format!("it needs {} Mbit/s, and {mbps} are granted", self.least_mbps))?;
            edits.extend(surplus.into_iter().map(Edit::remove));
        }
        Ok(edits::apply(&self.text, edits))
    }
}
