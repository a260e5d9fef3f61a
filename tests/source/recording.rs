use crate::captures::read;
use crate::support::*;
use amplay_core::Datagram;
use amplay_source::Recorder;

fn record(name: &str, datagrams: &[Timed]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let mut recorder = Recorder::create(&folder.path().join(name), ([239, 1, 1, 1], 5004).into()).unwrap();
    datagrams.iter().for_each(|(time_s, bytes)| {
        recorder.push(amplay_core::Input::Datagram(Datagram::new(at(*time_s), bytes)))
    });
    recorder.finish(at(99.0)).unwrap();
    std::fs::read(folder.path().join(name)).unwrap()
}

#[test]
fn a_capture_keeps_each_arrival_and_opens_wherever_it_is_cut() {
    let arrivals = through("reorder:20:300+duplicate:10+loss:5", rtp(programme(2)));
    let file = record("a.pcapng", &arrivals);
    let (found, reading) = read(&file).unwrap();
    assert_eq!(found.into_iter().map(|(_, timed)| timed).collect::<Vec<_>>(), arrivals);
    assert_eq!(reading.stopped_at, Some(at(99.0)));
    let counts: Vec<_> =
        (2000..file.len()).step_by(97).map(|length| read(&file[..length]).unwrap().0.len()).collect();
    assert!(counts.is_sorted() && counts[counts.len() - 1] + 1 >= arrivals.len());
}

#[test]
fn a_transport_stream_is_put_back_in_order() {
    let arrivals: Vec<_> = rtp(programme(4))
        .take(1)
        .chain(through("reorder:20:300+duplicate:10", rtp(programme(4)).skip(1)))
        .collect();
    assert_eq!(record("a.ts", &arrivals), programme(4).flat_map(|(_, bytes)| bytes).collect::<Vec<_>>());
}
