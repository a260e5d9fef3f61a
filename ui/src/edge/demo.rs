//! A few homes on a tree with one bad branch, all on loopback.
//!
//! Only the tree is simulated. Each home is a real receiver with an address of its own, which asks the server for
//! resends and reports to it.

use amplay_core::{Datagram, Feedback, Receiver, Requests, Settings};
use amplay_edge::Subnets;
use amplay_sim::{Outgoing, Path, PathSpec};
use amplay_source::{Channel, InputFile, Source, Stop, UdpAddress};
use anyhow::{Context, Result};
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::ops::ControlFlow;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

static CLIP: &[u8] = include_bytes!("../../../assets/demo.ts");
/// Each cabinet's number, its link, and the line of each of its homes.
const CABINETS: [(u8, &str, &[&str]); 3] = [
    (11, "delay:4", &["clean", "clean", "clean"]),
    (12, "delay:4+loss:2:12", &["clean", "clean", "clean", "clean"]),
    (13, "delay:4", &["clean", "burst:3:2:13", "clean"]),
];

struct Home {
    line: Path,
    receiver: Receiver,
    socket: UdpSocket,
}

struct Cabinet {
    link: Path,
    homes: Vec<Home>,
}

pub struct Demo {
    /// Where the server receives the channel.
    channel: SocketAddr,
}

impl Demo {
    pub fn prepare() -> Result<Self> {
        Ok(Self { channel: UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()? })
    }

    pub fn channel(&self) -> Channel {
        let mut channel = Channel::from(Source::Udp(UdpAddress::new(self.channel, true)));
        channel.name = Some("Demo".to_owned());
        channel
    }

    pub fn subnets(&self) -> Subnets {
        let lines = CABINETS.map(|(number, ..)| format!("127.0.{number}.0/24 cabinet {number}\n"));
        Subnets::parse(&lines.concat()).unwrap_or_default()
    }

    pub fn start(self, server: SocketAddr, stop: Stop) -> Result<JoinHandle<Result<()>>> {
        let open_cabinet = |&(number, link, lines): &(u8, &str, &[&str])| {
            let open_home = |(house, line): (u8, &&str)| {
                self.open_home(Ipv4Addr::new(127, 0, number, house), line, server)
            };
            Ok(Cabinet { link: path(link)?, homes: (1..).zip(lines).map(open_home).collect::<Result<_>>()? })
        };
        let mut cabinets = CABINETS.iter().map(open_cabinet).collect::<Result<Vec<_>>>()?;
        let head_end = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        Ok(std::thread::spawn(move || {
            let began = Instant::now();
            let outgoing = Outgoing { rtp_seed: Some(1), is_looped: true, flow: 0 };
            outgoing.read(
                || InputFile::new(CLIP),
                |datagram| {
                    if !stop.sleep_until(began + datagram.arrival) {
                        return ControlFlow::Break(());
                    }
                    // The server's own alarm says so if this fails.
                    let _ = head_end.send_to(datagram.payload, self.channel);
                    cabinets
                        .iter_mut()
                        .for_each(|cabinet| cabinet.pass_on(datagram.arrival, datagram.payload));
                    ControlFlow::Continue(())
                },
            )?;
            Ok(())
        }))
    }

    fn open_home(&self, address: Ipv4Addr, line: &str, server: SocketAddr) -> Result<Home> {
        let socket =
            UdpSocket::bind((address, 0)).with_context(|| format!("cannot use {address} for a home"))?;
        socket.set_nonblocking(true)?;
        let [.., cabinet, house] = address.octets();
        let mut requests = Requests::to(server, address.to_bits());
        requests.channel = Some(self.channel);
        let mut feedback = Feedback::new(server, requests.ssrc);
        feedback.is_extended = true;
        feedback.channel = requests.channel;
        feedback.name = Some(format!("home {cabinet}-{house}").parse()?);
        let mut settings = Settings::default();
        settings.requests = Some(requests);
        settings.feedback = Some(feedback);
        Ok(Home { line: path(line)?, receiver: Receiver::new(settings), socket })
    }
}

fn path(spec: &str) -> Result<Path> {
    Ok(Path::new(PathSpec::parse(spec, |file| Err(format!("{file} is not built in")))?))
}

impl Cabinet {
    fn pass_on(&mut self, now: Duration, datagram: &[u8]) {
        self.link.send(now, datagram);
        while let Some((arrival, datagram)) = self.link.receive(now) {
            self.homes.iter_mut().for_each(|home| home.line.send(arrival, &datagram));
        }
        self.homes.iter_mut().for_each(|home| home.take_turn(now));
    }
}

impl Home {
    fn take_turn(&mut self, now: Duration) {
        while let Some((arrival, datagram)) = self.line.receive(now) {
            self.receiver.push(Datagram::new(arrival, &datagram));
        }
        let mut resend = [0; 2048];
        while let Ok(length) = self.socket.recv(&mut resend) {
            self.receiver.push(Datagram::new(now, &resend[..length]));
        }
        while let Some(transmit) = self.receiver.poll_output(now) {
            // A request is repeated, and a report that is lost only leaves a gap.
            let _ = self.socket.send_to(&transmit.payload, transmit.destination);
        }
    }
}
