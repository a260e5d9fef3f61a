//! The entries of a channel list, whatever its format.
//!
//! An entry that cannot be used is passed over with a warning, so that it does not spoil the list.

use super::{Channel, GuideKey, Lineup};
use crate::headers::{Headers, split_headers};
use crate::names::Names;
use crate::source::{Base, Source};
use crate::text::excerpt;
use crate::web::is_web_address;
use std::collections::BTreeMap;

const MAX_WARNINGS: usize = 20;
const MAX_NAME_CHARS: usize = 256;
/// The limit for the address of a guide or a logo.
const MAX_ADDRESS_BYTES: usize = 2048;

/// What a list says about an entry, beside its address.
#[derive(Clone, Default)]
pub struct Description {
    pub name: Option<String>,
    pub group: Option<String>,
    pub number: Option<u32>,
    pub logo: Option<String>,
    pub guide_key: GuideKey,
    program: Option<u16>,
    pub headers: Headers,
}

impl Description {
    /// Takes an option such as `program=2`. Most of VLC's are about VLC itself, and are passed over.
    pub fn read_vlc_option(&mut self, option: &str) -> Result<(), String> {
        let (name, value) = option.split_once('=').unwrap_or_default();
        let value = value.trim().trim_matches('"');
        let wrong = || format!("{} cannot be '{}'", name.trim(), excerpt(value));
        match name.trim().trim_start_matches([':', '-']).to_ascii_lowercase().as_str() {
            "program" => {
                self.program = Some(value.parse().map_err(|_| wrong())?).filter(|&number| number > 0)
            }
            "http-user-agent" => self.headers.set("User-Agent", value)?,
            "http-referrer" | "http-referer" => self.headers.set("Referer", value)?,
            "http-origin" => self.headers.set("Origin", value)?,
            "http-cookie" => self.headers.set("Cookie", value)?,
            _ => {}
        }
        Ok(())
    }

    /// Takes a Kodi property. Only those that hold headers concern us.
    pub fn read_kodi_property(&mut self, property: &str) -> Result<(), String> {
        match property.split_once('=') {
            Some((name, pairs)) if name.trim().ends_with("_headers") => self.headers.set_all(pairs),
            _ => Ok(()),
        }
    }

    /// Takes headers as a JSON object, which is how `#EXTHTTP` has them.
    pub fn read_json_headers(&mut self, json: &str) -> Result<(), String> {
        let headers: BTreeMap<String, String> =
            serde_json::from_str(json).map_err(|_| "#EXTHTTP should be a JSON object of headers")?;
        headers.iter().try_for_each(|(name, value)| self.headers.set(name, value))
    }
}

pub struct Entries<'a> {
    lineup: Lineup,
    base: Base<'a>,
    names: &'a mut Names,
    /// This also counts those past `MAX_WARNINGS`.
    faults: usize,
}

impl<'a> Entries<'a> {
    pub fn new(base: Base<'a>, names: &'a mut Names) -> Self {
        Self { lineup: Lineup::default(), base, names, faults: 0 }
    }

    pub fn add(&mut self, line: usize, address: &str, description: Description) -> Result<(), String> {
        if self.lineup.channels.len() == Lineup::MAX_CHANNELS {
            return Err(format!("line {line}: the list has over {} channels", Lineup::MAX_CHANNELS));
        }
        let Description { name, group, number, logo, mut guide_key, program, mut headers } = description;
        let (address, label) = split_label(address);
        let (address, pairs) = split_headers(address);
        headers.set_all(pairs).unwrap_or_else(|cause| self.warn(line, &cause));
        if label.is_some() {
            // A guide knows the channel by its name without the label.
            guide_key.name = guide_key.name.or_else(|| name.clone());
        }
        let name = match (name, label) {
            (Some(name), Some(label)) => tidy(&format!("{name} ({label})")),
            (name, label) => name.or(label),
        };
        match Source::parse_in(address, self.base, self.names) {
            Ok(source) => self.lineup.channels.push(Channel {
                name,
                group,
                number,
                logo,
                guide_key,
                program,
                headers,
                ..source.into()
            }),
            Err(error) => self.warn(line, &error.to_string()),
        }
        Ok(())
    }

    pub fn add_guide(&mut self, line: usize, address: &str) {
        match self.locate(address) {
            Some(address) if self.lineup.guides.contains(&address) => {}
            Some(_) if self.lineup.guides.len() == Lineup::MAX_GUIDES => {
                self.warn(line, &format!("only the first {} guides are read", Lineup::MAX_GUIDES));
            }
            Some(address) => self.lineup.guides.push(address),
            None => self.warn(line, "a guide must be on the web, or be a file that a local list names"),
        }
    }

    /// Gives the whole web address or path of a guide or a logo. A list from the web gets no path.
    pub fn locate(&self, address: &str) -> Option<String> {
        if address.is_empty() || address.len() > MAX_ADDRESS_BYTES {
            return None;
        }
        let path = match self.base {
            _ if is_web_address(address) => return Some(address.to_owned()),
            Base::Url(list) => {
                let joined = String::from(list.join(address).ok()?);
                return (is_web_address(&joined) && joined.len() <= MAX_ADDRESS_BYTES).then_some(joined);
            }
            Base::Folder(folder) => match url::Url::parse(address) {
                Ok(url) => url.to_file_path().ok().filter(|_| url.scheme() == "file")?,
                Err(_) if address.contains("://") => return None,
                Err(_) => folder.join(address),
            },
        };
        std::path::absolute(path).ok()?.into_os_string().into_string().ok()
    }

    pub fn warn(&mut self, line: usize, cause: &str) {
        self.faults += 1;
        if self.faults <= MAX_WARNINGS {
            self.lineup.warnings.push(format!("line {line}: {cause}"));
        }
    }

    pub fn finish(self) -> Result<Lineup, String> {
        let mut lineup = self.lineup;
        if self.faults > MAX_WARNINGS {
            lineup.warnings.push(format!("and {} more lines cannot be used", self.faults - MAX_WARNINGS));
        }
        if lineup.channels.is_empty() {
            let cause = lineup.warnings.first().map_or("it lists no channels", String::as_str);
            return Err(cause.to_owned());
        }
        Ok(lineup)
    }
}

/// Operators' lists tell a channel's sources apart by a `$label` after each address.
pub fn split_label(entry: &str) -> (&str, Option<String>) {
    let Some((address, label)) = entry.rsplit_once('$').filter(|(address, _)| address.contains("://")) else {
        return (entry, None);
    };
    let is_web = address.get(..4).is_some_and(|scheme| scheme.eq_ignore_ascii_case("http"));
    // A dollar sign may also be part of a URL's password, path or query.
    let is_part_of_url = label.contains('@')
        || (is_web
            && (label.contains(['/', '=', '&']) || label.ends_with(".ts") || label.ends_with(".m3u8")));
    if is_part_of_url { (entry, None) } else { (address.trim_end(), tidy(label)) }
}

/// Lists write 0 for a channel that has no number.
pub fn channel_number(text: &str) -> Option<u32> {
    text.trim().parse().ok().filter(|&number| number > 0)
}

pub fn tidy(text: &str) -> Option<String> {
    use unicode_normalization::UnicodeNormalization;
    let words: Vec<_> = text.split_whitespace().collect();
    let tidied: String = words.join(" ").nfc().take(MAX_NAME_CHARS).collect();
    (!tidied.is_empty()).then_some(tidied)
}
