//! The taker of one source's input.

use amplay_core::{Input, Transmit};

/// What a user should hear about a source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notice {
    /// Nothing has come for 2 s, or the connection has broken off. The text says what is known of the cause.
    Silence(String),
    SilenceEnded,
    /// Something that is worth saying once, such as that a socket has overflowed.
    Advice(String),
}

pub trait Subscriber {
    /// Takes input that is timed by [`clock`](crate::clock). [`Input::Time`] says that all up to then has
    /// been handed over.
    fn take(&mut self, input: Input);

    fn notice(&mut self, notice: Notice);

    /// The next datagram to send.
    fn poll_output(&mut self) -> Option<Transmit> {
        None
    }
}
