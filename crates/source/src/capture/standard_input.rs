//! Standard input, which ends when the run is told to, however long its writer is silent.

use crate::Stop;
use nix::poll::{PollFd, PollFlags, poll};
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;

const POLL_MS: u8 = 100;

pub struct StandardInput {
    /// `Stdin` has a buffer that a poll does not see.
    file: File,
    stop: Stop,
}

impl StandardInput {
    pub fn new(stop: Stop) -> io::Result<Self> {
        Ok(Self { file: io::stdin().as_fd().try_clone_to_owned()?.into(), stop })
    }
}

impl Read for StandardInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.stop.is_due() {
            if poll(&mut [PollFd::new(self.file.as_fd(), PollFlags::POLLIN)], POLL_MS)? > 0 {
                return self.file.read(buffer);
            }
        }
        Ok(0)
    }
}
