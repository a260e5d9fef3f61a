use crate::support::mux::*;
use crate::support::*;

/// The TR 101 290 counts that are not zero, when `spoil` has had its way with each frame's packets.
fn faults(mut spoil: impl FnMut(&mut Mux, usize)) -> Vec<(&'static str, u64)> {
    let stream = frames_by(300, 25.0, |mux, number, dts| {
        write_frame(mux, number, dts);
        spoil(mux, number);
    });
    let checks = run(fixed(1.0), rtp(stream)).health.tr101290;
    checks.iter().filter_map(|check| Some((check.id, check.count.filter(|&count| count > 0)?))).collect()
}

fn remove(mux: &mut Mux, is_unwanted: impl Fn(u16, &[u8]) -> bool) {
    let is_kept = |packet: &&[u8]| !is_unwanted(u16::from_be_bytes([packet[1] & 0x1f, packet[2]]), packet);
    mux.bytes = mux.take().chunks(188).filter(is_kept).flatten().copied().collect();
}

fn repeat_last_packet(mux: &mut Mux) {
    mux.bytes.extend_from_within(mux.bytes.len() - 188..);
}

#[test]
fn what_the_standard_allows_is_no_error() {
    let allowed = faults(|mux, number| {
        repeat_last_packet(mux);
        mux.packet(AUDIO_PID, false, &[0], &[]);
        mux.bytes.extend([0x47, 0x1f, 0xff, 0x10 | (number * 7 % 16) as u8].into_iter().chain([0; 184]));
        mux.packet(999, false, &[], &[1; 184]);
        mux.bytes.truncate(mux.bytes.len() - 188);
        mux.packet(999, false, &[0x80], &[2; 100]);
    });
    assert_eq!(allowed, []);
}

#[test]
fn a_packet_sent_three_times_is_a_continuity_error() {
    assert_eq!(
        faults(|mux, number| (0..2 * usize::from(number == 9)).for_each(|_| repeat_last_packet(mux))),
        [("1.4", 1)]
    );
}

#[test]
fn each_lapse_counts_once() {
    let without = |pid, frames: std::ops::Range<usize>| {
        faults(|mux, number| remove(mux, |found, _| found == pid && frames.contains(&number)))
    };
    assert_eq!(without(0, 50..100), [("1.3", 1), ("1.4", 1)]);
    assert_eq!(without(PMT_PID, 200..300), [("1.5", 1)]);
    assert_eq!(without(AUDIO_PID, 50..250), [("1.4", 1), ("1.6", 1), ("2.5", 1)]);
    assert_eq!(
        faults(|mux, number| remove(mux, |_, packet| packet[3] & 0x10 == 0 && (50..55).contains(&number))),
        [("2.3a", 1)]
    );
}

#[test]
fn damage_is_named() {
    assert_eq!(faults(|mux, number| mux.bytes[187] ^= u8::from(number == 50)), [("2.2", 1)]);
    assert_eq!(faults(|mux, number| mux.bytes[1] |= u8::from(number == 51) << 7), [("2.1", 1)]);
    let scrambled_without_cat = faults(|mux, _| {
        mux.packet(999, false, &[], &[1; 184]);
        let last = mux.bytes.len() - 188;
        mux.bytes[last + 3] |= 0x80;
    });
    assert_eq!(scrambled_without_cat, [("2.6", 1)]);
}

#[test]
fn jitter_and_delay_factor_measure_uneven_arrivals() {
    let null = [&[0x47, 0x1f, 0xff, 0x10][..], &[0; 184]].concat();
    let even = || rtp((0..2000).map(|index| (f64::from(index) / 100.0, null.clone())));
    let health = run(fixed(1.0), even()).health;
    assert_near(health.jitter_max_ms, 0.0, 0.001);
    assert_near(health.delay_factor_max_ms, 10.0, 0.01);
    assert_near(health.pids[0].mbps, 0.1504, 0.0001);

    let every_other_late =
        even().enumerate().map(|(index, (time_s, bytes))| (time_s + 0.004 * (index % 2) as f64, bytes));
    let health = run(fixed(1.0), every_other_late).health;
    assert_near(health.jitter_max_ms, 4.0, 0.001);
    assert_near(health.delay_factor_max_ms, 14.0, 0.1);
}

#[test]
fn the_live_bitrate_holds_while_a_gap_is_waited_for_and_does_not_spike_after_silence() {
    let (mut receiver, mut rates) = (amplay_core::Receiver::new(fixed(4.0)), Vec::new());
    let arrivals = through("blackout:8.01:0.04+outage:15:2", rtp(programme(20)));
    feed(&mut receiver, arrivals, |receiver| {
        rates.push(receiver.sample().mbps.unwrap_or(0.0) / (110.0 * 188.0 * 8e-6))
    });
    assert!(rates[100..370].iter().all(|share| (0.9..1.1).contains(share)), "{rates:?}");
    assert!(rates[370..].iter().all(|&share| share < 2.4), "{rates:?}");
}

#[test]
fn loss_bursts_are_measured_and_timed() {
    let stream = run(fixed(1.0), through("blackout:2.01:0.04+blackout:5.01:0.2", rtp(programme(10))));
    let bursts = stream.health.loss_bursts.unwrap();
    assert_eq!(
        (bursts.count, bursts.mean, bursts.longest, bursts.histogram),
        (2, Some(3.0), 5, [1, 0, 0, 1, 0, 0])
    );
    let last = stream.health.events.iter().rfind(|event| event.kind == amplay_core::EventKind::Loss).unwrap();
    assert_near(last.at_s, 5.24, 0.001);
    assert_eq!(last.to_string(), "datagram lost (×5)");
    assert_near(stream.health.media_loss_rate, 6.0 * 4.4 / 9.96, 0.02);
}
