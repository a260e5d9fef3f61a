//! Hands on the frames that are media, and counts the others by why they are not.

use super::Captured;
use super::blocks::Frame;
use super::farewell::is_bye;
use super::flows::{Flows, MAX_FLOWS, Stray};
use super::frames::{Frames, Skip};
use amplay_core::{Datagram, Leg};
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::Duration;

const RTP_HEADER_BYTES: usize = 12;
const CUT_SHORT: &str = "cut short by the snap length";

#[derive(Default)]
pub struct Sorter {
    frames: Frames,
    pub flows: Flows,
    skipped: BTreeMap<&'static str, u64>,
    unknown_link: Option<i32>,
    headers_only: u64,
    over_limit: u64,
}

impl Sorter {
    pub fn sort(
        &mut self,
        frame: Frame,
        take: &mut impl FnMut(Captured) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let udp = match self.frames.read(&frame) {
            Ok(Some(udp)) => udp,
            Ok(None) => return ControlFlow::Continue(()),
            Err(skip) => {
                self.skip_frame(frame.time, skip);
                return ControlFlow::Continue(());
            }
        };
        // Of a truncated datagram only the RTP header can be believed.
        let header;
        let payload = if udp.is_truncated {
            header = bare_rtp_header(udp.payload);
            let Some(header) = &header else {
                self.skip(CUT_SHORT);
                return ControlFlow::Continue(());
            };
            header
        } else {
            udp.payload
        };
        if is_bye(payload) && !frame.is_recording {
            self.flows.bye(frame.time, &udp);
        }
        match self.flows.number_of(&frame, &udp, payload) {
            Ok(flow) => {
                self.headers_only += u64::from(udp.is_truncated);
                let leg = if frame.is_recording && frame.interface > 0 { Leg::Backup } else { Leg::Main };
                let datagram = Datagram::new(frame.time, payload).with_origin(Some(udp.source)).on_leg(leg);
                return take(Captured::Datagram(flow, datagram));
            }
            Err(Stray::OverLimit) => self.over_limit += 1,
            Err(Stray::LoneParity) => self
                .skip("of FEC with no RTP stream before it (to use it, capture the stream's own port too)"),
            Err(Stray::NotMedia) if udp.is_truncated => self.skip(CUT_SHORT),
            Err(Stray::NotMedia) => self.skip("of UDP without a transport stream (such as RTCP)"),
        }
        ControlFlow::Continue(())
    }

    /// `reason` completes a note such as "Skipped 3 packets".
    pub fn skip(&mut self, reason: &'static str) {
        *self.skipped.entry(reason).or_default() += 1;
    }

    fn skip_frame(&mut self, time: Duration, skip: Skip) {
        match skip {
            Skip::NotUdp(leaves) => {
                leaves.into_iter().for_each(|leave| self.flows.leave(time, leave));
                self.skip("other than UDP (such as ICMP, IGMP or TCP)");
            }
            Skip::Malformed => self.skip("with malformed or cut-off headers"),
            Skip::LinkType(link_type) => {
                self.unknown_link = Some(link_type);
                self.skip("of an unsupported link type");
            }
        }
    }

    pub fn notes(&self) -> Vec<String> {
        let packets = |count: u64| format!("{count} packet{}", if count == 1 { "" } else { "s" });
        let mut notes = Vec::new();
        for (reason, &count) in &self.skipped {
            notes.push(format!("Skipped {} {reason}.", packets(count)));
        }
        if let Some(link_type) = self.unknown_link {
            notes.push(format!("Link type {link_type} cannot be read."));
        }
        if self.over_limit > 0 {
            let skipped = packets(self.over_limit);
            notes.push(format!("Skipped {skipped} of flows past the limit of {MAX_FLOWS}."));
        }
        if self.headers_only > 0 {
            let cut = packets(self.headers_only);
            notes.push(format!("The snap length cut {cut} short: only their RTP headers were used."));
        }
        if self.frames.unassembled_bytes > 0 {
            let bytes = self.frames.unassembled_bytes;
            notes.push(format!("Skipped {bytes} bytes of IP fragments that made no whole datagram."));
        }
        notes
    }
}

/// The fixed RTP header, changed to announce no padding, extension or CSRCs, since those are cut off.
fn bare_rtp_header(payload: &[u8]) -> Option<[u8; RTP_HEADER_BYTES]> {
    const VERSION: u8 = 2;
    let mut header = *payload.first_chunk::<RTP_HEADER_BYTES>()?;
    if header[0] >> 6 != VERSION {
        return None;
    }
    header[0] = VERSION << 6;
    Some(header)
}
