//! Loss that parity or a second path makes good.

use crate::support::broadcast::Broadcast;
use crate::support::parity::*;
use crate::support::*;
use amplay_core::{Datagram, Depacketizer, FecCode, Leg, Policy, Receiver, Settings, StreamSummary};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::collections::BTreeSet;

/// 175 datagrams a second.
fn media(seconds: usize) -> Vec<Timed> {
    rtp(Broadcast::of(seconds).datagrams()).collect()
}

fn payloads<'a>(datagrams: impl IntoIterator<Item = &'a Timed>) -> Vec<u8> {
    datagrams.into_iter().flat_map(|(_, bytes)| &bytes[12..]).copied().collect()
}

fn depacketize<'a>(arrivals: impl IntoIterator<Item = Datagram<'a>>) -> (Vec<u8>, Depacketizer) {
    let mut depacketizer = Depacketizer::new(at(4.0));
    let mut bytes = Vec::new();
    arrivals.into_iter().for_each(|datagram| depacketizer.push(datagram, |packet| bytes.extend(packet)));
    depacketizer.finish(|packet| bytes.extend(packet));
    (bytes, depacketizer)
}

fn on_leg(arrivals: &[Timed], leg: Leg) -> impl Iterator<Item = Datagram<'_>> {
    arrivals.iter().map(move |(time_s, bytes)| Datagram::new(at(*time_s), bytes).on_leg(leg))
}

fn merged<'a>(main: &'a [Timed], backup: &'a [Timed]) -> Vec<Datagram<'a>> {
    let mut both: Vec<_> = on_leg(main, Leg::Main).chain(on_leg(backup, Leg::Backup)).collect();
    both.sort_by_key(|datagram| datagram.arrival);
    both
}

/// Leaves out the media datagrams at these places.
fn without(sent: Vec<Timed>, places: &[usize]) -> Vec<Timed> {
    let mut place = 0..;
    sent.into_iter()
        .filter(|datagram| !is_media(datagram) || !places.contains(&place.next().unwrap()))
        .collect()
}

fn lost_and_repaired(stream: &StreamSummary) -> (u64, u64) {
    (stream.datagrams.lost.unwrap(), stream.datagrams.repaired.unwrap())
}

#[test]
fn rows_and_columns_are_used_in_turn_until_nothing_more_can_be_had() {
    let sent = media(4);
    let staircase = [200, 201, 211, 212, 222, 223];
    let burst: Vec<_> = (303..313).collect();
    for places in [&[5][..], &staircase, &burst] {
        let (bytes, depacketizer) =
            depacketize(on_leg(&without(with_2022_1(&sent, "l=10:d=10"), places), Leg::Main));
        assert!(bytes == payloads(&sent), "{places:?}");
        assert_eq!(depacketizer.counts().repaired, Some(places.len() as u64));
    }
    let square = without(with_2022_1(&sent, "l=10:d=10"), &[200, 201, 210, 211, 255]);
    let stream = run(fixed(2.0), square);
    assert_eq!(lost_and_repaired(&stream), (5, 1));
    let fec = stream.repair.unwrap().fec.unwrap();
    assert_eq!((fec.code, fec.columns, fec.rows, fec.wrong), (FecCode::Smpte2022, Some(10), Some(10), 0));
}

#[test]
fn parity_that_turns_up_late_still_gives_the_exact_score_without_it() {
    let arrivals = without(with_2022_1(&media(20), "l=5:d=5"), &[300, 301, 1500, 2200, 3000]);
    let arrivals: Vec<_> =
        arrivals.into_iter().filter(|datagram| is_media(datagram) || datagram.0 > 6.0).collect();
    let alone = &run(Settings::default(), arrivals.iter().filter(|it| is_media(it)).cloned()).programs[0];
    let repaired = &run(Settings::default(), arrivals).programs[0];
    let without = repaired.without_repair.as_ref().unwrap();
    assert_eq!((without.mos, without.viewer), (alone.mos.overall, alone.mos.viewer));
    assert_eq!(
        (without.loss_percent, without.damaged_share),
        (alone.playout.loss_percent, alone.damage.share)
    );
    assert!(repaired.mos.overall > without.mos);
}

#[test]
fn datagrams_of_uneven_length_are_restored_to_their_own() {
    let sent: Vec<_> = rtp(programme(8)).collect();
    let (bytes, _) = depacketize(on_leg(&without(with_2022_1(&sent, "l=4:d=4"), &[20, 21, 50]), Leg::Main));
    assert!(bytes == payloads(&sent));
}

#[test]
fn parity_that_overtakes_its_last_datagram_repairs_nothing() {
    let mut arrivals = with_2022_1(&media(2), "l=5:d=5");
    let rows: Vec<_> = (1..arrivals.len())
        .filter(|&index| !is_media(&arrivals[index]) && arrivals[index].1[24] == 0x40)
        .collect();
    rows.into_iter().for_each(|index| arrivals.swap(index - 1, index));
    let counts = run(fixed(1.0), arrivals).datagrams;
    assert_eq!((counts.lost, counts.repaired, counts.duplicate), (Some(0), Some(0), Some(0)));
}

#[test]
fn a_datagram_that_comes_after_its_repair_was_not_lost() {
    let mut arrivals = with_2022_1(&media(4), "l=5:d=5");
    let place = (400..).find(|&index| is_media(&arrivals[index])).unwrap();
    arrivals[place].0 += 0.5;
    arrivals.sort_by(|a, b| a.0.total_cmp(&b.0));
    let stream = run(fixed(1.0), arrivals);
    assert_eq!((lost_and_repaired(&stream), stream.ts.continuity_errors), ((0, 0), 0));
}

#[test]
fn both_kinds_of_reed_solomon_parity_fill_as_many_holes_as_there_are_parities() {
    let sent = media(2);
    for has_power_points in [false, true] {
        let protected = with_reed_solomon(&sent, 48, 3, has_power_points);
        let (bytes, depacketizer) =
            depacketize(on_leg(&without(protected.clone(), &[7, 50, 51, 95]), Leg::Main));
        assert!(bytes == payloads(&sent));
        assert_eq!(depacketizer.repair().unwrap().fec.unwrap().block, Some([48, 3]));
        assert_eq!(lost_and_repaired(&run(fixed(1.0), without(protected, &[100, 101, 102, 103]))), (4, 0));
    }
}

#[test]
fn another_stream_s_parity_is_found_out_and_invents_nothing() {
    let sent = media(4);
    let mut other = sent.clone();
    other.iter_mut().enumerate().for_each(|(index, (_, bytes))| bytes[100] = (index * index / 7) as u8);
    let mut own = sent.iter();
    let mixed = with_2022_1(&other, "l=5:d=5")
        .into_iter()
        .map(|it| if is_media(&it) { own.next().unwrap().clone() } else { it });
    let arrivals = without(mixed.collect(), &[300]);
    let (bytes, depacketizer) = depacketize(on_leg(&arrivals, Leg::Main));
    assert!(bytes == payloads(arrivals.iter().filter(|datagram| is_media(datagram))));
    assert!(depacketizer.repair().unwrap().fec.unwrap().wrong > 100);
}

#[test]
fn auto_waits_for_a_repair_that_a_short_fixed_buffer_goes_without() {
    let burst: Vec<_> = (203..211).collect();
    let arrivals = without(with_2022_1(&media(20), "l=10:d=10"), &burst);
    let mut receiver = Receiver::new(settings(Policy::Auto));
    feed(&mut receiver, arrivals.clone(), |receiver| {
        assert!(receiver.sample().mos_loss.is_none_or(|score| score == 5.0))
    });
    assert_eq!(lost_and_repaired(&receiver.summary("")), (8, 8));

    let hurried = run(fixed(0.2), arrivals.clone());
    assert_eq!((lost_and_repaired(&hurried).1, hurried.programs[0].playout.underflows), (0, Some(0)));
    let patient = run(fixed(1.2), arrivals);
    assert_eq!((lost_and_repaired(&patient).1, patient.programs[0].playout.underflows), (8, Some(0)));
}

#[test]
fn a_gap_that_awaits_its_parity_when_the_viewer_stops_is_no_loss() {
    let mut receiver = Receiver::new(fixed(2.0));
    feed(&mut receiver, without(with_2022_1(&media(4), "l=10:d=10"), &[681, 682]), |_| ());
    receiver.stop();
    let stream = receiver.summary("");
    assert_eq!((lost_and_repaired(&stream), stream.programs[0].mos.loss), ((2, 0), Some(5.0)));
}

#[test]
fn two_legs_tell_their_loss_their_skew_and_their_state() {
    let sent = media(10);
    let main = without(sent.clone(), &[100, 101, 900]);
    // A second encoder's copy has another SSRC.
    let copy = |(time_s, bytes): &Timed| (time_s + 0.3, [&bytes[..8], &[9; 4], &bytes[12..]].concat());
    let backup: Vec<_> = sent.iter().take(1400).map(copy).collect();
    let mut receiver = Receiver::new(Settings::default());
    merged(&main, &backup).into_iter().for_each(|datagram| receiver.push(datagram));
    let stream = receiver.summary("");
    assert_eq!((lost_and_repaired(&stream), stream.datagrams.duplicate), ((3, 3), Some(0)));
    assert_eq!(stream.programs[0].damage.share, Some(0.0));
    let legs = stream.repair.unwrap().legs.unwrap();
    assert_eq!((legs.main.is_up, legs.backup.is_up, legs.backup.lost), (true, false, 350));
    assert_near(legs.skew_ms, 300.0, 0.01);
}

#[test]
fn a_main_leg_that_is_only_later_has_lost_nothing() {
    let backup = media(4);
    let main: Vec<_> = backup.iter().map(|(time_s, bytes)| (time_s + 0.2, bytes.clone())).collect();
    let mut receiver = Receiver::new(Settings::default());
    for datagram in merged(&main, &backup).into_iter().take_while(|datagram| datagram.arrival < at(3.0)) {
        receiver.push(datagram);
    }
    let stream = receiver.summary("");
    assert_eq!((lost_and_repaired(&stream), stream.datagrams.reordered), ((0, 0), Some(0)));
}

#[test]
fn a_backup_that_never_comes_is_down() {
    let mut settings = Settings::default();
    settings.expected.backup = true;
    let legs = run(settings, media(2)).repair.unwrap().legs.unwrap();
    assert_eq!((legs.main.is_up, legs.backup.is_up, legs.backup.lost), (true, false, 350));
}

#[test]
fn the_backup_carries_on_through_a_restart_while_the_main_leg_is_down() {
    let later = Broadcast::of(4).datagrams().into_iter().map(|(time_s, bytes)| (time_s + 6.0, bytes));
    let restarted: Vec<_> = media(4).into_iter().chain(rtp_from(8, 30_000, later)).collect();
    let (bytes, _) = depacketize(merged(&media(2), &restarted));
    assert!(bytes == payloads(&restarted));
}

fn numbers_of<'a>(datagrams: impl IntoIterator<Item = &'a Timed>) -> BTreeSet<u16> {
    datagrams.into_iter().map(|(_, bytes)| u16::from_be_bytes([bytes[2], bytes[3]])).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn repair_never_alters_or_invents_a_byte(
        code in 0..5usize,
        loss in 0.0..30.0,
        run in 1.0..8.0,
        late_ms in 0.0..200.0,
        seed in 0..1000,
    ) {
        // Each packet ends in the number of its datagram, so that none can pass for another.
        let mut sent = media(3);
        for (number, (_, bytes)) in (0_u16..).zip(&mut sent) {
            bytes[12..].chunks_mut(188).for_each(|packet| packet[186..].copy_from_slice(&number.to_be_bytes()));
        }
        let protected = match code {
            0..3 => with_2022_1(&sent, ["l=10:d=10", "l=4:d=20", "l=20:d=5"][code]),
            _ => with_reed_solomon(&sent, 12, 3, code == 3),
        };
        let arrivals = through(&format!("burst:{loss}:{run}:{seed}+duplicate:2:{seed}+reorder:5:{late_ms}:{}", seed + 1), protected);
        let (bytes, _) = depacketize(on_leg(&arrivals, Leg::Main));
        let numbers: Vec<_> = bytes.chunks(1316).map(|payload| usize::from(u16::from_be_bytes([payload[186], payload[187]]))).collect();
        prop_assert!(numbers.is_sorted_by(|a, b| a < b));
        prop_assert!(bytes == payloads(numbers.iter().map(|&number| &sent[number])));
        prop_assert!(numbers.len() + 40 >= numbers_of(arrivals.iter().filter(|it| is_media(it))).len());
    }

    #[test]
    fn two_lossy_legs_give_their_union(
        skew_s in -0.45..0.45f64,
        loss in 0.0..20.0,
        dead_s in 0.0..5.0,
        is_main_dead in any::<bool>(),
        seed in 0..1000,
    ) {
        let sent = media(8);
        let leg = |delay_s: f64, is_dead: bool, seed: i32| {
            let path = format!("loss:{loss}:{seed}+blackout:2:{}", if is_dead { dead_s } else { 0.0 });
            let arrivals = sent[..1].iter().cloned().chain(through(&path, sent[1..].to_vec()));
            arrivals.map(|(time_s, bytes)| (time_s + delay_s.max(0.0), bytes)).collect::<Vec<_>>()
        };
        let (main, backup) = (leg(-skew_s, is_main_dead, seed), leg(skew_s, !is_main_dead, seed + 1));
        let union = numbers_of(main.iter().chain(&backup));
        let expected = payloads(sent.iter().filter(|datagram| numbers_of([*datagram]).is_subset(&union)));
        prop_assert!(depacketize(merged(&main, &backup)).0 == expected);
    }
}
