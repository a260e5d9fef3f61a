//! Decodes all of one flow of a file, in step with its receiver.

use super::Filmstrips;
use super::reel::Reel;
use amplay_content::{Inspector, Results};
use amplay_core::{ContentRules, Receiver};
use std::collections::BTreeMap;
use std::time::Duration;

pub struct FileChecks {
    inspector: Inspector,
    results: Results,
    /// By programme number. Only a report needs pictures.
    reels: Option<BTreeMap<u16, Reel>>,
    /// When the last input arrived.
    now: Duration,
}

impl FileChecks {
    /// `None` only in a build that cannot decode.
    pub fn new(rules: &ContentRules, keeps_pictures: bool) -> Option<Self> {
        Some(Self {
            inspector: Inspector::new(rules.black_level, 0),
            results: Results::default(),
            reels: keeps_pictures.then(BTreeMap::new),
            now: Duration::ZERO,
        })
    }

    /// For a run whose frames each get a row.
    pub fn be_exact(&mut self) {
        self.inspector.be_exact();
    }

    /// Decodes what the receiver has ready. All flows draw their video decoders from `free_videos`.
    pub fn run(&mut self, receiver: &mut Receiver, now: Duration, free_videos: &mut usize) {
        self.now = self.now.max(now);
        while let Some(specimen) = receiver.take_specimen() {
            let max_videos = *free_videos + self.inspector.videos();
            self.inspector.set_max_videos(max_videos);
            self.inspector.inspect(&specimen, &mut self.results);
            *free_videos = max_videos.saturating_sub(self.inspector.videos());
            self.tell(receiver);
        }
    }

    /// Call it once the receiver has ended.
    pub fn finish(mut self, receiver: &mut Receiver, free_videos: &mut usize) -> Filmstrips {
        self.run(receiver, self.now, free_videos);
        *free_videos += self.inspector.videos();
        self.inspector.finish(&mut self.results);
        self.tell(receiver);
        self.reels
            .into_iter()
            .flatten()
            .map(|(program, reel)| (program, reel.finish(&receiver.content_runs(program))))
            .collect()
    }

    fn tell(&mut self, receiver: &mut Receiver) {
        for finding in self.results.findings.drain(..) {
            receiver.note_finding(self.now, &finding);
        }
        for thumbnail in self.results.thumbnails.drain(..) {
            let program = thumbnail.program;
            if let Some((reels, at_s)) =
                self.reels.as_mut().zip(receiver.content_time_s(program, thumbnail.at))
            {
                reels.entry(program).or_default().add(
                    at_s.max(0.0),
                    thumbnail,
                    &receiver.content_runs(program),
                );
            }
        }
    }
}
