use crate::support::mux::*;
use crate::support::*;
use amplay_core::{Diagnosis, Obstacle, Receiver, Settings};

fn diagnose(settings: Settings, datagrams: impl IntoIterator<Item = Timed>, at_s: f64) -> Diagnosis {
    let mut receiver = Receiver::new(settings);
    feed(&mut receiver, datagrams, |_| ());
    receiver.advance(at(at_s));
    Diagnosis::of(&receiver.summary(""), &receiver.sample())
}

#[track_caller]
fn explanation(diagnosis: Diagnosis) -> String {
    match diagnosis {
        Diagnosis::Obstacle(obstacle) => obstacle.explain(),
        Diagnosis::Cost(cost) => cost.explain(60.0),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_stream_goes_from_no_data_through_playing_to_no_data() {
    let after = |seconds, at_s| diagnose(fixed(0.6), rtp(programme(seconds)), at_s);
    assert_eq!(after(0, 5.0), Diagnosis::NoData);
    assert_eq!(diagnose(fixed(2.0), rtp(programme(1)), 1.0), Diagnosis::Starting);
    assert_eq!(after(10, 10.0), Diagnosis::Healthy);
    assert_eq!(after(10, 11.0), Diagnosis::InUnderflow);
    assert_eq!(after(10, 13.0), Diagnosis::NoData);
}

#[test]
fn what_cannot_play_is_explained() {
    let junk = diagnose(fixed(1.0), [(0.0, vec![b'x'; 999])], 0.0);
    assert_eq!(junk, Diagnosis::Obstacle(Obstacle::NotTransportStream));

    let only_tables = frames_by(50, 25.0, |mux, _, _| mux.tables(&[(MPEG2, VIDEO_PID)]));
    assert_eq!(
        explanation(diagnose(fixed(1.0), only_tables, 2.0)),
        "Programme 1 cannot be played: listed, but no frames came."
    );
    let no_intra = diagnose(fixed(1.0), reordered_video("P0", 50), 2.0);
    assert_eq!(explanation(no_intra), "No intra picture has come to start on.");

    let mut settings = fixed(1.0);
    settings.program = Some(9);
    assert_eq!(
        explanation(diagnose(settings, programme(2), 2.0)),
        "There is no programme 9. The stream has: 1."
    );
}

#[test]
fn the_largest_cost_is_named() {
    let fault = |settings, path| diagnose(settings, through(path, rtp(programme(20))), 20.0).fault().unwrap();
    assert_eq!(fault(fixed(0.6), "outage:5:2.6"), "underflow 10.6 %");
    assert!(fault(fixed(0.6), "blackout:5.01:0.04").starts_with("loss 0.2"));
    assert_eq!(fault(fixed(4.0), "clean"), "slow start 4.0 s");
    assert!(fault(settings(amplay_core::Policy::Amp), "clean").starts_with("rate 0.71–"));
}
