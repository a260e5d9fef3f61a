//! Records a stream as pcapng, with its arrival times, or as a plain transport stream.
//!
//! A [`Recorder`] gathers records in [`Pending`], and writes them when it is flushed. A socket gives only
//! payloads, so for pcapng each gets IP and UDP headers again. Statistics blocks carry the host's drops and
//! how long the recording ran, which `capture` reads back. The second of two paths has an interface of its own.

use super::capture::blocks::{ASKED_FOR_RESENDS, RECORDER_NAME, SECTION_MAGIC};
use amplay_core::{ChangeMethod, Datagram, Depacketizer, Input, Leg, TuningStep};
use etherparse::PacketBuilder;
use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::Path;
use std::time::Duration;

const INTERFACE_BLOCK: u32 = 1;
const STATISTICS_BLOCK: u32 = 5;
const PACKET_BLOCK: u32 = 6;
// pcapng calls these options `opt_comment`, `shb_userappl`, `if_tsresol` and `isb_osdrop`.
const COMMENT_OPTION: u16 = 1;
const APPLICATION_OPTION: u16 = 4;
const RESOLUTION_OPTION: u16 = 9;
const HOST_DROPS_OPTION: u16 = 7;
const HOP_LIMIT: u8 = 64;
/// How long a TS recording waits for a missing datagram. A kill loses what waits, and what has not been flushed.
const REORDER_WINDOW: Duration = Duration::from_millis(1750);
/// The same, for a stream with a means of repair.
const REPAIR_WINDOW: Duration = Duration::from_secs(4);

const DATAGRAM_BYTES: usize = 7 * 188;

enum Format {
    Pcapng(Capture),
    Ts,
}

struct Capture {
    destination: SocketAddr,
    dropped_by_host: u64,
    /// The drops are written with the time of the datagram that follows them.
    has_unwritten_drops: bool,
    has_backup: bool,
    /// The stream began with a server's burst. No sender is named then, as a reader would make a flow of each.
    is_spliced: bool,
}

impl Capture {
    fn add(&mut self, datagram: Datagram, pending: &mut Pending) {
        if datagram.leg == Leg::Backup && !self.has_backup {
            self.has_backup = true;
            pending.add_interface();
        }
        if self.has_unwritten_drops {
            self.has_unwritten_drops = false;
            pending.add_statistics(datagram.arrival, self.dropped_by_host);
        }
        let origin = datagram.origin.filter(|_| !self.is_spliced);
        pending.add_datagram(datagram.with_origin(origin), self.destination);
    }
}

/// Whole records, ready to write.
#[derive(Default)]
struct Pending {
    bytes: Vec<u8>,
}

/// Writes only whole records, so a recording that is cut off at any point still opens.
pub struct Recorder {
    file: File,
    written: u64,
    format: Format,
    depacketizer: Box<Depacketizer>,
    pending: Pending,
}

impl Recorder {
    /// Whether the extension is one that [`create`](Self::create) takes.
    pub fn supports(path: &Path) -> bool {
        has_extension(path, "pcapng") || has_extension(path, "ts")
    }

    /// Creates a `.pcapng` or `.ts` file for datagrams that were sent to `destination`.
    pub fn create(path: &Path, destination: SocketAddr) -> io::Result<Self> {
        Self::create_for(path, destination, false)
    }

    /// As [`create`](Self::create), and a reader will know whether gaps were worth waiting for.
    pub fn create_for(path: &Path, destination: SocketAddr, asks_for_resends: bool) -> io::Result<Self> {
        if !Self::supports(path) {
            return Err(io::Error::new(ErrorKind::InvalidInput, "its name must end in .pcapng or .ts"));
        }
        let mut pending = Pending::default();
        let format = if has_extension(path, "ts") {
            Format::Ts
        } else {
            pending.start_pcapng(asks_for_resends);
            Format::Pcapng(Capture {
                destination,
                dropped_by_host: 0,
                has_unwritten_drops: false,
                has_backup: false,
                is_spliced: false,
            })
        };
        let window = if asks_for_resends { REPAIR_WINDOW } else { REORDER_WINDOW };
        let depacketizer = Box::new(Depacketizer::new(window));
        let mut recorder = Self { file: File::create(path)?, written: 0, format, depacketizer, pending };
        recorder.write()?;
        Ok(recorder)
    }

    /// Adds input that is timed from the Unix epoch. Nothing is written until [`flush`](Self::flush).
    pub fn push(&mut self, input: Input) {
        match (&mut self.format, input) {
            (Format::Ts, _) => self.depacketizer.handle(input, |packet| self.pending.bytes.extend(packet)),
            (Format::Pcapng(capture), Input::Datagram(datagram)) => capture.add(datagram, &mut self.pending),
            (Format::Pcapng(capture), Input::HostDrops(datagrams)) => {
                capture.dropped_by_host += datagrams;
                capture.has_unwritten_drops |= datagrams > 0;
            }
            (Format::Pcapng(capture), Input::Tuning(_, TuningStep::BurstBegan(method))) => {
                capture.is_spliced = method != ChangeMethod::Join;
            }
            // A byte stream is cut anywhere, and a capture's datagrams must hold whole packets.
            (Format::Pcapng(capture), _) => {
                let mut packets = Vec::new();
                self.depacketizer.handle(input, |packet| packets.extend(packet));
                for payload in packets.chunks(DATAGRAM_BYTES) {
                    capture.add(Datagram::new(input.time().unwrap_or_default(), payload), &mut self.pending);
                }
            }
        }
    }

    /// Writes what has been pushed, and for pcapng a mark that the recording ran until `now`.
    pub fn flush(&mut self, now: Duration) -> io::Result<()> {
        match &self.format {
            Format::Pcapng(capture) => self.pending.add_statistics(now, capture.dropped_by_host),
            Format::Ts => {
                if self.depacketizer.repair().is_some() {
                    self.depacketizer.set_reorder_window(REPAIR_WINDOW);
                }
                // A stream that has fallen silent would otherwise keep what waits behind its last gap.
                self.push(Input::Time(now));
            }
        }
        self.write()
    }

    /// Writes the rest.
    pub fn finish(mut self, now: Duration) -> io::Result<()> {
        self.push(Input::End(now));
        self.flush(now)
    }

    fn write(&mut self) -> io::Result<()> {
        let result = self.file.write_all(&self.pending.bytes);
        match result {
            Ok(()) => self.written += self.pending.bytes.len() as u64,
            // The write's error is the one to report, whether or not its half record can be cut off.
            Err(_) => drop(self.file.set_len(self.written)),
        }
        self.pending.bytes.clear();
        result
    }
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

impl Pending {
    fn start_pcapng(&mut self, asks_for_resends: bool) {
        const BYTE_ORDER_AND_VERSION: [u8; 8] = [0x4d, 0x3c, 0x2b, 0x1a, 1, 0, 0, 0];
        let unknown_length = [0xff; 8];
        let application = option(APPLICATION_OPTION, RECORDER_NAME);
        let comment =
            if asks_for_resends { open_option(COMMENT_OPTION, ASKED_FOR_RESENDS) } else { Vec::new() };
        self.add_block(
            u32::from_le_bytes(SECTION_MAGIC),
            &[&BYTE_ORDER_AND_VERSION, &unknown_length, &comment, &application],
        );
        self.add_interface();
    }

    fn add_interface(&mut self) {
        const RAW_IP_NO_SNAP_LENGTH: [u8; 8] = [101, 0, 0, 0, 0, 0, 0, 0];
        let nanoseconds = option(RESOLUTION_OPTION, &[9]);
        self.add_block(INTERFACE_BLOCK, &[&RAW_IP_NO_SNAP_LENGTH, &nanoseconds]);
    }

    fn add_statistics(&mut self, now: Duration, dropped_by_host: u64) {
        let drops = option(HOST_DROPS_OPTION, &dropped_by_host.to_le_bytes());
        self.add_block(STATISTICS_BLOCK, &[&interface_and_time(Leg::Main, now), &drops]);
    }

    fn add_datagram(&mut self, datagram: Datagram, destination: SocketAddr) {
        let origin = datagram.origin.map(|origin| origin.ip());
        let builder = match (origin, destination.ip()) {
            (Some(IpAddr::V4(from)), IpAddr::V4(to)) => {
                PacketBuilder::ipv4(from.octets(), to.octets(), HOP_LIMIT)
            }
            (Some(IpAddr::V6(from)), IpAddr::V6(to)) => {
                PacketBuilder::ipv6(from.octets(), to.octets(), HOP_LIMIT)
            }
            (_, IpAddr::V4(to)) => {
                PacketBuilder::ipv4(Ipv4Addr::UNSPECIFIED.octets(), to.octets(), HOP_LIMIT)
            }
            (_, IpAddr::V6(to)) => {
                PacketBuilder::ipv6(Ipv6Addr::UNSPECIFIED.octets(), to.octets(), HOP_LIMIT)
            }
        };
        let mut packet = Vec::with_capacity(datagram.payload.len() + 48);
        let udp = builder.udp(datagram.origin.map_or(0, |origin| origin.port()), destination.port());
        // Only a payload too long to have come in a datagram fails.
        if udp.write(&mut packet, datagram.payload).is_ok() {
            let length = (packet.len() as u32).to_le_bytes();
            self.add_block(
                PACKET_BLOCK,
                &[&interface_and_time(datagram.leg, datagram.arrival), &length, &length, &packet],
            );
        }
    }

    fn add_block(&mut self, kind: u32, parts: &[&[u8]]) {
        let body_bytes = parts.iter().map(|part| part.len()).sum::<usize>();
        let padded_bytes = body_bytes.next_multiple_of(4);
        // The length also covers the type, and itself at each end.
        let length = (12 + padded_bytes) as u32;
        self.bytes.extend(kind.to_le_bytes());
        self.bytes.extend(length.to_le_bytes());
        for part in parts {
            self.bytes.extend_from_slice(part);
        }
        self.bytes.extend(&[0; 3][..padded_bytes - body_bytes]);
        self.bytes.extend(length.to_le_bytes());
    }
}

/// One option, and the mark that ends a block's options.
fn option(code: u16, value: &[u8]) -> Vec<u8> {
    [open_option(code, value), vec![0; 4]].concat()
}

/// An option that another follows.
fn open_option(code: u16, value: &[u8]) -> Vec<u8> {
    let mut bytes = [&code.to_le_bytes(), &(value.len() as u16).to_le_bytes(), value].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

fn interface_and_time(leg: Leg, time: Duration) -> Vec<u8> {
    let nanos = time.as_nanos() as u64;
    [leg as u32, (nanos >> 32) as u32, nanos as u32].map(u32::to_le_bytes).concat()
}
