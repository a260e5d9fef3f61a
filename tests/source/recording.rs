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

#[test]
fn a_transport_stream_is_at_most_2_s_behind_on_disk_unless_it_waits_for_repair() {
    for (asks_for_resends, behind_s) in [(false, 1.5..2.0), (true, 3.5..4.25)] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.ts");
        let mut recorder =
            Recorder::create_for(&path, ([239, 1, 1, 1], 5004).into(), asks_for_resends).unwrap();
        let (mut arrived, mut bytes, mut most_behind_s) = (Vec::new(), 0, 0.0_f64);
        for (index, (time_s, datagram)) in through("loss:5", rtp(programme(20))).into_iter().enumerate() {
            recorder.push(amplay_core::Input::Datagram(Datagram::new(at(time_s), &datagram)));
            bytes += datagram.len() as u64 - 12;
            arrived.push((time_s, bytes));
            if index % 4 == 0 {
                recorder.flush(at(time_s)).unwrap();
            }
            let on_disk = std::fs::metadata(&path).unwrap().len();
            let unwritten = arrived.iter().find(|&&(_, bytes)| bytes > on_disk);
            most_behind_s = most_behind_s.max(unwritten.map_or(0.0, |&(since_s, _)| time_s - since_s));
        }
        assert!(behind_s.contains(&most_behind_s), "{most_behind_s}");
        recorder.flush(at(25.0)).unwrap();
        assert_eq!(std::fs::metadata(&path).unwrap().len(), bytes);
    }
}
