//! The longest that a packet can spend on each FIFO link. `docs/bound.md` derives it, under the same headings.

use super::load::{Load, Traffic};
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
            if loads[next].feeds.iter().any(|&(feed, _)| feed == link) {
                unsolved_feeds[next] -= 1;
                if unsolved_feeds[next] == 0 { &mut ready } else { &mut partly_ready }.push(next);
            }
        }
    }
    solved.iter().map(|link| link.map_or(0.0, |link| link.wait_s)).collect()
}

fn solve(network: &Network, load: &Load, link: LinkId, solved: &[Option<Solved>]) -> Solved {
    let (bps, chunk_s) = (network.links[link].bps, network.video.chunk_s);
    // No packet of an admitted session waits longer than a chunk lasts.
    let jitter_s = |feed: LinkId| solved[feed].map_or(chunk_s, |feed| feed.jitter_s.min(chunk_s));
    let ordered = match load.feeds[..] {
        [] => Some(in_order(load.total, bps, None)),
        [(feed, _)] => solved[feed]
            .and_then(|feed| feed.price)
            .map(|price| in_order(load.total, bps, Some((price, network.links[feed].bps)))),
        _ => None,
    };
    let wait_s = match ordered {
        Some((wait_s, _)) => wait_s,
        None if load.total.sessions == 1.0 => PACKET_BITS / bps,
        None => {
            let feeds = load
                .feeds
                .iter()
                .map(|&(feed, sum)| arrival_lines(sum, network.links[feed].bps, jitter_s(feed)));
            after_merging(&feeds.collect::<Vec<_>>(), bps)
        }
    };
    let upstream_s = load.feeds.iter().map(|&(feed, _)| jitter_s(feed)).fold(0.0, f64::max);
    Solved { wait_s, jitter_s: upstream_s + wait_s, price: ordered.map(|(_, price)| price) }
}

/// Gives the wait and the new price. `before` has the price and the capacity of the link before.
fn in_order(all: Traffic, bps: f64, before: Option<(f64, f64)>) -> (f64, f64) {
    let (old_price, old_bps) = before.unwrap_or((0.0, f64::INFINITY));
    let own_price = if all.peak > bps { (all.peak - bps) / (bps * (all.peak - all.mean)) } else { 0.0 };
    let price = own_price.max(old_price);
    let rounding_s = all.sessions * PACKET_BITS * (1.0 / bps - 1.0 / old_bps).max(0.0);
    let forwarding_s = if before.is_some() { PACKET_BITS / bps } else { 0.0 };
    ((price - old_price) * all.burst + rounding_s + forwarding_s, price)
}

/// Three lines, as bits at once and bit/s, that what comes from one feed stays under.
fn arrival_lines(sum: Traffic, feed_bps: f64, jitter_s: f64) -> [(f64, f64); 3] {
    let packets = sum.sessions * PACKET_BITS;
    [
        (PACKET_BITS, feed_bps),
        (packets + sum.peak * jitter_s, sum.peak),
        (packets + sum.burst + sum.mean * jitter_s, sum.mean),
    ]
}

/// The widest gap between arrivals and service, which is at a corner of one of the feeds' curves.
fn after_merging(feeds: &[[(f64, f64); 3]], bps: f64) -> f64 {
    let crossing = |a: (f64, f64), b: (f64, f64)| (b.0 - a.0) / (a.1 - b.1);
    let corners = feeds.iter().flat_map(|&[a, b, c]| [crossing(a, b), crossing(a, c), crossing(b, c)]);
    let gap_s = |time_s: f64| {
        let least = |lines: &[(f64, f64); 3]| {
            lines.iter().map(|(bits, rate)| bits + rate * time_s).fold(f64::MAX, f64::min)
        };
        feeds.iter().map(least).sum::<f64>() / bps - time_s
    };
    corners.filter(|time_s| time_s.is_finite() && *time_s > 0.0).map(gap_s).fold(gap_s(0.0), f64::max)
}
