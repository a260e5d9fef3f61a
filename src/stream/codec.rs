//! The codecs that the engine can follow, known from the PMT or from their first bytes.

use serde::Serialize;

/// A video or audio coding format.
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
}

/// What a track carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrackKind {
    /// Pictures.
    Video,
    /// Sound.
    Audio,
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
        }
    }

    /// Whether it codes pictures rather than sound.
    pub fn is_video(self) -> bool {
        matches!(self, Self::Mpeg2 | Self::Mpeg4 | Self::H264 | Self::Hevc)
    }

    /// The kind of track that it codes.
    pub fn kind(self) -> TrackKind {
        if self.is_video() { TrackKind::Video } else { TrackKind::Audio }
    }

    /// DVB sends its other audio formats as private data, and names them in a descriptor.
    pub(crate) fn declared(stream_type: u8, mut descriptor_tags: impl Iterator<Item = u8>) -> Option<Self> {
        use mpeg2ts::es::StreamType::{self, *};
        match (stream_type, StreamType::from_u8(stream_type).ok()) {
            (_, Some(Mpeg1Video | Mpeg2Video)) => Some(Self::Mpeg2),
            (_, Some(Mpeg4H263BasedVideo)) => Some(Self::Mpeg4),
            (_, Some(H264)) => Some(Self::H264),
            (_, Some(H265)) => Some(Self::Hevc),
            (_, Some(Mpeg1Audio | Mpeg2HalvedSampleRateAudio)) => Some(Self::MpegAudio),
            (_, Some(AdtsAac)) => Some(Self::Aac),
            (_, Some(Mpeg4LoasMultiFormatFramedAudio)) => Some(Self::AacLatm),
            (0x81, _) => Some(Self::Ac3),
            (0x87, _) => Some(Self::Eac3),
            (0x06, _) => descriptor_tags.find_map(|tag| match tag {
                0x6a => Some(Self::Ac3),
                0x7a => Some(Self::Eac3),
                0x7b => Some(Self::Dts),
                _ => None,
            }),
            _ => None,
        }
    }

    /// From the stream id of a PES packet and the start of its body.
    pub(crate) fn sniff(stream_id: u8, body: &[u8]) -> Option<Self> {
        const PRIVATE_STREAM_1: u8 = 0xbd;
        let id = mpeg2ts::es::StreamId::new(stream_id);
        if id.is_video() {
            let zeros = body.iter().take_while(|&&byte| byte == 0).count();
            match body[zeros..] {
                _ if zeros < 2 => None,
                [1, 0xb3 | 0xb8 | 0x00, ..] => Some(Self::Mpeg2),
                [1, 0x40 | 0x42 | 0x46 | 0x4e, 1, ..] => Some(Self::Hevc),
                [1, header, ..] if matches!(header & 0x9f, 1 | 5..=7 | 9) => Some(Self::H264),
                _ => None,
            }
        } else if id.is_audio() || stream_id == PRIVATE_STREAM_1 {
            match *body {
                [0xff, second, ..] if second & 0xf6 == 0xf0 => Some(Self::Aac),
                [0xff, 0xe0..=0xff, ..] => Some(Self::MpegAudio),
                [0x56, 0xe0..=0xff, ..] => Some(Self::AacLatm),
                [0x0b, 0x77, _, _, _, version, ..] => {
                    Some(if version >> 3 > 10 { Self::Eac3 } else { Self::Ac3 })
                }
                _ => None,
            }
        } else {
            None
        }
    }
}

impl From<Codec> for &str {
    fn from(codec: Codec) -> Self {
        codec.name()
    }
}
