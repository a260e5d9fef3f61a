//! Times the controller and admission at scale, in simulation.

#[path = "../crates/network/tests/network/fabric/mod.rs"]
mod fabric;

use amplay_network::admission::{Admission, Bound, Cable, Grant, Network, Video};
use amplay_network::routing::{Capacity, ControllerSettings};
use fabric::{Fabric, host::ts_payload};
use std::time::{Duration, Instant};

fn milliseconds(mut times: Vec<Duration>) -> [f64; 2] {
    times.sort();
    [times[times.len() / 2], times[times.len() - 1]].map(|time| time.as_secs_f64() * 1e3)
}

/// A grid of 10 by 10 switches with 10,000 videos. One link in ten begins to lose 1 % as the timing starts.
fn statistics_rounds() {
    let capacities = vec![Capacity { port: None, mbps: 10_000.0 }];
    let mut fabric = Fabric::new(100, ControllerSettings { capacities, ..Default::default() });
    (fabric.step, fabric.batch) = (Duration::from_millis(50), 115);
    for switch in 0..100 {
        let neighbours = [(switch % 10 < 9, switch + 1), (switch < 90, switch + 10)];
        neighbours.into_iter().filter(|it| it.0).for_each(|(_, other)| fabric.cable(switch, other, 0.0));
    }
    (0..1000).for_each(|host| _ = fabric.add_host(host % 100));
    fabric.connect_all();
    fabric.run(1.0);
    let mut random = fastrand::Rng::with_seed(1);
    for port in 10_000..20_000 {
        let from = random.usize(..1000);
        fabric.stream(
            from,
            fabric.hosts[(from + random.usize(1..1000)) % 1000].address,
            port,
            &ts_payload(),
            2.5,
        );
        if port % 1000 == 999 {
            fabric.run(1.0);
        }
    }
    fabric.run(6.0);
    (0..100).step_by(3).for_each(|switch| fabric.set_loss(switch, 1 + switch as u32 % 2, 0.01));

    let (mut rounds, mut answers, mut reports) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..20 {
        fabric.work = Default::default();
        fabric.run(1.0);
        let start = Instant::now();
        std::hint::black_box(fabric.controller.report());
        reports.push(start.elapsed());
        rounds.push(fabric.work[0]);
        answers.push(fabric.work[1]);
    }
    let (report, entries) =
        (fabric.controller.report(), fabric.switches.iter().map(|it| it.table.len()).sum::<usize>());
    let scored = report.flows.iter().filter(|flow| flow.g1071.is_some()).count();
    let ([median, most], [peer, _], [reporting, _]) =
        (milliseconds(rounds), milliseconds(answers), milliseconds(reports));
    println!(
        "Controller: 100 switches, {scored} scored videos, {entries} entries, {} moves",
        report.move_count
    );
    println!(
        "  all work of a second: median {median:.1} ms, most {most:.1} ms; the report for display: {reporting:.1} ms"
    );
    println!("  {:.1} times what the simulated switches take to answer", median / peer);
}

/// 1,000 nodes in a random graph with three links for each, filled to 10,000 sessions and kept there.
fn decisions(bound: Bound) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut joined = std::collections::BTreeSet::new();
    for node in 1..1000usize {
        joined.extend([0; 3].map(|_| (random.usize(node.saturating_sub(150)..node), node)));
    }
    let cable = |(a, b): (usize, usize)| {
        let mbps = if b < 100 { 100_000.0 } else { [2500.0, 10_000.0, 10_000.0][random.usize(..3)] };
        Cable { ends: [a, b].map(|node| node.to_string()), mbps, delay_ms: 1.0 }
    };
    let video =
        Video { server: "0".to_owned(), representations_mbps: vec![1.0, 2.0, 3.0, 4.0, 5.0], chunk_s: 1.0 };
    let mut admission =
        Admission::new(Network::new(video, &joined.into_iter().map(cable).collect::<Vec<_>>()), bound);
    let (mut grants, mut times, mut recounts, mut reduced) = (Vec::new(), Vec::new(), Vec::new(), 0);
    for _ in 0..20_000 {
        let (client, start) = (random.usize(1..1000).to_string(), Instant::now());
        let decided = admission.admit(&client);
        if grants.len() == 10_000 {
            times.push(start.elapsed());
            reduced += usize::from(!decided.as_ref().is_ok_and(|grant| grant.mbps == 5.0));
            let (start, bound_s) = (Instant::now(), admission.delay_bounds());
            std::hint::black_box(grants.iter().filter_map(|grant: &Grant| bound_s(grant.id)).sum::<f64>());
            recounts.push(start.elapsed());
        }
        grants.extend(decided);
        if grants.len() > 10_000 {
            admission.release(grants.swap_remove(random.usize(..10_000)).id);
        }
        if times.len() == 1000 {
            break;
        }
    }
    assert!(!times.is_empty(), "the network is full at {} sessions", grants.len());
    let hops = grants.iter().map(|grant| grant.path.len() - 1).sum::<usize>() / grants.len();
    println!(
        "Admission, {bound:?}: 1000 nodes, {} sessions of {hops} hops, {reduced} of {} decisions below the top rate",
        grants.len(),
        times.len()
    );
    let ([median, most], [peer, _]) = (milliseconds(times), milliseconds(recounts));
    println!(
        "  a decision: median {median:.2} ms, most {most:.2} ms; {:.1} times listing every session's bound",
        median / peer
    );
}

fn main() {
    let is_wanted = |name| std::env::args().nth(1).is_none_or(|wanted| wanted == name);
    if is_wanted("admission") {
        [Bound::Tight, Bound::Published].into_iter().for_each(decisions);
    }
    if is_wanted("controller") {
        statistics_rounds();
    }
}
