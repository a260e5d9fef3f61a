//! The edge server's logic. Like the engine, it opens nothing and reads no clock.
//!
//! A [`Server`] keeps each channel's last seconds, and answers requests for resends and bursts. It passes viewers'
//! [`Report`]s and each channel's [`Progress`] on to an [`Audience`], which may be on another thread. An audience's
//! [`Survey`] says where the loss lies, by the [`inference`].

mod audience;
mod home;
pub mod inference;
mod message;
mod server;
mod subnets;

pub use audience::{Audience, Fault, Survey, ViewerFigures, WINDOW};
pub use home::Home;
pub use inference::Scope;
pub use ipnet::IpNet;
pub use server::{ChannelId, Counts, Limits, Port, Progress, RESEND_PAYLOAD_TYPE, Reply, Report, Server};
pub use subnets::{Subnets, parse_subnet};
