//! Hands on the frames that are media, and counts the others by why they are not.

use super::Captured;
use super::blocks::Frame;
use super::farewell::is_bye;
use super::flows::{Carrier, Flows, Key, MAX_FLOWS, Stray};
use super::frames::{Segment, Skip};
use super::snapped;
use super::srt;
use super::tcp::{Connections, Content, Ends, Happening};
use amplay_core::{Datagram, Input, Leg};
use std::collections::BTreeMap;
use std::ops::ControlFlow::{self, Continue};
use std::time::Duration;

const CUT_SHORT: &str = "cut short by the snap length";

pub trait Take: FnMut(Captured) -> ControlFlow<()> {}

impl<T: FnMut(Captured) -> ControlFlow<()>> Take for T {}

#[derive(Default)]
pub struct Sorter {
    pub flows: Flows,
    connections: Connections,
    has_srt: bool,
    skipped: BTreeMap<&'static str, u64>,
    unknown_link: Option<i32>,
    headers_only: u64,
    over_limit: u64,
}

impl Sorter {
    pub fn sort(&mut self, frame: &Frame, segment: Segment, take: &mut impl Take) -> ControlFlow<()> {
        match (segment.tcp, srt::parse(segment.payload)) {
            (Some(_), _) if segment.is_truncated => self.skip(CUT_SHORT),
            (Some(tcp), _) => {
                let mut has_stream = false;
                let control = self.with_connections(take, |connections, mut tell| {
                    has_stream = connections.push(frame.time, &segment, tcp, &mut tell)
                });
                if !has_stream && !segment.payload.is_empty() {
                    self.skip("of TCP without a transport stream (or with TLS)");
                }
                return control;
            }
            _ if frame.is_recording || segment.is_truncated => return self.sort_udp(frame, segment, take),
            (_, Some(srt::Packet::Data(data))) => return self.sort_srt(frame.time, &segment, &data, take),
            (_, Some(srt::Packet::Encrypted)) => self.skip("of what looks like encrypted SRT"),
            (_, Some(srt::Packet::Shutdown)) if self.has_srt => self.flows.shut_down(frame.time, &segment),
            (_, Some(srt::Packet::OtherControl)) if self.has_srt => {}
            _ => return self.sort_udp(frame, segment, take),
        }
        Continue(())
    }

    /// Hands on what waits behind holes in TCP.
    pub fn finish(&mut self, take: &mut impl Take) {
        let _ = self.with_connections(take, |connections, mut tell| connections.finish(&mut tell));
    }

    fn sort_udp(&mut self, frame: &Frame, udp: Segment, take: &mut impl Take) -> ControlFlow<()> {
        let header;
        let payload = if udp.is_truncated {
            header = snapped::bare_header(udp.payload);
            let Some(header) = &header else {
                self.skip(CUT_SHORT);
                return Continue(());
            };
            header
        } else {
            udp.payload
        };
        if is_bye(payload) && !frame.is_recording {
            self.flows.bye(frame.time, &udp);
        }
        let key = if frame.is_recording { Key::of_recording(&udp) } else { Key::of(&udp, Carrier::Udp) };
        let relabel =
            || snapped::has_packets_under_dynamic_type(&udp).then(|| snapped::with_static_type(payload));
        let relabelled_header = udp.is_truncated.then(relabel).flatten();
        let known = self.flows.all.len();
        match self.flows.number_of(
            frame.time,
            key,
            udp.source.ip(),
            relabelled_header.as_deref().unwrap_or(payload),
        ) {
            Ok(flow) => {
                let is_relabelled = &mut self.flows.all[flow].is_relabelled;
                *is_relabelled |= flow == known && relabelled_header.is_some();
                let relabelled = is_relabelled.then(relabel).flatten();
                let payload = relabelled.as_deref().unwrap_or(payload);
                self.headers_only += u64::from(udp.is_truncated);
                let leg = if frame.is_recording && frame.interface > 0 { Leg::Backup } else { Leg::Main };
                let datagram = Datagram::new(frame.time, payload).with_origin(Some(udp.source)).on_leg(leg);
                return take(Captured::Input(flow, Input::Datagram(datagram)));
            }
            Err(Stray::NotMedia) if udp.is_truncated => self.skip(CUT_SHORT),
            Err(stray) => self.skip_stray(stray),
        }
        Continue(())
    }

    fn sort_srt(
        &mut self,
        time: Duration,
        udp: &Segment,
        data: &srt::Data,
        take: &mut impl Take,
    ) -> ControlFlow<()> {
        self.has_srt = true;
        let known = self.flows.all.len();
        let key = Key::of(udp, Carrier::Srt { socket: data.socket });
        let found = self.flows.number_of(time, key, udp.source.ip(), data.payload);
        let Ok(flow) = found.map_err(|stray| self.skip_stray(stray)) else { return Continue(()) };
        if flow == known {
            take(Captured::HasResends(flow))?;
        }
        let rtp = data.to_rtp(&mut self.flows.all[flow].srt_clock);
        let datagram = Datagram::new(time, &rtp).with_origin(Some(udp.source));
        take(Captured::Input(flow, Input::Datagram(datagram)))
    }

    fn with_connections(
        &mut self,
        take: &mut impl Take,
        drive: impl FnOnce(&mut Connections, &mut dyn FnMut(Ends, Happening)),
    ) -> ControlFlow<()> {
        let mut control = Continue(());
        drive(&mut self.connections, &mut |ends, happening| {
            if control.is_continue() {
                control = sort_tcp(&mut self.flows, &mut self.over_limit, ends, happening)
                    .map_or(Continue(()), &mut *take);
            }
        });
        control
    }

    fn skip_stray(&mut self, stray: Stray) {
        match stray {
            Stray::OverLimit => self.over_limit += 1,
            Stray::LoneParity => self
                .skip("of FEC with no RTP stream before it (to use it, capture the stream's own port too)"),
            Stray::NotMedia => self.skip("of UDP without a transport stream (such as RTCP)"),
        }
    }

    /// `reason` completes a note such as "Skipped 3 packets".
    pub fn skip(&mut self, reason: &'static str) {
        *self.skipped.entry(reason).or_default() += 1;
    }

    pub fn skip_frame(&mut self, time: Duration, skip: Skip) {
        match skip {
            Skip::OtherProtocol(leaves) => {
                leaves.into_iter().for_each(|leave| self.flows.leave(time, leave));
                self.skip("other than UDP and TCP (such as ICMP or IGMP)");
            }
            Skip::Fragment => {}
            Skip::EncryptedWifi => self.skip("of encrypted Wi-Fi (decrypt the capture first)"),
            Skip::DamagedWifi => self.skip("of Wi-Fi with a wrong checksum"),
            Skip::TooManyTunnels => self.skip("inside more than four tunnels"),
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
        notes
    }
}

fn sort_tcp<'a>(
    flows: &mut Flows,
    over_limit: &mut u64,
    ends: Ends,
    happening: Happening<'a>,
) -> Option<Captured<'a>> {
    let [of_bytes, of_rtp] = Key::of_connection(ends);
    let mut number_of = |time, key, payload| {
        let found = flows.number_of(time, key, ends.source.ip(), payload);
        *over_limit += u64::from(matches!(found, Err(Stray::OverLimit)));
        found.ok()
    };
    match happening {
        Happening::Content(time, Content::Bytes(bytes)) => {
            Some(Captured::Input(number_of(time, of_bytes, bytes)?, Input::LiveBytes(time, bytes)))
        }
        // The odd channels have RTCP.
        Happening::Content(_, Content::Datagram { channel, .. }) if channel % 2 == 1 => None,
        Happening::Content(time, Content::Datagram { payload, .. }) => Some(Captured::Input(
            number_of(time, of_rtp, payload)?,
            Input::Datagram(Datagram::new(time, payload)),
        )),
        Happening::Hole(bytes) => {
            let number = flows.find(of_bytes).or(flows.find(of_rtp))?;
            flows.all[number].uncaptured_bytes += bytes;
            None
        }
        Happening::End => {
            [of_bytes, of_rtp]
                .map(|key| flows.find(key))
                .into_iter()
                .flatten()
                .for_each(|number| flows.close(number));
            None
        }
    }
}
