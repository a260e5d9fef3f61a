//! The thread that gives the element its datagrams: from the network, from the wall or from a capture.

use super::recording::Tap;
use crate::monitor::{Forwarded, Forwarding};
use amplay_core::Transmit;
use amplay_sim::Outgoing;
use amplay_source::{InputFile, Listener, Live, Notice, Received, Stop, Stored, Subscriber};
use anyhow::{Context, Result, bail};
use crossbeam_channel::RecvTimeoutError;
use gst::prelude::*;
use gstamp::AmpDecodeBin;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(50);

pub enum News {
    Notice(String),
    /// It has advice when the silence begins, and none when it ends.
    Silence(Option<String>),
    Failed(anyhow::Error),
    /// What is at this URL is a list of channels.
    IsList(String),
}

pub struct Feeder {
    pub element: AmpDecodeBin,
    pub tap: Option<Tap>,
    pub news: crossbeam_channel::Sender<News>,
    pub stop: Stop,
}

impl Subscriber for Feeder {
    fn receive(&mut self, received: Received) {
        self.element.feed_received(received);
        self.record(received);
    }

    fn notice(&mut self, notice: Notice) {
        self.tell(match notice {
            Notice::Silence { advice } => News::Silence(Some(advice)),
            Notice::SilenceEnded => News::Silence(None),
            Notice::Overflow { advice } | Notice::UnusedParity { advice } => News::Notice(advice),
        });
    }

    fn poll_transmit(&mut self) -> Option<Transmit> {
        self.element.poll_transmit()
    }
}

impl Feeder {
    pub fn tell(&self, news: News) {
        // The player may be closing.
        let _ = self.news.try_send(news);
    }

    pub fn listen(&mut self, mut live: Live) -> Result<()> {
        self.start_counting_host_drops();
        live.run(&self.stop.clone(), self)?;
        if !self.stop.is_due() {
            self.end_input();
        }
        Ok(())
    }

    /// Feeds a channel that the wall is already receiving, from its backlog on.
    pub fn take_over(&mut self, forwarding: &Forwarding) {
        self.start_counting_host_drops();
        while !self.stop.is_due() {
            match forwarding.recv_timeout(POLL) {
                Ok(Forwarded::Backlog(backlog)) => {
                    self.element.feed_backlog(&backlog);
                    backlog.iter().map(Stored::as_received).for_each(|received| self.record(received));
                }
                Ok(Forwarded::Datagram(stored)) => self.receive(stored.as_received()),
                Ok(Forwarded::Notice(notice)) => self.notice(notice),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    /// Feeds one flow of a capture with its original timing.
    pub fn replay(&self, path: &Path, flow: usize) -> Result<()> {
        let start = Instant::now();
        let open = || InputFile::new(std::fs::File::open(path)?);
        let reading = Outgoing { rtp_seed: None, is_looped: false, flow }.read(open, |datagram| {
            let arrival = start + datagram.arrival;
            if !self.stop.sleep_until(arrival) {
                return ControlFlow::Break(());
            }
            let mut received = Received::new(arrival, datagram.payload);
            received.leg = datagram.leg;
            self.element.feed_replayed(received);
            self.record(received);
            ControlFlow::Continue(())
        });
        if self.stop.is_due() {
            return Ok(());
        }
        let flows = reading.with_context(|| path.display().to_string())?.flows.len();
        let number = flow + 1;
        if number > flows {
            bail!("{} has no flow {number}", path.display());
        }
        if flows > 1 {
            self.tell(News::Notice(format!("This was flow {number} of {flows}; --flow picks another.")));
        }
        self.end_input();
        Ok(())
    }

    fn end_input(&self) {
        if let Some(pad) = self.element.static_pad("sink") {
            pad.send_event(gst::event::Eos::new());
        }
    }

    /// The count is known from here on, even if nothing ever comes.
    fn start_counting_host_drops(&self) {
        if Listener::COUNTS_DROPS {
            self.element.count_host_drops(0);
        }
    }

    pub fn record(&self, received: Received) {
        if let Some(tap) = &self.tap {
            tap.push(received);
        }
    }
}
