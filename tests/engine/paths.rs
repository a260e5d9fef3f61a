use crate::support::*;
use amplay_sim::{Path, PathSpec};

/// The send time and the delay of what comes out, of 100 datagrams a second.
fn delays(spec: &str, seconds: u32) -> Vec<(f64, f64)> {
    let sent = (0..seconds * 100)
        .map(|index| f64::from(index) / 100.0)
        .map(|time_s| (time_s, time_s.to_le_bytes().repeat(160)));
    let sent_s = |bytes: &[u8]| f64::from_le_bytes(bytes[..8].try_into().unwrap());
    through(spec, sent).iter().map(|(time_s, bytes)| (sent_s(bytes), time_s - sent_s(bytes))).collect()
}

fn is_in_order(delays: &[(f64, f64)]) -> bool {
    delays.is_sorted_by_key(|&(sent_s, _)| sent_s)
}

#[test]
fn the_seed_decides_the_result() {
    assert_eq!(delays("loss:5:1+jitter:30:2", 10), delays(" LOSS:5 + jitter:30:2", 10));
    assert_ne!(delays("loss:5:1", 10), delays("loss:5:2", 10));
}

#[test]
fn stages_without_a_seed_draw_numbers_of_their_own() {
    for spec in ["loss:20+loss:20", "loss:20+loss:20:1", "loss:20:1+loss:20"] {
        assert_near(delays(spec, 100).len() as f64, 6400.0, 150.0);
    }
    assert_eq!(delays("delay:5+loss:20", 10), delays("delay:5+loss:20:1", 10));
    assert_ne!(delays("loss:20+jitter:30", 10), delays("loss:20:1+jitter:30:1", 10));
}

#[test]
fn loss_has_its_mean_and_its_run_length() {
    for (spec, run_length) in [("loss:4", 1.04), ("burst:4:6", 6.0)] {
        let arrived = delays(spec, 1000);
        let (lost, runs) = (
            100_000 - arrived.len(),
            arrived.windows(2).filter(|pair| pair[1].0 - pair[0].0 > 0.015).count(),
        );
        assert_near(lost as f64 / 1000.0, 4.0, 0.5);
        assert_near(lost as f64 / runs as f64 / run_length, 1.0, 0.1);
    }
}

#[test]
fn jitter_keeps_the_order_and_reordering_does_not() {
    let jittered = delays("jitter:50", 10);
    assert!(
        is_in_order(&jittered)
            && jittered.iter().all(|(_, delay_s)| *delay_s <= 0.05)
            && jittered.iter().any(|(_, delay_s)| *delay_s > 0.04)
    );
    assert!(!is_in_order(&delays("reorder:10:50", 10)));
    assert_eq!(delays("duplicate:100", 1).len(), 200);
}

#[test]
fn an_outage_holds_a_blackout_drops_and_a_ramp_stays() {
    let held = delays("outage:2:3", 10);
    assert_eq!([199, 200, 600].map(|index| held[index].1.round()), [0.0, 3.0, 0.0]);
    assert_eq!((held.len(), delays("blackout:2:3", 10).len()), (1000, 700));
    let ramp = delays("ramp:2:4:1", 10);
    assert_eq!([100, 400, 900].map(|index| (ramp[index].1 * 10.0).round()), [0.0, 5.0, 10.0]);
}

#[test]
fn cross_traffic_delays_only_when_it_overloads_the_link() {
    let worst = |spec| delays(spec, 300).iter().map(|&(_, delay_s)| delay_s).fold(0.0, f64::max);
    assert!(worst("pareto:4") < 0.002 && worst("pareto:8") > 1.0 && is_in_order(&delays("pareto:8", 300)));
    // A link of half the stream's rate delivers half, once its queue is full.
    assert_near(delays("pareto:0:1:0.5232", 300).len() as f64, 15_200.0, 20.0);
}

#[test]
fn a_trace_delivers_at_its_own_moments_and_repeats() {
    let arrivals = through("trace:100;100;400", [0.0, 0.0, 0.0, 0.0, 2.15].map(|time_s| (time_s, vec![0])));
    assert_eq!(arrivals.iter().map(|(time_s, _)| *time_s).collect::<Vec<_>>(), [0.1, 0.1, 0.4, 0.5, 2.4]);
    assert_near(delays("trace:0 1.2;1 0;3 1.2;9 1.2:0.5", 2)[60].1, 2.0, 0.02);
}

#[test]
fn a_trace_s_queue_drops_what_it_has_no_room_for() {
    let read = |name: &str| {
        if name == "slow:link" { Ok("100\n200\n300\n400".to_owned()) } else { Err("no file".to_owned()) }
    };
    let arrivals = |spec: &str| {
        let mut path: Path = Path::new(PathSpec::parse(spec, read).unwrap());
        [0.0, 0.0, 0.0, 0.0, 0.15].into_iter().for_each(|time_s| path.send(at(time_s), &[0]));
        std::iter::from_fn(|| path.receive(at(9.0))).map(|(time, _)| time.as_millis()).collect::<Vec<_>>()
    };
    assert_eq!(arrivals("trace:slow:link:0"), [100, 200, 300, 400, 500]);
    assert_eq!(arrivals("trace:slow:link:0:2+delay:7"), [107, 207, 307]);
}

#[test]
fn the_way_back_loses_other_datagrams_and_has_no_bottleneck() {
    let spec = PathSpec::parse("loss:20+pareto:0:1:0.01+delay:50", |_| Err(String::new())).unwrap();
    let passed = |spec: PathSpec| {
        let mut path: Path = Path::new(spec);
        (0..100).for_each(|number| path.send(at(f64::from(number)), &[number]));
        std::iter::from_fn(|| path.receive(at(999.0))).map(|(time, _)| time.as_millis()).collect::<Vec<_>>()
    };
    let back = passed(spec.way_back());
    assert!((70..90).contains(&back.len()) && back.iter().all(|millis| millis % 1000 == 50));
    let seconds = |millis: Vec<u128>| millis.iter().map(|millis| millis / 1000).collect::<Vec<_>>();
    assert_ne!(seconds(passed(spec.beside())), seconds(passed(spec)));
}

#[test]
fn a_second_path_loses_independently() {
    for seed in 1..5 {
        let spec = PathSpec::parse(&format!("loss:10:{seed}"), |_| Err(String::new())).unwrap();
        let mut paths: [Path; 2] = [spec.beside(), spec].map(Path::new);
        let is_lost_on_both = |_: &u32| {
            paths.iter_mut().for_each(|path| path.send(at(0.0), &[0]));
            paths.each_mut().map(|path| path.receive(at(0.0)).is_none()) == [true; 2]
        };
        assert_near((0..100_000).filter(is_lost_on_both).count() as f64, 1000.0, 120.0);
    }
}

#[test]
fn a_wrong_spec_names_the_stage_and_the_cause() {
    for (spec, message) in [
        ("loss:1+los:2", "path stage 'los:2': not one of clean, loss,"),
        ("loss:101", "PERCENT must be a number from 0 to 100"),
        ("ramp:1:nan:3", "FOR must be a number"),
        ("outage:5", "FOR is missing"),
        ("outage:5:1:1", "at most 2 arguments"),
        ("trace:5;x", "line 2"),
        ("trace:5;3", "line 2 goes back in time"),
        ("trace:0 0;5 0", "never delivers"),
    ] {
        let error = PathSpec::parse(spec, |text| Ok(text.replace(';', "\n"))).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
