//! The element in real pipelines. Checks are on timestamps and counts, never on how long things took.

mod behaviour;
mod formats;
#[path = "../../../tests/support/mux.rs"]
#[allow(dead_code, reason = "these tests use only a part")]
mod mux;
mod playbin;
#[path = "../../../tests/support/ports.rs"]
mod ports;
mod released_api;
mod retuning;
mod rig;
mod starting;
mod subtitles;
mod timeshift;
mod timing;
