//! The kinds of stream that are known by name, and not played. A PMT may list hundreds, so each is one byte.

use crate::stream::codec::TrackKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Other {
    Ac4,
    Ait,
    AncillaryData,
    Avs,
    BluRayLpcm,
    BluRaySubtitles,
    Data,
    Dirac,
    DsmCc,
    Jpeg2000,
    JpegXs,
    Klv,
    Metadata,
    MpegHAudio,
    RawMpeg4Audio,
    Scte35,
    Truehd,
    Ttml,
    Vc1,
}

impl Other {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ac4 => "AC-4",
            Self::Ait => "AIT",
            Self::AncillaryData => "ancillary data",
            Self::Avs => "AVS",
            Self::BluRayLpcm => "Blu-ray LPCM",
            Self::BluRaySubtitles => "Blu-ray subtitles",
            Self::Data => "data",
            Self::Dirac => "Dirac",
            Self::DsmCc => "DSM-CC",
            Self::Jpeg2000 => "JPEG 2000",
            Self::JpegXs => "JPEG XS",
            Self::Klv => "KLV",
            Self::Metadata => "metadata",
            Self::MpegHAudio => "MPEG-H audio",
            Self::RawMpeg4Audio => "raw MPEG-4 audio",
            Self::Scte35 => "SCTE-35",
            Self::Truehd => "TrueHD",
            Self::Ttml => "TTML",
            Self::Vc1 => "VC-1",
        }
    }

    /// `None` for data.
    pub fn kind(self) -> Option<TrackKind> {
        match self {
            Self::Jpeg2000 | Self::JpegXs | Self::Vc1 | Self::Dirac | Self::Avs => Some(TrackKind::Video),
            Self::RawMpeg4Audio | Self::MpegHAudio | Self::Ac4 | Self::BluRayLpcm | Self::Truehd => {
                Some(TrackKind::Audio)
            }
            Self::Ttml | Self::BluRaySubtitles => Some(TrackKind::Subtitles),
            Self::Scte35
            | Self::DsmCc
            | Self::Metadata
            | Self::Ait
            | Self::Klv
            | Self::AncillaryData
            | Self::Data => None,
        }
    }
}
