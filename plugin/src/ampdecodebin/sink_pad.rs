//! The sink pad, which finds out how upstream delivers, and so what time each buffer arrives at.
//!
//! Datagrams and live bytes arrive when they come. Stored input would all come at once, so upstream
//! is held back until the stream's own clock says that each piece is due.

use super::CAT;
use super::clock::running_time;
use super::imp::AmpDecodeBin;
use amplay_core::{Datagram, Input, Paced, Pacer};
use amplay_source::{LeadLimit, is_only_junk};
use gio::prelude::*;
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::net::SocketAddr;
use std::time::Duration;

/// A buffer's timestamp is its arrival time if it is at most this old.
const MAX_STAMP_AGE: Duration = Duration::from_secs(1);
/// Upstream gets this long to empty its socket after a pause.
const BACKLOG_TIME: Duration = Duration::from_millis(100);

type Flow<T = ()> = Result<T, gst::FlowError>;

#[derive(Default)]
pub struct Upstream {
    mode: Option<Mode>,
    origin: Option<Origin>,
}

enum Mode {
    Datagrams,
    /// RTP that was stored is replayed by its buffers' timestamps.
    StoredRtp,
    LiveBytes(Box<LeadLimit>),
    File(Box<Pacer>),
}

/// Ties the stream's own clock to running time, at its first reading.
#[derive(Clone, Copy)]
struct Origin {
    running_time: Duration,
    stream_time: Duration,
}

impl Origin {
    fn elapsed_at(self, stream_time: Duration) -> Duration {
        stream_time.saturating_sub(self.stream_time)
    }
}

impl AmpDecodeBin {
    pub(super) fn take_buffer(&self, buffer: &gst::Buffer) -> Flow<gst::FlowSuccess> {
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let stamp = buffer.dts_or_pts().map(Duration::from);
        let mut upstream = self.upstream.lock();
        let Upstream { mode, origin } = &mut *upstream;
        match mode.get_or_insert_with(|| self.find_mode()) {
            Mode::Datagrams => {
                let now = self.wait_until_playing()?;
                if !self.is_left_from_pause() {
                    self.push_datagram(now, &bytes, stamp, sender_of(buffer));
                }
            }
            Mode::StoredRtp => {
                let origin = self.origin(origin, stamp.unwrap_or_default())?;
                let due = origin.running_time.saturating_add(origin.elapsed_at(stamp.unwrap_or_default()));
                let now = self.wait_until(due)?;
                self.push_datagram(now, &bytes, Some(due), None);
            }
            Mode::LiveBytes(lead) => {
                self.push_live_bytes(lead, &bytes)?;
                self.refuse_junk(lead.pacer())?;
            }
            Mode::File(pacer) => {
                let mut flow = Ok(());
                pacer.push(&bytes, |packets| flow = flow.and_then(|()| self.push_when_due(origin, packets)));
                flow?;
                self.refuse_junk(pacer)?;
            }
        }
        self.playback.lock().flow.map(|()| gst::FlowSuccess::Ok)
    }

    /// Upstream's segments and tags describe bytes, and say nothing about what comes out.
    pub(super) fn take_event(&self, event: gst::Event) -> bool {
        gst::log!(CAT, imp = self, "{event:?}");
        match event.view() {
            gst::EventView::FlushStart(_) => self.start_flush(),
            gst::EventView::FlushStop(_) => self.stop_flush(),
            gst::EventView::Eos(_) => return self.end_input().is_ok(),
            _ => {}
        }
        true
    }

    /// Upstream stamps what has waited in its socket as it reads it, so that can be told only by coming first.
    fn is_left_from_pause(&self) -> bool {
        let mut playback = self.playback.lock();
        playback.takes_live_input = true;
        playback.tuned_at.is_some_and(|tuned| tuned.elapsed() < BACKLOG_TIME)
    }

    fn find_mode(&self) -> Mode {
        let caps = self.sink_pad.current_caps();
        let is_rtp = caps.is_some_and(|caps| caps.iter().any(|kind| kind.has_name("application/x-rtp")));
        let mut latency = gst::query::Latency::new();
        let is_live = !self.sink_pad.peer_query(&mut latency) || latency.result().0;
        let has_live_bytes = !is_rtp && self.has_live_bytes();
        gst::info!(
            CAT,
            imp = self,
            "upstream is live: {is_live}, RTP: {is_rtp}, live bytes: {has_live_bytes}"
        );
        if has_live_bytes {
            Mode::LiveBytes(Box::new(LeadLimit::new(LeadLimit::USUAL)))
        } else if is_live {
            Mode::Datagrams
        } else if is_rtp {
            Mode::StoredRtp
        } else {
            Mode::File(Box::default())
        }
    }

    /// HTTP sources never say that they are live, so that is told from their URI and their lack of a length.
    fn has_live_bytes(&self) -> bool {
        let mut query = gst::query::Uri::new();
        let uri = self.sink_pad.peer_query(&mut query).then(|| query.uri()).flatten();
        let is_http =
            uri.is_some_and(|uri| ["http://", "https://"].iter().any(|scheme| uri.starts_with(scheme)));
        let length = self.sink_pad.peer_query_duration::<gst::format::Bytes>();
        is_http && length.is_none_or(|length| *length == 0)
    }

    fn refuse_junk(&self, pacer: &Pacer) -> Flow {
        if !is_only_junk(pacer) {
            return Ok(());
        }
        gst::element_imp_error!(
            self,
            gst::StreamError::WrongType,
            ("The data is not an MPEG-2 transport stream.")
        );
        Err(gst::FlowError::Error)
    }

    fn end_input(&self) -> Flow {
        let mut flow = self.wait_until_playing().map(drop);
        if let Upstream { mode: Some(Mode::File(pacer)), origin } = &mut *self.upstream.lock() {
            pacer.finish(|packets| flow = flow.and_then(|()| self.push_when_due(origin, packets)));
        }
        flow?;
        let end = Input::End(running_time(&self.obj()).unwrap_or_default());
        self.playback.update(|playback| {
            playback.input_has_ended = true;
            playback.receiver.handle(end);
        });
        Ok(())
    }

    fn push_datagram(
        &self,
        now: Duration,
        payload: &[u8],
        stamp: Option<Duration>,
        origin: Option<SocketAddr>,
    ) {
        let is_fresh = |stamp: &Duration| now.checked_sub(*stamp).is_some_and(|age| age < MAX_STAMP_AGE);
        let arrival = stamp.filter(is_fresh).unwrap_or(now);
        self.give(now, [Input::Datagram(Datagram::new(arrival, payload).with_origin(origin))]);
    }

    fn push_live_bytes(&self, lead: &mut LeadLimit, bytes: &[u8]) -> Flow {
        // A server may hand over many seconds at once, so the lead is checked within a buffer too.
        for bytes in bytes.chunks(7 * 188) {
            let now = self.wait_until_playing()?;
            self.give(now, [Input::LiveBytes(now, bytes)]);
            self.wait_until(lead.push(now, bytes))?;
        }
        Ok(())
    }

    fn push_when_due(&self, origin: &mut Option<Origin>, packets: Paced) -> Flow {
        let origin = self.origin(origin, packets.at)?;
        let now = self.wait_until(origin.running_time.saturating_add(origin.elapsed_at(packets.at)))?;
        self.give(now, [Input::FilePackets(now, packets)]);
        Ok(())
    }

    /// If there is no origin yet, `stream_time` is taken to be now.
    fn origin(&self, origin: &mut Option<Origin>, stream_time: Duration) -> Flow<Origin> {
        match *origin {
            Some(origin) => Ok(origin),
            None => Ok(*origin.insert(Origin { running_time: self.wait_until_playing()?, stream_time })),
        }
    }

    fn wait_until_playing(&self) -> Flow<Duration> {
        self.wait_until(Duration::ZERO)
    }

    /// Holds upstream back until the element is playing and has reached a running time. Gives the time then.
    fn wait_until(&self, due: Duration) -> Flow<Duration> {
        loop {
            let now = running_time(&self.obj());
            let playback = self.playback.lock();
            if playback.is_flushing || playback.is_stopping {
                return Err(gst::FlowError::Flushing);
            }
            match now.filter(|_| playback.is_playing) {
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
