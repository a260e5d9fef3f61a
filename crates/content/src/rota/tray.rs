//! What one stream has waiting to be decoded, and what has been found for it. It reads no clock.

use super::job::{Job, Offer, Task};
use crate::coded::{Format, TrackId};
use crate::gop::GopCatcher;
use crate::inspector::Results;
use crate::thumbnail::Thumbnail;
use crate::video::Purpose;
use amplay_core::media::{Finding, MediaTime, Seen, Specimen, Suspicion};
use amplay_core::{DecoderFault, Receiver};
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

/// Sound that has waited longer is not checked. This outlasts a hung decoder.
const MAX_SOUND_WAIT: Duration = Duration::from_secs(12);
const MAX_SOUND_BYTES: usize = 4 << 20;
/// A track that has had nothing for this long is forgotten.
const MAX_IDLE: Duration = Duration::from_secs(20);
/// A GOP that has not come within this time makes way for another track's.
const MAX_GOP_WAIT: Duration = Duration::from_secs(20);
/// Video that has had no intra picture for this long is refreshed gradually, and only a GOP gives a picture of it.
const MAX_INTRA_WAIT: Duration = Duration::from_secs(12);
/// A track whose decoder has crashed or hung is left out for this long, and twice as long each further time.
const FIRST_SUSPENSION: Duration = Duration::from_secs(60);
const MAX_DOUBLINGS: u32 = 6;
/// After so many jobs in a row without a result, video cannot be decoded.
const MAX_BARREN_JOBS: u32 = 3;
const MAX_TRACKS: usize = 512;

/// Times are on the rota's clock, unless they are called arrivals.
#[derive(Default)]
struct Track {
    format: Option<Format>,
    suspicion: Suspicion,
    fed: Duration,
    last_arrival: Duration,
    /// When the sound or an intra picture last had its turn.
    served: Option<Duration>,
    suspended_until: Duration,
    failures: u32,

    /// Each with the time that it was laid here.
    sound: VecDeque<(Duration, Specimen)>,
    sound_bytes: usize,

    /// With its arrival.
    intra: Option<(Duration, Specimen)>,
    /// When the last intra picture came. A first entry that is none stands for one long ago.
    intra_came: Option<Duration>,
    catcher: GopCatcher,
    /// When a GOP was last asked for, or was complete.
    gop_moved: Option<Duration>,
    gop_arrival: Duration,
    /// When the track's first specimen came.
    first_fed: Duration,
    barren_jobs: u32,
}

impl Track {
    fn feed(&mut self, specimen: Specimen, arrival: Duration, now: Duration) {
        self.format = Some(Format::of(&specimen));
        self.fed = now;
        self.last_arrival = arrival;
        if now < self.suspended_until {
            return;
        }
        if !specimen.codec.is_video() {
            return self.feed_sound(specimen, now);
        }
        let was_complete = self.catcher.is_complete();
        self.catcher.push(&specimen);
        if self.catcher.is_complete() && !was_complete {
            self.gop_moved = Some(now);
            self.gop_arrival = arrival;
        }
        let is_unsupported = self.format == Some(Format::OtherVideo);
        if (specimen.is_entry && specimen.is_intra && !specimen.is_damaged) || is_unsupported {
            self.intra = Some((arrival, specimen));
            self.intra_came = Some(now);
        }
    }

    fn feed_sound(&mut self, specimen: Specimen, now: Duration) {
        self.sound_bytes += specimen.as_ref().len();
        self.sound.push_back((now, specimen));
        while let Some((_, old)) = self
            .sound
            .pop_front_if(|(laid, _)| now - *laid > MAX_SOUND_WAIT || self.sound_bytes > MAX_SOUND_BYTES)
        {
            self.sound_bytes -= old.as_ref().len();
        }
    }

    fn lacks_intra(&self, now: Duration) -> bool {
        self.intra_came.map_or(now - self.first_fed > MAX_INTRA_WAIT / 4, |came| now - came > MAX_INTRA_WAIT)
    }

    /// Pictures must reach the engine in order, so a GOP that gives any goes before the intra picture after it.
    fn gop_gives_pictures(&self, now: Duration) -> bool {
        self.suspicion.needs_gop || self.lacks_intra(now)
    }

    fn offers(&self, now: Duration) -> Vec<(Task, f64)> {
        // What has never had a turn is due at once.
        let urgency = |task: Task, since: Option<Duration>, suspicion| match since {
            Some(since) => (now - since).as_secs_f64() / task.period_s(suspicion),
            None => 1.0 + (now - self.first_fed).as_secs_f64() / task.period_s(suspicion),
        };
        let mut for_gop = self.suspicion;
        for_gop.needs_gop |= self.lacks_intra(now);
        let has_use_for_gop = for_gop.needs_gop || self.format.is_some_and(Format::has_quantiser);
        let is_video = self.format.is_some_and(Format::is_video);
        let intra = self.intra.as_ref().map(|_| urgency(Task::Intra, self.served, self.suspicion));
        let gop = self.catcher.is_complete().then(|| 1.0 + urgency(Task::Gop, self.gop_moved, for_gop));
        let (intra, gop) = match gop {
            Some(gop) if self.gop_gives_pictures(now) => (None, Some(gop.max(intra.unwrap_or(0.0)))),
            _ => (intra, gop),
        };
        let may_await =
            is_video && has_use_for_gop && !self.catcher.is_wanted() && now >= self.suspended_until;
        let offers = [
            (
                Task::Sound,
                (!self.sound.is_empty()).then(|| urgency(Task::Sound, self.served, self.suspicion)),
            ),
            (Task::Intra, intra),
            (Task::Gop, gop),
            (Task::AwaitGop, may_await.then(|| urgency(Task::AwaitGop, self.gop_moved, for_gop))),
        ];
        offers
            .into_iter()
            .filter_map(|(task, urgency)| Some((task, urgency.filter(|&it| it >= 1.0)?)))
            .collect()
    }

    fn suspend(&mut self, now: Duration) {
        let suspended_until = now + FIRST_SUSPENSION * 2u32.pow(self.failures.min(MAX_DOUBLINGS));
        *self = Self {
            suspended_until,
            failures: self.failures + 1,
            fed: self.fed,
            first_fed: now,
            ..Self::default()
        };
    }
}

pub struct Tray {
    stream: u64,
    black_level: f64,
    tracks: BTreeMap<TrackId, Track>,
    /// Each with its arrival. No more is decoded than is laid here, so these cannot pile up.
    findings: Vec<(Duration, Finding)>,
    thumbnails: BTreeMap<u16, Arc<Thumbnail>>,
}

impl Tray {
    pub fn new(stream: u64) -> Self {
        Self {
            stream,
            black_level: 0.0,
            tracks: BTreeMap::new(),
            findings: Vec::new(),
            thumbnails: BTreeMap::new(),
        }
    }

    pub fn exchange(&mut self, receiver: &mut Receiver, arrival: Duration, now: Duration) {
        self.black_level = receiver.settings().content.black_level;
        while let Some(specimen) = receiver.take_specimen() {
            let id = TrackId::of(&specimen);
            if self.tracks.len() < MAX_TRACKS || self.tracks.contains_key(&id) {
                let track =
                    self.tracks.entry(id).or_insert_with(|| Track { first_fed: now, ..Track::default() });
                track.feed(specimen, arrival, now);
            }
        }
        if self.findings.is_empty() {
            return;
        }
        self.findings.drain(..).for_each(|(arrival, finding)| receiver.note_finding(arrival, &finding));
        self.tracks.iter_mut().for_each(|(id, track)| track.suspicion = receiver.suspicion(id.program));
    }

    pub fn thumbnails(&self) -> Vec<Arc<Thumbnail>> {
        self.thumbnails.values().cloned().collect()
    }

    pub fn gops_awaited(&self) -> usize {
        self.tracks.values().filter(|track| track.catcher.is_wanted()).count()
    }

    /// Also lets go of what has waited in vain. `now` may be a little behind the last time that was given.
    pub fn offers(&mut self, now: Duration) -> Vec<Offer> {
        self.tracks
            .retain(|_, track| now.saturating_sub(track.fed) < MAX_IDLE || now < track.suspended_until);
        self.thumbnails.retain(|&program, _| self.tracks.keys().any(|id| id.program == program));
        let mut offers = Vec::new();
        for (&id, track) in &mut self.tracks {
            let now = now.max(track.fed);
            if !track.catcher.is_complete() && track.gop_moved.is_some_and(|asked| now - asked > MAX_GOP_WAIT)
            {
                track.catcher = GopCatcher::default();
            }
            offers.extend(track.offers(now).into_iter().map(|(task, urgency)| Offer {
                track: id,
                task,
                urgency,
            }));
        }
        offers
    }

    /// `None` if there is nothing to decode for this offer now.
    pub fn start(&mut self, offer: Offer, now: Duration) -> Option<Job> {
        let track = self.tracks.get_mut(&offer.track)?;
        let (purpose, arrival, specimens) = match offer.task {
            Task::AwaitGop => {
                track.catcher.want();
                track.gop_moved = Some(now);
                return None;
            }
            Task::Sound => {
                track.served = Some(now);
                track.sound_bytes = 0;
                (None, track.last_arrival, track.sound.drain(..).map(|(_, specimen)| specimen).collect())
            }
            Task::Intra => {
                track.served = Some(now);
                let (arrival, intra) = track.intra.take()?;
                (Some(Purpose::Intra), arrival, vec![intra])
            }
            Task::Gop => {
                let purpose = if track.gop_gives_pictures(now) { Purpose::Gop } else { Purpose::Quantiser };
                (Some(purpose), track.gop_arrival, track.catcher.take()?)
            }
        };
        Some(Job {
            stream: self.stream,
            track: offer.track,
            purpose,
            black_level: self.black_level,
            specimens,
            arrival,
        })
    }

    pub fn finish(&mut self, job: &Job, outcome: Result<Results, DecoderFault>, now: Duration) {
        let Some(track) = self.tracks.get_mut(&job.track) else { return };
        let fault = match outcome {
            Ok(results) => {
                if matches!(job.purpose, Some(Purpose::Intra | Purpose::Gop)) {
                    track.barren_jobs = if results.findings.is_empty() { track.barren_jobs + 1 } else { 0 };
                }
                self.findings.extend(results.findings.into_iter().map(|finding| (job.arrival, finding)));
                self.thumbnails.extend(results.thumbnails.into_iter().map(|it| (it.program, Arc::new(it))));
                (track.barren_jobs >= MAX_BARREN_JOBS).then_some(DecoderFault::Undecodable)
            }
            Err(fault) => {
                track.suspend(now);
                Some(fault)
            }
        };
        if let Some(fault) = fault {
            self.findings.push((job.arrival, job.track.finding(MediaTime::default(), Seen::Fault(fault))));
        }
    }
}
