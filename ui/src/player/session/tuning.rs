//! The channel on screen: how it is opened and left, and what follows when it ends or fails.

use super::{RECORDING_ENDS, Session};
use crate::output::say;
use crate::player::pipeline::Happening;
use crate::player::viewing::{Closed, Viewing};
use crate::player::{Screen, Update};
use amplay_source::{Channel, FeedError, Notice};
use anyhow::Result;
use std::sync::Arc;

impl Session {
    pub(super) fn open(&mut self, channel: Channel) -> Result<()> {
        let settings = &mut self.setup.settings;
        let on_same_path =
            self.viewing.as_ref().filter(|viewing| viewing.channel.source.shares_path_with(&channel.source));
        // A channel that was left before it played has learnt nothing, and passes on what it was given.
        settings.playout.known_path = on_same_path
            .and_then(|viewing| viewing.pipeline.element.path_memory().or(settings.playout.known_path));
        settings.program = settings.program.or(channel.program);
        (settings.expected, settings.requests) = channel.source.repair();
        settings.requests = settings.requests.filter(|_| !self.setup.is_passive);
        let has_ended_recording = self.leave_channel();
        let wall = self.wall.as_ref().filter(|_| self.setup.settings.requests.is_none());
        let forwarding = wall.and_then(|wall| wall.forward(&channel.source));
        self.viewing = Some(Viewing::open(channel, &self.setup, self.window_screen().as_ref(), forwarding)?);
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
        let Some(Viewing { channel, pipeline, .. }) = &self.viewing else { return };
        pipeline.set_volume(self.setup.volume);
        let has_sound = pipeline.has_sound();
        self.update(Update::Opened {
            channel: channel.clone().into(),
            settings: self.setup.settings,
            has_sound,
        });
        if self.setup.has_window && !has_sound && !self.setup.is_silent {
            self.setup.is_silent = true;
            say("There is no sound device, so this plays silently.");
        }
    }

    /// Closes a channel for another, which is not to blame for its failure. Returns whether that ends the recording.
    pub(super) fn leave_channel(&mut self) -> bool {
        let was_recording =
            self.viewing.as_ref().is_some_and(|viewing| viewing.tuner.recording_path().is_some());
        if was_recording {
            say(RECORDING_ENDS);
        }
        self.close();
        was_recording
    }

    pub(super) fn close(&mut self) {
        let Some(Closed { summary, verdict, recorded }) = self.viewing.take().map(Viewing::close) else {
            return;
        };
        self.keep_summary(summary);
        self.shortfall = self.shortfall.take().or(recorded.err());
        match verdict {
            Ok(()) => {}
            Err(error @ FeedError::Incomplete(_)) => {
                self.shortfall = self.shortfall.take().or(Some(error.into()))
            }
            Err(error) => self.failure = Some(error.into()),
        }
    }

    pub(super) fn poll_viewing(&mut self) {
        // The notices that a feed gave before its end are taken first.
        let end = self.viewing.as_mut().and_then(|viewing| viewing.tuner.poll_end());
        while let Some(notice) =
            self.viewing.as_ref().and_then(|viewing| viewing.tuner.notices.try_recv().ok())
        {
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
                self.setup.record = self.viewing.as_ref().and_then(|viewing| viewing.tuner.recording_path());
                self.viewing.take().map(Viewing::close);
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
        match viewing.restart_pipeline(&self.setup, screen.as_ref()) {
            Ok(summary) => {
                self.keep_summary(summary);
                self.announce_pipeline();
                self.notify("The sound device failed, so this plays silently.".to_owned());
            }
            Err(error) => self.take_happening(Happening::Failed(error)),
        }
    }
}
