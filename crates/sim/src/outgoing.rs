//! What a sender makes of a file, in virtual time.

use crate::Packetizer;
use amplay_core::{Datagram, Input, Pacer};
use amplay_source::{Captured, FileError, FileReport, InputFile};
use std::ops::ControlFlow;
use std::time::Duration;

/// How a file becomes datagrams. A capture's datagrams go as they are.
pub struct Outgoing {
    /// `None` for plain UDP.
    pub rtp_seed: Option<u64>,
    pub is_looped: bool,
    /// The number of the flow to send, if the file is a capture.
    pub flow: usize,
}

impl Outgoing {
    /// Gives each datagram timed from the start.
    pub fn read<'a>(
        &self,
        mut open: impl FnMut() -> Result<InputFile<'a>, FileError>,
        mut take: impl FnMut(Datagram) -> ControlFlow<()>,
    ) -> Result<FileReport, FileError> {
        let mut pacer = Pacer::default();
        let mut packetizer = self.rtp_seed.map(Packetizer::new);
        let mut control = ControlFlow::Continue(());
        let mut latest = Duration::ZERO;
        loop {
            let lap_start = latest;
            let mut first_arrival = None;
            let reading = open()?.read_with(&mut pacer, |captured| {
                let Captured::Input(flow, input) = captured else { return control };
                let mut since_lap_start = |arrival: Duration| {
                    lap_start + arrival.saturating_sub(*first_arrival.get_or_insert(arrival))
                };
                let wrapped;
                let mut datagram = match (input, &mut packetizer) {
                    (Input::FilePackets(at, paced), Some(packetizer)) => {
                        wrapped = packetizer.wrap(at, paced.packets);
                        Datagram::new(at, &wrapped)
                    }
                    (Input::FilePackets(at, paced), None) => Datagram::new(at, paced.packets),
                    (Input::Datagram(datagram), _) if flow == self.flow => {
                        Datagram::new(since_lap_start(datagram.arrival), datagram.payload)
                            .on_leg(datagram.leg)
                    }
                    (Input::LiveBytes(arrival, bytes), _) if flow == self.flow => {
                        Datagram::new(since_lap_start(arrival), bytes)
                    }
                    _ => return control,
                };
                // The times in a capture may step back, and those that are given out may not.
                latest = latest.max(datagram.arrival);
                datagram.arrival = latest;
                control = take(datagram);
                control
            })?;
            // A lap that takes no time would be sent for ever at full speed.
            if !self.is_looped || control.is_break() || latest == lap_start {
                return Ok(reading);
            }
        }
    }
}
