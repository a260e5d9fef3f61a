//! The desk in virtual time, on real receivers.

use super::{Desk, Record};
use crate::snapshot::Snapshot;
use amplay_core::{AlarmKind, Datagram, Pacer, Receiver, Settings, Severity};
use std::time::{Duration, UNIX_EPOCH};

pub fn record(id: i64, began_at: f64) -> Record {
    Record {
        id,
        source: "0".to_owned(),
        channel: None,
        channels: None,
        kind: AlarmKind::NoData,
        severity: Severity::Major,
        program: None,
        pid: None,
        origin: None,
        message: "The stream stopped coming.".to_owned(),
        start_s: 0.0,
        began_at,
        cleared_at: None,
        evidence: None,
    }
}

/// Watches the looped demo clip on channels of one input for 48 s. Gives each piece of news as its source, whether
/// it is a raise, and its time in whole seconds.
fn news(desk: &mut Desk, channels: usize, is_dark: impl Fn(usize, u64) -> bool) -> Vec<(String, bool, u64)> {
    let mut receivers = vec![Receiver::new(Settings::default()); channels];
    receivers.iter_mut().for_each(|receiver| receiver.set_time_of_day(Duration::ZERO, UNIX_EPOCH));
    let mut pacer = Pacer::default();
    let mut looks = 0;
    let mut news = Vec::new();
    for _ in 0..4 {
        pacer.push(include_bytes!("../../../assets/demo.ts"), |paced| {
            for (channel, receiver) in receivers.iter_mut().enumerate() {
                receiver.advance(paced.at);
                if !is_dark(channel, paced.at.as_secs()) {
                    receiver.push(Datagram::new(paced.at, paced.packets));
                }
            }
            if paced.at.as_secs() >= looks {
                looks += 1;
                let snapshot = |(channel, receiver): (usize, &Receiver)| {
                    let mut snapshot =
                        Snapshot::new(receiver.summary(&channel.to_string()), receiver.samples());
                    snapshot.listed.input = "input".to_owned();
                    snapshot
                };
                news.extend(desk.look(
                    paced.at.as_secs_f64(),
                    &Vec::from_iter(receivers.iter().enumerate().map(snapshot)),
                    false,
                ));
            }
        });
    }
    // The joints of the loop break the continuity counters.
    news.retain(|record| record.kind == AlarmKind::NoData);
    let brief = |it: Record| {
        (it.source, it.cleared_at.is_none(), it.cleared_at.unwrap_or(it.began_at).round() as u64)
    };
    news.into_iter().map(brief).collect()
}

fn expected<const N: usize>(news: [(&str, bool, u64); N]) -> Vec<(String, bool, u64)> {
    news.map(|(source, is_raise, time_s)| (source.to_owned(), is_raise, time_s)).into()
}

#[test]
fn one_channel_that_fails_has_its_own_alarm() {
    let news = news(&mut Desk::default(), 4, |channel, second| channel == 2 && (8..20).contains(&second));
    assert_eq!(news, expected([("2", true, 8), ("2", false, 20)]));
}

#[test]
fn all_channels_failing_at_once_is_one_alarm_and_one_that_stays_down_then_gets_its_own() {
    let news = news(&mut Desk::default(), 5, |channel, second| second >= 8 && (second < 20 || channel == 3));
    assert_eq!(news, expected([("input", true, 8), ("input", false, 20), ("3", true, 8)]));
}

#[test]
fn an_alarm_from_before_a_restart_is_not_told_again_and_clears_with_its_fault() {
    let mut desk = Desk::resume(vec![record(7, 0.0)], 7, 0.0);
    assert_eq!(news(&mut desk, 1, |_, _| true), []);
    assert_eq!(Vec::from_iter(desk.open().iter().map(|record| record.id)), [7]);

    let mut desk = Desk::resume(vec![record(7, 0.0)], 7, 0.0);
    assert_eq!(news(&mut desk, 1, |_, second| second < 15), expected([("0", false, 15)]));
}

#[test]
fn an_alarm_whose_fault_ended_while_the_monitor_was_down_clears_as_of_the_restart() {
    let mut desk = Desk::resume(vec![record(7, 0.0)], 7, 1.0);
    assert_eq!(news(&mut desk, 1, |_, _| false), expected([("0", false, 1)]));
}
