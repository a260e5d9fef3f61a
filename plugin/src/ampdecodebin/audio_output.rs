//! Stretches decoded sound along the map that the pictures follow.

use super::decoder::{clock_time, media_time_s};
use super::playback::running_time;
use super::stretch::Stretcher;
use super::track::{Link, Retimer};

/// Sound that the sink would get this late is not made at all.
const MAX_LATENESS_S: f64 = 0.1;

#[derive(Default)]
pub struct AudioOutput {
    stretcher: Option<Stretcher>,
    /// The running time of the next sample.
    next_s: f64,
    is_continuous: bool,
}

impl Retimer for AudioOutput {
    fn set_caps(&mut self, caps: &gst::CapsRef) {
        let info = gst_audio::AudioInfo::from_caps(caps).ok();
        self.stretcher = info.map(|info| Stretcher::new(info.rate(), info.channels() as usize));
        self.is_continuous = false;
    }

    fn push(&mut self, link: &Link, buffer: gst::Buffer) {
        let (Some(stretcher), Ok(bytes)) = (&mut self.stretcher, buffer.map_readable()) else { return };
        let samples = bytes.as_chunks().0.iter().map(|&sample| f32::from_ne_bytes(sample));
        stretcher.push(buffer.pts().map(media_time_s), samples);
        while self.push_what_is_due(link).is_some() {}
    }
}

impl AudioOutput {
    /// `None` when it needs more input, or must give up.
    fn push_what_is_due(&mut self, link: &Link) -> Option<()> {
        let stretcher = self.stretcher.as_mut()?;
        let now_s = running_time(&link.element).unwrap_or_default().as_secs_f64();
        let hop_s = stretcher.hop_s();
        let (start_s, hops) = link.wait_for(|playback| {
            let map = playback.receiver.map()?;
            let is_late = self.next_s + playback.pipeline_latency.as_secs_f64() + MAX_LATENESS_S < now_s;
            let (start_s, _) = map.playing_from(if is_late { now_s } else { self.next_s })?;
            let media_at = |time_s| map.playing_from(time_s).filter(|&(from_s, _)| from_s == time_s);
            let hops: Vec<_> = (0..4).map_while(|hop| media_at(start_s + f64::from(hop) * hop_s)).collect();
            Some((start_s, hops))
        })?;
        self.is_continuous &= start_s == self.next_s;
        if !self.is_continuous {
            stretcher.fade_in();
        }
        let mut samples = Vec::new();
        let made = hops.iter().take_while(|&&(_, media_s)| stretcher.render(media_s, &mut samples)).count();
        if made == 0 {
            return None;
        }
        self.next_s = start_s + made as f64 * hop_s;
        let mut buffer = gst::Buffer::from_mut_slice(
            samples.iter().flat_map(|sample| sample.to_ne_bytes()).collect::<Vec<_>>(),
        );
        let writable = buffer.make_mut();
        writable.set_pts(clock_time(start_s));
        writable.set_duration(clock_time(self.next_s) - clock_time(start_s));
        if !std::mem::replace(&mut self.is_continuous, true) {
            writable.set_flags(gst::BufferFlags::DISCONT);
        }
        link.outlet().push(&link.element, buffer);
        Some(())
    }
}
