//! The present and the following event of each programme, from DVB's EIT (ETSI EN 300 468, 5.2.4).

use super::section::{Section, descriptors, length12};
use super::{MAX_PROGRAMS, dvb_text};
use crate::report::broadcast::{Broadcast, NowAndNext};
use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

const SHORT_EVENT: u8 = 0x4d;
const EXTENDED_EVENT: u8 = 0x4e;
const MAX_DESCRIPTION_CHARS: usize = 1000;
/// The Modified Julian Date of 1 January 1970.
const UNIX_EPOCH_MJD: u16 = 40_587;

/// The last section that was read for one event.
#[derive(Clone, Default)]
struct Slot {
    crc: Option<u32>,
    event: Option<Broadcast>,
}

/// By programme: section 0 has the present event, and section 1 the following.
#[derive(Clone, Default)]
pub struct PresentFollowing(BTreeMap<u16, [Slot; 2]>);

impl PresentFollowing {
    pub fn get(&self, program: u16) -> Option<NowAndNext> {
        let [present, following] = self.0.get(&program)?;
        let on_air = NowAndNext::new(present.event.clone(), following.event.clone());
        (!on_air.is_empty()).then_some(on_air)
    }

    /// A section is repeated every two seconds, and is decoded only when it has changed.
    pub fn read(&mut self, section: &Section) {
        let program = section.extension;
        if self.0.len() == MAX_PROGRAMS && !self.0.contains_key(&program) {
            // Programmes that have left the stream must not keep new ones out.
            self.0.pop_last();
        }
        let slot = self.0.entry(program).or_default().get_mut(usize::from(section.number));
        if let Some(slot) = slot.filter(|slot| slot.crc != Some(section.crc)) {
            *slot = Slot { crc: Some(section.crc), event: first_event(section.body) };
        }
    }
}

/// An event without a start or a readable title is of no use to a viewer.
fn first_event(body: &[u8]) -> Option<Broadcast> {
    // The ids of the stream and the network, and two bytes about other sections, come first.
    let (&[_, _, day_high, day_low], rest) = body.get(6..)?.split_first_chunk()?;
    let (&time_of_day, rest) = rest.split_first_chunk()?;
    let (&duration, rest) = rest.split_first_chunk()?;
    let (&[length_high, length_low], rest) = rest.split_first_chunk()?;
    let described = &rest[..length12(length_high, length_low).min(rest.len())];

    // The date's 16 bits run out in 2038. Dates that seem to be before 1970 are taken to be after that.
    let days = u16::from_be_bytes([day_high, day_low]).wrapping_sub(UNIX_EPOCH_MJD);
    let start =
        SystemTime::UNIX_EPOCH + Duration::from_secs(u64::from(days) * 86_400) + bcd_time(time_of_day)?;
    let stop = bcd_time(duration).filter(|duration| !duration.is_zero()).map(|duration| start + duration);

    let of_kind = |kind| descriptors(described).filter(move |&(tag, _)| tag == kind).map(|(_, body)| body);
    let (language, title, summary) = of_kind(SHORT_EVENT).find_map(short_event)?;
    let pieces = of_kind(EXTENDED_EVENT).filter_map(|body| extended_text(body, language));
    let details = dvb_text::decode_pieces(pieces);
    let description = if details.starts_with(&summary) { details } else { format!("{summary} {details}") };
    let description = Vec::from_iter(description.split_whitespace()).join(" ");
    let description: String = description.chars().take(MAX_DESCRIPTION_CHARS).collect();
    Some(Broadcast::new(title, start, stop).with_description(description))
}

/// Hours, minutes and seconds, of two decimal digits each. An undefined time has all bits set.
fn bcd_time(bytes: [u8; 3]) -> Option<Duration> {
    let seconds = bytes.iter().try_fold(0, |sum, byte| {
        let (tens, ones) = (u64::from(byte >> 4), u64::from(byte & 0x0f));
        (tens < 10 && ones < 10).then_some(sum * 60 + tens * 10 + ones)
    });
    seconds.map(Duration::from_secs)
}

/// The language, the title and the summary.
fn short_event(descriptor: &[u8]) -> Option<(&[u8; 3], String, String)> {
    let (language, rest) = descriptor.split_first_chunk()?;
    let (title, rest) = split_counted(rest)?;
    let summary = split_counted(rest).map(|(summary, _)| dvb_text::decode_prose(summary));
    let title = dvb_text::decode_prose(title);
    (!title.is_empty()).then(|| (language, title, summary.unwrap_or_default()))
}

/// One piece of the long description, if it is in `language`.
fn extended_text<'a>(descriptor: &'a [u8], language: &[u8; 3]) -> Option<&'a [u8]> {
    let (own_language, rest) = descriptor.get(1..)?.split_first_chunk::<3>()?;
    let (_credits, rest) = split_counted(rest)?;
    let (text, _) = split_counted(rest)?;
    own_language.eq_ignore_ascii_case(language).then_some(text)
}

/// Splits off a field that starts with its length.
fn split_counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (&length, rest) = bytes.split_first()?;
    rest.split_at_checked(usize::from(length))
}
