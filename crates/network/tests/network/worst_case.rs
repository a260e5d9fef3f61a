//! The bounds against packets, on random networks that are filled until they refuse.

use crate::admission::network;
use amplay_network::admission::*;
use fastrand::Rng;

/// A random core, with extra links that make paths part and meet again, and clients on last miles or in the core.
fn random_network(random: &mut Rng) -> (Network, Vec<String>) {
    let (switches, mut cables) = (random.usize(2..7), Vec::<Cable>::new());
    let mut join = |random: &mut Rng, a: String, b: String, mbps: &[f64]| {
        if a != b && !cables.iter().any(|it| it.ends.contains(&a) && it.ends.contains(&b)) {
            cables.push(Cable {
                ends: [a, b],
                mbps: mbps[random.usize(..mbps.len())],
                delay_ms: random.f64() * 5.0,
            });
        }
    };
    let core = [2.0, 3.0, 4.0, 6.0, 9.0];
    for switch in 1..switches {
        for other in [random.usize(..switch), random.usize(..=switch), random.usize(..=switch)] {
            join(random, format!("s{other}"), format!("s{switch}"), &core);
        }
    }
    let mut clients = vec![format!("s{}", switches - 1)];
    for client in (0..random.usize(4..30)).map(|number| format!("c{number}")) {
        let switch = format!("s{}", random.usize(1..switches));
        join(random, switch, client.clone(), &[0.6, 1.0, 1.0, 2.0, 20.0]);
        clients.push(client);
    }
    let representations_mbps = [0.1, 0.2, 0.3, 0.5][random.usize(..3)..].to_vec();
    let video =
        Video { server: "s0".to_owned(), representations_mbps, chunk_s: [1.0, 2.0][random.usize(..2)] };
    (Network::new(video, &cables), clients)
}

fn longest_chunks_s(network: &Network, grants: &[Grant], starts_s: &[f64]) -> Vec<f64> {
    let download = |(grant, &start_s): (&Grant, _)| Download {
        path: grant.path.clone(),
        start_s,
        chunks_mbps: vec![grant.mbps; 3],
    };
    let delays_s = chunk_delays(network, &grants.iter().zip(starts_s).map(download).collect::<Vec<_>>());
    delays_s.iter().map(|chunks| chunks.iter().copied().fold(0.0, f64::max)).collect()
}

/// The longest that each session's chunk was made to take. For several victims in turn, the bursts start together,
/// then end together, and then are moved one by one, keeping each move that hurts the victim.
fn attack(network: &Network, grants: &[Grant], random: &mut Rng) -> Vec<f64> {
    let (chunk_s, mut worst_s) = (network.video.chunk_s, vec![0.0f64; grants.len()]);
    let mut try_out = |starts_s: &[f64], victim: usize| {
        let delays_s = longest_chunks_s(network, grants, starts_s);
        worst_s.iter_mut().zip(&delays_s).for_each(|(worst_s, delay_s)| *worst_s = worst_s.max(*delay_s));
        delays_s[victim]
    };
    let alone_s = |grant: &Grant| longest_chunks_s(network, std::slice::from_ref(grant), &[0.0])[0];
    let ending_together: Vec<_> = grants.iter().map(|grant| (chunk_s - alone_s(grant)).max(0.0)).collect();
    for mut starts_s in [vec![0.0; grants.len()], ending_together.clone(), ending_together] {
        let victim = random.usize(..grants.len());
        starts_s[victim] += 1e-4;
        let mut longest_s = try_out(&starts_s, victim);
        for _ in 0..20 {
            // Sessions that leave the victim's path at the same place move as one, or else one moves alone.
            let shared = |grant: &Grant| {
                grant.path.iter().zip(&grants[victim].path).take_while(|(a, b)| a == b).count()
            };
            let (chosen, as_one, shift_s) =
                (random.usize(..grants.len()), random.bool(), random.f64().powi(2) * chunk_s);
            let shift_s = if random.bool() { shift_s } else { chunk_s - shift_s };
            let moves = |index: usize| {
                index == chosen || (as_one && shared(&grants[index]) == shared(&grants[chosen]))
            };
            let moved = starts_s
                .iter()
                .enumerate()
                .map(|(index, at_s)| if moves(index) { (at_s + shift_s) % chunk_s } else { *at_s });
            let moved: Vec<_> = moved.collect();
            let delay_s = try_out(&moved, victim);
            if delay_s > longest_s {
                (longest_s, starts_s) = (delay_s, moved);
            }
        }
    }
    worst_s
}

/// For each session of each network: the longest chunk as a share of its bound, and as a share of its deadline.
fn trial(bound: Bound) -> Vec<Vec<[f64; 2]>> {
    let networks = std::env::var("AMPLAY_NETWORKS").map_or(150, |count| count.parse().unwrap());
    let of_network = |seed| {
        let mut random = Rng::with_seed(seed);
        let (network, clients) = random_network(&mut random);
        let (mut admission, mut grants) = (Admission::new(network.clone(), bound), Vec::new());
        for _ in 0..60 {
            grants.extend(admission.admit(&clients[random.usize(..clients.len())]));
            if grants.len() > 1 && random.u8(..8) == 0 {
                admission.release(grants.swap_remove(random.usize(..grants.len())).id);
            }
        }
        let (worst_s, bound_s) = (attack(&network, &grants, &mut random), admission.delay_bounds());
        grants
            .iter()
            .zip(worst_s)
            .map(|(it, worst_s)| [worst_s / bound_s(it.id).unwrap(), worst_s / network.video.chunk_s])
            .collect()
    };
    let all: Vec<Vec<[f64; 2]>> = (0..networks).map(of_network).collect();
    let mut shares: Vec<_> = all.iter().flatten().map(|session| session[0]).collect();
    shares.sort_by(f64::total_cmp);
    let [over, late] =
        [0, 1].map(|of| all.iter().filter(|sessions| sessions.iter().any(|it| it[of] > 1.0 + 1e-9)).count());
    let (median, most) = (shares[shares.len() / 2], shares[shares.len() - 1]);
    println!(
        "{bound:?}: {} sessions; of its bound, median {median:.3} and most {most:.4}; of {networks} networks, {over} over it and {late} late",
        shares.len()
    );
    all
}

#[test]
fn no_chunk_is_later_than_the_tight_bound() {
    let all = trial(Bound::Tight);
    for (seed, sessions) in all.iter().enumerate() {
        assert!(sessions.iter().flatten().all(|&share| share <= 1.0 + 1e-9), "seed {seed}: {sessions:?}");
    }
    assert!(
        all.iter().flatten().any(|&[of_bound, of_deadline]| of_bound > 0.95 && of_deadline > 0.9),
        "the attack is too weak"
    );
}

#[test]
fn the_published_bound_admits_clients_whose_chunks_come_late() {
    assert!(trial(Bound::Published).iter().flatten().any(|&[_, of_deadline]| of_deadline > 1.05));
}

#[test]
fn as_printed_it_can_be_exceeded_and_yet_no_chunk_comes_late() {
    let all = trial(Bound::Printed);
    assert!(all.iter().flatten().any(|&[of_bound, _]| of_bound > 1.0));
    assert!(all.iter().flatten().all(|&[_, of_deadline]| of_deadline <= 1.0));
}

/// The bound is for a given set of sessions. Those who have left may still have their last chunks in a queue.
#[test]
fn newcomers_in_the_room_of_those_who_have_just_left_can_exceed_the_tight_bound() {
    let cables = [("o", "s", 10.0, 0.0), ("s", "a", 10.0, 0.0), ("s", "b", 10.0, 0.0)];
    let mut admission = Admission::new(network(&[4.5], &cables), Bound::Tight);
    let mut downloads = Vec::new();
    for start_s in [0.0, 0.45] {
        let grants = ["a", "b"].map(|client| admission.admit(client).unwrap());
        for Grant { id, mbps, path, delay_bound_s } in grants {
            assert!(delay_bound_s < 0.91);
            downloads.push(Download { path, start_s, chunks_mbps: vec![mbps] });
            admission.release(id);
        }
    }
    let delay_s = chunk_delays(admission.network(), &downloads)[3][0];
    assert!((delay_s - 1.35).abs() < 0.01, "{delay_s}");
}

#[test]
fn packets_are_stored_and_forwarded_and_take_turns() {
    let network = network(&[1.2], &[("o", "s", 2.4, 10.0), ("s", "a", 12.0, 5.0)]);
    let download = || Download {
        path: ["o", "s", "a"].map(str::to_owned).to_vec(),
        start_s: 0.0,
        chunks_mbps: vec![1.2],
    };
    // 100 packets of 5 ms each; then the last crosses both links, in 5 + 10 + 1 + 5 ms.
    assert!((chunk_delays(&network, &[download()])[0][0] - 0.521).abs() < 1e-9);
    assert!((chunk_delays(&network, &[download(), download()])[1][0] - 1.021).abs() < 1e-9);
}

/// The peak rates fit the last shared link exactly, so only bunching upstream can make a queue there.
#[test]
fn chunks_that_were_held_up_upstream_arrive_bunched_where_paths_meet() {
    let clients: Vec<_> = (0..11).map(|number| format!("c{number}")).collect();
    let mut cables = vec![("o", "m", 20.0, 0.0), ("m", "x", 11.0, 0.0)];
    cables.extend(["a", "b"].iter().flat_map(|side| [("o", *side, 20.0, 0.0), (*side, "m", 20.0, 0.0)]));
    cables.extend(clients.iter().map(|client| ("x", client.as_str(), 1.0, 0.0)));
    let mut admission = Admission::new(network(&[0.5], &cables), Bound::Tight);
    let mut add = |path: &[&str], mbps, start_s| {
        let path: Vec<_> = path.iter().map(|&node| node.to_owned()).collect();
        (admission.restore(&path, mbps).unwrap(), Download { path, start_s, chunks_mbps: vec![mbps] })
    };
    let mut sessions = vec![add(&["o", "m", "x", "c10"], 0.5, 0.12)];
    for (side, clients) in ["a", "b"].into_iter().zip(clients.chunks(5)) {
        sessions.extend([0; 20].map(|_| add(&["o", side], 0.5, 0.0)));
        sessions.extend(clients.iter().map(|client| add(&["o", side, "m", "x", client], 0.5, 0.03)));
    }
    let (ids, downloads): (Vec<_>, Vec<_>) = sessions.into_iter().unzip();
    let delay_s = chunk_delays(admission.network(), &downloads)[0][0];
    assert!(delay_s > 0.75 && Some(delay_s) <= admission.delay_bounds()(ids[0]), "{delay_s}");
}
