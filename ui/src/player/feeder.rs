//! Threads that give the element its datagrams, from a socket or from a capture.

use super::recording::Tap;
use crate::monitor::Followed;
use crate::offline::Outgoing;
use crate::stop::Stop;
use amplay_core::internal::io::{Heard, InputFile, Listener};
use anyhow::{Context, Result, bail};
use gst::prelude::*;
use gstamp::AmpDecodeBin;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(50);

pub enum News {
    Notice(String),
    /// With advice when it begins, and without when it ends.
    Silence(Option<String>),
    Failed(anyhow::Error),
}

pub struct Feeder {
    pub element: AmpDecodeBin,
    pub tap: Option<Tap>,
    pub news: crossbeam_channel::Sender<News>,
    pub stop: Stop,
}

impl Feeder {
    pub fn tell(&self, news: News) {
        // The player may be closing.
        let _ = self.news.try_send(news);
    }

    pub fn listen(&self, mut listener: Listener) -> Result<()> {
        if Listener::COUNTS_DROPS {
            self.element.count_host_drops(0);
        }
        let hear = |heard: Heard| match heard {
            Heard::Datagram(received) => {
                self.element.feed_received(&received);
                if let Some(tap) = &self.tap {
                    tap.push(received.arrival, received.payload, received.origin, received.dropped_before);
                }
            }
            Heard::Silence(advice) => self.tell(News::Silence(advice)),
            Heard::Overflow(advice) => self.tell(News::Notice(advice)),
        };
        listener.follow(|| self.stop.is_due(), hear).context("cannot read from the socket")
    }

    /// Feeds a channel that the wall is already receiving, from its backlog on.
    pub fn follow(&self, Followed { datagrams, silence_advice }: Followed) {
        let (mut heard, mut is_silent, mut is_backlog) = (Instant::now(), false, true);
        while !self.stop.is_due() {
            let copies = match datagrams.recv_timeout(POLL) {
                Err(error) if error.is_disconnected() => return,
                copies => copies.unwrap_or_default(),
            };
            if std::mem::take(&mut is_backlog) {
                self.element
                    .feed_backlog(copies.iter().map(|copy| (copy.arrival, &copy.payload[..], copy.origin)));
            } else {
                copies.iter().for_each(|copy| self.element.feed(copy.arrival, &copy.payload, copy.origin));
            }
            if Listener::COUNTS_DROPS {
                self.element.count_host_drops(copies.iter().map(|copy| copy.dropped_before).sum());
            }
            for copy in &copies {
                self.tap
                    .iter()
                    .for_each(|tap| tap.push(copy.arrival, &copy.payload, copy.origin, copy.dropped_before));
                heard = copy.arrival;
            }
            if std::mem::replace(&mut is_silent, heard.elapsed() >= Listener::SILENCE) != is_silent {
                self.tell(News::Silence(is_silent.then(|| silence_advice.clone())));
            }
        }
    }

    /// Feeds one flow of a capture with its original timing.
    pub fn replay(&self, path: &Path, flow: usize) -> Result<()> {
        let start = Instant::now();
        let open = || InputFile::new(std::fs::File::open(path)?);
        let reading = Outgoing { rtp_seed: None, is_looped: false, flow }.read(open, |at, payload| {
            if !self.stop.sleep_until(start + at) {
                return ControlFlow::Break(());
            }
            self.element.feed(start + at, payload, None);
            if let Some(tap) = &self.tap {
                tap.push(start + at, payload, None, 0);
            }
            ControlFlow::Continue(())
        });
        if self.stop.is_due() {
            return Ok(());
        }
        let reading = reading.with_context(|| path.display().to_string())?;
        match reading.flows.len() {
            count if flow >= count => bail!("{} has no flow {}", path.display(), flow + 1),
            1 => {}
            count => self
                .tell(News::Notice(format!("This was flow {} of {count}; --flow picks another.", flow + 1))),
        }
        if let Some(pad) = self.element.static_pad("sink") {
            pad.send_event(gst::event::Eos::new());
        }
        Ok(())
    }
}
