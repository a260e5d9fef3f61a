//! What a receiver hands out to be sent.

use crate::support::*;
use amplay_core::{Feedback, Receiver, Settings, Transmit};

const TARGET: ([u8; 4], u16) = ([192, 0, 2, 1], 5005);

fn with_feedback() -> Settings {
    let mut settings = fixed(1.0);
    settings.feedback = Some(Feedback::new(TARGET.into(), 0xabcd));
    settings
}

/// All that is sent, until a minute after the last datagram.
fn sent(settings: Settings, datagrams: impl IntoIterator<Item = Timed>) -> Vec<Transmit> {
    let mut receiver = Receiver::new(settings);
    feed(&mut receiver, datagrams, |_| ());
    receiver.advance(at(90.0));
    assert_eq!(receiver.next_deadline(), None);
    std::iter::from_fn(|| receiver.poll_transmit()).collect()
}

#[test]
fn reports_give_the_loss_of_each_five_seconds_and_end_with_the_stream() {
    let reports = sent(with_feedback(), through("blackout:6.01:1", rtp(programme(12))));
    assert_eq!(reports.len(), 3);
    assert!(reports.iter().all(|report| report.destination == TARGET.into()));
    let word = |report: usize, at: usize| {
        u32::from_be_bytes(reports[report].payload[4 * at..][..4].try_into().unwrap())
    };

    // A receiver report with one block, from our SSRC and about the sender's; then a source description.
    assert_eq!([0, 1, 2].map(|at| word(0, at)), [0x81c9_0007, 0xabcd, 7]);
    assert_eq!(word(0, 8) >> 16, 0x81ca);
    // 25 of 125 is 51 in 256ths.
    assert_eq!([0, 1, 2].map(|report| word(report, 3)), [0, 51 << 24 | 25, 25]);
    assert_eq!(word(2, 4), 65_500 + 299);
}

#[test]
fn nothing_is_sent_without_a_target_or_without_rtp() {
    assert_eq!(sent(fixed(1.0), rtp(programme(12))), []);
    assert_eq!(sent(with_feedback(), programme(12)), []);
}
