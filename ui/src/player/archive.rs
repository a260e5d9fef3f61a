//! What has been received of the channel on screen, kept on disk so that a recording can start in the past.
//!
//! The element's own store holds frames for its decoders. A recording must be the channel's own bytes.

use super::recording::{Gauge, Tap};
use amplay_core::{Datagram, Input, Leg};
use amplay_source::{Spool, Stored, clock, frame_starts};
use crossbeam_channel::{Receiver, Sender};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

const WRITE_INTERVAL: Duration = Duration::from_millis(100);
/// A recording that is catching up is served this often.
const COPY_INTERVAL: Duration = Duration::from_millis(5);
const MARK_INTERVAL: Duration = Duration::from_millis(400);
/// Intra pictures are the marks, unless none has come for this long.
const MAX_GOP: Duration = Duration::from_secs(5);

enum Order {
    /// Gives `tap` all from the intra picture before this time on.
    Record(Duration, Tap),
    StopRecording,
}

/// Its thread ends once this and its tap are dropped, and any recording has had the rest.
pub struct Archive {
    pub tap: Tap,
    orders: Sender<Order>,
}

impl Archive {
    pub fn start(length: Duration) -> Self {
        let (tap, inputs) = Tap::new();
        let (orders, taken) = crossbeam_channel::unbounded();
        let keeper = Keeper {
            spool: Spool::new(length),
            marks: VecDeque::new(),
            followers: Vec::new(),
            own: tap.gauge(),
        };
        std::thread::spawn(move || keeper.run(&inputs, &taken));
        Self { tap, orders }
    }

    pub fn record(&self, since: Duration, tap: Tap) {
        // The thread outlives this sender.
        let _ = self.orders.send(Order::Record(since, tap));
    }

    pub fn stop_recording(&self) {
        let _ = self.orders.send(Order::StopRecording);
    }
}

/// An input without its bytes, as far as a TS recording needs it.
#[derive(Serialize, Deserialize)]
enum Header {
    Datagram { arrival: Duration, origin: Option<SocketAddr>, is_backup: bool },
    Bytes(Duration),
    Break(Duration),
}

impl Header {
    fn of(input: Input) -> Option<Self> {
        match input {
            Input::Datagram(Datagram { arrival, origin, leg, .. }) => {
                Some(Self::Datagram { arrival, origin, is_backup: leg == Leg::Backup })
            }
            Input::Reconnection(at) | Input::Discontinuity(at) => Some(Self::Break(at)),
            _ => input.payload().and(input.time()).map(Self::Bytes),
        }
    }

    fn with(self, bytes: &[u8]) -> Input<'_> {
        match self {
            Self::Datagram { arrival, origin, is_backup } => {
                let leg = if is_backup { Leg::Backup } else { Leg::Main };
                Input::Datagram(Datagram::new(arrival, bytes).with_origin(origin).on_leg(leg))
            }
            Self::Bytes(at) => Input::LiveBytes(at, bytes),
            Self::Break(at) => Input::Discontinuity(at),
        }
    }
}

/// A recording that is fed from the archive.
struct Follower {
    tap: Tap,
    /// The place of the next record. `None` once it has caught up, and gets its input directly.
    place: Option<u64>,
    /// It has been stopped, and ends at this place.
    until: Option<u64>,
}

struct Keeper {
    spool: Spool,
    /// The time and the place of records that a recording can start with.
    marks: VecDeque<(Duration, u64)>,
    followers: Vec<Follower>,
    /// What the archive's own tap has had no room for.
    own: Gauge,
}

impl Keeper {
    fn run(mut self, inputs: &Receiver<Stored>, orders: &Receiver<Order>) {
        let mut is_open = true;
        while is_open || !self.followers.is_empty() {
            let is_copying = self.followers.iter().any(|follower| follower.place.is_some());
            std::thread::sleep(if is_copying { COPY_INTERVAL } else { WRITE_INTERVAL });
            let has_closed = self.own.is_last();
            // Orders are taken first, so that all that came before one is in the spool when it is obeyed.
            let due = Vec::from_iter(orders.try_iter());
            inputs.try_iter().take(inputs.len()).for_each(|stored| self.keep(&stored));
            // The element tells of a disk that fails, and a recording that lacks anything says so.
            let _ = self.spool.flush(clock::now());
            let start = self.spool.start();
            while self.marks.pop_front_if(|&mut (_, place)| place < start).is_some() {}
            let left_out = self.own.take();
            self.followers.iter().for_each(|follower| follower.tap.leave_out(left_out));
            due.into_iter().for_each(|order| self.obey(order));
            if has_closed {
                is_open = false;
                self.obey(Order::StopRecording);
            }
            self.followers.retain_mut(|follower| follower.catch_up(&self.spool));
        }
    }

    fn keep(&mut self, stored: &Stored) {
        let input = stored.as_input();
        let Some((header, at)) = Header::of(input).zip(input.time()) else { return };
        let header = postcard::to_stdvec(&header).expect("numbers can always be written to memory");
        let payload = input.payload().unwrap_or_default();
        let place = self.spool.push(&header, payload);
        let since_mark = self.marks.back().map_or(Duration::MAX, |&(marked, _)| at.saturating_sub(marked));
        if since_mark > MAX_GOP || (since_mark > MARK_INTERVAL && frame_starts(payload).any(|it| it.is_entry))
        {
            self.marks.push_back((at, place));
        }
        let live = self.followers.iter().filter(|follower| follower.place.is_none());
        live.for_each(|follower| follower.tap.push(input));
    }

    fn obey(&mut self, order: Order) {
        match order {
            Order::Record(since, tap) => {
                let mark = self.marks.iter().rfind(|&&(at, _)| at <= since).or(self.marks.front());
                self.followers.push(Follower { tap, place: mark.map(|&(_, place)| place), until: None });
            }
            Order::StopRecording => {
                let end = self.spool.end();
                self.followers.iter_mut().for_each(|follower| _ = follower.until.get_or_insert(end));
            }
        }
    }
}

impl Follower {
    /// Returns whether it wants more.
    fn catch_up(&mut self, spool: &Spool) -> bool {
        while let Some(place) = self.place.filter(|_| self.tap.has_room()) {
            if place >= self.until.unwrap_or(spool.end()) {
                self.place = None;
                break;
            }
            let Some((record, next)) = spool.read(place) else {
                // This part has been given up before it could be copied.
                self.tap.leave_out(1);
                self.place = Some(if place < spool.start() { spool.start() } else { spool.end() });
                continue;
            };
            if let Ok((header, bytes)) = postcard::take_from_bytes::<Header>(&record) {
                self.tap.push(header.with(bytes));
            }
            self.place = Some(next);
        }
        self.place.is_some() || self.until.is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::super::recording::Recording;
    use super::*;
    use amplay_source::{Captured, InputFile};
    use std::ops::ControlFlow;

    const CLIP: &[u8] = include_bytes!("../../../assets/demo.ts");

    /// Gives the clip over RTP, with each tenth datagram after the next. The recording is asked for at 6 s.
    fn record_since(since_s: f64) -> Vec<u8> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.ts");
        let mut packetizer = amplay_sim::Packetizer::new(1);
        let mut arrivals = Vec::new();
        let take = |captured: Captured| {
            if let Captured::Input(_, Input::FilePackets(_, paced)) = captured {
                arrivals.push((paced.at, packetizer.wrap(paced.at, paced.packets)));
            }
            ControlFlow::Continue(())
        };
        InputFile::new(CLIP).unwrap().read(take).unwrap();
        arrivals.chunks_exact_mut(10).for_each(|ten| {
            let [.., (_, one), (_, other)] = ten else { unreachable!() };
            std::mem::swap(one, other);
        });
        let archive = Archive::start(Duration::from_secs(60));
        let give = |arrivals: &[(Duration, Vec<u8>)]| {
            arrivals
                .iter()
                .for_each(|(at, bytes)| archive.tap.push(Input::Datagram(Datagram::new(*at, bytes))))
        };
        let (past, future) = arrivals.split_at(arrivals.partition_point(|(at, _)| at.as_secs() < 6));
        give(past);
        let (recording, tap) = Recording::start(&path, ([0; 4], 0).into(), false, drop).unwrap();
        archive.record(Duration::from_secs_f64(since_s), tap);
        give(future);
        drop(archive);
        recording.finish().unwrap();
        std::fs::read(path).unwrap()
    }

    #[test]
    fn a_recording_of_all_that_has_gone_by_is_the_stream_s_own_bytes() {
        assert!(record_since(0.0) == CLIP);
    }

    #[test]
    fn a_recording_from_a_moment_starts_with_the_intra_picture_before_it() {
        let recorded = record_since(5.5);
        assert!(CLIP.ends_with(&recorded) && recorded.len() < CLIP.len() * 4 / 5, "{}", recorded.len());
        assert!(frame_starts(&recorded[..7 * 188]).any(|start| start.is_entry));
    }
}
