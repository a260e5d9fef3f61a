//! All that the engine takes in, whatever the source.

use crate::datagram::Datagram;
use crate::pacer::Paced;
use crate::receiver::screen::ScreenEvent;
use crate::report::carrier::SrtSummary;
use crate::report::change::ChangeMethod;
use std::time::Duration;

/// One thing that has happened to a stream. Its time is on any clock that the caller keeps to.
///
/// [`Receiver::handle`](crate::Receiver::handle) and [`Depacketizer::handle`](crate::Depacketizer::handle) take it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Input<'a> {
    /// A datagram has arrived.
    Datagram(Datagram<'a>),
    /// The next bytes of a live byte stream, such as HTTP, have arrived. They may be cut anywhere.
    LiveBytes(Duration, &'a [u8]),
    /// The next bytes of HLS segments are due. The packager decides how often their tables and PCRs recur.
    SegmentBytes(Duration, &'a [u8]),
    /// The next packets of a file are due, as a [`Pacer`](crate::Pacer) has timed them.
    FilePackets(Duration, Paced<'a>),
    /// The socket had no room for this many datagrams, which then do not count as network loss.
    /// That figure is unknown until it has been given once, even as zero.
    HostDrops(u64),
    /// What follows comes from a new connection, and does not continue what came before.
    Reconnection(Duration),
    /// What follows does not continue what came before, and the sender has announced that.
    Discontinuity(Duration),
    /// The protocol that carries the stream has something to report.
    Carrier(Duration, CarrierNews),
    /// The start of the channel has got one step further.
    Tuning(Duration, TuningStep),
    /// Something has become of a picture, in a receiver [with a screen](crate::Receiver::with_screen).
    Screen(Duration, ScreenEvent),
    /// The clock has reached this time. Media that follows with an earlier time is a backlog, and the initial
    /// delay then counts from now.
    Time(Duration),
    /// The viewer has switched off, so measuring ends. What is still being repaired is not lost.
    Stop(Duration),
    /// The stream has ended, so measuring ends. What is buffered still plays.
    End(Duration),
}

/// A step in the start of a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TuningStep {
    /// The viewer has chosen the channel. The summary then has a [`change`](crate::StreamSummary::change), timed from here.
    Chosen,
    /// A burst has been asked for.
    Requested,
    /// The stream's own socket is open, and its group joined.
    Joined,
    /// The stream's first datagram has come, and is held back while its past is fetched. The initial delay counts from here.
    Heard,
    /// A request for the stream's past was answered within this time, and so resends may be.
    Answered(Duration),
    /// The datagrams that follow are from the stream's past, and come faster than they were sent.
    BurstBegan(ChangeMethod),
    /// The datagrams that follow are live again.
    BurstEnded,
    /// The media that follows was received before the channel was chosen, and has the times at which it came.
    Backlog,
    /// The media that follows is of a file, and is read well ahead. `auto` then keeps to normal speed.
    ReadAhead,
}

/// What only the protocol beneath a stream can know.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum CarrierNews {
    /// A connection that was bringing the stream has broken off.
    ConnectionLost,
    /// An HLS segment has come whole.
    Segment {
        /// How long the segment plays.
        length: Duration,
        /// How long the segment took to fetch.
        download_time: Duration,
        /// The size of the segment.
        bytes: u64,
    },
    /// This many HLS segments could not be had, and are left out.
    SegmentsFailed(u64),
    /// A live HLS playlist has stopped growing.
    PlaylistStopped,
    /// An HLS variant is in use from now on.
    Variant {
        /// The bandwidth that the playlist states for the variant.
        bits_per_s: u64,
    },
    /// What SRT has counted since its last news.
    Srt(SrtSummary),
}

impl<'a> Input<'a> {
    /// When it happened. A count of drops has no time of its own.
    #[inline]
    pub fn time(&self) -> Option<Duration> {
        let mut copy = *self;
        copy.time_mut().copied()
    }

    /// The same input on another clock.
    #[inline]
    pub fn retimed(mut self, convert: impl FnOnce(Duration) -> Duration) -> Self {
        if let Some(time) = self.time_mut() {
            *time = convert(*time);
        }
        self
    }

    /// The bytes that have come, if this input brings any.
    #[inline]
    pub fn payload(&self) -> Option<&'a [u8]> {
        match *self {
            Self::Datagram(datagram) => Some(datagram.payload),
            Self::LiveBytes(_, bytes) | Self::SegmentBytes(_, bytes) => Some(bytes),
            Self::FilePackets(_, paced) => Some(paced.packets),
            _ => None,
        }
    }

    /// The same input with its bytes somewhere else, so that it can outlive the call that gave it.
    #[inline]
    pub fn with_payload<'b>(&self, payload: &'b [u8]) -> Input<'b> {
        match *self {
            Self::Datagram(Datagram { arrival, origin, leg, .. }) => {
                Input::Datagram(Datagram { arrival, payload, origin, leg })
            }
            Self::LiveBytes(at, _) => Input::LiveBytes(at, payload),
            Self::SegmentBytes(at, _) => Input::SegmentBytes(at, payload),
            Self::FilePackets(at, paced) => Input::FilePackets(at, paced.with_packets(payload)),
            Self::HostDrops(datagrams) => Input::HostDrops(datagrams),
            Self::Reconnection(at) => Input::Reconnection(at),
            Self::Discontinuity(at) => Input::Discontinuity(at),
            Self::Carrier(at, news) => Input::Carrier(at, news),
            Self::Tuning(at, step) => Input::Tuning(at, step),
            Self::Screen(at, event) => Input::Screen(at, event),
            Self::Time(at) => Input::Time(at),
            Self::Stop(at) => Input::Stop(at),
            Self::End(at) => Input::End(at),
        }
    }

    #[inline]
    fn time_mut(&mut self) -> Option<&mut Duration> {
        match self {
            Self::Datagram(datagram) => Some(&mut datagram.arrival),
            Self::LiveBytes(at, _)
            | Self::FilePackets(at, _)
            | Self::Reconnection(at)
            | Self::SegmentBytes(at, _)
            | Self::Discontinuity(at)
            | Self::Carrier(at, _)
            | Self::Tuning(at, _)
            | Self::Screen(at, _)
            | Self::Time(at)
            | Self::Stop(at)
            | Self::End(at) => Some(at),
            Self::HostDrops(_) => None,
        }
    }
}
