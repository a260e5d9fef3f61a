//! The alarms of a whole line-up: their rules, the `desk` that makes one list of them, and who is told.

mod desk;
mod inputs;
mod off_air;
mod record;
mod rules_file;
#[cfg(test)]
pub mod tests;
mod webhook;

pub use desk::Desk;
pub use record::{Record, kind_named, unix_now};
pub use rules_file::RulesFile;
pub use webhook::Webhook;
