//! The element in real pipelines. Checks are on timestamps and counts, never on how long things took.

mod behaviour;
mod released_api;
mod rig;
mod timing;
