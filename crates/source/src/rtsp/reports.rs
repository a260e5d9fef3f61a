//! The receiver reports of a session. Some servers end a session that sends none.

use amplay_core::{Depacketizer, Feedback, Input};
use std::hash::{BuildHasher, RandomState};
use std::net::Ipv4Addr;
use std::time::Duration;

/// The engine is on another thread and may be behind a queue, so the session counts for itself.
pub struct Reports(Depacketizer);

impl Default for Reports {
    fn default() -> Self {
        let mut counter = Depacketizer::new(Duration::ZERO);
        // The session knows where its reports go.
        let nowhere = (Ipv4Addr::UNSPECIFIED, 0).into();
        counter.set_feedback(Some(Feedback::new(nowhere, RandomState::new().hash_one(0) as u32)));
        Self(counter)
    }
}

impl Reports {
    /// Takes the server's RTP and its RTCP.
    pub fn hear(&mut self, input: Input) {
        self.0.handle(input, |_| ());
    }

    pub fn poll(&mut self, now: Duration) -> Option<Vec<u8>> {
        self.0.poll_output(now).map(|report| report.payload)
    }
}
