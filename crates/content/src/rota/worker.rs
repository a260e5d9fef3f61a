//! The process that decodes, as the rota sees it.

use super::job::Job;
use super::wire::{self, Reply, Request};
use crate::coded::Coded;
use crate::inspector::Results;
use amplay_core::DecoderFault;
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

/// A worker that takes longer over one request has hung.
const MAX_WAIT: Duration = Duration::from_secs(8);
/// A request holds this many frames, so that a slow machine is not taken for a hung one.
const FRAMES_PER_REQUEST: usize = 4;
const SOUND_UNITS_PER_REQUEST: usize = 256;

struct Process {
    child: Child,
    socket: UnixStream,
    cpu_time: Duration,
}

impl Process {
    fn start(mut command: Command) -> io::Result<Self> {
        let (socket, far_end) = UnixStream::pair()?;
        socket.set_read_timeout(Some(MAX_WAIT))?;
        socket.set_write_timeout(Some(MAX_WAIT))?;
        let child = command.stdin(OwnedFd::from(far_end)).stdout(Stdio::null()).spawn()?;
        Ok(Self { child, socket, cpu_time: Duration::ZERO })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Either fails only if the process has gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Worker {
    command: fn() -> Command,
    /// There is none before the first job, and after a failure.
    process: Option<Process>,
    unpaid: Duration,
    bytes: Vec<u8>,
}

impl Worker {
    pub fn new(command: fn() -> Command) -> Self {
        Self { command, process: None, unpaid: Duration::ZERO, bytes: Vec::new() }
    }

    pub fn run(&mut self, job: &Job) -> Result<Results, DecoderFault> {
        // A worker that has died between jobs is not this job's doing.
        self.process.take_if(|process| !matches!(process.child.try_wait(), Ok(None)));
        self.ask(job).map_err(|error| {
            tracing::debug!(%error, pid = job.track.pid, "the decoder's process is replaced");
            self.process = None;
            match error.kind() {
                ErrorKind::WouldBlock | ErrorKind::TimedOut => DecoderFault::Hung,
                _ => DecoderFault::Crashed,
            }
        })
    }

    /// The CPU time that has been used since the last call.
    pub fn take_cpu_time(&mut self) -> Duration {
        std::mem::take(&mut self.unpaid)
    }

    fn ask(&mut self, job: &Job) -> io::Result<Results> {
        let process = match &mut self.process {
            Some(process) => process,
            none => none.insert(Process::start((self.command)())?),
        };
        let mut all = Results::default();
        for request in requests(job) {
            wire::send(&mut process.socket, &request)?;
            let Reply { results, cpu_time } = wire::receive(&mut process.socket, &mut self.bytes)?;
            self.unpaid += cpu_time.saturating_sub(process.cpu_time);
            process.cpu_time = cpu_time;
            all.findings.extend(results.findings);
            all.thumbnails.extend(results.thumbnails);
        }
        Ok(all)
    }
}

pub fn requests(job: &Job) -> impl Iterator<Item = Request<'_>> {
    let chunks = job.specimens.chunks(if job.purpose.is_some() {
        FRAMES_PER_REQUEST
    } else {
        SOUND_UNITS_PER_REQUEST
    });
    let count = chunks.len();
    chunks.enumerate().map(move |(index, specimens)| Request {
        stream: job.stream,
        purpose: job.purpose,
        black_level: job.black_level,
        units: specimens.iter().map(Coded::from).collect(),
        is_last: index + 1 == count,
    })
}
