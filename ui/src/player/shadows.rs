//! Other policies on the arrivals that the element gets, without decoding, for the dashboard to compare.

use amplay_core::{Policy, Receiver, Sample, Settings};
use gstamp::AmpDecodeBin;
use parking_lot::Mutex;
use std::sync::Arc;
use std::time::Duration;

/// The policy on screen has a shadow too, as the viewer may switch to another at any time.
const FIRST: Policy = Policy::Auto;
const OTHERS: [Policy; 3] = [Policy::Amp, Policy::Fixed, Policy::Mpv];

/// They have a receiver and a lock of their own, so they hold up neither playout nor its gaps.
pub struct Shadows {
    receiver: Arc<Mutex<Receiver>>,
    output_delay: Duration,
}

impl Shadows {
    pub fn attach(element: &AmpDecodeBin, settings: Settings, output_delay: Duration) -> Self {
        let receiver = Arc::new(Mutex::new(Receiver::with_shadows(Settings::default(), &OTHERS)));
        let shadows = Self { receiver: receiver.clone(), output_delay };
        shadows.configure(settings);
        element.watch_input(move |input| input.give_to(&mut receiver.lock()));
        shadows
    }

    pub fn configure(&self, settings: Settings) {
        let mut settings = settings.with_policy(FIRST);
        settings.expected.resends = settings.requests.take().is_some();
        settings.playout.output_delay = self.output_delay;
        self.receiver.lock().configure(settings);
    }

    /// `now` is the element's running time.
    pub fn samples(&self, now: Duration) -> Vec<Sample> {
        let mut receiver = self.receiver.lock();
        receiver.advance(now);
        [vec![receiver.sample()], receiver.shadow_samples()].concat()
    }
}
