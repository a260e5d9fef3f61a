//! Measures `amplay edge` on one core, under reports, bursts and a storm of NACKs. Usage: bench-edge PROGRAM

mod load;

use anyhow::{Context, Result, ensure};
use load::{Crowd, DATAGRAM_BYTES, HOMES_A_CABINET, HeadEnd, Zapper};
use serde_json::Value;
use std::net::{SocketAddr, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

const CHANNELS: usize = 20;
const VIEWERS: u32 = 20_000;
const BURSTS: u8 = 100;
const NACKS_PER_SECOND: f64 = 20_000.0;
const TICKS_PER_SECOND: f64 = 100.0;

struct Case {
    name: &'static str,
    seconds: u64,
    /// There are viewers, and one in so many has loss of its own.
    one_lossy_home_in: Option<u32>,
    has_bursts: bool,
    has_storm: bool,
}

const IDLE: Case = Case {
    name: "20 channels alone",
    seconds: 15,
    one_lossy_home_in: None,
    has_bursts: false,
    has_storm: false,
};
const CASES: [Case; 5] = [
    IDLE,
    Case {
        name: "20,000 viewers, a tenth with loss of their own",
        seconds: 70,
        one_lossy_home_in: Some(10),
        ..IDLE
    },
    Case { name: "100 bursts at once", seconds: 20, has_bursts: true, ..IDLE },
    Case { name: "20,000 NACKs a second for what it never had", has_storm: true, ..IDLE },
    Case {
        name: "100 bursts, and 20,000 viewers all with loss",
        seconds: 70,
        one_lossy_home_in: Some(1),
        has_bursts: true,
        ..IDLE
    },
];

struct Edge {
    child: Child,
    address: SocketAddr,
    ports: Vec<u16>,
}

impl Edge {
    fn start(program: &str) -> Result<Self> {
        let sockets =
            (0..=CHANNELS).map(|_| UdpSocket::bind("127.0.0.1:0")).collect::<Result<Vec<_>, _>>()?;
        let mut addresses =
            sockets.into_iter().map(|socket| socket.local_addr()).collect::<Result<Vec<_>, _>>()?;
        let address = addresses.remove(0);
        let child = Command::new("taskset")
            .args(["-c", "0", program, "edge", "--json", "--listen", &address.to_string()])
            .args(addresses.iter().map(|address| format!("rtp://{address}")))
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        std::thread::sleep(Duration::from_secs(1));
        Ok(Self { child, address, ports: addresses.iter().map(SocketAddr::port).collect() })
    }

    fn cpu_s(&self) -> Result<f64> {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id()))?;
        Ok(stat.split(' ').skip(13).take(2).filter_map(|ticks| ticks.parse::<f64>().ok()).sum::<f64>()
            / TICKS_PER_SECOND)
    }

    fn peak_megabytes(&self) -> Result<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let kibibytes = status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next());
        Ok(kibibytes.context("no peak of memory")?.parse::<f64>()? * 1024e-6)
    }

    fn finish(self) -> Result<Value> {
        Command::new("kill").arg(self.child.id().to_string()).status()?;
        Ok(serde_json::from_slice(&self.child.wait_with_output()?.stdout)?)
    }
}

/// The peer: what it costs only to send a datagram of that size over loopback.
fn bare_send_us() -> Result<f64> {
    const DATAGRAMS: u32 = 100;
    let (from, to) = (UdpSocket::bind("127.0.0.1:0")?, UdpSocket::bind("127.0.0.1:0")?);
    to.set_nonblocking(true)?;
    let (destination, mut sending) = (to.local_addr()?, Duration::ZERO);
    for _ in 0..2000 {
        let began = Instant::now();
        (0..DATAGRAMS).try_for_each(|_| from.send_to(&[0; DATAGRAM_BYTES], destination).map(drop))?;
        sending += began.elapsed();
        while to.recv(&mut [0; 2048]).is_ok() {}
    }
    Ok(sending.as_secs_f64() * 1e6 / f64::from(2000 * DATAGRAMS))
}

/// Gives the share of the core that the server took, and the datagrams a second that its bursts had.
fn run(program: &str, case: &Case) -> Result<(f64, f64)> {
    let edge = Edge::start(program)?;
    let mut head_end = HeadEnd::new(edge.ports.clone())?;
    while head_end.sent < 3 * load::PER_SECOND {
        head_end.take_turn()?;
    }
    let ssrc_of = |channel: usize| u32::from(edge.ports[channel % CHANNELS]);
    let mut crowd = case.one_lossy_home_in.map(|one_in| Crowd::new(VIEWERS, one_in, ssrc_of(0)));
    let start_zapper = |number: u8| Zapper::start(number, ssrc_of(number.into()), edge.address);
    let mut zappers =
        (0..BURSTS).filter(|_| case.has_bursts).map(start_zapper).collect::<Result<Vec<_>, _>>()?;
    let (stormer, mut nacks) = (UdpSocket::bind("127.0.0.1:0")?, 0.0);
    let (began, cpu_before_s) = (Instant::now(), edge.cpu_s()?);
    while began.elapsed().as_secs() < case.seconds {
        head_end.take_turn()?;
        crowd.iter_mut().try_for_each(|crowd| crowd.take_turn(head_end.sent, edge.address))?;
        zappers.iter_mut().try_for_each(Zapper::take_turn)?;
        while case.has_storm && nacks < began.elapsed().as_secs_f64() * NACKS_PER_SECOND {
            stormer.send_to(&load::vain_nack(ssrc_of(0), head_end.sent), edge.address)?;
            nacks += 1.0;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    let (core, megabytes) = ((edge.cpu_s()? - cpu_before_s) / case.seconds as f64, edge.peak_megabytes()?);
    let state = edge.finish()?;
    let list = |name: &str| state[name].as_array().into_iter().flatten();
    let dropped: u64 = list("channels").filter_map(|channel| channel["dropped_by_host"].as_u64()).sum();
    let (received, missed) =
        zappers.iter().fold((0, 0), |sums, it| (sums.0 + it.received, sums.1 + it.missed));
    println!(
        "{}: {:.0} % of a core, {megabytes:.0} MB, {dropped} datagrams of input dropped",
        case.name,
        100.0 * core
    );
    println!("  {}\n  Clients got {received} datagrams of bursts, and missed {missed}.", state["totals"]);
    if let Some(crowd) = crowd {
        let sizes = |scope: &'static str| {
            list("faults")
                .filter(move |it| it["scope"] == scope)
                .map(|it| it["viewers"].as_array().map_or(0, Vec::len))
        };
        let cabinets =
            (0..crowd.viewers / HOMES_A_CABINET).filter(|&cabinet| Crowd::is_cabinet_lossy(cabinet)).count();
        let whole = sizes("shared").filter(|&size| size == HOMES_A_CABINET as usize).count();
        println!(
            "  It found {} groups, {whole} of them of a cabinet's size, for {cabinets} lossy cabinets.",
            sizes("shared").count()
        );
        println!(
            "  It found {} lossy homes, for {}.",
            sizes("viewer").count(),
            crowd.viewers / crowd.one_lossy_home_in
        );
        let reporting = list("viewers").filter(|viewer| viewer["has_runs"] == true).count();
        ensure!(reporting == VIEWERS as usize, "it has the reports of {reporting} viewers");
    }
    Ok((core, received as f64 / case.seconds as f64))
}

fn main() -> Result<()> {
    let program = std::env::args().nth(1).context("give the path of amplay")?;
    let results = CASES.iter().map(|case| run(&program, case)).collect::<Result<Vec<_>>>()?;
    let ((idle, _), (with_bursts, per_second)) = (results[0], results[2]);
    let (own_us, bare_us) = ((with_bursts - idle) * 1e6 / per_second, bare_send_us()?);
    println!(
        "A datagram of a burst costs {own_us:.1} µs, which is {:.2} times a bare send.",
        own_us / bare_us
    );
    Ok(())
}
