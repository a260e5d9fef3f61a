//! Makes a file that is sent over and over look like one stream.

use crate::stream::packet::{
    PACKET_BYTES, PID_COUNT, Packet, Stamp, flag_discontinuity, set_continuity_counter,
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
struct Lead {
    pid: u16,
    first: Stamp,
    last: Stamp,
    interval: FrameInterval,
}

pub struct Laps {
    pids: Vec<PidLap>,
    lead: Option<Lead>,
    is_repeat: bool,
    start_s: f64,
}

impl Default for Laps {
    fn default() -> Self {
        Self { pids: vec![PidLap::default(); PID_COUNT], lead: None, is_repeat: false, start_s: 0.0 }
    }
}

impl Laps {
    #[inline]
    pub fn follow_on(&mut self, packet: Packet, copy: &mut [u8; PACKET_BYTES]) {
        let (pid, counter, has_payload) = (packet.pid(), packet.continuity_counter(), packet.has_payload());
        let state = &mut self.pids[usize::from(pid)];
        let mut sent_counter = counter;
        if self.is_repeat {
            if packet.pcr().is_some() && !std::mem::replace(&mut state.has_had_pcr, true) {
                flag_discontinuity(copy);
            }
            let next = state.last_counter.map_or(counter, |last| last.wrapping_add(u8::from(has_payload)));
            sent_counter = counter.wrapping_add(*state.shift.get_or_insert(next.wrapping_sub(counter)));
            set_continuity_counter(copy, sent_counter);
        }
        state.last_counter = Some(sent_counter);
    }

    pub fn measure(&mut self, pid: u16, pes: &PesHeader) {
        if let Some(stamps) = pes.stamps.filter(|_| StreamId::new(pes.stream_id).is_video()) {
            let (first, last) = (stamps.dts, stamps.dts);
            let lead = self.lead.get_or_insert_with(|| Lead {
                pid,
                first,
                last,
                interval: FrameInterval::default(),
            });
            if lead.pid == pid {
                lead.last = last;
                lead.interval.observe(Some(last));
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
        for state in &mut self.pids {
            (state.shift, state.has_had_pcr) = (None, false);
        }
        self.start_s
    }
}
