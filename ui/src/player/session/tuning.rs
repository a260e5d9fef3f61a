//! The channel on screen: how it is opened and left, and what follows when it ends or fails.

use super::{RECORDING_ENDS, Session};
use crate::output::say;
use crate::player::pipeline::{Happening, Pipeline};
use crate::player::viewing::{Closed, Opening, Reception, Viewing};
use crate::player::{Screen, Update};
use amplay_source::{Channel, FeedError, Notice, clock};
use anyhow::Result;
use std::sync::Arc;
use std::time::Duration;

impl Session {
    pub(super) fn open(&mut self, channel: Channel) -> Result<()> {
        self.open_at(channel, Duration::ZERO)
    }

    pub(super) fn open_at(&mut self, channel: Channel, file_start: Duration) -> Result<()> {
        let chosen_at = clock::now();
        let settings = &mut self.setup.settings;
        let on_same_path =
            self.viewing.as_ref().filter(|viewing| viewing.channel.source.shares_path_with(&channel.source));
        // A channel that was left before it played has learnt nothing, and passes on what it was given.
        settings.playout.known_path = on_same_path
            .and_then(|viewing| viewing.pipeline.element.path_memory().or(settings.playout.known_path));
        self.setup.follow(&channel);
        self.neighbours
            .forecast
            .change_to(chosen_at, self.channels.iter().position(|listed| *listed == channel));
        let has_ended_recording = self.tell_of_ending_recording();
        let pipeline = self.leave_for(&channel);
        // Nothing can be sent through the wall's sockets.
        let is_mute = self.setup.settings.requests.is_none() && self.setup.settings.feedback.is_none();
        let wall = self.wall.as_ref().filter(|_| is_mute);
        let reception = match self.neighbours.take(chosen_at, &channel.source) {
            Some(tuner) => Reception::Neighbour(tuner),
            None => wall.and_then(|wall| wall.forward(&channel.source)).map_or_else(
                || Reception::Fresh { looks_back: self.setup.neighbours.covers(&channel.source) },
                Reception::Wall,
            ),
        };
        let wanted = self.wanted_beside(&channel.source);
        self.neighbours.keep_only(&wanted);
        let opening = Opening { channel, chosen_at, reception, pipeline, file_start };
        self.viewing = Some(Viewing::open(opening, &self.setup, self.window_screen().as_ref())?);
        self.has_told_of_change = !file_start.is_zero();
        self.announce_pipeline();
        if has_ended_recording {
            self.update(Update::Notice(RECORDING_ENDS.to_owned()));
        }
        self.failure = None;
        self.setup.record = None;
        self.setup.is_passive = false;
        Ok(())
    }

    fn window_screen(&self) -> Option<Arc<Screen>> {
        self.setup.has_window.then(|| self.screen.clone())
    }

    fn announce_pipeline(&mut self) {
        let Some(viewing @ Viewing { channel, pipeline, file, .. }) = &self.viewing else { return };
        pipeline.set_volume(self.setup.volume);
        let has_sound = pipeline.has_sound();
        self.update(Update::Opened {
            channel: channel.clone().into(),
            settings: self.setup.settings,
            has_sound,
        });
        file.iter().for_each(|file| self.update(Update::FilePlace(file.place)));
        self.update(Update::Recording(viewing.recording_path()));
        if self.setup.has_window && !has_sound && !self.setup.is_silent {
            self.setup.is_silent = true;
            say("There is no sound device, so this plays silently.");
        }
    }

    /// Returns whether there is a recording, which a change of channel ends.
    pub(super) fn tell_of_ending_recording(&self) -> bool {
        let is_recording = self.viewing.as_ref().is_some_and(|viewing| viewing.recording_path().is_some());
        if is_recording {
            say(RECORDING_ENDS);
        }
        is_recording
    }

    /// Closes the channel on screen, and gives its pipeline. It stays as a neighbour if it is one of `next`'s.
    fn leave_for(&mut self, next: &Channel) -> Option<Pipeline> {
        let Viewing { channel: left, tuner, .. } = self.viewing.as_ref()?;
        // Another programme of the same stream starts from what has been received, and the same one starts anew.
        let is_wanted = |channel: &Channel| channel.source == left.source && channel != left;
        let is_kept = (is_wanted(next)
            || self.wanted_beside(&next.source).iter().any(|it| it.source == left.source))
            && tuner.with_lookback(|_| ()).is_some()
            && !tuner.is_in_burst();
        self.close_viewing(is_kept)
    }

    pub(super) fn close(&mut self) {
        self.close_viewing(false);
        self.screen.clear();
    }

    fn close_viewing(&mut self, is_kept_as_neighbour: bool) -> Option<Pipeline> {
        let viewing = self.viewing.take()?;
        let source = viewing.channel.source.clone();
        let Closed { summary, verdict, recording, pipeline, tuner } = viewing.close(is_kept_as_neighbour);
        tuner.into_iter().for_each(|tuner| self.neighbours.keep(&source, tuner));
        self.keep_summary(summary, &pipeline.element);
        recording.into_iter().for_each(|recording| self.let_finish(recording));
        match verdict {
            Ok(()) => {}
            Err(error @ FeedError::Incomplete(_)) => {
                self.shortfall = self.shortfall.take().or(Some(error.into()))
            }
            Err(error) => self.failure = Some(error.into()),
        }
        Some(pipeline)
    }

    pub(super) fn poll_viewing(&mut self) {
        // The notices that a feed gave before its end are taken first.
        let end = self.viewing.as_mut().and_then(|viewing| viewing.tuner.poll_end());
        while let Some(notice) = self.viewing.as_ref().and_then(|viewing| viewing.notices.try_recv().ok()) {
            self.take_notice(notice);
        }
        if let Some(Err(error)) = end {
            self.take_feed_error(error);
        }
        while let Some(happening) = self.viewing.as_ref().and_then(|viewing| viewing.pipeline.poll()) {
            self.take_happening(happening);
        }
    }

    fn take_notice(&mut self, notice: Notice) {
        match notice {
            Notice::Advice(advice) => self.notify(advice),
            Notice::Silence(advice) => {
                say(&advice);
                self.update(Update::Silence(Some(advice)));
            }
            Notice::SilenceEnded => self.update(Update::Silence(None)),
        }
    }

    fn take_feed_error(&mut self, error: FeedError) {
        match error {
            // What has come still plays to its end.
            FeedError::Incomplete(ref cause) => {
                self.update(Update::Notice(cause.clone()));
                self.shortfall = self.shortfall.take().or(Some(error.into()));
            }
            FeedError::IsList { lineup, .. } if !self.has_followed_list => {
                self.has_followed_list = true;
                // The entry was no stream, so it has no place in the summary, and its recording passes to the list.
                self.setup.record = self.viewing.as_ref().and_then(|viewing| viewing.recording_path());
                let empty = self.viewing.take().and_then(|viewing| viewing.close(false).recording);
                empty.into_iter().for_each(|recording| drop(recording.finish()));
                self.open_lineup(lineup);
            }
            error => {
                self.close();
                self.fail(error.into());
            }
        }
    }

    pub(super) fn take_happening(&mut self, happening: Happening) {
        match happening {
            Happening::Warning(warning) => self.notify(warning),
            Happening::Failed(error) => {
                self.close();
                self.fail(error);
            }
            Happening::SoundFailed => self.go_on_silently(),
            Happening::Ended if self.setup.has_window && self.setup.keeps_open => {}
            Happening::Ended => self.stop.request(),
        }
    }

    fn go_on_silently(&mut self) {
        self.setup.is_silent = true;
        let screen = self.window_screen();
        let Some(viewing) = &mut self.viewing else { return };
        let element = viewing.pipeline.element.clone();
        match viewing.restart_pipeline(&self.setup, screen.as_ref()) {
            Ok(summary) => {
                self.keep_summary(summary, &element);
                self.announce_pipeline();
                self.notify("The sound device failed, so this plays silently.".to_owned());
            }
            Err(error) => self.take_happening(Happening::Failed(error)),
        }
    }
}
