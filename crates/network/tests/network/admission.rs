//! Decisions, against cases worked by hand and against brute force.

use amplay_network::admission::*;

pub fn network(representations_mbps: &[f64], cables: &[(&str, &str, f64, f64)]) -> Network {
    let video =
        Video { server: "o".to_owned(), representations_mbps: representations_mbps.to_vec(), chunk_s: 1.0 };
    let cable = |&(a, b, mbps, delay_ms): &(&str, &str, f64, f64)| Cable {
        ends: [a, b].map(str::to_owned),
        mbps,
        delay_ms,
    };
    Network::new(video, &cables.iter().map(cable).collect::<Vec<_>>())
}

/// Three clients on last miles of 10 Mbit/s, behind one link.
fn star(trunk_mbps: f64, bound: Bound) -> Admission {
    let cables =
        [("o", "s", trunk_mbps, 1.0), ("s", "a", 10.0, 2.0), ("s", "b", 10.0, 2.0), ("s", "c", 10.0, 2.0)];
    Admission::new(network(&[1.0, 2.0, 3.0, 4.0, 5.0], &cables), bound)
}

#[track_caller]
fn assert_granted(admission: &mut Admission, client: &str, mbps: f64, delay_bound_s: f64) -> Grant {
    let grant = admission.admit(client).unwrap();
    assert!(
        grant.mbps == mbps && (grant.delay_bound_s - delay_bound_s).abs() < 1e-9,
        "{grant:?}, not {delay_bound_s}"
    );
    grant
}

#[test]
fn equation_10_by_hand() {
    let mut admission = star(12.0, Bound::Published);
    // 5 Mbit/s at a peak of 10 has a burst of 2.5 Mbit, and 2 Mbit/s one of 1.6.
    let first = assert_granted(&mut admission, "a", 5.0, 2.5 / 10.0 + 0.003);
    assert_granted(&mut admission, "b", 5.0, 2.5 / 7.0 + 2.5 / 12.0 + 0.003);
    // At 2 Mbit/s its own bound would be 1.6 / 2 + 5 / 12.
    assert_granted(&mut admission, "c", 1.0, 0.9 / 2.0 + 5.0 / 12.0 + 0.003);
    let first_now_s = admission.delay_bounds()(first.id).unwrap();
    assert!((first_now_s - (2.5 / 6.0 + 3.4 / 12.0 + 0.003)).abs() < 1e-9);
}

#[test]
fn the_tight_bound_by_hand() {
    let mut admission = star(12.0, Bound::Tight);
    // In Mbit: a packet for each session on the trunk; on the last mile, one to forward and one for the slower rate.
    let packets_s =
        |sessions: f64| sessions * 0.012 / 12.0 + 0.012 / 10.0 + 0.012 * (1.0 / 10.0 - 1.0 / 12.0);
    assert_granted(&mut admission, "a", 5.0, 0.5 + 0.003 + packets_s(1.0));
    // Two chunks at once take 10 / 12 s over the trunk, so the bound is exact but for single packets.
    assert_granted(&mut admission, "b", 5.0, 10.0 / 12.0 + 0.003 + packets_s(2.0));
}

#[test]
fn a_refusal_names_the_link_or_the_client_in_the_way_and_changes_nothing() {
    let mut admission = star(10.5, Bound::Published);
    let first = admission.admit("a").unwrap();
    admission.admit("b").unwrap();
    assert_eq!(admission.admit("c").unwrap_err().to_string(), "the link o > s has only 0.5 Mbit/s to spare");
    admission.release(first.id);
    assert_eq!(admission.admit("c").unwrap().mbps, 5.0);

    let cables = [
        ("o", "s", 20.0, 0.0),
        ("s", "far", 10.0, 740.0),
        ("s", "near", 10.0, 0.0),
        ("s", "moon", 10.0, 1300.0),
        ("x", "y", 1.0, 0.0),
    ];
    let mut admission = Admission::new(network(&[1.0, 5.0], &cables), Bound::Published);
    admission.admit("far").unwrap();
    let booked: Vec<_> = admission.bookings().collect();
    assert!(matches!(admission.admit("near"), Err(Refusal::Harms { client, .. }) if client == "far"));
    assert!(matches!(admission.admit("moon"), Err(Refusal::TooSlow { link, .. }) if link == ["s", "moon"]));
    assert_eq!(admission.admit("x"), Err(Refusal::NoPath));
    assert_eq!(admission.bookings().collect::<Vec<_>>(), booked);
}

/// The bottleneck and the hops of every simple path from `path`'s end to `goal`.
fn all_paths(
    spare: &[[Option<u32>; 7]; 7],
    path: &mut Vec<usize>,
    goal: usize,
    found: &mut Vec<(u32, Vec<usize>)>,
) {
    let here = path[path.len() - 1];
    if here == goal {
        return found.push((
            path.windows(2).map(|pair| spare[pair[0]][pair[1]].unwrap()).min().unwrap(),
            path.clone(),
        ));
    }
    for next in 0..7 {
        if spare[here][next].is_some() && !path.contains(&next) {
            path.push(next);
            all_paths(spare, path, goal, found);
            path.pop();
        }
    }
}

#[test]
fn the_path_is_the_widest_and_then_the_shortest_of_all() {
    let (names, mut compared) = (["o", "1", "2", "3", "4", "5", "6"], 0);
    for seed in 0..500 {
        let (mut random, mut spare, mut cables) =
            (fastrand::Rng::with_seed(seed), [[None; 7]; 7], Vec::new());
        for (a, b) in (0..7).flat_map(|a| (0..a).map(move |b| (a, b))) {
            if let mbps @ 30.. = random.u32(22..36) {
                (spare[a][b], spare[b][a]) = (Some(mbps), Some(mbps));
                cables.push((names[a], names[b], mbps.into(), 0.0));
            }
        }
        let mut admission = Admission::new(network(&[1.0], &cables), Bound::Tight);
        for goal in (0..8).map(|_| random.usize(1..7)) {
            let (mut found, decided) = (Vec::new(), admission.admit(names[goal]));
            all_paths(&spare, &mut vec![0], goal, &mut found);
            let rank = |(width, path): &(u32, Vec<usize>)| (*width, std::cmp::Reverse(path.len()));
            let Some(best) = found.iter().map(rank).max() else {
                assert_eq!(decided, Err(Refusal::NoPath));
                continue;
            };
            let taken = decided.unwrap().path;
            let chosen =
                found.iter().find(|(_, path)| path.iter().map(|&node| names[node]).eq(&taken)).unwrap();
            assert_eq!(rank(chosen), best, "seed {seed}");
            chosen.1.windows(2).for_each(|pair| *spare[pair[0]][pair[1]].as_mut().unwrap() -= 1);
            compared += 1;
        }
    }
    assert!(compared > 3000);
}

#[test]
fn a_wrong_file_is_refused_with_its_line_and_the_cause() {
    let good = "[video]\nserver = 'o'\nrepresentations_mbps = [2, 1.5]\nchunk_s = 1\n\n[[link]]\nends = ['o', 'c']\nmbps = 10\n";
    assert_eq!(NetworkFile::parse(good).unwrap().video.representations_mbps, [1.5, 2.0]);
    for (old, new, message) in [
        ("mbps = 10", "mbps = -1", "line 8: mbps must be from 0.001"),
        ("mbps = 10", "mbps = nan", "line 8: mbps must be"),
        ("mbps = 10", "mbps = '10'", "line 8: invalid type"),
        ("mbps = 10", "mpbs = 10", "line 8: unknown field `mpbs`"),
        ("mbps = 10", "", "line 6: missing field `mbps`"),
        (
            "mbps = 10",
            "mbps = 10\n[[link]]\nends = ['c', 'o']\nmbps = 1",
            "line 10: c and o are already joined on line 7",
        ),
        ("'c']", "'o']", "line 7: the link joins o to itself"),
        ("'c']", "'c', 'd']", "line 7: ends must name two nodes"),
        ("'c']", "\"\\u001b[2J\"]", "line 7: a name must be"),
        ("[2, 1.5]", "[]", "line 3: representations_mbps must list"),
        ("server = 'o'", "server = 'p'", "line 2: no link ends at the server, p"),
        ("server = 'o'", "server = “o”", "U+201C"),
    ] {
        let error = NetworkFile::parse(&good.replace(old, new))
            .and_then(|file| file.network())
            .unwrap_err()
            .to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn under_load_the_tight_bound_refuses_a_quarter_fewer_and_no_chunk_is_late() {
    let experiment = Experiment { seed: 7, arrivals: 600, mean_viewing_s: 231.0, aligned: true };
    let network =
        NetworkFile::parse(include_str!("../../../../assets/networks/mesh.toml")).unwrap().network().unwrap();
    let [tight, published, fair] =
        Method::compared_with(Bound::Published).map(|method| experiment.run(&network, 180, method).unwrap());
    assert!(
        tight.rejection_probability <= 0.75 * published.rejection_probability
            && tight.rejection_probability > 0.0
    );
    assert!(tight.mean_mbps >= published.mean_mbps && tight.mean_mbps > fair.mean_mbps);
    assert!(
        tight.simulated_chunks > 1000 && tight.late_chunks == 0 && tight.longest_chunk_s > Some(0.6),
        "{tight:?}"
    );
    assert_eq!(experiment.run(&network, 180, Method::FairShare).unwrap(), fair);
}

#[test]
fn as_printed_the_first_sum_of_equation_10_includes_the_client_itself() {
    // A burst of 2.5 Mbit drains at the 5 Mbit/s that are unused, or at the 10 that the others leave.
    for (bound, mbps, expected_s) in
        [(Bound::Printed, 10.0, 0.5), (Bound::Published, 10.0, 0.25), (Bound::Printed, 5.0, 1.0)]
    {
        let mut admission = Admission::new(network(&[5.0], &[("o", "c", mbps, 0.0)]), bound);
        assert_eq!(admission.admit("c").unwrap().delay_bound_s, expected_s);
    }
    let mut admission = Admission::new(network(&[5.0], &[("o", "c", 10.0, 0.0)]), Bound::Printed);
    admission.admit("c").unwrap();
    assert!(admission.admit("c").unwrap_err().to_string().contains("could take any time"));
}
