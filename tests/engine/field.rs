//! Real streams, which are not ours to ship. `AMPLAY_FIELD_DIR` names a folder of them with an
//! `expected.tsv`: file, video PID, size, frame rate, least and most frames.

use crate::support::assert_near;
use amplay_core::{Receiver, Settings, StreamSummary};
use amplay_source::{Captured, InputFile};
use std::path::{Path, PathBuf};

fn first_stream(file: &Path) -> StreamSummary {
    let mut receiver = Receiver::new(Settings::default());
    let reading = InputFile::new(std::fs::File::open(file).unwrap()).unwrap().read(|captured| {
        if let Captured::Input(0, input) = captured {
            receiver.handle(input);
        }
        std::ops::ControlFlow::Continue(())
    });
    reading.unwrap();
    receiver.finish();
    receiver.summary("")
}

#[test]
#[ignore = "needs AMPLAY_FIELD_DIR; make test runs it where that is set"]
fn real_streams_give_their_known_values() {
    let folder = PathBuf::from(std::env::var_os("AMPLAY_FIELD_DIR").expect("AMPLAY_FIELD_DIR is not set"));
    let table = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    assert!(table.lines().count() > 1);
    for row in table.lines().skip(1) {
        let [file, pid, size, fps, least, most, ..] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let stream = first_stream(&folder.join(file));
        let played = stream
            .programs
            .iter()
            .find(|program| program.selected)
            .and_then(|program| program.video.as_ref());
        assert!(stream.ts.packets > 0, "{file}");
        let Some(video) = played.filter(|video| video.frames > Some(0)) else {
            assert_eq!(pid, "", "{file}");
            continue;
        };
        assert_eq!(
            (video.pid.to_string(), format!("{}x{}", video.width.unwrap(), video.height.unwrap())),
            (pid.into(), size.into()),
            "{file}"
        );
        assert_near(video.fps, fps.parse().unwrap(), 0.005);
        assert!(
            (least.parse().unwrap()..=most.parse().unwrap()).contains(&video.frames.unwrap()),
            "{file}: {video:?}"
        );
    }
}
