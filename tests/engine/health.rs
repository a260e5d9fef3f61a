use crate::support::mux::*;
use crate::support::*;

/// The TR 101 290 counts that are not zero, when `spoil` has had its way with each frame's packets.
fn faults(mut spoil: impl FnMut(&mut Mux, usize)) -> Vec<(&'static str, u64)> {
    let stream = frames_by(300, 25.0, |mux, number, dts| {
        write_frame(mux, number, dts);
        spoil(mux, number);
    });
    failed_checks(&run(fixed(1.0), rtp(stream)))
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
        [("2.3a", 1), ("2.3b", 1)]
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
fn a_pcr_is_judged_by_its_arrival_and_by_its_value_apart() {
    let with_pcr = |write: fn(&mut Mux, usize, f64)| {
        faults(|mux, number| {
            remove(mux, |_, packet| packet[3] & 0x10 == 0);
            write(mux, number, number as f64 / 25.0);
        })
    };
    assert_eq!(
        with_pcr(|mux, number, time_s| (number < 99).then(|| mux.pcr(VIDEO_PID, time_s)).map_or((), drop)),
        [("2.3a", 1)]
    );
    assert_eq!(with_pcr(|_, _, _| ()), [("2.3a", 1)]);
    assert_eq!(
        with_pcr(|mux, number, time_s| mux.pcr(VIDEO_PID, time_s + if number < 99 { 0.0 } else { 0.07 })),
        [("2.3b", 1)]
    );
    assert_eq!(
        with_pcr(|mux, number, time_s| mux.pcr(VIDEO_PID, time_s - if number < 99 { 0.0 } else { 0.05 })),
        [("2.3b", 1)]
    );
    assert_eq!(
        with_pcr(|mux, number, time_s| mux.pcr_with_flag(
            VIDEO_PID,
            time_s + (number / 99) as f64,
            number % 99 == 0
        )),
        []
    );
}

#[test]
fn an_outage_is_counted_while_it_lasts_and_only_once() {
    let mut receiver = amplay_core::Receiver::new(fixed(1.0));
    let mut arrivals = through("outage:4:6", rtp(programme(12))).into_iter().peekable();
    feed(&mut receiver, std::iter::from_fn(|| arrivals.next_if(|(time_s, _)| *time_s < 5.0)), |_| ());
    receiver.advance(at(4.2));
    assert_eq!(failed_checks(&receiver.summary("")), [("2.3a", 1)]);
    receiver.advance(at(9.9));
    let during = receiver.summary("");
    assert_eq!(failed_checks(&during), [("1.3", 1), ("1.5", 1), ("1.6", 2), ("2.3a", 1), ("2.5", 2)]);
    let pat = during.health.events.iter().find(|event| event.kind == amplay_core::EventKind::PatError);
    assert_near(pat.unwrap().at_s, 3.8 + 0.5, 0.01);
    feed(&mut receiver, arrivals, |_| ());
    assert_eq!(failed_checks(&receiver.summary("")), failed_checks(&during));
}

#[test]
fn a_datagram_that_is_put_back_in_its_place_makes_nothing_late() {
    let mut arrivals: Vec<_> = rtp(programme(10)).collect();
    arrivals[100].0 += 0.03;
    arrivals.swap(100, 101);
    for index in [150, 200] {
        arrivals[index].0 += 0.61;
    }
    arrivals.sort_by(|a, b| a.0.total_cmp(&b.0));
    assert_eq!(failed_checks(&run(fixed(2.0), arrivals)), []);
}

#[test]
fn what_is_no_longer_listed_is_no_longer_missed() {
    let stream = frames_by(600, 25.0, |mux, number, dts| {
        let is_whole = !(100..400).contains(&number);
        let programs = [(1, PMT_PID), (2, PMT_PID)];
        let streams = [(MPEG2, VIDEO_PID), (MPEG_AUDIO, AUDIO_PID)];
        let count = 1 + usize::from(is_whole);
        mux.pat(&programs[..count]);
        mux.sections(PMT_PID, &[pmt(1, &streams[..count]), pmt(2, &streams[..1])][..count]);
        mux.pcr(VIDEO_PID, dts);
        mux.video(VIDEO_PID, Some((dts, dts)), &video::mpeg2(true, video::Structure::Frame));
        if is_whole {
            mux.audio(AUDIO_PID, dts, 1);
        }
    });
    assert_eq!(failed_checks(&run(fixed(1.0), rtp(stream))), []);
}

#[test]
fn each_programme_on_a_shared_pid_has_its_own_timer() {
    let missing = faults(|mux, number| {
        remove(mux, |pid, _| pid == 0);
        if number % 5 == 0 {
            mux.skip_pid(0, 15);
            mux.pat(&[(1, PMT_PID), (2, PMT_PID)]);
            if !(100..150).contains(&number) {
                mux.sections(PMT_PID, &[pmt(2, &[(MPEG2, VIDEO_PID)])]);
            }
        }
    });
    assert_eq!(missing, [("1.5", 1)]);
}

#[test]
fn tables_that_are_scrambled_or_misplaced_are_errors() {
    assert_eq!(faults(|mux, number| mux.bytes[3] |= u8::from(number == 5) << 7), [("1.3", 1)]);
    assert_eq!(faults(|mux, number| mux.bytes[188 + 3] |= u8::from(number == 5) << 7), [("1.5", 1)]);
    let on = |pid, table_id| {
        faults(|mux, number| {
            (number == 7).then(|| mux.sections(pid, &[section(table_id, 1, &[])])).map_or((), drop)
        })
    };
    assert_eq!([on(0, 0x42), on(1, 0x42), on(1, 0x01)], [vec![("1.3", 1)], vec![("2.6", 1)], vec![]]);
}

#[test]
fn each_bad_sync_byte_counts_and_two_in_a_row_lose_sync() {
    let with_bad = |count: usize| {
        let mut file: Vec<_> =
            broadcast::Broadcast::of(2).datagrams().into_iter().flat_map(|(_, bytes)| bytes).collect();
        file.chunks_mut(188).skip(900).take(count).for_each(|packet| packet[0] = 0);
        failed_checks(&run_file(&file))
            .into_iter()
            .filter(|(id, _)| ["1.1", "1.2"].contains(id))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [0, 1, 2, 7].map(with_bad),
        [vec![], vec![("1.2", 1)], vec![("1.1", 1), ("1.2", 2)], vec![("1.1", 1), ("1.2", 7)]]
    );
}

#[test]
fn a_file_with_no_clock_has_no_rate_and_no_intervals() {
    let mut mux = Mux::default();
    for _ in 0..3 {
        mux.tables(&[(0x05, 99)]);
        (0..3000).for_each(|_| mux.packet(99, false, &[], &[7; 184]));
    }
    let stream = run_file(&mux.take());
    assert!(stream.duration_s.is_nan() && stream.ts.mbps.is_none() && stream.health.pids[0].mbps.is_none());
    assert_eq!(
        (left_out(&stream, "1.3"), left_out(&stream, "1.4"), failed_checks(&stream)),
        (Some("no clock"), None, vec![])
    );
}

#[test]
fn headers_alone_say_nothing_of_the_packets() {
    let stream = run(fixed(1.0), rtp((0..99).map(|index| (f64::from(index) / 100.0, Vec::new()))));
    assert_eq!(
        (stream.ts.mbps, stream.health.media_loss_rate, left_out(&stream, "1.4")),
        (None, None, Some("no TS packets"))
    );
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
