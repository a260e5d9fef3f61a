//! HLS playlists (RFC 8216), read by `m3u8-rs` and then made whole: each segment gets its number, its
//! absolute address, its byte range and its key.

use crate::text::lines;
use crate::web::{ByteRange, Page};
use m3u8_rs::{AlternativeMediaType, KeyMethod};
use std::time::Duration;
use url::Url;

const MAX_SEGMENTS: usize = 100_000;
const MAX_VARIANTS: usize = 64;
/// Each rendition of the sound is fetched all the time, so that the viewer can change to it at once.
pub const MAX_RENDITIONS: usize = 4;
const MAX_LENGTH_S: f32 = 3600.0;
/// A playlist with neither a target duration nor a segment is taken to have this one.
const DEFAULT_TARGET: Duration = Duration::from_secs(2);
const MIN_TARGET: Duration = Duration::from_millis(200);
const VIDEO_CODECS: [&str; 8] = ["avc", "hvc", "hev", "dvh", "mp4v", "mp2v", "av01", "vp0"];

pub enum Playlist {
    /// The variants of a stream, best first. There is at least one.
    Master(Vec<Variant>),
    Media(Segments),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variant {
    pub url: Url,
    /// A stream without a master playlist states none.
    pub bits_per_s: Option<u64>,
    /// The sound that comes apart from the picture, with the default first.
    pub renditions: Vec<Rendition>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Rendition {
    pub url: Url,
    pub language: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Segments {
    pub list: Vec<Segment>,
    pub target: Duration,
    pub has_ended: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    pub number: u64,
    pub part: Part,
    pub length: Duration,
    pub is_discontinuous: bool,
    pub key: Option<Key>,
    /// The tables that go before the segment.
    pub preamble: Option<Part>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub url: Url,
    pub range: Option<ByteRange>,
}

/// AES-128 with a key that anyone may fetch.
#[derive(Clone, Debug, PartialEq)]
pub struct Key {
    pub url: Url,
    /// Without one, the segment's number is the initialisation vector.
    pub iv: Option<u128>,
}

pub fn parse(page: &Page) -> Result<Playlist, String> {
    if lines(&page.text).filter(|(_, line)| !line.starts_with('#')).count() > MAX_SEGMENTS {
        return Err(format!("it has more than the limit of {MAX_SEGMENTS} segments"));
    }
    if !page.text.contains("#EXT") {
        return Err("it is no HLS playlist".to_owned());
    }
    let text = tidy(&page.text);
    let unreadable = |_| "it cannot be read".to_owned();
    if text.contains("\n#EXT-X-STREAM-INF:") {
        let master = m3u8_rs::parse_master_playlist_res(text.as_bytes()).map_err(unreadable)?;
        variants(&master, &page.url).map(Playlist::Master)
    } else {
        let media = m3u8_rs::parse_media_playlist_res(text.as_bytes()).map_err(unreadable)?;
        segments(&media, &page.url).map(Playlist::Media)
    }
}

/// Rewrites what real packagers write and the parser misreads. It would take the rest of such a line for an address.
fn tidy(text: &str) -> String {
    let is_plain_key = |line: &str| !line.contains("KEYFORMAT=") || line.contains("KEYFORMAT=\"identity\"");
    let has_plain_key = lines(text)
        .any(|(_, line)| line.starts_with("#EXT-X-KEY:") && is_plain_key(line) && line.contains("URI="));
    let mut tidied = String::from("#EXTM3U\n");
    for (_, line) in lines(text) {
        let (tag, value) =
            line.split_once(':').map_or((line, ""), |(tag, value)| (tag.trim_end(), value.trim()));
        let number = || value.split([',', ' ', '\t']).next().and_then(|word| word.parse::<f32>().ok());
        let seconds = || number().filter(|seconds| (0.0..=MAX_LENGTH_S).contains(seconds)).unwrap_or(0.0);
        tidied += &match tag {
            _ if !line.starts_with('#') => line.to_owned(),
            "#EXTINF" => format!("{tag}:{:.6},", seconds()),
            "#EXT-X-TARGETDURATION" => format!("{tag}:{}", seconds().ceil()),
            "#EXT-X-MEDIA-SEQUENCE" => format!("{tag}:{}", value.parse::<u64>().unwrap_or(0)),
            // The parser wrongly demands an IV with this method.
            "#EXT-X-KEY" if value.contains("METHOD=NONE") => format!("{tag}:METHOD=NONE,IV=0x0"),
            "#EXT-X-KEY" if has_plain_key && !is_plain_key(line) => continue,
            "#EXT-X-STREAM-INF" => format!("{tag}:{}", variant_attributes(value)),
            "#EXT-X-KEY" | "#EXT-X-MAP" | "#EXT-X-MEDIA" | "#EXT-X-BYTERANGE" | "#EXT-X-PLAYLIST-TYPE" => {
                format!("{tag}:{value}")
            }
            "#EXT-X-DISCONTINUITY" | "#EXT-X-ENDLIST" => tag.to_owned(),
            _ => continue,
        };
        tidied.push('\n');
    }
    tidied
}

/// Keeps the attributes that are used, as the parser drops a variant for a slip in any other.
fn variant_attributes(attributes: &str) -> String {
    let mut is_quoted = false;
    let is_separator = |letter| {
        is_quoted ^= letter == '"';
        letter == ',' && !is_quoted
    };
    let mut kept = Vec::new();
    let mut bits_per_s = 0.0;
    for (name, value) in attributes.split(is_separator).filter_map(|pair| pair.split_once('=')) {
        match (name.trim(), value.trim().trim_matches('"')) {
            ("BANDWIDTH", value) => bits_per_s = value.parse().unwrap_or(0.0),
            (name @ ("CODECS" | "AUDIO"), value) if !value.is_empty() => {
                kept.push(format!(",{name}=\"{value}\""))
            }
            _ => {}
        }
    }
    format!("BANDWIDTH={}{}", bits_per_s as u64, kept.concat())
}

fn variants(master: &m3u8_rs::MasterPlaylist, base: &Url) -> Result<Vec<Variant>, String> {
    let has_picture = |stream: &&m3u8_rs::VariantStream| {
        stream.codecs.as_ref().is_none_or(|codecs| VIDEO_CODECS.iter().any(|name| codecs.contains(name)))
    };
    let is_radio = !master.variants.iter().any(|stream| has_picture(&stream));
    let variant = |stream: &m3u8_rs::VariantStream| {
        let url = resolve(base, &stream.uri).ok()?;
        let mut renditions = renditions(master, stream.audio.as_deref(), base);
        renditions.retain(|rendition| rendition.url != url);
        Some(Variant { url, bits_per_s: Some(stream.bandwidth).filter(|&bits| bits > 0), renditions })
    };
    let streams = master.variants.iter().filter(|stream| is_radio || has_picture(stream));
    let mut variants = Vec::from_iter(streams.filter_map(variant).take(MAX_VARIANTS));
    variants.sort_by_key(|variant| std::cmp::Reverse(variant.bits_per_s));
    if variants.is_empty() { Err("it lists no variant that can be fetched".to_owned()) } else { Ok(variants) }
}

fn renditions(master: &m3u8_rs::MasterPlaylist, group: Option<&str>, base: &Url) -> Vec<Rendition> {
    let mut members = Vec::from_iter(master.alternatives.iter().filter(|media| {
        media.media_type == AlternativeMediaType::Audio && Some(media.group_id.as_str()) == group
    }));
    members.sort_by_key(|media| !media.default);
    let rendition = |media: &m3u8_rs::AlternativeMedia| {
        Some(Rendition { url: resolve(base, media.uri.as_ref()?).ok()?, language: media.language.clone() })
    };
    members.into_iter().filter_map(rendition).take(MAX_RENDITIONS).collect()
}

/// A key and a preamble hold until the next, and a range without an offset follows the one before.
fn segments(media: &m3u8_rs::MediaPlaylist, base: &Url) -> Result<Segments, String> {
    let longest = media.segments.iter().map(|segment| Duration::from_secs_f32(segment.duration)).max();
    let stated = Some(Duration::from_secs(media.target_duration));
    let target =
        stated.max(longest).filter(|target| !target.is_zero()).unwrap_or(DEFAULT_TARGET).max(MIN_TARGET);
    let mut list = Vec::new();
    let mut key = None;
    let mut preamble = None;
    let mut range_end = 0;
    for (index, segment) in (0..).zip(&media.segments) {
        if segment.unknown_tags.iter().any(|tag| tag.tag.contains("X-KEY")) {
            return Err("its EXT-X-KEY cannot be read".to_owned());
        }
        if let Some(new_key) = &segment.key {
            key = plain_key(new_key, base)?;
        }
        if let Some(map) = &segment.map {
            preamble =
                Some(Part { url: resolve(base, &map.uri)?, range: byte_range(&map.byte_range, &mut 0) });
        }
        let length = Some(Duration::from_secs_f32(segment.duration)).filter(|length| !length.is_zero());
        list.push(Segment {
            number: media.media_sequence.saturating_add(index),
            part: Part {
                url: resolve(base, &segment.uri)?,
                range: byte_range(&segment.byte_range, &mut range_end),
            },
            length: length.unwrap_or(target),
            is_discontinuous: segment.discontinuity,
            key: key.clone(),
            preamble: preamble.clone(),
        });
    }
    let is_stored = media.playlist_type == Some(m3u8_rs::MediaPlaylistType::Vod);
    Ok(Segments { list, target, has_ended: media.end_list || is_stored })
}

fn byte_range(range: &Option<m3u8_rs::ByteRange>, previous_end: &mut u64) -> Option<ByteRange> {
    let range = range.as_ref()?;
    let offset = range.offset.unwrap_or(*previous_end);
    *previous_end = offset.saturating_add(range.length);
    Some(ByteRange { offset, length: Some(range.length) })
}

fn plain_key(key: &m3u8_rs::Key, base: &Url) -> Result<Option<Key>, String> {
    let is_plain = key.keyformat.as_deref().is_none_or(|format| format == "identity");
    let url = key.uri.as_ref().and_then(|uri| resolve(base, uri).ok());
    match (&key.method, url) {
        (KeyMethod::None, _) => Ok(None),
        (KeyMethod::AES128, Some(url)) if is_plain => {
            let iv = key.iv.as_ref().map(|iv| u128::from_str_radix(&iv.replacen(['x', 'X'], "", 1), 16).ok());
            Ok(Some(Key {
                url,
                iv: iv.map(|iv| iv.ok_or("the IV of its key is no hexadecimal number")).transpose()?,
            }))
        }
        _ => Err("it is protected by DRM or SAMPLE-AES, and only AES-128 with a plain key can be played"
            .to_owned()),
    }
}

/// A playlist cannot name this machine's files.
fn resolve(base: &Url, uri: &str) -> Result<Url, String> {
    let url = base.join(uri.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| "it names an address that is not HTTP".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Playlist, String> {
        parse(&Page { url: "http://tv.example/a/live.m3u8?t=1".parse().unwrap(), text: text.to_owned() })
    }

    #[test]
    fn a_sloppy_playlist_gives_whole_segments() {
        let Ok(Playlist::Media(segments)) = read(
            "#EXTM3U\n#EXT-X-TARGETDURATION: 5.5\n#EXT-X-MEDIA-SEQUENCE:7\n#EXT-X-DISCONTINUITY-SEQUENCE:2\n\
             #EXT-X-KEY:METHOD=AES-128,URI=\"k\",IV=0x0A\n#EXT-X-PROGRAM-DATE-TIME:noon\n\
             #EXTINF:4.5,News, at ten\n#EXT-X-BYTERANGE:100@50\nall.ts\n#EXTINF:5\n#EXT-X-BYTERANGE:20\nall.ts\n\
             #EXT-X-KEY:METHOD=NONE\n#EXT-X-DISCONTINUITY\n#EXTINF:-1,\n /b/c.ts ",
        ) else {
            panic!()
        };
        let row = |segment: &Segment| {
            let offset = segment.part.range.map(|range| range.offset);
            let iv = segment.key.as_ref().and_then(|key| key.iv);
            (
                segment.number,
                segment.part.url.path().to_owned(),
                offset,
                iv,
                segment.length.as_millis(),
                segment.is_discontinuous,
            )
        };
        let expected = [
            (7, "/a/all.ts".to_owned(), Some(50), Some(10), 4500, false),
            (8, "/a/all.ts".to_owned(), Some(150), Some(10), 5000, false),
            (9, "/b/c.ts".to_owned(), None, None, 6000, true),
        ];
        assert_eq!(Vec::from_iter(segments.list.iter().map(row)), expected);
    }

    #[test]
    fn variants_come_best_first_with_their_sound_and_without_those_of_sound_alone() {
        let Ok(Playlist::Master(variants)) = read(
            "#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"x\",LANGUAGE=\"de\",URI=\"de.m3u8\"\n\
             #EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"y\",LANGUAGE=\"en\",DEFAULT=YES,URI=\"en.m3u8\"\n\
             #EXT-X-STREAM-INF:BANDWIDTH=64000,CODECS=\"mp4a.40.2\"\nsound.m3u8\n\
             #EXT-X-STREAM-INF:PROGRAM-ID=1, BANDWIDTH=500000, RESOLUTION=big\nlow.m3u8\n\
             #EXT-X-STREAM-INF:CODECS=\"avc1.4d,mp4a.40.2\",BANDWIDTH=900000,AUDIO=\"a\"\nhigh.m3u8\n",
        ) else {
            panic!()
        };
        assert_eq!(
            Vec::from_iter(variants.iter().map(|variant| variant.url.path())),
            ["/a/high.m3u8", "/a/low.m3u8"]
        );
        let languages = variants[0].renditions.iter().map(|rendition| rendition.language.as_deref());
        assert_eq!(Vec::from_iter(languages), [Some("en"), Some("de")]);
    }

    #[test]
    fn drm_and_local_files_are_refused() {
        for (line, cause) in [
            (
                "#EXT-X-KEY:METHOD=SAMPLE-AES,URI=\"skd://1\",KEYFORMAT=\"com.apple.streamingkeydelivery\"",
                "DRM",
            ),
            ("#EXT-X-KEY:METHOD=AES-128,URI=\"k\",KEYFORMAT=\"com.example\"", "DRM"),
            ("#EXTINF:2,\nfile:///etc/passwd", "not HTTP"),
        ] {
            let refusal = read(&format!("#EXTM3U\n#EXT-X-TARGETDURATION:2\n{line}\n#EXTINF:2,\n0.ts")).err();
            assert!(refusal.is_some_and(|refusal| refusal.contains(cause)), "{line}");
        }
    }
}
