//! A program of its own, so that no other test allocates while this one counts.

mod support;

use amplay_core::{Datagram, Receiver, Settings};
use support::*;

#[global_allocator]
static ALLOCATOR: cap::Cap<std::alloc::System> = cap::Cap::new(std::alloc::System, usize::MAX);

#[test]
fn memory_stays_flat_over_a_troubled_day() {
    let (mut receiver, mut path) =
        (Receiver::with_media(Settings::default()), path("pareto:7+burst:0.5:3+reorder:1:200+duplicate:1"));
    let mut hourly_peaks = [0; 24];
    // The timestamps jump every twenty minutes.
    let day = frames_by(24 * 3600 * 25, 25.0, |mux, number, dts| write_frame(mux, number, dts % 1200.0));
    for (time_s, datagram) in rtp(day) {
        path.send(at(time_s), &datagram);
        while let Some((arrival, payload)) = path.receive(at(time_s)) {
            receiver.push(Datagram::new(arrival, &payload));
            while receiver.take_media().is_some() {}
        }
        let peak = &mut hourly_peaks[(time_s / 3600.0) as usize];
        *peak = ALLOCATOR.allocated().max(*peak);
    }
    // A buffer doubles when it meets its longest outage yet, so each half is long enough to have one.
    let (morning, evening) =
        (hourly_peaks[..12].iter().max().unwrap(), hourly_peaks[12..].iter().max().unwrap());
    println!("peak bytes in each hour: {hourly_peaks:?}");
    assert!(receiver.sample().underflows > 0 && frames(&receiver.summary("").programs[0]) > 2_100_000);
    assert!(*evening < morning + morning / 10 && *evening < 2 << 20, "{hourly_peaks:?}");
}
