use crate::support::*;
use amplay_core::{Pacer, media::Showing};
use amplay_core::{Policy, Receiver, StreamSummary};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn any_path() -> impl Strategy<Value = String> {
    (0.0..30.0, 1.0..40.0, 0.0..50.0, 0.0..2500.0, 0.0..30.0, 0.0..25.0, 0..1000).prop_map(|(loss, run, share, late_ms, twice, outage_s, seed)| {
        format!("burst:{loss}:{run}:{seed}+outage:9:{outage_s}+pareto:6:{seed}+duplicate:{twice}:{seed}+reorder:{share}:{late_ms}:{seed}")
    })
}

fn read_in_pieces(bytes: &[u8], sizes: &[usize]) -> StreamSummary {
    let (mut pacer, mut receiver, mut rest) = (Pacer::default(), Receiver::new(settings(Policy::Amp)), bytes);
    for &size in sizes.iter().cycle() {
        let Some(piece) = rest.split_off(..size.min(rest.len())).filter(|piece| !piece.is_empty()) else {
            break;
        };
        pacer.push(piece, |paced| receiver.push_paced(paced.at, &paced));
    }
    pacer.finish(|paced| receiver.push_paced(paced.at, &paced));
    receiver.finish();
    receiver.summary("")
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_result_does_not_depend_on_how_bytes_are_split(
        sizes in prop::collection::vec(1..5000usize, 1..20),
        damage in prop::collection::vec((0..200_000usize, 0..400usize), 0..6),
    ) {
        let mut bytes = DEMO_CLIP[..250_000].to_vec();
        damage.into_iter().for_each(|(at, length)| drop(bytes.drain(at..at + length)));
        prop_assert_eq!(read_in_pieces(&bytes, &sizes), read_in_pieces(&bytes, &[usize::MAX]));
    }

    #[test]
    fn the_result_does_not_depend_on_how_often_time_is_advanced(path in any_path(), step_s in 0.003..0.5f64) {
        let arrivals = through(&path, rtp(programme(30)));
        let (mut receiver, mut now_s) = (Receiver::new(settings(Policy::Auto)), 0.0);
        for datagram in arrivals.clone() {
            while now_s < datagram.0 {
                receiver.advance(at(now_s));
                now_s += step_s;
            }
            feed(&mut receiver, [datagram], |_| ());
        }
        receiver.finish();
        prop_assert_eq!(receiver.summary("test"), run(settings(Policy::Auto), arrivals));
    }

    #[test]
    fn sent_is_received_plus_lost(path in any_path(), first in any::<u16>()) {
        let arrivals = through(&path, rtp_from(7, first, programme(40)));
        let numbers: std::collections::BTreeSet<_> =
            arrivals.iter().map(|(_, bytes)| u64::from(u16::from_be_bytes([bytes[2], bytes[3]]).wrapping_sub(first))).collect();
        // No receiver can know of datagrams before its first or after its last.
        let sent = numbers.last().unwrap() - numbers.first().unwrap() + 1;
        let counts = run(fixed(1.0), arrivals.clone()).datagrams;
        prop_assert_eq!(counts.received, Some(numbers.len() as u64));
        prop_assert_eq!(counts.received.unwrap() + counts.lost.unwrap(), sent);
        prop_assert_eq!(counts.duplicate, Some((arrivals.len() - numbers.len()) as u64));
    }

    #[test]
    fn every_policy_keeps_its_rate_its_order_and_its_buffer(
        path in any_path(),
        policy in prop::sample::select([Policy::OWN, Policy::RIVALS].concat()),
        fps in prop::sample::select(vec![25.0, 60.0]),
    ) {
        let rates = match policy {
            Policy::Auto => 0.87..=1.1,
            Policy::Amp => 0.7..=1.3,
            Policy::Media3 => 0.97..=1.03,
            Policy::DashJs => 0.5..=1.5,
            _ => 1.0..=1.0,
        };
        let (mut receiver, mut waiting, mut shown) = (Receiver::with_media(settings(policy)), Vec::new(), Vec::new());
        feed(&mut receiver, through(&path, rtp(frames_by(40 * fps as usize, fps, write_frame))), |receiver| {
            let sample = receiver.sample();
            assert!(sample.rate.is_none_or(|rate| rates.contains(&rate)), "{sample:?}");
            assert!(sample.capacity_frames.is_none_or(|capacity| sample.buffer_frames <= capacity), "{sample:?}");
            waiting.extend(std::iter::from_fn(|| receiver.take_media()).filter(|unit| unit.codec.is_video()).map(|unit| unit.decode));
            waiting.retain(|&media| match receiver.map().unwrap().showing(media) {
                Showing::At { time, .. } => { shown.push((media, time)); false }
                showing => showing == Showing::NotYet,
            });
        });
        prop_assert!(shown.len() > 50);
        prop_assert!(shown.windows(2).all(|pair| pair[0].0 < pair[1].0 && pair[0].1 < pair[1].1));
    }
}
