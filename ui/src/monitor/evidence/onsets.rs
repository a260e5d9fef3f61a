//! When a fault begins. Each kind is followed apart, so that one that never stops hides no other.

use amplay_core::{Event, EventKind};

/// A kind of fault begins anew after this long without it.
const QUIET_S: f64 = 30.0;

/// The latest time of each kind.
#[derive(Default)]
pub struct Onsets(Vec<(EventKind, f64)>);

impl Onsets {
    /// Takes the event list as it now stands, and gives the first fault that is new.
    pub fn find<'a>(&mut self, events: &'a [Event]) -> Option<&'a Event> {
        let mut onset = None;
        for event in events.iter().filter(|event| event.kind.is_fault()) {
            let known = self.0.iter().position(|&(kind, _)| kind == event.kind);
            let (_, latest_s) = match known {
                Some(index) => &mut self.0[index],
                None => self.0.push_mut((event.kind, f64::NEG_INFINITY)),
            };
            if event.at_s - *latest_s > QUIET_S {
                onset.get_or_insert(event);
            }
            *latest_s = latest_s.max(event.at_s);
        }
        onset
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use amplay_core::{Datagram, Receiver, Settings};
    use std::time::Duration;

    #[test]
    fn a_fault_begins_once_and_again_after_a_quiet_while_another_goes_on() {
        let mut receiver = Receiver::new(Settings::default());
        let mut onsets = Onsets::default();
        let mut found = Vec::new();
        for second in 0..100_u8 {
            let counter = second + [20, 25, 70].into_iter().filter(|&skip| second >= skip).count() as u8;
            let packet = |flags: u8| [&[0x47, flags, 99, 0x10 | counter & 15][..], &[second; 184]].concat();
            // All but the first have the transport error flag.
            let payload = [packet(0), packet(0x80).repeat(6)].concat();
            receiver.push(Datagram::new(Duration::from_secs(second.into()), &payload));
            found.extend(onsets.find(&receiver.summary("").health.events).map(|event| (second, event.kind)));
        }
        use EventKind::*;
        assert_eq!(found, [(0, TransportError), (1, PatError), (20, ContinuityError), (70, ContinuityError)]);
    }
}
