//! Silence and repeated pictures for a muxer. Most muxers ignore GAP events on sound and video, and go on waiting.

use gst::prelude::*;

/// A muxer that is more pads away than this is not looked for.
const MAX_PADS: usize = 256;

#[derive(Default)]
pub struct Filler {
    caps: Option<gst::Caps>,
    /// Downstream is looked at once for each caps, as it may not be linked when they are set.
    feeds_muxer: Option<bool>,
    last_picture: Option<gst::Buffer>,
}

impl Filler {
    pub fn for_caps(caps: &gst::Caps) -> Self {
        Self { caps: Some(caps.clone()), ..Self::default() }
    }

    /// Call it for each buffer that goes out.
    pub fn note(&mut self, pad: &gst::Pad, buffer: &gst::Buffer) {
        if pad.name() == "video" && self.feeds_muxer(pad) {
            self.last_picture = Some(buffer.clone());
        }
    }

    /// `None` where a GAP event will do.
    pub fn buffer(
        &mut self,
        pad: &gst::Pad,
        start: gst::ClockTime,
        end: gst::ClockTime,
    ) -> Option<gst::Buffer> {
        if !self.feeds_muxer(pad) {
            return None;
        }
        let caps = self.caps.as_ref()?;
        let mut buffer = match pad.name().as_str() {
            "video" => self.last_picture.clone().or_else(|| grey_picture(caps))?,
            _ => silence(caps, end - start)?,
        };
        let writable = buffer.make_mut();
        writable.set_pts(start);
        writable.set_duration(end - start);
        Some(buffer)
    }

    fn feeds_muxer(&mut self, pad: &gst::Pad) -> bool {
        pad.is_linked() && *self.feeds_muxer.get_or_insert_with(|| leads_to_muxer(pad))
    }
}

fn leads_to_muxer(pad: &gst::Pad) -> bool {
    let mut outputs = vec![pad.clone()];
    for _ in 0..MAX_PADS {
        let Some(output) = outputs.pop() else { break };
        let Some(input) = output.peer() else { continue };
        let factory = input.parent_element().and_then(|element| element.factory());
        if factory.is_some_and(|factory| factory.klass().contains("Muxer")) {
            return true;
        }
        input.forward(|output| {
            outputs.push(output.clone());
            false
        });
    }
    false
}

fn grey_picture(caps: &gst::Caps) -> Option<gst::Buffer> {
    Some(gst::Buffer::from_mut_slice(vec![0x80; gst_video::VideoInfo::from_caps(caps).ok()?.size()]))
}

fn silence(caps: &gst::Caps, length: gst::ClockTime) -> Option<gst::Buffer> {
    let info = gst_audio::AudioInfo::from_caps(caps).ok()?;
    // After a pause of the pipeline, the timestamps say the rest.
    let samples = (length.seconds_f64().min(2.0) * f64::from(info.rate())).round().max(1.0) as usize;
    Some(gst::Buffer::from_mut_slice(vec![0; samples * info.bpf() as usize]))
}
