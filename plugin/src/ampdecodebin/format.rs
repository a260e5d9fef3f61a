//! What a parser and a decoder are told that a unit is, and the form in which they take its bytes.

use amplay_content::framing::opus_packets;
use amplay_core::Codec;
use amplay_core::media::MediaUnit;

const START_CODE: [u8; 3] = [0, 0, 1];
const AV1_TEMPORAL_DELIMITER: [u8; 2] = [0x12, 0];

/// Coupled streams and the order of the channels, for three to eight of them (RFC 7845, 5.1.1.2).
const OPUS_LAYOUTS: [(i32, &[i32]); 6] = [
    (1, &[0, 2, 1]),
    (2, &[0, 1, 2, 3]),
    (2, &[0, 4, 1, 2, 3]),
    (2, &[0, 4, 1, 2, 3, 5]),
    (3, &[0, 4, 1, 2, 3, 5, 6]),
    (3, &[0, 6, 1, 2, 3, 4, 5, 7]),
];

/// A decoder serves for as long as this stays the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Format {
    pub codec: Codec,
    /// Of MPEG audio, whose layers have decoders of their own.
    layer: Option<u8>,
    channels: Option<u8>,
    /// An HEVC decoder gives each field as a picture, of half the height.
    pub is_in_fields: bool,
}

impl Format {
    /// What the unit does not show is taken from the format before it.
    pub fn of(unit: &MediaUnit, before: Option<Self>) -> Self {
        let before = before.filter(|before| before.codec == unit.codec);
        let layer = (unit.codec == Codec::MpegAudio).then(|| mpeg_audio_layer(unit.as_ref())).flatten();
        let has_fields = unit.codec == Codec::Hevc && unit.second_field_at.is_some();
        Self {
            codec: unit.codec,
            layer: layer.or(before.and_then(|before| before.layer)),
            channels: unit.channels,
            // A frame may have lost one of its fields.
            is_in_fields: has_fields
                || (before.is_some_and(|before| before.is_in_fields) && !unit.can_start_decoding),
        }
    }

    pub fn caps(self) -> gst::Caps {
        let text = match self.codec {
            Codec::Mpeg2 => "video/mpeg, mpegversion=2, systemstream=false",
            Codec::Mpeg4 => "video/mpeg, mpegversion=4, systemstream=false",
            Codec::H264 => "video/x-h264, stream-format=byte-stream, alignment=au",
            Codec::Hevc => "video/x-h265, stream-format=byte-stream, alignment=au",
            Codec::Vvc => "video/x-h266, stream-format=byte-stream, alignment=au",
            Codec::Av1 => "video/x-av1, stream-format=obu-stream, alignment=tu",
            Codec::MpegAudio => "audio/mpeg, mpegversion=1",
            Codec::Aac => "audio/mpeg, mpegversion=4, stream-format=adts",
            Codec::AacLatm => "audio/mpeg, mpegversion=4, stream-format=loas",
            Codec::Ac3 => "audio/x-ac3",
            Codec::Eac3 => "audio/x-eac3",
            Codec::Dts => "audio/x-dts",
            Codec::S302m => "audio/x-smpte-302m",
            Codec::Opus => return opus_caps(self.channels.unwrap_or(2)),
            _ => "application/x-unknown",
        };
        let mut caps: gst::Caps = text.parse().expect("these caps are well formed");
        if let Some(layer) = self.layer {
            caps.make_mut().set("layer", i32::from(layer));
        }
        caps
    }

    /// `identity` where the units are whole frames already.
    pub fn parser(self) -> &'static str {
        match self.codec {
            Codec::Mpeg2 => "mpegvideoparse",
            Codec::Mpeg4 => "mpeg4videoparse",
            Codec::H264 => "h264parse",
            Codec::Hevc => "h265parse",
            Codec::Vvc if gst::ElementFactory::find("h266parse").is_some() => "h266parse",
            Codec::Av1 => "av1parse",
            Codec::MpegAudio => "mpegaudioparse",
            Codec::Aac | Codec::AacLatm => "aacparse",
            Codec::Ac3 | Codec::Eac3 => "ac3parse",
            Codec::Dts => "dcaparse",
            _ => "identity",
        }
    }

    /// What a parser takes one at a time: most often the unit itself.
    pub fn pieces(self, unit: &MediaUnit) -> Vec<gst::Buffer> {
        let bytes = unit.as_ref();
        let copy = |bytes: &[u8]| gst::Buffer::from_mut_slice(bytes.to_vec());
        match (self.codec, unit.second_field_at.and_then(|at| bytes.split_at_checked(at))) {
            (Codec::Hevc, Some((first, second))) => vec![copy(first), copy(second)],
            (Codec::Opus, _) => opus_packets(bytes).map(copy).collect(),
            (Codec::Av1, _) => vec![gst::Buffer::from_mut_slice(av1_temporal_unit(bytes))],
            _ => vec![gst::Buffer::from_slice(unit.clone())],
        }
    }
}

/// A unit need not start with a frame, and then a header is one that comes again.
fn mpeg_audio_layer(bytes: &[u8]) -> Option<u8> {
    const MAX_TRIES: usize = 16;
    let is_header = |header: &[u8]| matches!(*header, [0xff, second @ 0xe0..=0xff, third] if second & 6 != 0 && third < 0xf0);
    // The last bits of the third byte, which tell of padding, differ from frame to frame.
    let is_like = |one: &[u8], other: &[u8]| one[..2] == other[..2] && one[2] >> 2 == other[2] >> 2;
    let mut headers = bytes.windows(3).enumerate().filter(|(_, header)| is_header(header)).take(MAX_TRIES);
    let (_, header) = headers
        .find(|&(at, header)| bytes[at + 1..].windows(3).any(|other| is_like(header, other)) || at == 0)?;
    Some(4 - (header[1] >> 1 & 3))
}

fn opus_caps(channel_code: u8) -> gst::Caps {
    let caps = gst::Caps::builder("audio/x-opus").field("rate", 48_000);
    let Some(&(coupled, order)) = OPUS_LAYOUTS.get(usize::from(channel_code).wrapping_sub(3)) else {
        let channels = if channel_code == 1 { 1 } else { 2 };
        return caps.field("channel-mapping-family", 0).field("channels", channels).build();
    };
    let channels = i32::from(channel_code);
    let caps = caps.field("channel-mapping-family", 1).field("channels", channels);
    let caps = caps.field("stream-count", channels - coupled).field("coupled-count", coupled);
    caps.field("channel-mapping", gst::Array::new(order.iter().copied())).build()
}

/// Takes the start codes and escapes out, and gives each OBU its size.
fn av1_temporal_unit(bytes: &[u8]) -> Vec<u8> {
    const HAS_EXTENSION: u8 = 0x04;
    const HAS_SIZE: u8 = 0x02;
    let mut unit = AV1_TEMPORAL_DELIMITER.to_vec();
    let starts: Vec<_> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(&START_CODE)).collect();
    for (&start, end) in starts.iter().zip(starts.iter().skip(1).copied().chain([bytes.len()])) {
        let obu = unescape(&bytes[start + START_CODE.len()..end]);
        let Some(&first) = obu.first().filter(|&first| first >> 3 != AV1_TEMPORAL_DELIMITER[0] >> 3) else {
            continue;
        };
        let Some((header, rest)) = obu.split_at_checked(if first & HAS_EXTENSION != 0 { 2 } else { 1 })
        else {
            continue;
        };
        let body = if first & HAS_SIZE != 0 { sized_body(rest) } else { rest };
        unit.push(first | HAS_SIZE);
        unit.extend(&header[1..]);
        let mut size = body.len();
        while size > 0x7f {
            unit.push(size as u8 | 0x80);
            size >>= 7;
        }
        unit.push(size as u8);
        unit.extend(body);
    }
    unit
}

fn sized_body(bytes: &[u8]) -> &[u8] {
    let size_bytes = bytes.iter().take(3).take_while(|&&byte| byte >= 0x80).count() + 1;
    let Some((size, body)) = bytes.split_at_checked(size_bytes) else { return &[] };
    let size = size.iter().rev().fold(0, |size, &byte| size << 7 | usize::from(byte & 0x7f));
    &body[..size.min(body.len())]
}

fn unescape(escaped: &[u8]) -> Vec<u8> {
    let is_escape = |at: usize| at >= 2 && escaped[at - 2..=at] == [0, 0, 3];
    (0..escaped.len()).filter(|&at| !is_escape(at)).map(|at| escaped[at]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layer_is_read_from_a_header_that_recurs() {
        assert_eq!(mpeg_audio_layer(&[0xff, 0xfd, 0x44, 0]), Some(2));
        assert_eq!(mpeg_audio_layer(&[9, 0xff, 0xfd, 0x10, 0xff, 0xfb, 0x54, 7, 0xff, 0xfb, 0x56]), Some(3));
        assert_eq!(mpeg_audio_layer(&[9, 0xff, 0xfd, 0x10]), None);
    }

    #[test]
    fn obus_are_unescaped_and_sized() {
        let bytes = [0, 0, 1, 0x10, 0, 0, 1, 0x0a, 3, 0, 0, 3, 1, 0, 0, 0, 1, 0x30, 7, 8];
        assert_eq!(av1_temporal_unit(&bytes), [0x12, 0, 0x0a, 3, 0, 0, 1, 0x32, 2, 7, 8]);
    }
}
