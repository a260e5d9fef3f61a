//! Tells the content checks what the decoded pictures show.

use super::decoder_link::DecoderLink;
use amplay_content::{Plane, Planes};
use amplay_core::DecoderFault;
use amplay_core::media::{Glance, MediaTime, Seen};
use gst_video::prelude::*;
use gst_video::{VideoColorRange, VideoFrameRef, VideoInfo};

/// A picture in a GPU's memory must be copied to be read, so only one in this time is.
const COPIED_INTERVAL_S: f64 = 0.5;

#[derive(Default)]
pub struct Glances {
    info: Option<VideoInfo>,
    interval_s: f64,
    last: Option<MediaTime>,
}

impl Glances {
    pub fn set_caps(&mut self, caps: &gst::Caps) {
        let is_at_hand =
            |features: &gst::CapsFeaturesRef| features.contains(gst::CAPS_FEATURE_MEMORY_SYSTEM_MEMORY);
        self.info = VideoInfo::from_caps(caps).ok();
        self.interval_s = if caps.features(0).is_none_or(is_at_hand) { 0.0 } else { COPIED_INTERVAL_S };
    }

    pub fn take(&mut self, link: &DecoderLink, media: MediaTime, length_s: f64, picture: &gst::BufferRef) {
        if self.last.is_some_and(|last| (media - last).abs() < self.interval_s) {
            return;
        }
        self.last = Some(media);
        let rules = link.element.playback().lock().receiver.settings().content;
        if !rules.is_enabled {
            return;
        }
        let glance = self.info.as_ref().and_then(|info| glance(info, picture, rules.black_level, length_s));
        link.note_finding(media, glance.map_or(Seen::Fault(DecoderFault::Unsupported), Seen::Picture));
    }
}

/// `None` for a picture that cannot be mapped, or whose luma is not in plain rows.
fn glance(info: &VideoInfo, picture: &gst::BufferRef, black_level: f64, length_s: f64) -> Option<Glance> {
    let format = info.format_info();
    let depth = *format.depth().first()?;
    let is_wide = depth > 8;
    let is_plain = !format.is_tiled() && !format.is_complex() && (!is_wide || format.is_le());
    if !is_plain || !(format.is_yuv() || format.is_gray()) {
        return None;
    }
    let frame = VideoFrameRef::from_buffer_ref_readable(picture, info).ok()?;
    let luma = Plane {
        bytes: frame.plane_data(frame.comp_plane(0)).ok()?.get(frame.comp_poffset(0) as usize..)?,
        width: frame.comp_width(0) as usize,
        height: frame.comp_height(0) as usize,
        row_bytes: usize::try_from(frame.comp_stride(0)).ok()?,
        sample_bytes: usize::try_from(frame.comp_pstride(0)).ok()?,
        wide_shift: is_wide.then(|| format.shift()[0] + depth - 8),
    };
    let is_full_range = info.colorimetry().range() == VideoColorRange::Range0_255;
    Planes { luma, chroma: None, is_full_range }.glance(black_level, length_s)
}

#[cfg(test)]
mod tests {
    use super::*;
    use gst_video::VideoFormat;

    /// The top-left luma of a picture whose bytes repeat `pattern`.
    fn luma(format: VideoFormat, pattern: &[u8]) -> Option<u8> {
        gst::init().unwrap();
        let info = VideoInfo::builder(format, 128, 72).build().unwrap();
        let picture =
            gst::Buffer::from_mut_slice(Vec::from_iter(pattern.iter().copied().cycle().take(info.size())));
        glance(&info, &picture, 0.1, 0.04).map(|glance| glance.luma[0])
    }

    #[test]
    fn luma_is_read_from_each_layout_that_decoders_give() {
        assert_eq!(luma(VideoFormat::I420, &[100]), Some(100));
        assert_eq!(luma(VideoFormat::Uyvy, &[7, 100]), Some(100));
        assert_eq!(luma(VideoFormat::I42010le, &400u16.to_le_bytes()), Some(100));
        assert_eq!(luma(VideoFormat::P01010le, &(400u16 << 6).to_le_bytes()), Some(100));
        assert_eq!(luma(VideoFormat::Rgba, &[100]), None);
    }
}
