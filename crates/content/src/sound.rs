//! Decodes one sound track, and has it measured.

use crate::coded::{Coded, Format, TrackId};
use crate::framing::{Framer, mpeg_layer};
use crate::inspector::Results;
use crate::libav::Decoder;
use crate::meter::{Layout, Meter};
use amplay_core::DecoderFault;
use amplay_core::media::{MediaTime, Seen};
use ffmpeg_next::codec::Id;
use ffmpeg_next::format::Sample;
use ffmpeg_next::frame;

/// A sample that is 18 dB over full scale is a decoder's answer to damage. It would upset the filters for good.
const MAX_SAMPLE: f32 = 8.0;

#[derive(Default)]
pub struct SoundCheck {
    framer: Framer,
    decoding: Decoding,
}

#[derive(Default)]
struct Decoding {
    /// There is none before the first frame, which says what kind of MPEG audio it is.
    decoder: Option<Decoder>,
    meter: Option<Meter>,
    /// The time of the next frame, until a meter has taken it.
    stated: Option<MediaTime>,
    channels: Vec<Vec<f32>>,
}

impl SoundCheck {
    pub fn take(&mut self, coded: &Coded, results: &mut Results) -> Result<(), DecoderFault> {
        if coded.format == Format::OtherSound {
            return Err(DecoderFault::Unsupported);
        }
        if coded.is_damaged {
            self.framer.lose_step();
        }
        self.decoding.stated = coded.present.or(self.decoding.stated);
        let mut outcome = Ok(());
        self.framer.push(coded.format, coded.bytes, |frame| {
            outcome = outcome.and_then(|()| self.decoding.decode(coded, frame, results));
        });
        outcome
    }
}

impl Decoding {
    fn decode(&mut self, coded: &Coded, bytes: &[u8], results: &mut Results) -> Result<(), DecoderFault> {
        if self.decoder.is_none() {
            self.decoder = Some(open(coded, bytes).ok_or(DecoderFault::Unsupported)?);
        }
        self.decoder.iter_mut().for_each(|decoder| decoder.send(bytes, None));
        let mut frame = frame::Audio::empty();
        while self.decoder.as_mut().is_some_and(|decoder| decoder.receive(&mut frame)) {
            self.measure(coded.track, &frame, results).ok_or(DecoderFault::Unsupported)?;
        }
        Ok(())
    }

    /// `None` for sound of a kind that cannot be measured.
    fn measure(&mut self, track: TrackId, frame: &frame::Audio, results: &mut Results) -> Option<()> {
        let layout = Layout {
            rate: frame.rate(),
            channels: frame.channels().into(),
            mask: frame.channel_layout().bits(),
        };
        let stated = self.stated.take();
        if self.meter.as_ref().is_none_or(|meter| meter.layout != layout) {
            let Some(start) = stated.or(self.meter.as_ref().map(Meter::next)) else { return Some(()) };
            self.meter = Some(Meter::new(layout, start)?);
        }
        let meter = self.meter.as_mut()?;
        stated.into_iter().for_each(|stated| meter.keep_time(stated));
        read_samples(frame, &mut self.channels)?;
        meter.push(&self.channels, |at, block| results.findings.push(track.finding(at, Seen::Sound(block))));
        Some(())
    }
}

fn open(coded: &Coded, first_frame: &[u8]) -> Option<Decoder> {
    let id = match coded.format {
        Format::MpegAudio if mpeg_layer(first_frame) == Some(3) => Id::MP3,
        Format::MpegAudio => Id::MP2,
        Format::Aac => Id::AAC,
        Format::AacLatm => Id::AAC_LATM,
        Format::Ac3 | Format::Eac3 => Id::EAC3,
        Format::Dts => Id::DTS,
        Format::Opus => Id::OPUS,
        _ => Id::S302M,
    };
    // Opus has its number of channels outside the packets. The option was renamed in FFmpeg 5.1.
    let is_mono = coded.format == Format::Opus && coded.channels == Some(1);
    Decoder::open(id, if is_mono { &[("ac", "1"), ("ch_layout", "mono")] } else { &[] })
}

fn read_samples(frame: &frame::Audio, channels: &mut Vec<Vec<f32>>) -> Option<()> {
    match frame.format() {
        Sample::F32(_) => convert(frame, channels, |bytes| {
            let sample = f32::from_ne_bytes(bytes);
            if sample.abs() <= MAX_SAMPLE { sample } else { 0.0 }
        }),
        Sample::I16(_) => convert(frame, channels, |bytes| f32::from(i16::from_ne_bytes(bytes)) / 32768.0),
        Sample::I32(_) => {
            convert(frame, channels, |bytes| i32::from_ne_bytes(bytes) as f32 / 2_147_483_648.0)
        }
        _ => None,
    }
}

fn convert<const BYTES: usize>(
    frame: &frame::Audio,
    channels: &mut Vec<Vec<f32>>,
    to_float: impl Fn([u8; BYTES]) -> f32,
) -> Option<()> {
    let count = usize::from(frame.channels());
    channels.resize_with(count, Vec::new);
    for (index, channel) in channels.iter_mut().enumerate() {
        channel.clear();
        if frame.is_planar() {
            let samples = frame.data(index).as_chunks().0.get(..frame.samples())?;
            channel.extend(samples.iter().map(|&bytes| to_float(bytes)));
        } else {
            let samples = frame.data(0).as_chunks().0.get(..count * frame.samples())?;
            channel.extend(samples.iter().skip(index).step_by(count).map(|&bytes| to_float(bytes)));
        }
    }
    Some(())
}
