//! Times the controller and admission at scale, in simulation.

#[path = "../tests/network/fabric/mod.rs"]
mod fabric;

use amplay_core::routing::{Capacity, ControllerSettings};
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
    fabric.step = Duration::from_millis(50);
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
    fabric.run(10.0);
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

fn main() {
    statistics_rounds();
}
