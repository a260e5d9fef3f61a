//! The thread that decodes for the content checks what playout does not: every sound track, and some GOPs again.

use super::AmpDecodeBin;
use super::clock::running_time;
use super::playback::Playback;
use amplay_content::{Results, Sidecar};
use amplay_core::media::{Specimen, Suspicion};
use std::time::Duration;

/// Specimens are taken in batches, so that no datagram has to wake this thread.
const ROUND: Duration = Duration::from_millis(50);

pub fn run(element: &AmpDecodeBin) {
    amplay_content::yield_priority();
    let shared = element.playback();
    let mut sidecar = Sidecar::default();
    let mut epoch = shared.lock().past.epoch;
    loop {
        std::thread::sleep(ROUND);
        let arrival = running_time(element).unwrap_or_default();
        let mut playback = shared.lock();
        if playback.is_stopping {
            return;
        }
        let specimens = take_specimens(&mut playback);
        let is_afresh = std::mem::replace(&mut epoch, playback.past.epoch) != playback.past.epoch;
        drop(playback);

        if is_afresh {
            sidecar = Sidecar::default();
        }
        let mut results = Results::default();
        for (specimen, suspicion) in &specimens {
            sidecar.inspect(specimen, *suspicion, &mut results);
        }
        let mut playback = shared.lock();
        if playback.past.epoch == epoch {
            results.findings.iter().for_each(|finding| playback.receiver.note_finding(arrival, finding));
        }
    }
}

fn take_specimens(playback: &mut Playback) -> Vec<(Specimen, Suspicion)> {
    let receiver = &mut playback.receiver;
    let suspicion =
        receiver.selected_program().map(|program| receiver.suspicion(program)).unwrap_or_default();
    std::iter::from_fn(|| receiver.take_specimen()).map(|specimen| (specimen, suspicion)).collect()
}
