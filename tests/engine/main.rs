//! The library's behaviour, a file for each kind.

mod addresses;
mod auto;
mod captures;
mod field;
mod frames;
mod framing;
mod health;
mod lists;
mod media;
mod pacing;
mod paths;
mod playout;
mod properties;
mod recording;
mod scores;
mod sockets;
mod support;
mod tables;
mod timestamps;
mod transport;
