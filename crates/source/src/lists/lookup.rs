//! Finds out what a typed source names, on a thread of its own, since a server may take long to say.

use super::{Discovery, Lineup};
use crate::secrets::without_secrets;
use crate::source::SourceError;
use crate::stop::POLL;
use crate::text::excerpt;
use crate::{Stop, feed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

/// What a source names.
pub struct Listing {
    pub lineup: Lineup,
    /// For `sap://`, the means to follow later announcements.
    pub discovery: Option<Discovery>,
}

/// Dropping a lookup ends it.
pub struct Lookup {
    /// The source without its secrets.
    name: String,
    answer: Receiver<Result<Listing, SourceError>>,
    stop: Stop,
    /// When to tell the user that the lookup is slow, if that is still to do.
    notice_at: Option<Instant>,
}

impl Lookup {
    /// Takes an address, a media file, `sap://`, or a list or SDP file by its path or its URL.
    pub fn start(text: &str, interface: Option<&str>) -> Self {
        let stop = Stop::default();
        let (sender, answer) = channel();
        let (typed, interface, thread_stop) = (text.to_owned(), interface.map(str::to_owned), stop.clone());
        // A thread that cannot start drops its sender, which `poll` reports.
        let _ = std::thread::Builder::new()
            .name("amp-lookup".to_owned())
            .spawn(move || drop(sender.send(super::look_up(&typed, interface, &thread_stop))));
        let name = excerpt(&if text.contains("://") { without_secrets(text) } else { text.to_owned() });
        Self { name, answer, stop, notice_at: Some(Instant::now() + feed::NOTICE_TIME) }
    }

    /// Gives the answer if it comes within `wait`.
    pub fn poll(&mut self, wait: Duration) -> Option<Result<Listing, SourceError>> {
        match self.answer.recv_timeout(wait) {
            Ok(answer) => Some(answer),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => {
                Some(Err(self.error("the thread that reads it has failed")))
            }
        }
    }

    /// Gives a sentence for the user, once, when the lookup has become slow.
    pub fn take_notice(&mut self) -> Option<String> {
        self.notice_at
            .take_if(|at| Instant::now() >= *at)
            .map(|_| format!("Still waiting for an answer from {}.", self.name))
    }

    /// Blocks until there is an answer or `stop` is due.
    pub fn wait(mut self, stop: &Stop, mut tell: impl FnMut(&str)) -> Result<Listing, SourceError> {
        loop {
            if let Some(answer) = self.poll(POLL) {
                return answer;
            }
            if stop.is_due() {
                return Err(self.stopped());
            }
            self.take_notice().iter().for_each(|notice| tell(notice));
        }
    }

    /// The error for a lookup that is given up.
    pub fn stopped(&self) -> SourceError {
        self.error("the run was stopped before it had answered in full")
    }

    fn error(&self, cause: &str) -> SourceError {
        SourceError::List { file: self.name.clone(), cause: cause.to_owned() }
    }
}

impl Drop for Lookup {
    fn drop(&mut self) {
        self.stop.request();
    }
}
