//! Decodes one video track from an entry on, and tells what its pictures show.

use crate::coded::{Coded, Format, TrackId};
use crate::inspector::Results;
use crate::libav::Decoder;
use crate::planes::{Plane, Planes};
use crate::quantiser;
use crate::thumbnail::Thumbnail;
use amplay_core::DecoderFault;
use amplay_core::media::{MediaTime, Seen};
use ffmpeg_next::codec::Id;
use ffmpeg_next::format::Pixel;
use ffmpeg_next::frame::side_data::Type;
use ffmpeg_next::util::color::Range;
use ffmpeg_next::{frame, picture};
use serde::{Deserialize, Serialize};

const TICKS_PER_S: f64 = 1e6;
const THUMBNAIL_INTERVAL_S: f64 = 0.5;
/// Past this many, more threads only take more memory.
const MAX_THREADS: usize = 8;

/// What the frames are decoded for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Purpose {
    /// All pictures and their quantisers, on as many threads as help.
    Everything,
    /// The same on one thread. On several, libavcodec now and then gives an H.264 picture's quantisers before it has them all.
    EachFrame,
    /// The pictures and quantisers of one GOP.
    Gop,
    /// Only the quantisers of one GOP.
    Quantiser,
    /// The picture of one intra frame.
    Intra,
}

impl Purpose {
    fn wants_pictures(self) -> bool {
        self != Self::Quantiser
    }
}

pub struct VideoCheck {
    track: TrackId,
    format: Format,
    purpose: Purpose,
    /// There is none before the first entry.
    decoder: Option<Decoder>,
    frame: frame::Video,
    /// Earlier pictures are predicted from ones that the decoder never had.
    whole_from: MediaTime,
    length_s: f64,
    is_in_fields: bool,
    next_thumbnail: MediaTime,
}

impl VideoCheck {
    pub fn new(track: TrackId, format: Format, purpose: Purpose) -> Self {
        Self {
            track,
            format,
            purpose,
            decoder: None,
            frame: frame::Video::empty(),
            whole_from: MediaTime::DISTANT_PAST,
            length_s: 0.0,
            is_in_fields: false,
            next_thumbnail: MediaTime::DISTANT_PAST,
        }
    }

    /// Whether it has met an entry.
    pub fn has_started(&self) -> bool {
        self.decoder.is_some()
    }

    pub fn take(
        &mut self,
        coded: &Coded,
        black_level: f64,
        results: &mut Results,
    ) -> Result<(), DecoderFault> {
        if self.format == Format::OtherVideo {
            return Err(DecoderFault::Unsupported);
        }
        let Some(present) = coded.present else { return Ok(()) };
        if self.decoder.is_none() && coded.is_entry {
            self.decoder = Some(self.open().ok_or(DecoderFault::Unsupported)?);
            let recovery_frames = if coded.is_intra { 0 } else { coded.recovery_frames };
            self.whole_from = present + (f64::from(recovery_frames) - 0.25) * coded.interval_s;
        }
        // An HEVC decoder takes each field as a picture of its own.
        let fields = coded.second_field_at.filter(|_| self.format == Format::Hevc);
        let (first, second) =
            fields.and_then(|at| coded.bytes.split_at_checked(at)).unwrap_or((coded.bytes, &[]));
        self.length_s = coded.interval_s;
        self.is_in_fields = !second.is_empty();
        for (bytes, pts) in [(first, Some((present.seconds() * TICKS_PER_S).round() as i64)), (second, None)]
        {
            self.decoder.iter_mut().for_each(|decoder| decoder.send(bytes, pts));
            self.collect(black_level, results)?;
        }
        Ok(())
    }

    pub fn finish(&mut self, black_level: f64, results: &mut Results) -> Result<(), DecoderFault> {
        self.decoder.iter_mut().for_each(Decoder::drain);
        self.collect(black_level, results)
    }

    fn open(&self) -> Option<Decoder> {
        let id = match self.format {
            Format::Mpeg2 => Id::MPEG2VIDEO,
            Format::Mpeg4 => Id::MPEG4,
            Format::H264 => Id::H264,
            _ => Id::HEVC,
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads =
            if self.purpose == Purpose::Everything && cores > 1 { (cores + 1).min(MAX_THREADS) } else { 1 };
        let threads = threads.to_string();
        // Without this flag, H.264 gives no picture until an IDR picture or a recovery point, which may never come.
        let mut options = vec![("flags2", "+showall"), ("threads", &threads)];
        if self.format.has_quantiser() {
            options.push(("export_side_data", "venc_params"));
        }
        // Deblocking changes no quantiser, and little of a picture that nothing is predicted from.
        if matches!(self.purpose, Purpose::Quantiser | Purpose::Intra) {
            options.push(("skip_loop_filter", "all"));
        }
        Decoder::open(id, &options)
    }

    fn collect(&mut self, black_level: f64, results: &mut Results) -> Result<(), DecoderFault> {
        while self.decoder.as_mut().is_some_and(|decoder| decoder.receive(&mut self.frame)) {
            let Some(ticks) = self.frame.pts() else { continue };
            let at = MediaTime::from_seconds(ticks as f64 / TICKS_PER_S);
            let (planes, bit_depth) = planes_of(&self.frame).ok_or(DecoderFault::Unsupported)?;
            if let Some(qp) = self.quantiser(bit_depth) {
                let seen = match self.purpose {
                    Purpose::Intra => Seen::IntraQuantiser(qp as f32),
                    _ => Seen::Quantiser { qp: qp as f32, length_s: self.length_s as f32 },
                };
                results.findings.push(self.track.finding(at, seen));
            }
            if !self.purpose.wants_pictures() || at < self.whole_from {
                continue;
            }
            let glance = planes.glance(black_level, self.length_s).ok_or(DecoderFault::Undecodable)?;
            results.findings.push(self.track.finding(at, Seen::Picture(glance)));
            if at >= self.next_thumbnail {
                self.next_thumbnail = at + THUMBNAIL_INTERVAL_S;
                results.thumbnails.extend(Thumbnail::of(&planes, self.aspect(), self.track.program, at));
            }
        }
        Ok(())
    }

    /// The blocks that hide a loss have no quantiser of their own, so such pictures are left out.
    fn quantiser(&self, bit_depth: u32) -> Option<f64> {
        let is_whole = !self.frame.has_decode_errors() && self.frame.kind() != picture::Type::None;
        let parameters = self.frame.side_data(Type::VIDEO_ENC_PARAMS).filter(|_| is_whole)?;
        quantiser::mean(parameters.data(), self.format, bit_depth)
    }

    fn aspect(&self) -> f64 {
        let stated = f64::from(self.frame.aspect_ratio());
        let pixel = if stated.is_finite() && stated > 0.0 { stated } else { 1.0 };
        let height = f64::from(self.frame.height()) * if self.is_in_fields { 2.0 } else { 1.0 };
        f64::from(self.frame.width()) * pixel / height
    }
}

/// Gives the bit depth too. `None` for a picture that is not planar YCbCr.
fn planes_of(frame: &frame::Video) -> Option<(Planes<'_>, u32)> {
    use Pixel::*;
    let bit_depth = match frame.format() {
        YUV420P | YUV422P | YUV444P | YUVJ420P | YUVJ422P | YUVJ444P | GRAY8 => 8,
        YUV420P9LE | YUV422P9LE | YUV444P9LE => 9,
        YUV420P10LE | YUV422P10LE | YUV444P10LE | GRAY10LE => 10,
        YUV420P12LE | YUV422P12LE | YUV444P12LE | GRAY12LE => 12,
        _ => return Option::None,
    };
    let plane = |index: usize| Plane {
        bytes: frame.data(index),
        width: frame.plane_width(index) as usize,
        height: frame.plane_height(index) as usize,
        row_bytes: frame.stride(index),
        sample_bytes: if bit_depth > 8 { 2 } else { 1 },
        wide_shift: (bit_depth > 8).then(|| bit_depth - 8),
    };
    let chroma = (frame.planes() >= 3).then(|| [plane(1), plane(2)]);
    Some((Planes { luma: plane(0), chroma, is_full_range: frame.color_range() == Range::JPEG }, bit_depth))
}
