//! The file of `--alarms`: thresholds, mutes and off-air hours, for all channels, for a group or for one.

use super::kind_named;
use super::off_air::OffAir;
use crate::snapshot::Listed;
use amplay_core::{AlarmKind, Mutes};
use anyhow::{Context, Result, anyhow};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Deserialize;
use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

const MAX_BYTES: u64 = 4 << 20;
const MAX_SECONDS: f64 = 86_400.0;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RulesFile {
    time_zone: Option<Zone>,
    default: Section,
    group: BTreeMap<String, Section>,
    /// By a channel's name in its list, or by its address.
    channel: BTreeMap<String, Section>,
}

/// What a section leaves out comes from the wider one.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Section {
    mute: Option<Muted>,
    off_air: Option<Vec<OffAir>>,
    hold: BTreeMap<Held, Seconds>,
    clear: Option<Seconds>,
    major_loss: Option<Seconds>,
    major_stall: Option<Seconds>,
    black_level: Option<Within<0, 1>>,
    black_share: Option<Within<0, 1>>,
    still_level: Option<Within<0, 255>>,
    silence_level: Option<Within<-120, 0>>,
    starved_qp: Option<Within<0, 51>>,
    loudness_target: Option<Within<-70, 0>>,
    loudness_tolerance: Option<Within<0, 70>>,
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Zone(TimeZone);

impl TryFrom<String> for Zone {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        TimeZone::get(name.trim())
            .map(Self)
            .map_err(|_| format!("this system knows no time zone '{name}'; try one like Europe/Berlin"))
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Vec<String>")]
struct Muted(Mutes);

impl TryFrom<Vec<String>> for Muted {
    type Error = String;

    fn try_from(names: Vec<String>) -> Result<Self, String> {
        let add = |mutes: Mutes, name: &String| match name.trim().eq_ignore_ascii_case("all") {
            true => Ok(Mutes::ALL),
            false => kind_named(name).map(|kind| mutes.with(kind)),
        };
        names.iter().try_fold(Mutes::default(), add).map(Self)
    }
}

/// What has a hold time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
enum Held {
    NoData,
    MissingTrack,
    Content(amplay_core::ContentKind),
}

impl TryFrom<String> for Held {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        match kind_named(&name) {
            Ok(AlarmKind::NoData) => Ok(Self::NoData),
            Ok(AlarmKind::Content(kind)) => Ok(Self::Content(kind)),
            _ if name == "missing_track" => Ok(Self::MissingTrack),
            _ => Err(format!(
                "'{name}' has no hold time; no_data, missing_track and the kinds of the content have"
            )),
        }
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
struct Seconds(Duration);

impl TryFrom<f64> for Seconds {
    type Error = String;

    fn try_from(seconds: f64) -> Result<Self, String> {
        let is_usable = (0.0..=MAX_SECONDS).contains(&seconds);
        is_usable
            .then(|| Self(Duration::from_secs_f64(seconds)))
            .ok_or_else(|| format!("it must be from 0 to {MAX_SECONDS} seconds"))
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
struct Within<const LEAST: i32, const MOST: i32>(f64);

impl<const LEAST: i32, const MOST: i32> TryFrom<f64> for Within<LEAST, MOST> {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        let is_usable = (f64::from(LEAST)..=f64::from(MOST)).contains(&value);
        is_usable.then_some(Self(value)).ok_or_else(|| format!("it must be from {LEAST} to {MOST}"))
    }
}

impl RulesFile {
    pub fn read(path: &Path) -> Result<Self> {
        let text = amplay_source::read_text(path, MAX_BYTES)
            .with_context(|| format!("cannot read {}", path.display()))?;
        Self::parse(&text).with_context(|| path.display().to_string())
    }

    pub(super) fn parse(text: &str) -> Result<Self> {
        let mut rules: Self = toml::from_str(text).map_err(|error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
        })?;
        rules.time_zone.get_or_insert_with(|| Zone(TimeZone::system()));
        Ok(rules)
    }

    /// Lays the rules of one channel over `listed`. `names` are its name and its address.
    pub fn apply(&self, names: [Option<&str>; 2], now: Timestamp, listed: &mut Listed) {
        let of_group = listed.group.as_ref().and_then(|group| self.group.get(group));
        let own = names.into_iter().flatten().filter_map(|name| self.channel.get(name));
        let mut off_air = &[][..];
        for section in [&self.default].into_iter().chain(of_group).chain(own) {
            section.apply(listed);
            off_air = section.off_air.as_deref().unwrap_or(off_air);
        }
        let local =
            self.time_zone.as_ref().filter(|_| !off_air.is_empty()).map(|zone| zone.0.to_datetime(now));
        listed.is_off_air = local.is_some_and(|local| off_air.iter().any(|hours| hours.covers(local)));
        if listed.is_off_air {
            listed.alarm_rules.muted = Mutes::ALL;
        }
    }

    /// A warning for each section that applies to no channel, which is most likely a slip.
    pub fn strays(&self, channels: &[amplay_source::Channel]) -> Vec<String> {
        let groups =
            self.group.keys().filter(|&name| !channels.iter().any(|it| it.group.as_ref() == Some(name)));
        let is_listed = |name: &String| {
            channels.iter().any(|it| it.name.as_ref() == Some(name) || it.source.to_string() == *name)
        };
        let own = self.channel.keys().filter(|name| !is_listed(name)).map(|name| ("channel", name));
        let strays = groups.map(|name| ("group", name)).chain(own);
        strays.map(|(what, name)| format!("The rules name the {what} '{name}', which no list has.")).collect()
    }
}

impl Section {
    fn apply(&self, Listed { alarm_rules: alarms, content_rules: content, .. }: &mut Listed) {
        alarms.muted = self.mute.map_or(alarms.muted, |it| it.0);
        alarms.clear = self.clear.map_or(alarms.clear, |it| it.0);
        alarms.major_loss = self.major_loss.map_or(alarms.major_loss, |it| it.0);
        alarms.major_stall = self.major_stall.map_or(alarms.major_stall, |it| it.0);
        for (held, &Seconds(hold)) in &self.hold {
            match *held {
                Held::NoData => alarms.no_data = hold,
                Held::MissingTrack => alarms.missing_track = hold,
                Held::Content(kind) => *content.holds.of_mut(kind) = hold,
            }
        }
        content.black_level = self.black_level.map_or(content.black_level, |it| it.0);
        content.black_share = self.black_share.map_or(content.black_share, |it| it.0);
        content.still_level = self.still_level.map_or(content.still_level, |it| it.0);
        content.silence_dbfs = self.silence_level.map_or(content.silence_dbfs, |it| it.0);
        content.starved_qp = self.starved_qp.map_or(content.starved_qp, |it| it.0);
        content.target_lufs = self.loudness_target.map(|it| it.0).or(content.target_lufs);
        content.loudness_tolerance_lu =
            self.loudness_tolerance.map_or(content.loudness_tolerance_lu, |it| it.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXAMPLE: &str = include_str!("../../../assets/alarms.toml");

    fn listed(name: &str, group: &str, time: &str) -> Listed {
        let mut listed = Listed { group: Some(group.to_owned()), ..Listed::default() };
        RulesFile::parse(EXAMPLE).unwrap().apply([Some(name), None], time.parse().unwrap(), &mut listed);
        listed
    }

    #[test]
    fn a_channel_goes_before_its_group_and_that_before_the_default() {
        const NOON: &str = "2026-07-01T12:00:00Z";
        let holds = [("Any", "Any"), ("Any", "Radio"), ("Classical", "Radio")]
            .map(|(name, group)| listed(name, group, NOON).content_rules.holds.silent.as_secs());
        assert_eq!(holds, [15, 20, 45]);
        assert!(listed("Classical", "Radio", NOON).alarm_rules.muted.has(kind_named("quiet").unwrap()));
    }

    #[test]
    fn off_air_hours_are_those_of_the_time_zone_in_summer_and_winter() {
        let is_off_air = |time| listed("Children", "Any", time).alarm_rules.muted.has(AlarmKind::NoData);
        assert_eq!(["2026-07-01T19:30:00Z", "2026-01-01T19:30:00Z"].map(is_off_air), [true, false]);
    }

    #[test]
    fn a_mistake_is_named_with_its_line() {
        for (text, complaint) in [
            ("[default]\nmute = ['lose']", "line 2: 'lose' is no kind"),
            ("[default]\n\nclaer = 1", "line 3: unknown field `claer`"),
            ("[group.a]\nhold.black = -1", "line 2: it must be from 0"),
            ("[default]\nstarved_qp = nan", "from 0 to 51"),
            ("time_zone = 'Mars'", "no time zone 'Mars'"),
        ] {
            let error = RulesFile::parse(text).err().unwrap().to_string();
            assert!(error.contains(complaint), "{error}");
        }
    }
}
