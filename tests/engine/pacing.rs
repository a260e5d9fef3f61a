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
