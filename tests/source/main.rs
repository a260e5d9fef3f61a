//! Addresses, lists, sockets and files, a file for each kind.

mod addresses;
mod captures;
mod carriers;
mod hls;
mod http;
mod lists;
mod mock;
mod reception;
mod recording;
mod rtsp;
mod sockets;
#[path = "../support/mod.rs"]
mod support;
mod wifi;
