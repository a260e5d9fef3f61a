//! The rota in virtual time, with real decoders whose jobs cost what the test says.

use super::budget::Budget;
use super::job::Job;
use super::tray::Tray;
use super::wire::Checks;
use super::worker::requests;
use super::{ROUND, offers};
use crate::inspector::Results;
use amplay_core::{DecoderFault, Grade, Pacer, Receiver, Sample, Settings};
use parking_lot::Mutex;
use std::sync::Arc;
use std::time::Duration;

const CLIP: &[u8] = include_bytes!("../../../../assets/demo.ts");

/// Plays the looped clip on `streams` receivers, and gives their last samples and the CPU time that was spent.
fn run(streams: u64, seconds: u64, cores: f64, fails: impl Fn(&Job) -> bool) -> (Vec<Sample>, Duration) {
    let trays = Vec::from_iter((0..streams).map(|stream| Arc::new(Mutex::new(Tray::new(stream)))));
    let mut receivers = vec![Receiver::new(Settings::default()).checking_content(); trays.len()];
    let mut checks = Checks::default();
    let mut budget = Budget::new(cores);
    let mut busy_until = Duration::ZERO;
    let mut spent = Duration::ZERO;
    let mut pacer = Pacer::default();
    for _ in 0..seconds.div_ceil(12) {
        pacer.push(CLIP, |paced| {
            for (receiver, tray) in receivers.iter_mut().zip(&trays) {
                receiver.push_paced(paced.at, &paced);
                tray.lock().exchange(receiver, paced.at, paced.at);
            }
            if paced.at < busy_until {
                return;
            }
            let mut now = paced.at;
            for (tray, offer) in offers(&trays, now) {
                if !budget.allows(offer.task, now) {
                    continue;
                }
                let Some(job) = tray.lock().start(offer, paced.at).filter(|job| !job.specimens.is_empty())
                else {
                    continue;
                };
                let findings = requests(&job).flat_map(|request| checks.answer(&request).findings).collect();
                let outcome = if fails(&job) {
                    Err(DecoderFault::Hung)
                } else {
                    Ok(Results { findings, thumbnails: Vec::new() })
                };
                tray.lock().finish(&job, outcome, paced.at);
                let cost = Duration::from_millis(if job.purpose.is_some() { 30 } else { 0 })
                    * job.specimens.len() as u32;
                spent += cost;
                now += cost;
                now += budget.spend(offer.task, now, cost);
                if now >= paced.at + ROUND {
                    break;
                }
            }
            busy_until = now.max(paced.at + ROUND);
        });
    }
    (receivers.iter().map(Receiver::sample).collect(), spent)
}

#[test]
fn within_its_budget_every_stream_is_fresh_and_has_its_quantiser() {
    let (samples, _) = run(2, 12, 1.0, |_| false);
    for sample in samples {
        assert!(sample.content_age_s < Some(3.0) && sample.content_unchecked.is_none(), "{sample:?}");
        assert!(sample.qp.is_some_and(|qp| (15.0..30.0).contains(&qp)), "{sample:?}");
    }
}

#[test]
fn past_its_budget_the_streams_take_turns_and_say_how_fresh_they_are() {
    let (samples, spent) = run(6, 60, 0.05, |_| false);
    assert!((2.5..3.6).contains(&spent.as_secs_f64()), "{spent:?}");
    let ages = Vec::from_iter(samples.iter().map(|sample| sample.content_age_s.unwrap()));
    assert!(ages.iter().all(|&age_s| age_s < 30.0) && ages.iter().any(|&age_s| age_s > 3.0), "{ages:?}");
}

#[test]
fn a_decoder_that_hangs_costs_only_its_own_stream_s_verdict() {
    let (samples, _) = run(3, 12, 1.0, |job| job.stream == 1 && job.purpose.is_some());
    let outcomes = Vec::from_iter(samples.iter().map(|sample| (sample.verdict, sample.content_unchecked)));
    let healthy = (Some(Grade::Excellent), None);
    assert_eq!(outcomes, [healthy, (None, Some(DecoderFault::Hung)), healthy]);
}
