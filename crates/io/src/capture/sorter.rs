//! Hands on the frames that are media, and counts the others by why they are not.

use super::Captured;
use super::flows::{Flows, MAX_FLOWS, Stray};
use super::frames::{Frames, Skip};
use amplay_core::Datagram;
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::Duration;

const RTP_HEADER_BYTES: usize = 12;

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
        time: Duration,
        (interface, link_type, is_recording): (u32, i32, bool),
        frame: &[u8],
        take: &mut impl FnMut(Captured) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let reason = match self.frames.read(link_type, interface, frame) {
            Ok(None) => return ControlFlow::Continue(()),
            Ok(Some(udp)) => {
                // Of a truncated datagram only the RTP header can be believed.
                let header = udp
                    .payload
                    .first_chunk::<RTP_HEADER_BYTES>()
                    .filter(|header| udp.is_truncated && header[0] >> 6 == 2);
                let header = header.map(|header| {
                    std::array::from_fn::<_, RTP_HEADER_BYTES, _>(
                        |at| if at == 0 { 0x80 } else { header[at] },
                    )
                });
                let payload = header.as_ref().map_or(udp.payload, |header| header);
                let is_usable = !udp.is_truncated || header.is_some();
                match is_usable.then(|| self.flows.place(&udp, payload, interface, is_recording)) {
                    Some(Ok(flow)) => {
                        self.headers_only += u64::from(udp.is_truncated);
                        return take(Captured::Datagram(
                            flow,
                            Datagram::new(time, payload).with_origin(Some(udp.source)),
                        ));
                    }
                    Some(Err(Stray::OverLimit)) => {
                        self.over_limit += 1;
                        return ControlFlow::Continue(());
                    }
                    _ if udp.is_truncated => "cut short by the snap length",
                    _ => "of UDP without a transport stream (such as FEC or RTCP)",
                }
            }
            Err(Skip::NotUdp) => "other than UDP (such as ICMP, IGMP or TCP)",
            Err(Skip::Malformed) => "with malformed or cut-off headers",
            Err(Skip::LinkType(link_type)) => {
                self.unknown_link = Some(link_type);
                "of an unsupported link type"
            }
        };
        self.skip(reason)
    }

    pub fn skip(&mut self, reason: &'static str) -> ControlFlow<()> {
        *self.skipped.entry(reason).or_default() += 1;
        ControlFlow::Continue(())
    }

    pub fn notes(&self) -> Vec<String> {
        let packets = |count: u64| format!("{count} packet{}", if count == 1 { "" } else { "s" });
        let mut notes: Vec<_> = self
            .skipped
            .iter()
            .map(|(reason, &count)| format!("Skipped {} {reason}.", packets(count)))
            .collect();
        notes.extend(self.unknown_link.map(|link_type| format!("Link type {link_type} cannot be read.")));
        let mut note = |count: u64, text: String| notes.extend((count > 0).then_some(text));
        note(
            self.over_limit,
            format!("Skipped {} of flows past the limit of {MAX_FLOWS}.", packets(self.over_limit)),
        );
        note(
            self.headers_only,
            format!(
                "The snap length cut {} short: only their RTP headers were used.",
                packets(self.headers_only)
            ),
        );
        note(
            self.frames.unassembled_bytes,
            format!(
                "Skipped {} bytes of IP fragments that made no whole datagram.",
                self.frames.unassembled_bytes
            ),
        );
        notes
    }
}
