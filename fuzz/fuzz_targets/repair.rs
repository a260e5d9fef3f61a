//! Parity, resends, requests and a second leg, around media that is right but has holes. Each step is a kind and 16 bytes.

#![no_main]

use amplay_core::{Datagram, Depacketizer, Leg, Requests};
use amplay_sim::History;
use std::time::Duration;

const PAYLOAD_BYTES: usize = 188;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut depacketizer = Depacketizer::new(Duration::from_secs(2));
    depacketizer.set_requests(Some(Requests::to(([192, 0, 2, 1], 9).into(), 2)));
    let mut history = History::default();
    let mut sequence = 65_530_u16;
    let mut now = Duration::ZERO;
    for [kind, header @ ..] in data.as_chunks::<17>().0 {
        now += Duration::from_millis(u64::from(kind >> 4).pow(3));
        let mut payload = [header[15]; PAYLOAD_BYTES];
        payload[0] = 0x47;
        let near = |step: u8| sequence.wrapping_add_signed((step as i8).into()).to_be_bytes();
        let bytes = match kind & 3 {
            0 => [&[0x80, 96][..], &[0; 10], &near(header[1]), &header[2..], &payload].concat(),
            1 => [
                &[0x80, 127][..],
                &[0; 10],
                &near(header[1]),
                &near(header[3]),
                &header[4..],
                &[0; 8],
                &payload,
            ]
            .concat(),
            _ => {
                let number = near(header[0]);
                sequence = u16::from_be_bytes(number);
                [&[0x80, 33][..], &number, &header[1..5], &[0, 0, 0, header[5] >> 7], &payload].concat()
            }
        };
        history.keep(now, &bytes);
        let request = depacketizer.poll_request(now).filter(|_| kind & 8 == 0);
        for resend in history.answer(now, request.as_ref().map_or(header, |request| &request.payload)) {
            depacketizer.push(Datagram::new(now, &resend), |_| ());
        }
        let leg = if kind & 4 == 0 { Leg::Main } else { Leg::Backup };
        depacketizer.push(Datagram::new(now, &bytes).on_leg(leg), |packet| assert_eq!(packet[0], 0x47));
    }
    depacketizer.finish(|_| ());
    let counts = depacketizer.counts();
    assert!(counts.repaired <= counts.lost);
    depacketizer.repair();
});
