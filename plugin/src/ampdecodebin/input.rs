//! All that the element's engine is given, whether from the sink pad or from the application.

use super::imp::AmpDecodeBin;
use amplay_core::{Datagram, Paced, Receiver};
use std::time::Duration;

/// One call to the engine. Its times are running times.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum Input<'a> {
    Datagram(Datagram<'a>),
    LiveBytes {
        arrival: Duration,
        bytes: &'a [u8],
    },
    FilePackets {
        arrival: Duration,
        packets: Paced<'a>,
    },
    /// It is this late already, so datagrams with earlier times are a backlog.
    Now(Duration),
    Reconnection,
    End(Duration),
}

impl Input<'_> {
    pub fn give_to(self, receiver: &mut Receiver) {
        match self {
            Self::Datagram(datagram) => receiver.push(datagram),
            Self::LiveBytes { arrival, bytes } => receiver.push_bytes(arrival, bytes),
            Self::FilePackets { arrival, packets } => receiver.push_paced(arrival, &packets),
            Self::Now(now) => receiver.advance(now),
            Self::Reconnection => receiver.reconnect(),
            Self::End(now) => {
                receiver.advance(now);
                receiver.finish();
            }
        }
    }
}

pub type InputWatcher = Box<dyn Fn(Input) + Send + Sync>;

impl AmpDecodeBin {
    /// What comes while the element is not playing is dropped.
    pub(super) fn give(&self, now: Duration, inputs: &[Input]) {
        let is_taken = self.playback.update_playing(now, |playback| {
            inputs.iter().for_each(|input| input.give_to(&mut playback.receiver));
        });
        if is_taken {
            inputs.iter().for_each(|&input| self.show_watcher(input));
        }
    }

    /// Call it without the engine's lock, so that a watcher cannot hold up playout.
    pub(super) fn show_watcher(&self, input: Input) {
        if let Some(watcher) = self.input_watcher.get() {
            watcher(input);
        }
    }
}
