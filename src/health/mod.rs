//! Watches the transport and the stream, and says what is wrong with them by the operators' measures.
//!
//! Nothing here changes what is played. `tr101290` turns the parser's observations into faults,
//! `delay_factor` and `bursts` measure the network, and `events` is the log that faults go to.

pub mod bursts;
pub mod delay_factor;
pub mod events;
pub mod tr101290;

/// All that watches one stream.
#[derive(Clone, Default)]
pub struct Probes {
    pub tr101290: tr101290::Checks,
    pub delay_factor: delay_factor::DelayFactor,
    pub bursts: bursts::Bursts,
}
