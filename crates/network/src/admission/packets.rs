//! Chunks as packets through FIFO queues of unlimited size. The model knows nothing of either bound.
//!
//! This discrete-event simulation's one event is a packet's `Arrival` at a link. A packet at the
//! first link releases the next of its chunk, and a chunk's last packet has the client ask for the next.

use super::network::{LinkId, Network, PACKET_BITS};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A client asks for each chunk one chunk's duration after the last, or when the last has come if that is later.
/// The server sends it at the least capacity of the path.
pub struct Download {
    pub path: Vec<String>,
    pub start_s: f64,
    /// The representation of each chunk.
    pub chunks_mbps: Vec<f64>,
}

/// How far a download has come.
struct Progress {
    path: Vec<LinkId>,
    peak_bps: f64,
    asked_s: f64,
    chunk_bits: f64,
    released_bits: f64,
    delays_s: Vec<f64>,
}

/// A packet that reaches a link. Times are not negative, so their bits sort as they do.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Arrival {
    time: u64,
    download: u32,
    hop: u32,
    bits: u16,
    is_last: bool,
}

impl Progress {
    fn new(network: &Network, download: &Download) -> Self {
        let path = network.links_along(&download.path).unwrap_or_default();
        let peak_bps = network.peak_bps(&path);
        Self { path, peak_bps, asked_s: 0.0, chunk_bits: 0.0, released_bits: 0.0, delays_s: Vec::new() }
    }

    /// The server sends the chunk's next packet.
    fn release(&mut self, download: usize) -> Reverse<Arrival> {
        let bits = (self.chunk_bits - self.released_bits).min(PACKET_BITS);
        self.released_bits += bits;
        let time = (self.asked_s + self.released_bits / self.peak_bps).to_bits();
        let is_last = self.released_bits >= self.chunk_bits;
        Reverse(Arrival { time, download: download as u32, hop: 0, bits: bits as u16, is_last })
    }

    /// The client asks for its next chunk, if it has one. Gives the first packet.
    fn ask(
        &mut self,
        index: usize,
        download: &Download,
        now_s: f64,
        chunk_s: f64,
    ) -> Option<Reverse<Arrival>> {
        if self.path.is_empty() {
            return None;
        }
        let mbps = download.chunks_mbps.get(self.delays_s.len())?;
        self.asked_s = now_s;
        self.chunk_bits = (mbps * 1e6 * chunk_s).floor();
        self.released_bits = 0.0;
        Some(self.release(index))
    }
}

/// For each download, how long each chunk took from the request reaching the server to its last bit arriving.
pub fn chunk_delays(network: &Network, downloads: &[Download]) -> Vec<Vec<f64>> {
    let chunk_s = network.video.chunk_s;
    let mut queue = BinaryHeap::new();
    let mut free_s = vec![0.0f64; network.links.len()];
    let mut users = vec![0; network.links.len()];
    let mut all = Vec::new();
    for (index, download) in downloads.iter().enumerate() {
        let mut progress = Progress::new(network, download);
        for &link in &progress.path {
            users[link] += 1;
        }
        queue.extend(progress.ask(index, download, download.start_s.max(0.0), chunk_s));
        all.push(progress);
    }
    while let Some(Reverse(packet)) = queue.pop() {
        let index = packet.download as usize;
        let mut hop = packet.hop as usize;
        let mut now_s = f64::from_bits(packet.time);
        let progress = &mut all[index];
        if hop == 0 && !packet.is_last {
            queue.push(progress.release(index));
        }
        // On a link of its own, a packet need not wait for its turn among the events.
        while let Some(&link) = progress.path.get(hop)
            && (hop == packet.hop as usize || users[link] == 1)
        {
            free_s[link] = free_s[link].max(now_s) + f64::from(packet.bits) / network.links[link].bps;
            now_s = free_s[link] + network.links[link].delay_s;
            hop += 1;
        }
        if hop < progress.path.len() {
            queue.push(Reverse(Arrival { time: now_s.to_bits(), hop: hop as u32, ..packet }));
        } else if packet.is_last {
            progress.delays_s.push(now_s - progress.asked_s);
            let next_s = now_s.max(progress.asked_s + chunk_s);
            queue.extend(progress.ask(index, &downloads[index], next_s, chunk_s));
        }
    }
    all.into_iter().map(|progress| progress.delays_s).collect()
}
