//! The sink pad: live datagrams go straight to the engine, and anything else is paced first.

use super::CAT;
use super::imp::AmpDecodeBin;
use super::playback::running_time;
use amplay_core::internal::{Paced, Pacer};
use gio::prelude::*;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::net::SocketAddr;
use std::time::Duration;

/// A byte stream with no packet in this many bytes is not a transport stream.
const MAX_LEADING_JUNK: u64 = 4 << 20;
/// A buffer's timestamp is its arrival time if it is at most this old.
const MAX_STAMP_AGE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Input {
    mode: Option<Mode>,
    /// The running time of the first paced input, and its own time.
    origin: Option<(Duration, Duration)>,
}

enum Mode {
    Live,
    /// RTP that was stored, and is replayed by its timestamps.
    StoredRtp,
    Bytes(Box<Pacer>),
}

impl AmpDecodeBin {
    pub(super) fn take_buffer(&self, buffer: &gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let stamp = buffer.dts_or_pts().map(Duration::from);
        let mut input = self.input.lock();
        let Input { mode, origin } = &mut *input;
        match mode.get_or_insert_with(|| self.find_mode()) {
            Mode::Live => {
                self.wait_until(Duration::ZERO)?;
                self.push_datagram(&bytes, stamp, sender_of(buffer));
            }
            Mode::StoredRtp => {
                let due = self.wait_for_turn(origin, stamp.unwrap_or_default())?;
                self.push_datagram(&bytes, Some(due), None);
            }
            Mode::Bytes(pacer) => {
                let mut flow = Ok(());
                pacer.push(&bytes, |paced| flow = flow.and_then(|()| self.push_paced(origin, &paced)));
                flow?;
                if pacer.packets() == 0 && pacer.skipped_bytes() > MAX_LEADING_JUNK {
                    gst::element_imp_error!(
                        self,
                        gst::StreamError::WrongType,
                        ("The data is not an MPEG-2 transport stream.")
                    );
                    return Err(gst::FlowError::Error);
                }
            }
        }
        self.playback.lock().flow.map(|()| gst::FlowSuccess::Ok)
    }

    /// Upstream's segments and tags describe bytes, and say nothing about what comes out.
    pub(super) fn take_event(&self, event: gst::Event) -> bool {
        gst::log!(CAT, imp = self, "{event:?}");
        match event.view() {
            gst::EventView::FlushStart(_) => {
                self.playback.update(|playback| {
                    playback.is_flushing = true;
                    playback.abandon_media();
                });
                self.outlets.iter().for_each(|outlet| outlet.start_flush());
            }
            gst::EventView::FlushStop(_) => {
                *self.input.lock() = Input::default();
                self.outlets.iter().for_each(|outlet| outlet.stop_flush());
                self.playback.update(|playback| {
                    playback.is_flushing = false;
                    playback.restart();
                });
            }
            gst::EventView::Eos(_) => return self.end_input().is_ok(),
            _ => {}
        }
        true
    }

    fn find_mode(&self) -> Mode {
        let mut latency = gst::query::Latency::new();
        let is_live = !self.sink_pad.peer_query(&mut latency) || latency.result().0;
        let is_rtp = self
            .sink_pad
            .current_caps()
            .is_some_and(|caps| caps.iter().any(|kind| kind.has_name("application/x-rtp")));
        gst::info!(CAT, imp = self, "upstream is live: {is_live}, RTP caps: {is_rtp}");
        match (is_live, is_rtp) {
            (true, _) => Mode::Live,
            (false, true) => Mode::StoredRtp,
            (false, false) => Mode::Bytes(Box::default()),
        }
    }

    fn end_input(&self) -> Result<(), gst::FlowError> {
        let mut flow = self.wait_until(Duration::ZERO).map(drop);
        if let Input { mode: Some(Mode::Bytes(pacer)), origin } = &mut *self.input.lock() {
            pacer.finish(|paced| flow = flow.and_then(|()| self.push_paced(origin, &paced)));
        }
        flow?;
        let now = running_time(&self.obj()).unwrap_or_default();
        self.playback.update(|playback| {
            playback.input_has_ended = true;
            playback.each_receiver(|receiver| {
                receiver.advance(now);
                receiver.finish();
            });
        });
        Ok(())
    }

    fn push_datagram(&self, payload: &[u8], stamp: Option<Duration>, origin: Option<SocketAddr>) {
        self.playback.update_playing(&self.obj(), |playback, now| {
            let arrival =
                stamp.filter(|&stamp| now.checked_sub(stamp).is_some_and(|age| age < MAX_STAMP_AGE));
            playback.push(arrival.unwrap_or(now), payload, origin);
        });
    }

    fn push_paced(
        &self,
        origin: &mut Option<(Duration, Duration)>,
        paced: &Paced,
    ) -> Result<(), gst::FlowError> {
        self.wait_for_turn(origin, paced.at)?;
        self.playback.update_playing(&self.obj(), |playback, now| {
            playback.each_receiver(|receiver| receiver.push_paced(now, paced))
        });
        Ok(())
    }

    fn wait_for_turn(
        &self,
        origin: &mut Option<(Duration, Duration)>,
        at: Duration,
    ) -> Result<Duration, gst::FlowError> {
        let (start, first) = match *origin {
            Some(origin) => origin,
            None => *origin.insert((self.wait_until(Duration::ZERO)?, at)),
        };
        let due = start.saturating_add(at.saturating_sub(first));
        self.wait_until(due).map(|_| due)
    }

    /// Holds upstream back until the element is playing and has reached a running time.
    fn wait_until(&self, due: Duration) -> Result<Duration, gst::FlowError> {
        loop {
            let now = running_time(&self.obj());
            let playback = self.playback.lock();
            match now.filter(|_| playback.is_playing) {
                _ if playback.is_flushing || playback.is_stopping => return Err(gst::FlowError::Flushing),
                Some(now) if now >= due => return Ok(now),
                Some(now) => self.playback.wait_briefly(playback, due - now),
                None => self.playback.wait_briefly(playback, Duration::from_millis(100)),
            }
        }
    }
}

fn sender_of(buffer: &gst::Buffer) -> Option<SocketAddr> {
    let address = buffer.meta::<gst_net::NetAddressMeta>()?.addr();
    address.downcast::<gio::InetSocketAddress>().ok().map(SocketAddr::from)
}
