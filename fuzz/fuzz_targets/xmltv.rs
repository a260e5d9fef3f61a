//! XMLTV guides, plain or packed, in any encoding.

#![no_main]

use amplay_guide::Reading;
use amplay_source::Lineup;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

static LINEUP: LazyLock<Lineup> = LazyLock::new(|| {
    let list = "#EXTINF:-1 tvg-id=a,A\nudp://@:1\n#EXTINF:-1 tvg-name=B_b tvg-shift=-1.5,A\nudp://@:2\n";
    Lineup::parse(list.as_bytes(), "/nonexistent".as_ref()).unwrap()
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // The seed's programmes start at this time.
    let at = SystemTime::UNIX_EPOCH + Duration::from_secs(1_769_886_000);
    let reading = Reading::of_bytes(data, &LINEUP.channels, at);
    assert_eq!(reading.is_whole, reading.warnings.is_empty());
    for place in 0..LINEUP.channels.len() {
        let on_air = reading.guide.on_air(place, at);
        assert!(on_air.now.iter().all(|now| now.start <= at && now.stop.is_none_or(|stop| at < stop)));
        assert!(on_air.next.iter().all(|next| next.start > at));
        for broadcast in on_air.now.iter().chain(&on_air.next) {
            assert!(!broadcast.title.is_empty() && !broadcast.title.contains(char::is_control));
        }
    }
});
