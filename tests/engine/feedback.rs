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

#[test]
fn a_report_echoes_the_senders_last_one_with_the_time_since() {
    let sender_report = [0x80c8_0006, 7, 0x1111_2222, 0x3333_4444, 0, 0, 0].map(u32::to_be_bytes).concat();
    let mut datagrams = Vec::from_iter(rtp(programme(6)));
    datagrams.insert(76, (3.0, sender_report));
    let report = &sent(with_feedback(), datagrams)[0].payload;
    let [stamp, delay] = [24, 28].map(|at| u32::from_be_bytes(report[at..][..4].try_into().unwrap()));
    assert_eq!(stamp, 0x2222_3333);
    assert_near(f64::from(delay) / 65_536.0, 2.0, 0.1);
}
