//! What a PMT says about each of its streams.

use super::other::Other;
use super::section::{descriptors, entries, length12};
use crate::stream::codec::{Codec, TrackKind};
use crate::stream::dvb_subtitles::PageIds;
use crate::stream::language::Language;
use crate::stream::packet::Pid;

const REGISTRATION: u8 = 0x05;
const CONDITIONAL_ACCESS: u8 = 0x09;
const LANGUAGE: u8 = 0x0a;
const VBI_TELETEXT: u8 = 0x46;
const TELETEXT: u8 = 0x56;
const SUBTITLING: u8 = 0x59;
const AC3: u8 = 0x6a;
const APPLICATION_SIGNALLING: u8 = 0x6f;
const EAC3: u8 = 0x7a;
const DTS: u8 = 0x7b;
const EXTENSION: u8 = 0x7f;
const ATSC_AC3: u8 = 0x81;
/// These follow `EXTENSION`.
const SUPPLEMENTARY_AUDIO: u8 = 0x06;
const DTS_HD: u8 = 0x0e;
const AC4: u8 = 0x15;
const TTML: u8 = 0x20;
const OPUS_CHANNELS: u8 = 0x80;

/// What a PMT says that a stream is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listed {
    Codec(Codec),
    Other(Other),
    /// The stream type is private or reserved.
    Unknown(u8),
}

/// The order in which tracks of sound are preferred.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    #[default]
    Main,
    /// It is for those who hear badly, or has no speech.
    Alternative,
    /// It describes the picture.
    Narration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SubtitlePage {
    pub language: Option<Language>,
    /// Teletext's, as a viewer types it.
    pub number: Option<u16>,
    /// DVB's pages, where the PID has those of other subtitles too.
    pub ids: Option<PageIds>,
    pub is_for_hard_of_hearing: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ElementaryStream {
    pub pid: Pid,
    /// `None` for a stream that was found by its bytes, and that no PMT lists.
    pub listed: Option<Listed>,
    /// The listed one, unless the bytes have shown another.
    pub codec: Option<Codec>,
    pub language: Option<Language>,
    pub purpose: Purpose,
    /// Opus has this in the PMT alone.
    pub channels: Option<u8>,
    pub subtitles: Box<[SubtitlePage]>,
}

impl Listed {
    pub fn codec(self) -> Option<Codec> {
        match self {
            Self::Codec(codec) => Some(codec),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Codec(codec) => codec.name(),
            Self::Other(other) => other.name(),
            Self::Unknown(_) => "private data",
        }
    }
}

impl ElementaryStream {
    /// Whether it is video or sound that can be played.
    pub fn is_media(&self) -> bool {
        self.codec.is_some_and(|codec| codec.kind() != TrackKind::Subtitles)
    }

    pub fn carries_splices(&self) -> bool {
        self.codec.is_none() && self.listed == Some(Listed::Other(Other::Scte35))
    }

    pub fn found(pid: Pid, codec: Codec) -> Self {
        let purpose = Purpose::Main;
        Self {
            pid,
            listed: None,
            codec: Some(codec),
            language: None,
            purpose,
            channels: None,
            subtitles: Box::default(),
        }
    }
}

pub fn streams(pmt: &[u8]) -> Option<Vec<ElementaryStream>> {
    let (&[_, _, high, low], rest) = pmt.split_first_chunk()?;
    let (about_program, rest) = rest.split_at_checked(length12(high, low))?;
    let is_blu_ray = find(about_program, REGISTRATION).is_some_and(|name| name.starts_with(b"HDMV"));
    let stream = |([stream_type, high, low], described): ([u8; 3], &[u8])| {
        let listed = identify(stream_type, described, is_blu_ray);
        let language = find(described, LANGUAGE).and_then(Language::from_code);
        ElementaryStream {
            pid: Pid::from_bytes(high, low),
            listed: Some(listed),
            codec: listed.codec(),
            language,
            purpose: purpose(described, language),
            channels: extension(described, OPUS_CHANNELS).and_then(|body| body.first().copied()),
            subtitles: subtitles(described),
        }
    };
    Some(entries(rest).map(stream).collect())
}

/// `None` for a programme that has no clock.
pub fn pcr_pid(pmt: &[u8]) -> Option<Pid> {
    let &[high, low] = pmt.first_chunk()?;
    Some(Pid::from_bytes(high, low)).filter(|&pid| pid != Pid::NULL)
}

/// Those of the programme as a whole, and of each of its streams.
pub fn ecm_pids(pmt: &[u8]) -> Option<Vec<Pid>> {
    let (&[_, _, high, low], rest) = pmt.split_first_chunk()?;
    let (about_program, rest) = rest.split_at_checked(length12(high, low))?;
    let described = [about_program].into_iter().chain(entries(rest).map(|(_, described)| described));
    Some(described.flat_map(access_pids).collect())
}

/// In a PMT these carry ECMs, and in the CAT, EMMs.
pub fn access_pids(described: &[u8]) -> impl Iterator<Item = Pid> {
    descriptors(described).filter_map(|descriptor| match descriptor {
        (CONDITIONAL_ACCESS, &[_, _, high, low, ..]) => Some(Pid::from_bytes(high, low)),
        _ => None,
    })
}

fn find(described: &[u8], wanted: u8) -> Option<&[u8]> {
    descriptors(described).find(|&(tag, _)| tag == wanted).map(|(_, body)| body)
}

fn extension(described: &[u8], wanted: u8) -> Option<&[u8]> {
    descriptors(described).find_map(|(tag, body)| body.strip_prefix(&[wanted]).filter(|_| tag == EXTENSION))
}

fn identify(stream_type: u8, described: &[u8], is_blu_ray: bool) -> Listed {
    let by_descriptor = || descriptors(described).find_map(|(tag, body)| by_descriptor(tag, body));
    let listed = by_standard_type(stream_type)
        .or_else(by_descriptor)
        .or(by_blu_ray_type(stream_type).filter(|_| is_blu_ray))
        .or(by_atsc_type(stream_type));
    listed.unwrap_or(Listed::Unknown(stream_type))
}

/// ISO/IEC 13818-1, table 2-34.
fn by_standard_type(stream_type: u8) -> Option<Listed> {
    Some(match stream_type {
        0x01 | 0x02 => Listed::Codec(Codec::Mpeg2),
        0x03 | 0x04 => Listed::Codec(Codec::MpegAudio),
        0x0a..=0x0d => Listed::Other(Other::DsmCc),
        0x0f => Listed::Codec(Codec::Aac),
        0x10 => Listed::Codec(Codec::Mpeg4),
        0x11 => Listed::Codec(Codec::AacLatm),
        0x15..=0x19 => Listed::Other(Other::Metadata),
        0x1b => Listed::Codec(Codec::H264),
        0x1c => Listed::Other(Other::RawMpeg4Audio),
        0x21 => Listed::Other(Other::Jpeg2000),
        0x24 => Listed::Codec(Codec::Hevc),
        0x2d | 0x2e => Listed::Other(Other::MpegHAudio),
        0x32 => Listed::Other(Other::JpegXs),
        0x33 => Listed::Codec(Codec::Vvc),
        _ => return None,
    })
}

fn by_descriptor(tag: u8, body: &[u8]) -> Option<Listed> {
    Some(match (tag, body) {
        (AC3, _) => Listed::Codec(Codec::Ac3),
        (EAC3, _) => Listed::Codec(Codec::Eac3),
        (DTS, _) | (EXTENSION, [DTS_HD, ..]) => Listed::Codec(Codec::Dts),
        (SUBTITLING, _) => Listed::Codec(Codec::DvbSubtitles),
        (TELETEXT | VBI_TELETEXT, _) => Listed::Codec(Codec::Teletext),
        (APPLICATION_SIGNALLING, _) => Listed::Other(Other::Ait),
        (EXTENSION, [AC4, ..]) => Listed::Other(Other::Ac4),
        (EXTENSION, [TTML, ..]) => Listed::Other(Other::Ttml),
        (REGISTRATION, _) => return by_registration(body.first_chunk()?),
        _ => return None,
    })
}

fn by_registration(name: &[u8; 4]) -> Option<Listed> {
    Some(match name {
        b"AC-3" => Listed::Codec(Codec::Ac3),
        b"EAC3" => Listed::Codec(Codec::Eac3),
        b"DTS1" | b"DTS2" | b"DTS3" | b"DTSH" => Listed::Codec(Codec::Dts),
        b"Opus" => Listed::Codec(Codec::Opus),
        b"BSSD" => Listed::Codec(Codec::S302m),
        b"HEVC" => Listed::Codec(Codec::Hevc),
        b"VVC " => Listed::Codec(Codec::Vvc),
        b"AV01" => Listed::Codec(Codec::Av1),
        b"VC-1" => Listed::Other(Other::Vc1),
        b"drac" => Listed::Other(Other::Dirac),
        b"AC-4" => Listed::Other(Other::Ac4),
        b"KLVA" => Listed::Other(Other::Klv),
        b"ID3 " => Listed::Other(Other::Metadata),
        b"VANC" => Listed::Other(Other::AncillaryData),
        _ => return None,
    })
}

fn by_blu_ray_type(stream_type: u8) -> Option<Listed> {
    Some(match stream_type {
        0x80 => Listed::Other(Other::BluRayLpcm),
        0x82 | 0x85 | 0x86 | 0xa2 => Listed::Codec(Codec::Dts),
        0x83 => Listed::Other(Other::Truehd),
        0x84 | 0xa1 => Listed::Codec(Codec::Eac3),
        0x90 | 0x92 => Listed::Other(Other::BluRaySubtitles),
        _ => return None,
    })
}

/// These are private, and in wide use without the descriptors that should go with them.
fn by_atsc_type(stream_type: u8) -> Option<Listed> {
    Some(match stream_type {
        0x05 => Listed::Other(Other::Data),
        0x42 | 0xd2 | 0xd4 => Listed::Other(Other::Avs),
        0x81 => Listed::Codec(Codec::Ac3),
        0x86 => Listed::Other(Other::Scte35),
        0x87 => Listed::Codec(Codec::Eac3),
        0xea => Listed::Other(Other::Vc1),
        _ => return None,
    })
}

fn purpose(described: &[u8], language: Option<Language>) -> Purpose {
    let by_audio_type = match find(described, LANGUAGE) {
        Some([_, _, _, 1 | 2, ..]) => Purpose::Alternative,
        Some([_, _, _, 3, ..]) => Purpose::Narration,
        _ if language.is_some_and(Language::marks_narration) => Purpose::Narration,
        _ => Purpose::Main,
    };
    // DVB's editorial classification (EN 300 468, 6.4.11), and ATSC's bit stream mode (A/52, A.4.3).
    let by_class = match extension(described, SUPPLEMENTARY_AUDIO)
        .and_then(<[u8]>::first)
        .map(|flags| flags >> 2 & 0x1f)
    {
        Some(1 | 3) => Purpose::Narration,
        Some(2) => Purpose::Alternative,
        _ => Purpose::Main,
    };
    let by_mode = match find(described, ATSC_AC3).and_then(|body| body.get(2)).map(|flags| flags >> 5) {
        Some(2) => Purpose::Narration,
        Some(1 | 3..) => Purpose::Alternative,
        _ => Purpose::Main,
    };
    by_audio_type.max(by_class).max(by_mode)
}

/// Remultiplexers often list page ids that the segments do not have, so ids count only where they tell subtitles apart.
fn subtitles(described: &[u8]) -> Box<[SubtitlePage]> {
    let mut pages: Box<[_]> =
        descriptors(described).flat_map(|(tag, body)| subtitle_pages(tag, body)).collect();
    if pages.windows(2).all(|pair| pair[0].ids == pair[1].ids) {
        pages.iter_mut().for_each(|page| page.ids = None);
    }
    pages
}

fn subtitle_pages(tag: u8, body: &[u8]) -> Vec<SubtitlePage> {
    let bitmaps = |entry: &[u8; 8]| SubtitlePage {
        language: Language::from_code(entry),
        number: None,
        ids: Some(PageIds {
            composition: u16::from_be_bytes([entry[4], entry[5]]),
            ancillary: u16::from_be_bytes([entry[6], entry[7]]),
        }),
        is_for_hard_of_hearing: matches!(entry[3], 0x20..=0x26),
    };
    let teletext = |entry: &[u8; 5]| {
        let [.., flags, page] = *entry;
        // Magazine 8 is sent as 0, and the page as two decimal digits.
        let magazine = u16::from(flags.wrapping_sub(1) & 7) + 1;
        let number = Some(100 * magazine + 10 * u16::from(page >> 4) + u16::from(page & 15));
        let page = SubtitlePage {
            language: Language::from_code(entry),
            number,
            ids: None,
            is_for_hard_of_hearing: flags >> 3 == 5,
        };
        matches!(flags >> 3, 2 | 5).then_some(page)
    };
    match tag {
        SUBTITLING => body.as_chunks().0.iter().map(bitmaps).collect(),
        TELETEXT | VBI_TELETEXT => body.as_chunks().0.iter().filter_map(teletext).collect(),
        _ => Vec::new(),
    }
}
