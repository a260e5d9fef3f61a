//! Makes a file that is sent over and over look like one stream.

use crate::stream::packet::{
    PACKET_BYTES, Packet, Pid, Timestamp, flag_discontinuity, set_continuity_counter,
};
use crate::stream::pes::PesHeader;
use crate::stream::video::FrameInterval;
use mpeg2ts::es::StreamId;

#[derive(Clone, Copy, Default)]
struct PidLap {
    last_counter: Option<u8>,
    /// What this lap adds to the file's own counters.
    shift: Option<u8>,
    has_had_pcr: bool,
}

/// The first video track, which says how long a lap is.
#[derive(Clone)]
struct Lead {
    pid: Pid,
    first: Timestamp,
    last: Timestamp,
    interval: FrameInterval,
}

#[derive(Clone)]
pub struct Laps {
    pids: Box<[PidLap; Pid::COUNT]>,
    lead: Option<Lead>,
    is_repeat: bool,
    start_s: f64,
}

impl Default for Laps {
    fn default() -> Self {
        Self { pids: Box::new([PidLap::default(); Pid::COUNT]), lead: None, is_repeat: false, start_s: 0.0 }
    }
}

impl Laps {
    pub fn is_repeat(&self) -> bool {
        self.is_repeat
    }

    /// Call it for each packet as it will be sent.
    #[inline]
    pub fn note_counter(&mut self, packet: Packet) {
        self.pids[packet.pid().index()].last_counter = Some(packet.continuity_counter());
    }

    /// A copy that follows on from the lap before: its counter steps, and its first PCR is flagged as a jump.
    pub fn continue_counters(&mut self, packet: Packet) -> [u8; PACKET_BYTES] {
        let mut copy = *packet.0;
        let counter = packet.continuity_counter();
        let state = &mut self.pids[packet.pid().index()];
        if packet.pcr().is_some() && !state.has_had_pcr {
            state.has_had_pcr = true;
            flag_discontinuity(&mut copy);
        }
        let next =
            state.last_counter.map_or(counter, |last| last.wrapping_add(u8::from(packet.has_payload())));
        set_continuity_counter(
            &mut copy,
            counter.wrapping_add(*state.shift.get_or_insert(next.wrapping_sub(counter))),
        );
        copy
    }

    pub fn measure(&mut self, pid: Pid, pes: &PesHeader) {
        if let Some(timestamps) = pes.timestamps.filter(|_| StreamId::new(pes.stream_id).is_video()) {
            let dts = timestamps.dts;
            let lead = self.lead.get_or_insert_with(|| Lead {
                pid,
                first: dts,
                last: dts,
                interval: FrameInterval::default(),
            });
            if lead.pid == pid {
                lead.last = dts;
                lead.interval.observe(Some(dts));
            }
        }
    }

    /// When the next lap starts. A multiplex runs a little longer or shorter than its video, and
    /// going by that would send every lap too slow or too fast.
    pub fn finish(&mut self, end_s: f64) -> f64 {
        let video_s = self
            .lead
            .take()
            .and_then(|lead| Some(lead.last.seconds_since(lead.first) + lead.interval.recent_s()?));
        let by_video = video_s.filter(|&video_s| video_s > 0.0).map(|video_s| self.start_s + video_s);
        self.start_s = by_video.filter(|next_s| (next_s - end_s).abs() < 1.0).unwrap_or(end_s);
        self.is_repeat = true;
        for state in self.pids.iter_mut() {
            state.shift = None;
            state.has_had_pcr = false;
        }
        self.start_s
    }
}
