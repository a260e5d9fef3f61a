//! The thread that gives the element its datagrams: from the network, from the wall or from a capture.

use super::recording::Tap;
use crate::monitor::{Forwarded, Forwarding};
use amplay_core::{Input, Transmit};
use amplay_sim::Outgoing;
use amplay_source::{InputFile, Live, Notice, Stop, Stored, Subscriber, clock};
use anyhow::{Context, Result, bail};
use crossbeam_channel::RecvTimeoutError;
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
    fn take(&mut self, input: Input) {
        if !matches!(input, Input::Time(_)) {
            self.element.handle(clock::now(), [input]);
            self.record(input);
        }
    }

    fn notice(&mut self, notice: Notice) {
        self.tell(match notice {
            Notice::Silence(advice) => News::Silence(Some(advice)),
            Notice::SilenceEnded => News::Silence(None),
            Notice::Advice(advice) => News::Notice(advice),
        });
    }

    fn poll_output(&mut self) -> Option<Transmit> {
        self.element.poll_output()
    }
}

impl Feeder {
    pub fn tell(&self, news: News) {
        // The player may be closing.
        let _ = self.news.try_send(news);
    }

    pub fn listen(&mut self, mut live: Live) -> Result<()> {
        live.run(&self.stop.clone(), self)?;
        if !self.stop.is_due() {
            self.end_input();
        }
        Ok(())
    }

    /// Feeds a channel that the wall is already receiving, from its backlog on.
    pub fn take_over(&mut self, forwarding: &Forwarding) {
        self.take(Input::HostDrops(0));
        while !self.stop.is_due() {
            match forwarding.recv_timeout(POLL) {
                Ok(Forwarded::Backlog(backlog)) => {
                    let now = clock::now();
                    let inputs = backlog.iter().map(Stored::as_input);
                    self.element.handle(now, [Input::Time(now)].into_iter().chain(inputs.clone()));
                    inputs.for_each(|input| self.record(input));
                }
                Ok(Forwarded::Input(stored)) => self.take(stored.as_input()),
                Ok(Forwarded::Notice(notice)) => self.notice(notice),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    /// Feeds one flow of a capture with its original timing.
    pub fn replay(&mut self, path: &Path, flow: usize) -> Result<()> {
        let start = Instant::now();
        let open = || InputFile::new(std::fs::File::open(path)?);
        let reading = Outgoing { rtp_seed: None, is_looped: false, flow }.read(open, |datagram| {
            let arrival = start + datagram.arrival;
            if !self.stop.sleep_until(arrival) {
                return ControlFlow::Break(());
            }
            self.take(Input::Datagram(datagram).retimed(|_| clock::of(arrival)));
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

    fn end_input(&mut self) {
        self.take(Input::End(clock::now()));
    }

    pub fn record(&self, input: Input) {
        if let Some(tap) = &self.tap {
            tap.push(input);
        }
    }
}
