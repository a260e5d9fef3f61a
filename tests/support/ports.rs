//! Ports for the tests of every crate.

use std::net::{TcpListener, UdpSocket};

/// An even port that is this test's alone, with the six after it, for both UDP and TCP.
///
/// The ports lie below those that the system hands out. Holding the last port of each block keeps other tests,
/// in this process or in another, away from the block.
pub fn free_port() -> u16 {
    const BLOCK: u16 = 8;
    let claim = |first: u16| {
        let claim = TcpListener::bind(("127.0.0.1", first + BLOCK - 1)).ok()?;
        let is_free =
            |port| UdpSocket::bind(("0.0.0.0", port)).is_ok() && TcpListener::bind(("0.0.0.0", port)).is_ok();
        (first..first + BLOCK - 1).all(is_free).then(|| {
            std::mem::forget(claim);
            first
        })
    };
    (20_000..32_000).step_by(BLOCK.into()).find_map(claim).expect("a block of ports is free")
}
