//! A row for each video frame, as CSV or JSON lines.

use super::log::{Log, Row, row};
use amplay_core::{FrameRow, Receiver};
use amplay_source::Stop;
use anyhow::Result;
use std::path::Path;
use std::time::Duration;

/// The last frames are shown up to this long after playout's last step.
const MAX_REORDERING: Duration = Duration::from_secs(1);

pub struct FrameLog(Log);

impl FrameLog {
    pub fn create(path: &Path, run: &Stop) -> Result<Self> {
        Log::create_like(path, &labelled("", None, &FrameRow::default()), run).map(Self)
    }

    pub fn write(&mut self, source: &str, channel: Option<&str>, frames: &[FrameRow]) {
        if !frames.is_empty() {
            self.0.write_rows(frames.iter().map(|frame| labelled(source, channel, frame)));
        }
    }

    pub fn finish(self) -> Result<()> {
        self.0.finish()
    }
}

/// The rows that are left in a receiver whose input has ended, once it has played its buffer out in virtual time.
pub fn played_out(receiver: &mut Receiver) -> Vec<FrameRow> {
    while let Some(deadline) = receiver.next_deadline() {
        receiver.advance(deadline + MAX_REORDERING);
    }
    receiver.take_last_frame_rows()
}

fn labelled(source: &str, channel: Option<&str>, frame: &FrameRow) -> Row {
    let labels = [("source".to_owned(), source.into()), ("channel".to_owned(), channel.into())];
    labels.into_iter().chain(row(frame)).collect()
}
