//! The edge server in virtual time.

mod audience;
mod service;
#[path = "../support/mod.rs"]
mod support;
mod trees;
