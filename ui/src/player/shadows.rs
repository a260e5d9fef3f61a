//! Other policies on the arrivals that the element gets, without decoding, for the dashboard to compare.

use amplay_core::{Input, Policy, Receiver, Sample, Settings};
use std::time::Duration;

/// The policy on screen has a shadow too, as the viewer may switch to another at any time.
const POLICIES: [Policy; 4] = [Policy::Auto, Policy::Amp, Policy::Fixed, Policy::Mpv];

/// The shadows have receivers of their own, so they hold up neither playout nor its gaps.
pub struct Shadows {
    receivers: Vec<Receiver>,
    output_delay: Duration,
    /// The shadows' clock stands still while a file is paused.
    paused: Duration,
}

impl Shadows {
    pub fn new(settings: Settings, output_delay: Duration) -> Self {
        let settings = passive(settings, output_delay);
        // Policies that share a parse give up a gap together, so the shortest buffer would cost all of them a late datagram.
        let alone = |policy| Receiver::with_shadows(settings.with_policy(policy), &[]);
        let receivers = POLICIES.map(alone).into();
        Self { receivers, output_delay, paused: Duration::ZERO }
    }

    pub fn handle(&mut self, input: Input) {
        let input = input.retimed(|at| at.saturating_sub(self.paused));
        self.receivers.iter_mut().for_each(|receiver| receiver.handle(input));
    }

    pub fn postpone(&mut self, pause: Duration) {
        self.paused += pause;
    }

    pub fn configure(&mut self, settings: Settings) {
        let settings = passive(settings, self.output_delay);
        for receiver in &mut self.receivers {
            receiver.configure(settings.with_policy(receiver.settings().playout.policy));
        }
    }

    pub fn samples(&mut self, now: Duration) -> Vec<Sample> {
        let mut samples = Vec::new();
        for receiver in &mut self.receivers {
            receiver.advance(now.saturating_sub(self.paused));
            samples.push(receiver.sample());
        }
        samples
    }
}

/// The settings of a receiver that overhears the element's resends, and asks for none.
fn passive(mut settings: Settings, output_delay: Duration) -> Settings {
    settings.expected.resends = settings.requests.take().is_some();
    settings.playout.output_delay = output_delay;
    settings
}

#[cfg(test)]
mod tests {
    use super::*;
    use amplay_core::Datagram;
    use amplay_sim::Packetizer;
    use amplay_source::{Captured, InputFile};
    use std::ops::ControlFlow;

    /// The demo clip over RTP, of which one datagram comes 1.7 s late.
    fn arrivals() -> Vec<(Duration, Vec<u8>)> {
        let clip = std::fs::File::open(concat!(env!("CARGO_MANIFEST_DIR"), "/../assets/demo.ts")).unwrap();
        let mut packetizer = Packetizer::new(1);
        let mut arrivals = Vec::new();
        let take = |captured: Captured| {
            if let Captured::Input(_, Input::FilePackets(_, paced)) = captured {
                arrivals.push((paced.at, packetizer.wrap(paced.at, paced.packets)));
            }
            ControlFlow::Continue(())
        };
        InputFile::new(clip).unwrap().read(take).unwrap();
        let late = arrivals.iter_mut().find(|(at, _)| at.as_secs() == 5).unwrap();
        late.0 += Duration::from_millis(1700);
        arrivals.sort();
        arrivals
    }

    #[test]
    fn a_long_buffer_keeps_the_repair_or_the_latecomer_that_a_short_one_cannot_wait_for() {
        for address in ["rist://127.0.0.1:5004", "rtp://127.0.0.1:5004"] {
            let mut settings = Settings::default();
            settings.requests = address.parse::<amplay_source::UdpAddress>().unwrap().requests();
            let mut shadows = Shadows::new(settings, Duration::ZERO);
            let arrivals = arrivals();
            for (at, payload) in &arrivals {
                shadows.handle(Input::Datagram(Datagram::new(*at, payload)));
            }
            let samples = shadows.samples(arrivals.last().unwrap().0);
            assert_eq!(Vec::from_iter(samples.iter().map(|sample| sample.policy)), POLICIES);
            let [.., fixed, mpv] = &samples[..] else { unreachable!() };
            assert_eq!(fixed.loss_percent, Some(0.0), "{address}");
            assert!(mpv.loss_percent > Some(0.0), "{address}");
        }
    }
}
