//! The benchmark's load, and its floor. Streams are on consecutive ports of loopback.
//!
//! ```text
//! bench-peer send PORT STREAMS FILE SECONDS          prints the datagrams sent
//! bench-peer record PORT 1 FILE SECONDS CAPTURE      writes them to a capture instead
//! bench-peer read PORT STREAMS                       prints the datagrams read, on SIGINT
//! ```

use amplay_core::Datagram;
use amplay_sim::Packetizer;
use amplay_source::{Batch, Captured, InputFile, Listener, Recorder, Stop, UdpAddress};
use std::error::Error;
use std::net::{SocketAddr, UdpSocket};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

type Outcome<T> = Result<T, Box<dyn Error>>;

/// The pace at which `amplay monitor` reads streams of this rate, where the system grants its buffers.
const ROUND: Duration = Duration::from_millis(250);

fn main() -> Outcome<()> {
    let words: Vec<_> = std::env::args().skip(1).collect();
    let [mode, port, streams, rest @ ..] = &words[..] else { return Err("too few arguments".into()) };
    let ports = (port.parse::<u16>()?..).take(streams.parse()?);
    let addresses: Vec<SocketAddr> = ports.map(|port| ([127, 0, 0, 1], port).into()).collect();
    let count = match (mode.as_str(), rest) {
        ("read", []) => read(&addresses)?,
        ("send", [file, seconds]) => send(&addresses, &datagrams(file, seconds)?)?,
        ("record", [file, seconds, capture]) => record(addresses[0], &datagrams(file, seconds)?, capture)?,
        _ => return Err("wrong arguments".into()),
    };
    println!("{count}");
    Ok(())
}

fn datagrams(file: &str, seconds: &str) -> Outcome<Vec<(Duration, Vec<u8>)>> {
    let (mut packetizer, mut all, length) =
        (Packetizer::new(1), Vec::new(), Duration::from_secs(seconds.parse()?));
    InputFile::new(std::fs::File::open(file)?)?.read(|captured| match captured {
        Captured::Input(_, amplay_core::Input::FilePackets(_, paced)) if paced.at < length => {
            all.push((paced.at, packetizer.wrap(paced.at, paced.packets)));
            ControlFlow::Continue(())
        }
        _ => ControlFlow::Break(()),
    })?;
    Ok(all)
}

fn send(addresses: &[SocketAddr], datagrams: &[(Duration, Vec<u8>)]) -> Outcome<usize> {
    let connect =
        |address| UdpSocket::bind("127.0.0.1:0").and_then(|socket| socket.connect(address).map(|()| socket));
    let (sockets, start) = (addresses.iter().map(connect).collect::<Result<Vec<_>, _>>()?, Instant::now());
    for (at, datagram) in datagrams {
        std::thread::sleep(at.saturating_sub(start.elapsed()));
        sockets.iter().try_for_each(|socket| socket.send(datagram).map(drop))?;
    }
    let is_late = datagrams.last().is_some_and(|(at, _)| start.elapsed() > at.mul_f64(1.02));
    if is_late {
        Err("this machine cannot send that much in real time".into())
    } else {
        Ok(sockets.len() * datagrams.len())
    }
}

fn record(address: SocketAddr, datagrams: &[(Duration, Vec<u8>)], capture: &str) -> Outcome<usize> {
    let mut recorder = Recorder::create(capture.as_ref(), address)?;
    datagrams
        .iter()
        .for_each(|(at, datagram)| recorder.push(amplay_core::Input::Datagram(Datagram::new(*at, datagram))));
    recorder.finish(datagrams.last().map_or(Duration::ZERO, |(at, _)| *at))?;
    Ok(datagrams.len())
}

fn read(addresses: &[SocketAddr]) -> Outcome<usize> {
    let stop = Stop::on_signals()?;
    let open = |&address| Listener::open(&UdpAddress::new(address, true));
    let (mut listeners, mut batch, mut count) =
        (addresses.iter().map(open).collect::<Result<Vec<_>, _>>()?, Batch::default(), 0);
    while !stop.is_due() {
        let start = Instant::now();
        for listener in &mut listeners {
            while listener.read(&mut batch, |_| count += 1)? {}
        }
        std::thread::sleep(ROUND.saturating_sub(start.elapsed()));
    }
    Ok(count)
}
