//! What a sender makes of a file, in virtual time.

use crate::Packetizer;
use amplay_core::{Datagram, Pacer};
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
                let wrapped;
                let mut datagram = match (captured, &mut packetizer) {
                    (Captured::Packets(paced), Some(packetizer)) => {
                        wrapped = packetizer.wrap(paced.at, paced.packets);
                        Datagram::new(paced.at, &wrapped)
                    }
                    (Captured::Packets(paced), None) => Datagram::new(paced.at, paced.packets),
                    (Captured::Datagram(number, datagram), _) if number == self.flow => {
                        let first = *first_arrival.get_or_insert(datagram.arrival);
                        Datagram::new(lap_start + datagram.arrival.saturating_sub(first), datagram.payload)
                            .on_leg(datagram.leg)
                    }
                    (Captured::Bytes(number, arrival, bytes), _) if number == self.flow => Datagram::new(
                        lap_start + arrival.saturating_sub(*first_arrival.get_or_insert(arrival)),
                        bytes,
                    ),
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
