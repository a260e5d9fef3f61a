//! What passes between the rota and a worker, and the worker's own loop.

use crate::coded::{Coded, TrackId};
use crate::inspector::{Results, TrackCheck};
use crate::video::Purpose;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

/// A message holds at most a few frames of 16 MiB.
const MAX_MESSAGE_BYTES: usize = 128 << 20;
/// The decoder of a sound track that has had nothing for this long is let go.
const MAX_IDLE: Duration = Duration::from_secs(60);

#[derive(Serialize, Deserialize)]
pub struct Request<'a> {
    pub stream: u64,
    /// `None` for sound.
    pub purpose: Option<Purpose>,
    pub black_level: f64,
    #[serde(borrow)]
    pub units: Vec<Coded<'a>>,
    /// The video's decoder is to give up what it holds, and go.
    pub is_last: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Reply {
    pub results: Results,
    /// All that the worker has used so far.
    pub cpu_time: Duration,
}

pub fn send(output: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut bytes = postcard::to_extend(message, vec![0; 4]).map_err(io::Error::other)?;
    let length = bytes.len() as u32 - 4;
    bytes[..4].copy_from_slice(&length.to_le_bytes());
    output.write_all(&bytes)?;
    output.flush()
}

pub fn receive<'a, T: Deserialize<'a>>(input: &mut impl Read, bytes: &'a mut Vec<u8>) -> io::Result<T> {
    let mut length = [0; 4];
    input.read_exact(&mut length)?;
    let length = u32::from_le_bytes(length) as usize;
    if length > MAX_MESSAGE_BYTES {
        return Err(io::Error::other("the message is too long"));
    }
    bytes.resize(length, 0);
    input.read_exact(bytes)?;
    postcard::from_bytes(bytes).map_err(io::Error::other)
}

/// Works for a [`Rota`](super::Rota), over the socket that is this process's standard input, until that closes.
pub fn serve() -> io::Result<()> {
    use std::os::fd::AsFd;
    crate::yield_priority();
    // A worker that hangs would never see its socket close.
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    let mut socket = std::fs::File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let mut checks = Checks::default();
    let mut bytes = Vec::new();
    loop {
        let request = match receive(&mut socket, &mut bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(()),
            request => request?,
        };
        let results = checks.answer(&request);
        let used = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
        send(&mut socket, &Reply { results, cpu_time: used.try_into().unwrap_or_default() })?;
    }
}

/// The decoders that go on from one request to the next, each with when it was last used.
#[derive(Default)]
pub struct Checks {
    tracks: BTreeMap<(u64, TrackId), (TrackCheck, Instant)>,
}

impl Checks {
    pub fn answer(&mut self, request: &Request) -> Results {
        let mut results = Results::default();
        let now = Instant::now();
        for coded in &request.units {
            let key = (request.stream, coded.track);
            if self.tracks.get(&key).is_none_or(|(check, _)| check.format != coded.format) {
                self.tracks.retain(|_, (_, used)| now - *used < MAX_IDLE);
                self.tracks
                    .insert(key, (TrackCheck::new(coded, request.purpose.unwrap_or(Purpose::Gop)), now));
            }
            if let Some((check, used)) = self.tracks.get_mut(&key) {
                *used = now;
                check.take(coded, request.black_level, &mut results);
            }
        }
        let ended = request.units.first().filter(|_| request.is_last && request.purpose.is_some());
        if let Some((mut check, _)) =
            ended.and_then(|coded| self.tracks.remove(&(request.stream, coded.track)))
        {
            check.finish(request.black_level, &mut results);
        }
        results
    }
}
