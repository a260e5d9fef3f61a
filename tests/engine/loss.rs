//! A programme's own loss, whatever carried it and wherever it happened.

use crate::support::broadcast::*;
use crate::support::*;
use amplay_core::{Diagnosis, ProgramSummary, Receiver, Settings};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn loss_percent(program: &ProgramSummary) -> f64 {
    program.playout.loss_percent.unwrap()
}

/// The same datagrams lost in three places: after an RTP sender, without RTP, and before an RTP sender.
fn three_ways(sent: &[Timed], path: &str) -> [ProgramSummary; 3] {
    let arrived = through(path, sent.to_vec());
    let ways = [through(path, rtp(sent.to_vec())), arrived.clone(), rtp(arrived).collect()];
    ways.map(|datagrams| play(fixed(1.0), datagrams))
}

fn true_loss_percent(sent: &[Timed], path: &str) -> f64 {
    100.0 * (1.0 - own_packets(&through(path, sent.to_vec())) / own_packets(sent))
}

#[test]
fn the_same_harm_gives_the_same_figures_with_rtp_and_without() {
    let sent = Broadcast::of(30).datagrams();
    for (path, tolerance) in
        [("loss:1:3", 0.02), ("burst:3:6:2", 0.2), ("blackout:10:1.6", 0.03), ("blackout:5:14", 0.01)]
    {
        let truth = true_loss_percent(&sent, path);
        let [with_rtp, others @ ..] = three_ways(&sent, path);
        assert_near(loss_percent(&with_rtp), truth, tolerance * truth);
        for other in others {
            assert_near(loss_percent(&other), truth, tolerance * truth);
            assert_near(other.damage.share, with_rtp.damage.share.unwrap(), 0.02);
        }
    }
}

#[test]
fn a_blackout_is_found_from_the_timestamps_at_a_variable_rate_too() {
    // At one datagram a frame, 32 frames leave every counter in step.
    for frames in [32, 37] {
        let sent: Vec<_> = programme(20).collect();
        for program in three_ways(&sent, &format!("blackout:9.99:{}", f64::from(frames) / 25.0)) {
            assert_eq!(program.damage.frames_missing, Some(frames as u64));
            assert_near(loss_percent(&program), f64::from(frames) / 5.0, 0.7);
            assert_near(program.damage.sound_missing_s, f64::from(frames) / 25.0, 0.01);
        }
    }
}

#[test]
fn lost_stuffing_costs_nothing() {
    let is_stuffing = |bytes: &[u8]| bytes[12..].chunks(188).all(|packet| pid_of(packet) == NULL_PID);
    let sent = rtp(Broadcast::of(10).datagrams());
    let stream = run(fixed(1.0), sent.filter(|(time_s, bytes)| *time_s < 1.0 || !is_stuffing(bytes)));
    assert!(stream.datagrams.lost > Some(500));
    assert_eq!((stream.programs[0].mos.loss, stream.programs[0].damage.share), (Some(5.0), Some(0.0)));
}

#[test]
fn packets_with_the_error_flag_are_lost_however_many_in_a_row() {
    let mut sent = Broadcast::of(10).datagrams();
    let all = own_packets(&sent);
    // These lie within the intra picture at 4 s.
    let flagged = &mut sent[701..705];
    let lost = own_packets(flagged);
    flagged.iter_mut().flat_map(|(_, bytes)| bytes.chunks_mut(188)).for_each(|packet| packet[1] |= 0x80);
    assert_eq!(lost, 28.0);
    assert_near(loss_percent(&play(fixed(1.0), sent)), 100.0 * lost / all, 0.001);
}

#[test]
fn a_counter_that_never_steps_is_an_error_and_no_loss() {
    let mut sent = Broadcast::of(4).datagrams();
    for packet in sent
        .iter_mut()
        .flat_map(|(_, bytes)| bytes.chunks_mut(188))
        .filter(|packet| pid_of(packet) == audio_pid(1))
    {
        packet[3] &= 0xf0;
    }
    let stream = run(fixed(1.0), sent);
    assert_eq!((stream.ts.continuity_errors, loss_percent(&stream.programs[0])), (199, 0.0));
}

/// Segments of `frames` frames, each with counters that start at `first`. A picture takes `picture_bytes`.
fn segments(frames: usize, first: u8, picture_bytes: usize) -> Vec<Timed> {
    let write = |mux: &mut mux::Mux, number: usize, dts| {
        if number.is_multiple_of(frames) {
            mux.restart_counters(first);
        }
        if (number % frames).is_multiple_of(10) {
            mux.tables(&[(mux::MPEG2, mux::VIDEO_PID), (mux::MPEG_AUDIO, mux::AUDIO_PID)]);
        }
        let mut picture = video::mpeg2(number.is_multiple_of(frames), video::Structure::Frame);
        picture.resize(picture_bytes, number as u8 | 0x80);
        mux.video(mux::VIDEO_PID, Some((dts, dts)), &picture);
        mux.audio(mux::AUDIO_PID, dts, 1);
    };
    frames_by(8 * frames, 25.0, write).collect()
}

#[test]
fn counters_that_restart_together_are_errors_and_no_loss() {
    // A picture that fills its last packet does not show its end. Segments of 9 frames have one PAT each.
    let filling = 3 * 184 - 19;
    for (frames, first, picture_bytes) in [(50, 0, 500), (50, 1, 500), (50, 0, filling), (9, 0, 500)] {
        let sent = segments(frames, first, picture_bytes);
        let file: Vec<_> = sent.iter().flat_map(|(_, bytes)| bytes.clone()).collect();
        for stream in [run_file(&file), run(fixed(1.0), rtp(sent.clone())), run(fixed(1.0), sent)] {
            assert!(stream.ts.continuity_errors >= 14);
            assert_eq!((stream.ts.loss_percent, stream.health.media_loss_rate), (Some(0.0), Some(0.0)));
            assert_unharmed(&stream.programs[0]);
        }
    }
}

#[test]
fn a_segment_that_is_missing_between_restarts_is_loss() {
    let mut sent = segments(50, 0, 500);
    sent.drain(150..200);
    let program = play(fixed(1.0), sent);
    assert_eq!(program.damage.frames_missing, Some(50));
    assert_near(loss_percent(&program), 12.5, 1.0);
}

#[test]
fn loss_that_leaves_a_counter_at_zero_is_still_loss() {
    // Each picture has three packets, and the one of frame 16 starts with a counter of 0.
    for lost in [47..48, 45..48] {
        let mut numbers = 0..;
        let is_lost = |_, pid| pid == mux::VIDEO_PID && lost.contains(&numbers.next().unwrap());
        let sent = without_packets(segments(50, 0, 500)[..50].to_vec(), is_lost);
        assert_near(loss_percent(&play(fixed(1.0), sent)), 100.0 * lost.len() as f64 / 200.0, 1e-9);
    }
}

#[test]
fn tracks_whose_counters_keep_in_step_do_not_make_their_loss_a_restart() {
    let tracks = [257, 258, 259].map(|pid| (mux::MPEG_AUDIO, pid));
    let sent = frames_by(100, 25.0, |mux, _, dts| {
        mux.tables(&tracks);
        tracks.iter().for_each(|&(_, pid)| mux.audio(pid, dts, 1));
    });
    // The counters go on with 0 after these three frames.
    let is_lost = |time_s, pid| (257..=259).contains(&pid) && (1.15..1.27).contains(&time_s);
    assert_near(loss_percent(&play(fixed(1.0), without_packets(sent.collect(), is_lost))), 3.0, 1e-9);
}

#[test]
fn sound_that_stops_is_a_fault_until_it_returns() {
    let is_silent = |time_s, pid| pid == audio_pid(1) && (5.0..15.0).contains(&time_s);
    let mut receiver = Receiver::new(fixed(0.5));
    let mut faults = Vec::new();
    feed(&mut receiver, without_packets(Broadcast::of(20).datagrams(), is_silent), |receiver| {
        let sample = receiver.sample();
        if sample.time_s > 2.0 * (faults.len() + 1) as f64 && sample.time_s < 15.0 {
            faults.push(Diagnosis::of(&receiver.summary(""), &sample).fault().unwrap_or_default());
        }
    });
    let expected =
        ["", "", "", "no sound for 3 s", "no sound for 5 s", "no sound for 7 s", "no sound for 9 s"];
    assert_eq!(faults, expected);
    assert_eq!(receiver.sample().sound_absent_s, Some(0.0));
    let damage = receiver.summary("").programs.remove(0).damage;
    assert_near(damage.sound_missing_s, 10.0, 0.1);
    assert_eq!(damage.share, Some(0.0));
}

#[test]
fn sound_in_lumps_and_sound_under_a_slide_show_are_not_missing() {
    let lumps = frames_by(500, 25.0, |mux, number, dts| {
        mux.tables(&[(mux::MPEG2, mux::VIDEO_PID), (mux::MPEG_AUDIO, mux::AUDIO_PID)]);
        mux.video(mux::VIDEO_PID, Some((dts, dts)), &video::mpeg2(true, video::Structure::Frame));
        if number % 100 == 0 {
            (0..100).for_each(|index| mux.audio(mux::AUDIO_PID, dts + f64::from(index) / 25.0, 1));
        }
    });
    let slides = frames_by(750, 25.0, |mux, number, dts| {
        mux.tables(&[(mux::MPEG2, mux::VIDEO_PID), (mux::MPEG_AUDIO, mux::AUDIO_PID)]);
        if number % 125 == 0 {
            mux.video(mux::VIDEO_PID, Some((dts, dts)), &video::mpeg2(true, video::Structure::Frame));
        }
        mux.audio(mux::AUDIO_PID, dts, 1);
    });
    assert_eq!(play(fixed(1.0), lumps).damage.sound_missing_s, Some(0.0));
    assert_eq!(play(fixed(1.0), slides).damage.sound_missing_s, Some(0.0));
}

#[test]
fn a_dead_channel_is_unavailable_and_a_delayed_one_is_not() {
    let mut dead = Receiver::new(fixed(1.0));
    feed(&mut dead, programme(10), |_| ());
    dead.advance(at(40.0));
    dead.stop();
    let damage = dead.summary("").programs.remove(0).damage;
    assert_eq!((damage.severely_errored_s, damage.unavailable_s), (Some(30), Some(30)));
    assert_near(damage.availability, 0.25, 0.02);

    let delayed = play(fixed(1.0), through("outage:5:12", programme(30)));
    assert_eq!((delayed.playout.underflows, delayed.damage.errored_s), (Some(1), Some(0)));
}

#[test]
fn a_path_that_has_reordered_is_waited_for_with_a_low_buffer() {
    let late =
        |(index, (time_s, bytes)): (usize, Timed)| (time_s + if index % 10 == 3 { 0.3 } else { 0.0 }, bytes);
    let mut arrivals: Vec<_> = rtp(programme(20)).enumerate().map(late).collect();
    arrivals.sort_by(|a, b| a.0.total_cmp(&b.0));
    let counts = run(fixed(0.1), arrivals).datagrams;
    assert_eq!((counts.reordered, counts.too_late), (Some(50), Some(1)));
}

#[test]
fn plain_datagrams_that_come_twice_are_duplicates_and_repeated_stuffing_is_not() {
    let sent = Broadcast::of(4).datagrams();
    let once = run(fixed(1.0), sent.clone());
    assert_eq!(once.datagrams.duplicate, Some(0));
    for delay_s in [0.0, 0.03] {
        let copies = sent.iter().map(|(time_s, bytes)| (time_s + delay_s, bytes.clone()));
        let mut arrivals: Vec<_> = sent.iter().cloned().chain(copies).collect();
        arrivals.sort_by(|a, b| a.0.total_cmp(&b.0));
        let twice = run(fixed(1.0), arrivals);
        assert_eq!((twice.ts.continuity_errors, frames(&twice.programs[0])), (0, 100), "{delay_s}");
        // A late copy of stuffing cannot be told from the next stuffing.
        if delay_s == 0.0 {
            assert_eq!(twice.datagrams.duplicate, once.datagrams.received);
        }
    }
}

#[test]
fn keep_alives_of_a_plain_sender_are_not_media() {
    let with_keep_alives = programme(4).enumerate().flat_map(|(index, (time_s, bytes))| {
        let keep_alive = [&b""[..], b"ping", &[0; 64]].get(index % 25).map(|bytes| (time_s, bytes.to_vec()));
        [(time_s, bytes)].into_iter().chain(keep_alive)
    });
    let stream = run(fixed(1.0), with_keep_alives);
    assert_eq!((stream.datagrams.not_media, stream.ts.skipped_bytes), (Some(12), 0));
}

#[test]
fn a_jump_of_the_rtp_timestamp_hides_no_cycle_of_numbers() {
    let datagrams = Broadcast { programs: 6, ..Broadcast::of(4) }.datagrams().into_iter().enumerate();
    let arrivals = datagrams.filter(|&(index, _)| index != 2000).map(|(index, (time_s, bytes))| {
        let stamp_s = time_s + if index > 2000 { 29.0 } else { 0.0 };
        (time_s, [rtp_header(7, index as u16, stamp_s), bytes].concat())
    });
    assert_eq!(run(fixed(1.0), arrivals).datagrams.lost, Some(1));
}

fn any_splice() -> impl Strategy<Value = Splice> {
    let jump_s = prop_oneof![-5000.0..-0.6, -3.0..-0.6, 0.7..9.0, 9.0..5000.0];
    (1..24usize, jump_s, any::<bool>(), any::<bool>()).prop_map(
        |(gop, jump_s, is_flagged, breaks_counters)| Splice { gop, jump_s, is_flagged, breaks_counters },
    )
}

#[track_caller]
fn assert_unharmed(program: &ProgramSummary) {
    let damage = &program.damage;
    let figures = (damage.share, damage.sound_missing_s, damage.errored_s, program.playout.loss_percent);
    assert_eq!(figures, (Some(0.0), Some(0.0), Some(0), Some(0.0)), "{program:?}");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn clean_streams_splices_and_loops_have_no_damage(
        splices in prop::collection::vec(any_splice(), 0..4),
        laps in 1..3usize,
        has_rtp in any::<bool>(),
        jitter_ms in 0.0..60.0,
        seed in 0..1000,
    ) {
        let lap = Broadcast { splices, ..Broadcast::of(10) }.datagrams();
        let sent = (0..laps).flat_map(|number| lap.iter().map(move |(time_s, bytes)| (time_s + 10.0 * number as f64, bytes.clone())));
        let sent: Vec<_> = if has_rtp { rtp(sent).collect() } else { sent.collect() };
        assert_unharmed(&play(Settings::default(), through(&format!("jitter:{jitter_ms}:{seed}"), sent)));
    }

    #[test]
    fn one_programme_s_loss_never_lowers_another_s_score(
        share in 0.001..0.5,
        drops_datagrams in any::<bool>(),
        has_rtp in any::<bool>(),
        seed in any::<u64>(),
    ) {
        let sent = Broadcast { programs: 2, ..Broadcast::of(8) }.datagrams();
        let wrap = |datagrams: Vec<Timed>| if has_rtp { rtp(datagrams).collect() } else { datagrams };
        let mut random = fastrand::Rng::with_seed(seed);
        let harmed = if drops_datagrams {
            let is_other_s = |bytes: &[u8]| bytes.rchunks_exact(188).all(|packet| [2, NULL_PID / 256].contains(&(pid_of(packet) / 256)));
            let is_kept = |(time_s, bytes): &Timed| *time_s < 1.2 || !is_other_s(bytes) || random.f64() > share;
            wrap(sent.clone()).into_iter().filter(is_kept).collect()
        } else {
            wrap(without_packets(sent.clone(), |_, pid| pid / 256 == 2 && random.f64() < share))
        };
        let [alone, beside_loss] = [wrap(sent), harmed].map(|datagrams| run(fixed(1.0), datagrams).programs);
        assert_unharmed(&beside_loss[0]);
        prop_assume!(loss_percent(&beside_loss[1]) > 0.0);
        prop_assert!(beside_loss[1].mos.overall < alone[1].mos.overall);
        assert_near(beside_loss[0].mos.overall, alone[0].mos.overall.unwrap(), 0.02);
        assert_near(beside_loss[0].mos.viewer, alone[0].mos.viewer.unwrap(), 0.02);
    }
}
