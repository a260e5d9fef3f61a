//! The longest that a packet can spend on each FIFO link. `docs/bound.md` derives it, under the same headings.
//!
//! Links are solved from the server outward, since each needs the results of those that feed it. While
//! there is one feed all the way back, `in_order` applies. From where paths meet, `after_merging` does.

use super::load::{Feed, Load, Traffic};
use super::network::{LinkId, Network, PACKET_BITS};

#[derive(Clone, Copy)]
struct Solved {
    /// What this link adds to the bound, apart from its own fixed delay.
    wait_s: f64,
    /// The most that a packet has waited, here and upstream, when it leaves.
    jitter_s: f64,
    /// The price of a bit of burst so far, while all traffic is still in the order that the server sent it.
    price: Option<f64>,
}

/// What a link passes on to the next while the order holds.
#[derive(Clone, Copy)]
struct Upstream {
    price: f64,
    bps: f64,
}

#[derive(Clone, Copy)]
struct InOrder {
    wait_s: f64,
    price: f64,
}

/// A line that the arriving bits stay under.
#[derive(Clone, Copy)]
struct TokenBucket {
    burst_bits: f64,
    bps: f64,
}

impl TokenBucket {
    fn bits_within(self, time_s: f64) -> f64 {
        self.burst_bits + self.bps * time_s
    }

    fn crossing_s(self, other: Self) -> f64 {
        (other.burst_bits - self.burst_bits) / (self.bps - other.bps)
    }
}

/// What comes from one feed stays under the least of these.
type ArrivalCurve = [TokenBucket; 3];

/// For each link, in seconds.
pub fn link_waits(network: &Network, loads: &[Load]) -> Vec<f64> {
    let mut solved: Vec<Option<Solved>> = vec![None; loads.len()];
    let mut unsolved_feeds: Vec<_> = loads.iter().map(|load| load.feeds.len()).collect();
    let is_first = |&link: &LinkId| loads[link].total.sessions > 0.0;
    let mut ready: Vec<_> = network.outgoing[Network::SERVER].iter().copied().filter(is_first).collect();
    // Paths can feed each other in a circle. It is then broken at a link that has some of its feeds solved.
    let mut partly_ready = Vec::new();
    while let Some(link) = ready.pop().or_else(|| partly_ready.pop()) {
        if solved[link].is_some() {
            continue;
        }
        solved[link] = Some(solve(network, &loads[link], link, &solved));
        for &next in &network.outgoing[network.links[link].to] {
            if loads[next].feeds.iter().any(|feed| feed.link == link) {
                unsolved_feeds[next] -= 1;
                if unsolved_feeds[next] == 0 {
                    ready.push(next);
                } else {
                    partly_ready.push(next);
                }
            }
        }
    }
    solved.iter().map(|link| link.map_or(0.0, |link| link.wait_s)).collect()
}

fn solve(network: &Network, load: &Load, link: LinkId, solved: &[Option<Solved>]) -> Solved {
    let bps = network.links[link].bps;
    let chunk_s = network.video.chunk_s;
    // No packet of an admitted session waits longer than a chunk lasts.
    let jitter_s = |feed: LinkId| solved[feed].map_or(chunk_s, |feed| feed.jitter_s.min(chunk_s));
    let ordered = match load.feeds[..] {
        [] => Some(in_order(load.total, bps, None)),
        [feed] => solved[feed.link].and_then(|before| before.price).map(|price| {
            let upstream = Upstream { price, bps: network.links[feed.link].bps };
            in_order(load.total, bps, Some(upstream))
        }),
        _ => None,
    };
    let wait_s = match ordered {
        Some(ordered) => ordered.wait_s,
        None if load.total.sessions == 1.0 => PACKET_BITS / bps,
        None => {
            let curve =
                |feed: &Feed| arrival_curve(feed.traffic, network.links[feed.link].bps, jitter_s(feed.link));
            let curves: Vec<_> = load.feeds.iter().map(curve).collect();
            after_merging(&curves, bps)
        }
    };
    let upstream_s = load.feeds.iter().map(|feed| jitter_s(feed.link)).fold(0.0, f64::max);
    Solved { wait_s, jitter_s: upstream_s + wait_s, price: ordered.map(|ordered| ordered.price) }
}

/// A link that starts at the server has no `upstream`.
fn in_order(all: Traffic, bps: f64, upstream: Option<Upstream>) -> InOrder {
    let before = upstream.unwrap_or(Upstream { price: 0.0, bps: f64::INFINITY });
    let own_price = if all.peak > bps { (all.peak - bps) / (bps * (all.peak - all.mean)) } else { 0.0 };
    let price = own_price.max(before.price);
    let burst_s = (price - before.price) * all.burst;
    let rounding_s = all.sessions * PACKET_BITS * (1.0 / bps - 1.0 / before.bps).max(0.0);
    let forwarding_s = if upstream.is_some() { PACKET_BITS / bps } else { 0.0 };
    InOrder { wait_s: burst_s + rounding_s + forwarding_s, price }
}

/// A feed is limited by its link's capacity, by its sessions' peak rates, and by their mean rates.
fn arrival_curve(sum: Traffic, feed_bps: f64, jitter_s: f64) -> ArrivalCurve {
    let packets = sum.sessions * PACKET_BITS;
    [
        TokenBucket { burst_bits: PACKET_BITS, bps: feed_bps },
        TokenBucket { burst_bits: packets + sum.peak * jitter_s, bps: sum.peak },
        TokenBucket { burst_bits: packets + sum.burst + sum.mean * jitter_s, bps: sum.mean },
    ]
}

/// The widest gap between arrivals and service, which is at a corner of one of the feeds' curves.
fn after_merging(feeds: &[ArrivalCurve], bps: f64) -> f64 {
    let corners = feeds.iter().flat_map(|&[a, b, c]| [a.crossing_s(b), a.crossing_s(c), b.crossing_s(c)]);
    let gap_s = |time_s: f64| {
        let least =
            |curve: &ArrivalCurve| curve.iter().map(|line| line.bits_within(time_s)).fold(f64::MAX, f64::min);
        feeds.iter().map(least).sum::<f64>() / bps - time_s
    };
    corners.filter(|time_s| time_s.is_finite() && *time_s > 0.0).map(gap_s).fold(gap_s(0.0), f64::max)
}
