//! The representations of one period, and which of them fit a rate.
//!
//! A player fetches one representation of each *kind* at a time. It picks among the *choices* by what it can
//! decode and what the viewer wants, so each choice keeps its best *rung* that fits. The dearest rungs of all
//! kinds together then stay within the rate.

use super::children;
use anyhow::{Context, Result, ensure};
use roxmltree::Node;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

const MAX_RUNGS: usize = 1024;
const MAX_LAYERS: usize = 8;
/// What tells one set of video from another.
const DESCRIPTORS: [&str; 6] =
    ["Role", "Accessibility", "Viewpoint", "Label", "EssentialProperty", "SupplementalProperty"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Video,
    Audio,
    /// Subtitles, and anything unknown.
    Text,
    Thumbnails,
}

use Kind::*;

struct Rung {
    range: Range<usize>,
    set: usize,
    kind: Kind,
    /// Rungs that have the same are alternatives to each other.
    choice: usize,
    /// Whether the rung's set has the role `main`, or none.
    is_main: bool,
    /// With the layers below it. `None` if it is never handed out.
    bps: Option<u64>,
    /// All those that it depends on.
    layers: BTreeSet<usize>,
}

pub struct Ladder {
    sets: Vec<Range<usize>>,
    rungs: Vec<Rung>,
    /// The cheapest main video and sound, which must stay.
    least_video_bps: u64,
    least_audio_bps: u64,
}

impl Ladder {
    pub fn of(period: Node) -> Result<Self> {
        let (mut sets, mut rungs, mut nodes) = (Vec::new(), Vec::new(), Vec::new());
        let (mut purposes, mut choices) = (BTreeMap::new(), BTreeMap::new());
        for (number, set) in children(period, "AdaptationSet").enumerate() {
            sets.push(set.range());
            let first_alike = *purposes.entry(purpose(set)).or_insert(number);
            let (is_main, is_trick_mode) = (is_main(set), is_trick_mode(set));
            for node in children(set, "Representation") {
                ensure!(rungs.len() < MAX_RUNGS, "a period has more than {MAX_RUNGS} representations");
                let kind = kind(node);
                // Some packagers give each rate of one video a set of its own.
                let owner = if kind == Video { first_alike } else { number };
                let choice = *choices.entry((kind, owner, codec(node))).or_insert(rungs.len());
                let bps = bandwidth(node, kind).filter(|_| !is_trick_mode);
                let layers = BTreeSet::new();
                rungs.push(Rung { range: node.range(), set: number, kind, choice, is_main, bps, layers });
                nodes.push(node);
            }
        }
        add_layers(&mut rungs, &nodes);
        let least_video_bps = least_bps(&rungs, Video).context("a period has no video with a bandwidth")?;
        let least_audio_bps = least_bps(&rungs, Audio).context("a period has no sound with a bandwidth")?;
        Ok(Self { sets, rungs, least_video_bps, least_audio_bps })
    }

    pub fn least_bps(&self) -> u64 {
        self.least_video_bps.saturating_add(self.least_audio_bps)
    }

    /// The elements to remove. A set that would be left empty is given whole.
    pub fn surplus(&self, bps: u64) -> Option<Vec<Range<usize>>> {
        let kept = self.kept(bps)?;
        let kept_sets: BTreeSet<_> = kept.iter().map(|&at| self.rungs[at].set).collect();
        let gone = self.rungs.iter().enumerate().filter(|(at, _)| !kept.contains(at));
        let range = |(_, rung): (_, &Rung)| match kept_sets.contains(&rung.set) {
            true => rung.range.clone(),
            false => self.sets[rung.set].clone(),
        };
        let mut ranges: Vec<_> = gone.map(range).collect();
        ranges.dedup();
        Some(ranges)
    }

    /// Room goes first to keeping every language and subtitle, then to the picture, and the rest to better sound.
    fn kept(&self, bps: u64) -> Option<BTreeSet<usize>> {
        if bps < self.least_bps() {
            return None;
        }
        let mut spare = bps - self.least_video_bps;
        let [audio_bps, text_bps, thumbnails_bps] = [Audio, Text, Thumbnails].map(|kind| {
            let allowance = self.for_all_choices(kind, spare);
            spare -= allowance;
            allowance
        });
        let video_bps = self.least_video_bps + spare;
        let videos = self.best(Video, video_bps);
        let used_bps = videos.iter().filter_map(|&at| self.rungs[at].bps).max().unwrap_or(0);
        let others =
            [(Audio, audio_bps + (video_bps - used_bps)), (Text, text_bps), (Thumbnails, thumbnails_bps)];
        let chosen = others.into_iter().flat_map(|(kind, bps)| self.best(kind, bps)).chain(videos);
        Some(chosen.flat_map(|at| self.rungs[at].layers.iter().copied().chain([at])).collect())
    }

    fn fitting(&self, kind: Kind, limit_bps: u64) -> Vec<(u64, usize)> {
        let of_kind = self.rungs.iter().enumerate().filter(|(_, rung)| rung.kind == kind);
        let mut fitting: Vec<_> = of_kind.filter_map(|(at, rung)| Some((rung.bps?, at))).collect();
        fitting.retain(|&(bps, _)| bps <= limit_bps);
        fitting.sort_unstable();
        fitting
    }

    /// What it takes to keep the cheapest rung of each choice that has one within the limit.
    fn for_all_choices(&self, kind: Kind, limit_bps: u64) -> u64 {
        let mut seen = BTreeSet::new();
        let cheapest =
            self.fitting(kind, limit_bps).into_iter().filter(|&(_, at)| seen.insert(self.rungs[at].choice));
        cheapest.map(|(bps, _)| bps).max().unwrap_or(0)
    }

    fn best(&self, kind: Kind, limit_bps: u64) -> Vec<usize> {
        let mut seen = BTreeSet::new();
        let dearest_first = self.fitting(kind, limit_bps).into_iter().rev().map(|(_, at)| at);
        dearest_first.filter(|&at| seen.insert(self.rungs[at].choice)).collect()
    }
}

/// Zero if the period has none of that kind, and `None` if it has none that can be handed out.
fn least_bps(rungs: &[Rung], kind: Kind) -> Option<u64> {
    let of_kind = rungs.iter().filter(|rung| rung.kind == kind);
    if of_kind.clone().next().is_none() {
        return Some(0);
    }
    let main = of_kind.clone().filter(|rung| rung.is_main).filter_map(|rung| rung.bps).min();
    main.or(of_kind.filter_map(|rung| rung.bps).min())
}

/// By the standard, a layer's bandwidth includes those below it. One that is too small for that is its own alone.
fn add_layers(rungs: &mut [Rung], nodes: &[Node]) {
    let by_id: BTreeMap<_, _> =
        nodes.iter().enumerate().filter_map(|(at, it)| Some((it.attribute("id")?, at))).collect();
    let direct = |node: &Node| -> Option<BTreeSet<usize>> {
        let ids = node.attribute("dependencyId").unwrap_or_default().split_whitespace();
        ids.map(|id| by_id.get(id).copied()).collect()
    };
    let direct: Vec<_> = nodes.iter().map(direct).collect();
    let mut is_settled = vec![false; rungs.len()];
    // Each pass settles one more level. What is left then names a layer that is absent, or goes in a circle.
    for _ in 0..MAX_LAYERS {
        for at in 0..rungs.len() {
            let is_ready = |below: &&BTreeSet<usize>| below.iter().all(|&layer| is_settled[layer]);
            let Some(below) = direct[at].as_ref().filter(|_| !is_settled[at]).filter(is_ready) else {
                continue;
            };
            let all = below.iter().flat_map(|&layer| rungs[layer].layers.iter().copied().chain([layer]));
            let layers: BTreeSet<_> = all.collect();
            let below_bps = layers.iter().try_fold(0, |most: u64, &layer| Some(most.max(rungs[layer].bps?)));
            let total = |(own, below): (u64, u64)| if own > below { own } else { own.saturating_add(below) };
            rungs[at].bps = rungs[at].bps.zip(below_bps).map(total).filter(|_| layers.len() < MAX_LAYERS);
            rungs[at].layers = layers.into_iter().take(MAX_LAYERS).collect();
            is_settled[at] = true;
        }
    }
    for (rung, _) in rungs.iter_mut().zip(is_settled).filter(|(_, is_settled)| !is_settled) {
        rung.bps = None;
    }
}

fn inherited<'a>(representation: Node<'a, '_>, name: &str) -> Option<&'a str> {
    representation.ancestors().take(2).find_map(|node| node.attribute(name))
}

fn kind(representation: Node) -> Kind {
    let attribute = |name| inherited(representation, name);
    match attribute("contentType").or(attribute("mimeType")).and_then(|kind| kind.split('/').next()) {
        Some("video") => Video,
        Some("audio") => Audio,
        Some("image") => Thumbnails,
        None if attribute("width").is_some() => Video,
        None if attribute("audioSamplingRate").is_some() => Audio,
        _ => Text,
    }
}

pub fn is_picture_or_sound(representation: Node) -> bool {
    matches!(kind(representation), Video | Audio)
}

/// Subtitles that give none are taken to cost nothing.
fn bandwidth(representation: Node, kind: Kind) -> Option<u64> {
    let given = representation.attribute("bandwidth").and_then(|text| text.trim().parse().ok());
    given.or((kind == Text).then_some(0))
}

/// Without its profile and level.
fn codec<'a>(representation: Node<'a, '_>) -> Option<&'a str> {
    inherited(representation, "codecs")?.split('.').next()
}

/// All by which a player could prefer this set to another.
fn purpose<'a>(set: Node<'a, '_>) -> Vec<Option<&'a str>> {
    let descriptors = set.children().filter(|child| DESCRIPTORS.contains(&child.tag_name().name()));
    let values = descriptors.flat_map(|it| [it.attribute("schemeIdUri"), it.attribute("value"), it.text()]);
    values.chain([set.attribute("lang")]).collect()
}

fn is_main(set: Node) -> bool {
    let mut roles = children(set, "Role").peekable();
    roles.peek().is_none() || roles.any(|role| role.attribute("value") == Some("main"))
}

/// A trick-mode set has a few pictures for seeking, and cannot be played on its own.
fn is_trick_mode(set: Node) -> bool {
    let mut schemes =
        children(set, "EssentialProperty").filter_map(|property| property.attribute("schemeIdUri"));
    schemes.any(|scheme| scheme.ends_with("/trickmode"))
}
