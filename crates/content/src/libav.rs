//! One of libavcodec's decoders.

use ffmpeg_next::codec::{Context, Id};
use ffmpeg_next::decoder::Opened;
use ffmpeg_next::{Dictionary, Frame, Packet};

/// A picture of 8K fits. A header that claims more could take any amount of memory.
const MAX_PIXELS: &str = "36000000";
/// This moves every message past the highest level, without touching the log of an application that we are part of.
/// The sum must stay below 256, as only its low byte is the level.
const SILENCE: &str = "128";

pub struct Decoder(Opened);

impl Decoder {
    /// `None` if this libavcodec has no such decoder.
    pub fn open(id: Id, options: &[(&str, &str)]) -> Option<Self> {
        let codec = ffmpeg_next::decoder::find(id)?;
        let mut all = Dictionary::new();
        for (name, value) in [("max_pixels", MAX_PIXELS), ("log_level_offset", SILENCE)].iter().chain(options)
        {
            all.set(name, value);
        }
        Context::new_with_codec(codec).decoder().open_as_with(codec, all).ok().map(Self)
    }

    /// Bytes that cannot be decoded give no frame, and the decoder goes on with the next.
    pub fn send(&mut self, bytes: &[u8], pts: Option<i64>) {
        if !bytes.is_empty() {
            let mut packet = Packet::copy(bytes);
            packet.set_pts(pts);
            let _ = self.0.send_packet(&packet);
        }
    }

    /// Has the decoder give up the frames that it holds back.
    pub fn drain(&mut self) {
        let _ = self.0.send_eof();
    }

    /// Returns whether there was a frame.
    pub fn receive(&mut self, frame: &mut Frame) -> bool {
        self.0.receive_frame(frame).is_ok()
    }
}
