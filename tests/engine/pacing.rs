use crate::support::mux::*;
use crate::support::*;
use amplay_core::Pacer;

fn paced(file: &[u8], laps: usize) -> Vec<Timed> {
    let (mut pacer, mut sent) = (Pacer::default(), Vec::new());
    for _ in 0..laps {
        pacer.push(file, |paced| sent.push((paced.at.as_secs_f64(), paced.packets.to_vec())));
        pacer.finish(|paced| sent.push((paced.at.as_secs_f64(), paced.packets.to_vec())));
    }
    sent
}

#[test]
fn a_file_takes_its_own_time_with_any_kind_of_clock() {
    let clocks: [fn(&mut Mux, usize, f64); 5] = [
        |mux, _, dts| mux.pcr(VIDEO_PID, dts),
        |_, _, _| (),
        |mux, number, dts| {
            if number % 25 == 0 {
                mux.pcr(VIDEO_PID, dts)
            }
        },
        |mux, number, dts| mux.pcr(VIDEO_PID, if number < 200 { dts - 15.0 } else { dts + 500.0 }),
        |mux, number, dts| mux.pcr(if number < 200 { 70 } else { 71 }, dts),
    ];
    for clock in clocks {
        let frames = frames_by(500, 25.0, |mux, number, dts| {
            clock(mux, number, dts);
            mux.video(VIDEO_PID, Some((dts, dts)), &video::mpeg2(number % GOP == 0, video::Structure::Frame));
        });
        let file: Vec<_> = frames.flat_map(|(_, bytes)| bytes).collect();
        let sent = paced(&file, 1);
        assert_near(sent.last().unwrap().0, 20.0, 0.1);
        assert_near(sent[sent.len() / 2].0, 10.0, 0.2);
        assert_eq!(sent.into_iter().flat_map(|(_, bytes)| bytes).collect::<Vec<_>>(), file);
    }
}

#[test]
fn a_looped_file_is_one_stream_that_keeps_its_pace() {
    let stream = run(fixed(1.0), rtp(paced(DEMO_CLIP, 50)));
    assert_eq!((frames(&stream.programs[0]), stream.programs[0].playout.underflows), (15_000, Some(0)));
    assert!(
        stream.health.tr101290.iter().all(|check| check.count <= Some(0)),
        "{:?}",
        stream.health.tr101290
    );
    assert_near(stream.duration_s, 600.0, 0.2);
}

#[test]
fn a_file_goes_on_across_splices_and_waits_through_a_pause_of_its_pcr() {
    use crate::support::broadcast::{Broadcast, Splice};
    for (jump_s, is_flagged) in [(0.9, true), (0.9, false), (0.5, false), (-3.0, false), (60.0, true)] {
        let splices = [5, 12].map(|gop| Splice { gop, jump_s, is_flagged, breaks_counters: false }).to_vec();
        let file: Vec<_> = Broadcast { splices, ..Broadcast::of(8) }
            .datagrams()
            .into_iter()
            .flat_map(|(_, bytes)| bytes)
            .collect();
        let stream = run_file(&file);
        assert_near(stream.duration_s, 8.0, 0.05);
        assert_eq!(failed_checks(&stream), if is_flagged { vec![] } else { vec![("2.3b", 2)] }, "{jump_s}");
    }
    let paused = frames_by(200, 25.0, |mux, number, dts| {
        mux.tables(&[(MPEG2, VIDEO_PID)]);
        if !(100..120).contains(&number) {
            mux.pcr(VIDEO_PID, dts);
        }
        // The video is light just then, so only its timestamps show that the time has passed.
        let filler = vec![7; if (100..120).contains(&number) { 0 } else { 4000 }];
        mux.video(
            VIDEO_PID,
            Some((dts, dts)),
            &[video::mpeg2(true, video::Structure::Frame), filler].concat(),
        );
    });
    let stream = run_file(&paused.flat_map(|(_, bytes)| bytes).collect::<Vec<_>>());
    assert_near(stream.duration_s, 8.0, 0.05);
    assert_eq!(failed_checks(&stream), [("2.3a", 1), ("2.3b", 1)]);
}

#[test]
fn a_file_s_pcrs_may_be_as_far_apart_as_the_standard_allows() {
    let sparse = frames_by(100, 10.0, |mux, number, dts| {
        mux.tables(&[(MPEG2, VIDEO_PID)]);
        mux.pcr(VIDEO_PID, dts);
        mux.video(
            VIDEO_PID,
            Some((dts, dts)),
            &[video::mpeg2(true, video::Structure::Frame), vec![7; number * 97 % 900]].concat(),
        );
    });
    assert_eq!(failed_checks(&run_file(&sparse.flat_map(|(_, bytes)| bytes).collect::<Vec<_>>())), []);
}
