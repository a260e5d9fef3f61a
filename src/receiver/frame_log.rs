//! A row for each video frame.

use super::Receiver;
use crate::report::frame::FrameRow;

impl Receiver {
    /// Follows each video frame from now on, for [`take_frame_rows`](Self::take_frame_rows).
    ///
    /// A receiver [with media](Self::with_media) gives the rows of the programme that it plays.
    pub fn log_frames(&mut self) {
        self.programs.log_frames();
    }

    /// The rows of the frames that playout has left 2 s behind since the last call, so that no more will be known of them.
    pub fn take_frame_rows(&mut self) -> Vec<FrameRow> {
        self.take_rows(false)
    }

    /// The rows of all the frames that are left, at the end of a run. Those that are still buffered were never shown.
    pub fn take_last_frame_rows(&mut self) -> Vec<FrameRow> {
        self.take_rows(true)
    }

    fn take_rows(&mut self, is_last: bool) -> Vec<FrameRow> {
        let (Some(start), wanted) = (self.start, self.only_program()) else { return Vec::new() };
        let rows = self.programs.iter_mut().flat_map(|it| it.take_frame_rows(start, self.now, is_last));
        rows.filter(|row| wanted.is_none_or(|number| number == row.program)).collect()
    }
}
