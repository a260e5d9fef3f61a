//! A specimen in a form that can pass to another process.

use amplay_core::Codec;
use amplay_core::media::{Finding, MediaTime, Seen, Specimen};
use serde::{Deserialize, Serialize};

/// The codecs that are checked.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Format {
    Mpeg2,
    Mpeg4,
    H264,
    Hevc,
    OtherVideo,
    MpegAudio,
    Aac,
    AacLatm,
    Ac3,
    Eac3,
    Dts,
    Opus,
    S302m,
    OtherSound,
}

impl Format {
    pub fn of(specimen: &Specimen) -> Self {
        match specimen.codec {
            Codec::Mpeg2 => Self::Mpeg2,
            Codec::Mpeg4 => Self::Mpeg4,
            Codec::H264 => Self::H264,
            Codec::Hevc => Self::Hevc,
            Codec::MpegAudio => Self::MpegAudio,
            Codec::Aac => Self::Aac,
            Codec::AacLatm => Self::AacLatm,
            Codec::Ac3 => Self::Ac3,
            Codec::Eac3 => Self::Eac3,
            Codec::Dts => Self::Dts,
            // Opus with more channels needs a table that only its descriptor has.
            Codec::Opus if specimen.channels.is_none_or(|code| code <= 2) => Self::Opus,
            Codec::S302m => Self::S302m,
            codec if codec.is_video() => Self::OtherVideo,
            _ => Self::OtherSound,
        }
    }

    pub fn is_video(self) -> bool {
        matches!(self, Self::Mpeg2 | Self::Mpeg4 | Self::H264 | Self::Hevc | Self::OtherVideo)
    }

    /// libavcodec tells the quantiser of no other codec whose scale is known.
    pub fn has_quantiser(self) -> bool {
        matches!(self, Self::Mpeg2 | Self::H264)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TrackId {
    pub program: u16,
    pub pid: u16,
}

impl TrackId {
    pub fn of(specimen: &Specimen) -> Self {
        Self { program: specimen.program, pid: specimen.pid }
    }

    pub fn finding(self, at: MediaTime, seen: Seen) -> Finding {
        Finding::new(self.program, self.pid, at, seen)
    }
}

/// The fields are those of [`Specimen`].
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Coded<'a> {
    pub track: TrackId,
    pub format: Format,
    pub present: Option<MediaTime>,
    pub interval_s: f64,
    pub is_entry: bool,
    pub is_intra: bool,
    pub recovery_frames: u32,
    pub is_damaged: bool,
    pub second_field_at: Option<usize>,
    pub channels: Option<u8>,
    #[serde(with = "serde_bytes")]
    pub bytes: &'a [u8],
}

impl<'a> From<&'a Specimen> for Coded<'a> {
    fn from(specimen: &'a Specimen) -> Self {
        Self {
            track: TrackId::of(specimen),
            format: Format::of(specimen),
            present: specimen.present,
            interval_s: specimen.interval_s,
            is_entry: specimen.is_entry,
            is_intra: specimen.is_intra,
            recovery_frames: specimen.recovery_frames,
            is_damaged: specimen.is_damaged,
            second_field_at: specimen.second_field_at,
            channels: specimen.channels,
            bytes: specimen.as_ref(),
        }
    }
}
