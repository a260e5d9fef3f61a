//! Stretches decoded sound along the map that the pictures follow.

use super::clock::running_time;
use super::decoder::{clock_time, media_time};
use super::decoder_link::{DecoderLink, Retimer};
use super::stretch::Stretcher;
use amplay_core::media::{ClockTime, ScreenEvent};

/// Sound that the sink would get this late is not made at all.
const MAX_LATENESS_S: f64 = 0.1;
const MAX_HOPS_PER_BUFFER: u32 = 4;

#[derive(Default)]
pub struct AudioOutput {
    stretcher: Option<Stretcher>,
    /// The running time of the next sample.
    next: ClockTime,
    is_continuous: bool,
}

impl Retimer for AudioOutput {
    fn set_caps(&mut self, caps: &gst::Caps) {
        let info = gst_audio::AudioInfo::from_caps(caps).ok();
        self.stretcher = info.map(|info| Stretcher::new(info.rate(), info.channels() as usize));
        self.is_continuous = false;
    }

    fn push(&mut self, link: &DecoderLink, buffer: gst::Buffer) {
        let (Some(stretcher), Ok(bytes)) = (&mut self.stretcher, buffer.map_readable()) else { return };
        let samples = bytes.as_chunks().0.iter().map(|&sample| f32::from_ne_bytes(sample));
        stretcher.push(buffer.pts().map(|stamp| media_time(stamp).seconds()), samples);
        while self.push_what_is_due(link).is_some() {}
    }
}

impl AudioOutput {
    /// `None` when it needs more input, or must give up.
    fn push_what_is_due(&mut self, link: &DecoderLink) -> Option<()> {
        let stretcher = self.stretcher.as_mut()?;
        let now = ClockTime::from(running_time(&link.element).unwrap_or_default());
        let hop_s = stretcher.hop_s();
        let (start, hops) = link.wait_for(|playback| {
            let map = playback.map()?;
            let is_late = self.next + playback.pipeline_latency.as_secs_f64() + MAX_LATENESS_S < now;
            let (start, _) = map.playing_from(if is_late { now } else { self.next })?;
            let media_at =
                |time| map.playing_from(time).filter(|&(from, _)| from == time).map(|(_, media)| media);
            let hops = (0..MAX_HOPS_PER_BUFFER).map_while(|hop| media_at(start + f64::from(hop) * hop_s));
            Some((start, hops.collect::<Vec<_>>()))
        })?;
        self.is_continuous &= start == self.next;
        if !self.is_continuous {
            stretcher.fade_in();
        }
        let mut samples = Vec::new();
        let made = hops.iter().take_while(|media| stretcher.render(media.seconds(), &mut samples)).count();
        if made == 0 {
            return None;
        }
        self.next = start + made as f64 * hop_s;
        let mut buffer = gst::Buffer::from_mut_slice(
            samples.iter().flat_map(|sample| sample.to_ne_bytes()).collect::<Vec<_>>(),
        );
        let writable = buffer.make_mut();
        writable.set_pts(clock_time(start.seconds()));
        writable.set_duration(clock_time(self.next.seconds()) - clock_time(start.seconds()));
        if !self.is_continuous {
            writable.set_flags(gst::BufferFlags::DISCONT);
            link.note_output(ScreenEvent::Heard, start);
        }
        self.is_continuous = true;
        link.push(buffer);
        Some(())
    }
}
