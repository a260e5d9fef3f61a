//! The inference on simulated trees, whose true faults are known.

use amplay_edge::inference::{Finding, Runs, Witness, locate};
use amplay_edge::{Home, Scope};
use fastrand::Rng;

/// A minute of 4 Mbit/s, and the part of that which one report covers.
const LENGTH: u32 = 22_800;
const REPORT: u32 = 1900;

#[derive(Clone, Copy)]
struct Link {
    loss: f64,
    mean_run: f64,
}

impl Link {
    fn even(percent: f64) -> Self {
        Self { loss: percent / 100.0, mean_run: 1.0 }
    }

    fn draw(self, random: &mut Rng) -> Vec<bool> {
        let (mut is_lost, entry) = (false, self.loss / self.mean_run / (1.0 - self.loss));
        let next = |_| {
            is_lost = match self.mean_run {
                1.0 => random.f64() < self.loss,
                _ => random.f64() < if is_lost { 1.0 - 1.0 / self.mean_run } else { entry },
            };
            is_lost
        };
        (0..LENGTH).map(next).collect()
    }
}

fn runs(flags: impl Fn(usize) -> bool) -> Runs {
    (0..LENGTH).filter(|&number| flags(number as usize)).map(|number| number..number + 1).collect()
}

fn home(place: usize) -> Home {
    Home::of((std::net::Ipv4Addr::from_bits((10 << 24) + place as u32), 5004).into())
}

fn witness(place: usize, is_lost: impl Fn(usize) -> bool) -> Witness {
    Witness { home: home(place), known: runs(|_| true), lost: runs(is_lost), silent_from: None }
}

fn shared(witnesses: Vec<Witness>) -> Vec<Finding> {
    let mut findings = locate(LENGTH, &Runs::default(), witnesses);
    findings.retain(|finding| finding.scope == Scope::Shared);
    findings
}

fn groups(witnesses: Vec<Witness>) -> Vec<Vec<usize>> {
    shared(witnesses).into_iter().map(|finding| finding.members).collect()
}

/// A tree of up to four levels. Each link that loses is a true fault, known by the viewers behind it.
#[derive(Default)]
struct Tree {
    witnesses: Vec<Witness>,
    /// The members of each fault, and the share that it has lost.
    faults: Vec<(Vec<usize>, f64)>,
}

impl Tree {
    fn grow(&mut self, random: &mut Rng, above: &[bool], depth: u32) {
        let is_leaf = depth == 3 || (depth > 0 && random.f64() < 0.3);
        let mean_run = [1.0, 1.0, 3.0, 8.0][random.usize(..4)];
        let link = Link { loss: 0.002 * 25_f64.powf(random.f64()), mean_run };
        let own = (random.f64() < 0.25).then(|| link.draw(random));
        let lost =
            own.as_ref().map(|own| Vec::from_iter(own.iter().zip(above).map(|(own, above)| own | above)));
        let first = self.witnesses.len();
        match is_leaf {
            true => self.add_viewer(random, lost.as_deref().unwrap_or(above)),
            false => (0..random.u32(2..=4))
                .for_each(|_| self.grow(random, lost.as_deref().unwrap_or(above), depth + 1)),
        }
        let share =
            own.map_or(0.0, |own| own.iter().filter(|&&is_lost| is_lost).count() as f64 / f64::from(LENGTH));
        self.faults.extend((share > 0.0).then(|| (Vec::from_iter(first..self.witnesses.len()), share)));
    }

    /// One in ten has joined late, the last report is still to come, and one report in twenty is lost.
    fn add_viewer(&mut self, random: &mut Rng, lost: &[bool]) {
        let first = if random.f64() < 0.1 { random.u32(..LENGTH / 2) } else { 0 };
        let phase = random.u32(..REPORT);
        let has_come = Vec::from_iter(
            (0..=LENGTH / REPORT).map(|report| random.f64() > 0.05 && report < LENGTH / REPORT),
        );
        let is_known =
            |number: usize| number as u32 >= first && has_come[(number + phase as usize) / REPORT as usize];
        let place = self.witnesses.len();
        self.witnesses
            .push(Witness { known: runs(is_known), ..witness(place, |it| is_known(it) && lost[it]) });
    }
}

/// A finding is right only if its members are exactly those of a true fault.
#[test]
fn in_a_thousand_trees_faults_are_found_with_their_members_and_rates() {
    let (mut true_faults, mut found, mut right, mut near) = ([0.0; 2], [0.0; 2], [0.0; 2], 0.0);
    let kind = |members: &[usize]| usize::from(members.len() > 1);
    let first_seed = std::env::var("AMPLAY_TREE_SEED").map_or(0, |seed| seed.parse().unwrap());
    for seed in first_seed..first_seed + 1000 {
        let mut tree = Tree::default();
        tree.grow(&mut Rng::with_seed(seed), &[false; LENGTH as usize], 0);
        tree.faults.iter().for_each(|(members, _)| true_faults[kind(members)] += 1.0);
        for finding in locate(LENGTH, &Runs::default(), tree.witnesses).iter().filter(|it| !it.is_thin) {
            found[kind(&finding.members)] += 1.0;
            if let Some((members, share)) =
                tree.faults.iter().find(|(members, _)| *members == finding.members)
            {
                right[kind(members)] += 1.0;
                near += f64::from((finding.loss / share - 1.0).abs() <= 1.0 / 3.0);
            }
        }
    }
    for (kind, name) in ["single viewers", "groups"].into_iter().enumerate() {
        let (precision, recall) = (right[kind] / found[kind], right[kind] / true_faults[kind]);
        println!("{} faults of {name}: precision {precision:.3}, recall {recall:.3}", true_faults[kind]);
        assert!(precision >= 0.95 && recall >= 0.95);
    }
    let near = near / (right[0] + right[1]);
    println!("{near:.3} of the rates are within a third");
    assert!(near >= 0.95);
}

#[test]
fn homes_with_equal_but_independent_loss_are_never_grouped() {
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let link = Link {
            loss: [0.002, 0.02, 0.1, 0.3][seed as usize % 4],
            mean_run: [1.0, 4.0, 30.0, 300.0, 1.0][seed as usize % 5],
        };
        // In every third, all have their trouble in the same few seconds.
        let has_trouble = |number: usize| seed % 3 > 0 || (9000..11_000).contains(&number);
        let home = |place| {
            let lost = link.draw(&mut random);
            witness(place, |number| lost[number] && has_trouble(number + place * 17))
        };
        assert_eq!(groups((0..12).map(home).collect()), [[0; 0]; 0], "seed {seed}");
    }
}

#[test]
fn a_liar_neither_makes_a_group_nor_joins_or_breaks_one() {
    let mut random = Rng::with_seed(1);
    let [branch, own, invented] = [1.0, 2.0, 3.0].map(|percent| Link::even(percent).draw(&mut random));
    let nearly_all = Link::even(97.0).draw(&mut random);
    let lies: [&dyn Fn(usize) -> bool; 4] =
        [&|_| true, &|it| it % 2 == 0, &|it| nearly_all[it], &|it| invented[it]];
    for lie in lies {
        let mut witnesses = Vec::from_iter((0..3).map(|place| witness(place, |it| branch[it])));
        witnesses.extend([witness(3, |it| own[it]), witness(4, |_| false)]);
        // It reports under five names.
        witnesses.extend(std::iter::repeat_n(witness(5, lie), 5));
        assert_eq!(groups(witnesses), [[0, 1, 2]]);
    }
}

#[test]
fn one_outage_names_a_group_and_one_short_run_is_too_thin() {
    let mut random = Rng::with_seed(2);
    let home = |place: usize| {
        let own = Link::even(1.0).draw(&mut random);
        witness(place, |number| own[number] || (place < 6 && (5000..5800).contains(&number)))
    };
    let findings = shared((0..10).map(home).collect());
    assert!(
        matches!(&findings[..], [only] if only.members == [0, 1, 2, 3, 4, 5] && only.events == 1),
        "{findings:?}"
    );

    let findings =
        locate(LENGTH, &Runs::default(), (0..3).map(|place| witness(place, |it| it == 77)).collect());
    assert!(findings.len() == 3 && findings.iter().all(|finding| finding.is_thin), "{findings:?}");
}

#[test]
fn what_the_server_has_lost_is_nobody_elses_fault() {
    let mut random = Rng::with_seed(3);
    let [upstream, branch] = [5.0, 1.0].map(|percent| Link::even(percent).draw(&mut random));
    let home = |place| witness(place, |number| upstream[number] || (place < 2 && branch[number]));
    let findings = locate(LENGTH, &runs(|number| upstream[number]), (0..4).map(home).collect());
    let [above, below] = &findings[..] else { panic!("{findings:?}") };
    assert_eq!((above.scope, &above.members[..]), (Scope::Upstream, &[0, 1, 2, 3][..]));
    assert_eq!((below.scope, &below.members[..]), (Scope::Shared, &[0, 1][..]));
    assert!((0.045..0.055).contains(&above.loss) && (0.008..0.012).contains(&below.loss), "{findings:?}");
}
