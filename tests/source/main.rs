//! Addresses, lists, sockets and files, a file for each kind.

mod addresses;
mod captures;
mod carriers;
mod lists;
mod reception;
mod recording;
mod sockets;
#[path = "../support/mod.rs"]
mod support;
mod wifi;
