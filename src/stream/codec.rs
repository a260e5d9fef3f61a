//! The codecs that the engine can follow, which `tables` knows from the PMT and `sniff` from their first bytes.

use serde::Serialize;

/// A coding format of pictures, sound or subtitles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
#[non_exhaustive]
pub enum Codec {
    /// MPEG-2 or MPEG-1 video.
    Mpeg2,
    /// MPEG-4 part 2 video.
    Mpeg4,
    /// H.264 (AVC) video.
    H264,
    /// H.265 (HEVC) video.
    Hevc,
    /// MPEG-1 or MPEG-2 audio, of any layer.
    MpegAudio,
    /// AAC in ADTS frames.
    Aac,
    /// AAC in LATM/LOAS frames.
    AacLatm,
    /// Dolby AC-3.
    Ac3,
    /// Dolby E-AC-3.
    Eac3,
    /// DTS audio.
    Dts,
    /// Opus audio.
    Opus,
    /// Uncompressed audio after SMPTE 302M.
    S302m,
    /// AV1 video.
    Av1,
    /// H.266 (VVC) video.
    Vvc,
    /// DVB's bitmap subtitles.
    DvbSubtitles,
    /// Teletext, whose pages may be subtitles.
    Teletext,
    /// CEA-608 captions, which travel inside the video.
    Cea608,
}

/// What a track carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrackKind {
    /// Pictures.
    Video,
    /// Sound.
    Audio,
    /// Subtitles.
    Subtitles,
}

impl Codec {
    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mpeg2 => "mpeg2",
            Self::Mpeg4 => "mpeg4",
            Self::H264 => "h264",
            Self::Hevc => "hevc",
            Self::MpegAudio => "mpeg-audio",
            Self::Aac => "aac",
            Self::AacLatm => "aac-latm",
            Self::Ac3 => "ac3",
            Self::Eac3 => "eac3",
            Self::Dts => "dts",
            Self::Opus => "opus",
            Self::S302m => "s302m",
            Self::Av1 => "av1",
            Self::Vvc => "vvc",
            Self::DvbSubtitles => "dvb-subtitles",
            Self::Teletext => "teletext",
            Self::Cea608 => "cea-608",
        }
    }

    /// Whether it codes pictures.
    pub fn is_video(self) -> bool {
        self.kind() == TrackKind::Video
    }

    /// Whether it codes sound.
    pub fn is_audio(self) -> bool {
        self.kind() == TrackKind::Audio
    }

    /// The kind of track that it codes.
    pub fn kind(self) -> TrackKind {
        match self {
            Self::Mpeg2 | Self::Mpeg4 | Self::H264 | Self::Hevc | Self::Av1 | Self::Vvc => TrackKind::Video,
            Self::DvbSubtitles | Self::Teletext | Self::Cea608 => TrackKind::Subtitles,
            _ => TrackKind::Audio,
        }
    }
}

impl From<Codec> for &str {
    fn from(codec: Codec) -> Self {
        codec.name()
    }
}
