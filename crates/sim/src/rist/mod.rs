//! The RTCP side of a sender of RIST Simple Profile: its reports, and its answers to requests.

mod history;
mod request;

pub use history::History;

use amplay_io::Stop;
use parking_lot::Mutex;
use rtcp_types::prelude::*;
use rtcp_types::{Compound, Sdes, SdesChunk, SdesItem, SenderReport};
use rtp_types::RtpPacket;
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

/// The profile allows 100 ms.
const REPORT_INTERVAL: Duration = Duration::from_millis(70);
const POLL: Duration = Duration::from_millis(20);
/// After the last datagram, requests are still answered for this long.
const LINGER: Duration = Duration::from_millis(500);
const NTP_TO_UNIX_S: u64 = 2_208_988_800;

/// What a sender report tells.
#[derive(Clone, Copy)]
struct Progress {
    ssrc: u32,
    timestamp: u32,
    at: SystemTime,
    datagrams: u32,
    payload_bytes: u32,
}

#[derive(Default)]
struct Shared {
    history: History,
    progress: Option<Progress>,
}

pub struct RistServer {
    shared: Arc<Mutex<Shared>>,
    start: Instant,
    stop: Stop,
    thread: Option<JoinHandle<()>>,
}

impl RistServer {
    /// Resends leave by `media` for `destination`. `control` hears only the port after that one.
    pub fn start(media: UdpSocket, control: UdpSocket, destination: SocketAddr) -> io::Result<Self> {
        control.connect(SocketAddr::new(destination.ip(), destination.port() | 1))?;
        control.set_read_timeout(Some(POLL))?;
        let mut server =
            Self { shared: Arc::default(), start: Instant::now(), stop: Stop::default(), thread: None };
        let task = Task { shared: server.shared.clone(), start: server.start, media, control, destination };
        let stop = server.stop.clone();
        server.thread =
            Some(std::thread::Builder::new().name("rist".to_owned()).spawn(move || task.run(&stop))?);
        Ok(server)
    }

    /// Call it for each original, whether or not it gets through.
    pub fn keep(&self, datagram: &[u8]) {
        let Ok(rtp) = RtpPacket::parse(datagram) else { return };
        let mut shared = self.shared.lock();
        shared.history.keep(self.start.elapsed(), datagram);
        let (datagrams, payload_bytes) =
            shared.progress.map_or((0, 0), |last| (last.datagrams, last.payload_bytes));
        shared.progress = Some(Progress {
            ssrc: rtp.ssrc(),
            timestamp: rtp.timestamp(),
            at: SystemTime::now(),
            datagrams: datagrams.wrapping_add(1),
            payload_bytes: payload_bytes.wrapping_add(rtp.payload().len() as u32),
        });
    }
}

impl Drop for RistServer {
    fn drop(&mut self) {
        std::thread::sleep(LINGER);
        self.stop.request();
        // A thread that panicked has said so itself.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Task {
    shared: Arc<Mutex<Shared>>,
    start: Instant,
    media: UdpSocket,
    control: UdpSocket,
    destination: SocketAddr,
}

impl Task {
    /// A failure of a socket only means that the receiver is not there yet, or that a datagram is lost.
    fn run(self, stop: &Stop) {
        let mut next_report = Instant::now();
        let mut request = [0; 2048];
        while !stop.is_due() {
            let progress = self.shared.lock().progress.filter(|_| Instant::now() >= next_report);
            if let Some(report) = progress.and_then(sender_report) {
                let _ = self.control.send(&report);
                next_report = Instant::now() + REPORT_INTERVAL;
            }
            let Ok(length) = self.control.recv(&mut request) else { continue };
            let progress = self.shared.lock().progress;
            if let Some((echo, report)) =
                request::echo_reply(&request[..length]).zip(progress.and_then(sender_report))
            {
                let _ = self.control.send(&[report, echo].concat());
            }
            let resends = self.shared.lock().history.answer(self.start.elapsed(), &request[..length]);
            for resend in resends {
                let _ = self.media.send_to(&resend, self.destination);
            }
        }
    }
}

fn sender_report(progress: Progress) -> Option<Vec<u8>> {
    let time = progress.at.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    let fraction = (u64::from(time.subsec_nanos()) << 32) / 1_000_000_000;
    let report = SenderReport::builder(progress.ssrc)
        .ntp_timestamp((time.as_secs() + NTP_TO_UNIX_S) << 32 | fraction)
        .rtp_timestamp(progress.timestamp)
        .packet_count(progress.datagrams)
        .octet_count(progress.payload_bytes);
    let cname = format!("amplay-{:08x}", progress.ssrc);
    let name = SdesChunk::builder(progress.ssrc).add_item(SdesItem::builder(SdesItem::CNAME, &cname));
    let compound = Compound::builder().add_packet(report).add_packet(Sdes::builder().add_chunk(name));
    let mut payload = vec![0; compound.calculate_size().ok()?];
    compound.write_into(&mut payload).ok()?;
    Some(payload)
}
