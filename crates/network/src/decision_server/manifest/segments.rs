//! How long a manifest's segments are.

use super::children;
use roxmltree::Node;

/// Sound is cut at whole frames, and a second of video may have 30000/1001 of them.
const TOLERANCE: f64 = 0.1;

/// The duration of some picture's or sound's segments, if it is not `chunk_s`.
pub fn other_duration_s(root: Node, chunk_s: f64) -> Option<f64> {
    let is_other = |duration_s: &f64| (duration_s / chunk_s - 1.0).abs() > TOLERANCE;
    for period in children(root, "Period") {
        let of_period = Segments::default().within(period);
        for set in children(period, "AdaptationSet") {
            let of_set = of_period.within(set);
            let played = children(set, "Representation").filter(|&it| super::ladder::is_picture_or_sound(it));
            let other = played.filter_map(|it| of_set.within(it).duration_s()).find(is_other);
            if other.is_some() {
                return other;
            }
        }
    }
    None
}

/// Each attribute is inherited from the level above.
#[derive(Clone, Copy, Default)]
struct Segments {
    ticks: Option<f64>,
    timescale: Option<f64>,
}

impl Segments {
    fn within(self, level: Node) -> Self {
        let Some(own) = children(level, "SegmentTemplate").chain(children(level, "SegmentList")).next()
        else {
            return self;
        };
        let ticks =
            number(own, "duration").or_else(|| median_ticks(children(own, "SegmentTimeline").next()?));
        Self { ticks: ticks.or(self.ticks), timescale: number(own, "timescale").or(self.timescale) }
    }

    fn duration_s(self) -> Option<f64> {
        Some(self.ticks? / self.timescale.unwrap_or(1.0))
    }
}

/// The first and the last segment are often short.
fn median_ticks(timeline: Node) -> Option<f64> {
    let run = |run| Some((number(run, "d")?, 1.0 + number(run, "r").unwrap_or(0.0)));
    let mut runs: Vec<_> = children(timeline, "S").filter_map(run).collect();
    runs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut left = runs.iter().map(|&(_, count)| count).sum::<f64>() / 2.0;
    for (ticks, count) in runs {
        left -= count;
        if left <= 0.0 {
            return Some(ticks);
        }
    }
    None
}

fn number(node: Node, name: &str) -> Option<f64> {
    node.attribute(name)?.trim().parse::<u64>().ok().filter(|&number| number > 0).map(|number| number as f64)
}
