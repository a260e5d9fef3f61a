//! The thresholds and hold times of the content checks.

use super::options::{number, seconds};
use crate::usage::Usage;
use amplay_core::{ContentKind, ContentRules};
use std::time::Duration;

const CONTENT: &str = "Content checks";

#[derive(clap::Args)]
pub struct ContentOptions {
    /// Luma within this lowest share of its range is dark [default: 0.1]
    #[arg(long, help_heading = CONTENT, value_name = "SHARE", value_parser = number(0.0..=1.0))]
    black_level: Option<f64>,
    /// A picture with this share of dark luma is black [default: 0.98]
    #[arg(long, help_heading = CONTENT, value_name = "SHARE", value_parser = number(0.0..=1.0))]
    black_share: Option<f64>,
    /// A picture is still while no part of it changes by more than this, of 255 [default: 6]
    #[arg(long, help_heading = CONTENT, value_name = "LEVELS", value_parser = number(0.0..=255.0))]
    still_level: Option<f64>,
    /// Sound under this level is silent [default: -60]
    #[arg(long, help_heading = CONTENT, value_name = "DBFS", allow_negative_numbers = true, value_parser = number(-120.0..=0.0))]
    silence_level: Option<f64>,
    /// Video with a mean quantiser over this is starved [default: 42]
    #[arg(long, help_heading = CONTENT, value_name = "QP", value_parser = number(0.0..=51.0))]
    starved_qp: Option<f64>,
    /// The loudness to keep to [default: -23, or -24 for ATSC]
    #[arg(long, help_heading = CONTENT, value_name = "LUFS", allow_negative_numbers = true, value_parser = number(-70.0..=0.0))]
    loudness_target: Option<f64>,
    /// A minute that is further than this from the target is loud or quiet [default: 6]
    #[arg(long, help_heading = CONTENT, value_name = "LU", value_parser = number(0.0..=70.0))]
    loudness_tolerance: Option<f64>,
    #[arg(long, help_heading = CONTENT, value_name = "KIND=SECONDS", value_delimiter = ',', value_parser = hold, help = hold_help())]
    hold: Vec<(ContentKind, Duration)>,
}

impl ContentOptions {
    pub fn rules(&self) -> ContentRules {
        let mut rules = ContentRules::default();
        rules.black_level = self.black_level.unwrap_or(rules.black_level);
        rules.black_share = self.black_share.unwrap_or(rules.black_share);
        rules.still_level = self.still_level.unwrap_or(rules.still_level);
        rules.silence_dbfs = self.silence_level.unwrap_or(rules.silence_dbfs);
        rules.starved_qp = self.starved_qp.unwrap_or(rules.starved_qp);
        rules.target_lufs = self.loudness_target;
        rules.loudness_tolerance_lu = self.loudness_tolerance.unwrap_or(rules.loudness_tolerance_lu);
        for &(kind, hold) in &self.hold {
            *rules.holds.of_mut(kind) = hold;
        }
        rules
    }

    /// For a command that decodes only when it is told to.
    pub fn rules_if(&self, decodes: bool) -> Result<ContentRules, Usage> {
        let rules = self.rules();
        check_decoder(decodes)?;
        if !decodes && rules != ContentRules::default() {
            return Err(Usage("the options of the content checks need --decode".to_owned()));
        }
        Ok(rules)
    }
}

pub fn check_decoder(is_needed: bool) -> Result<(), Usage> {
    if is_needed && !cfg!(feature = "decode") {
        return Err(Usage("--decode needs a build of amplay with the feature 'decode'".to_owned()));
    }
    Ok(())
}

fn hold_help() -> String {
    let holds = ContentRules::default().holds;
    let defaults =
        ContentKind::ALL.iter().map(|&kind| format!("{}={}", kind.name(), holds.of(kind).as_secs()));
    format!(
        "How long a state must last to be a fault, or 'off' [default: {}]",
        Vec::from_iter(defaults).join(", ")
    )
}

fn hold(text: &str) -> Result<(ContentKind, Duration), String> {
    let (name, time) = text.split_once('=').ok_or("it must be like black=10 or still=off")?;
    let name = name.trim().to_ascii_lowercase().replace(['-', ' '], "_");
    let kind = ContentKind::ALL.iter().find(|kind| kind.name() == name).ok_or_else(|| {
        format!(
            "the kinds are {}",
            Vec::from_iter(ContentKind::ALL.iter().map(|kind| kind.name())).join(", ")
        )
    })?;
    match time.trim().to_ascii_lowercase().as_str() {
        "off" | "never" => Ok((*kind, Duration::MAX)),
        time => Ok((*kind, seconds(0.0..=86_400.0)(time.strip_suffix('s').unwrap_or(time))?)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hold_is_read_in_its_usual_spellings() {
        for text in ["dead_air=2.5", "Dead-Air = 2.5s", " dead air=2.5 s "] {
            assert_eq!(hold(text), Ok((ContentKind::DeadAir, Duration::from_millis(2500))), "{text}");
        }
        assert_eq!(hold("still=OFF"), Ok((ContentKind::Still, Duration::MAX)));
        for (text, complaint) in
            [("black", "like black=10"), ("blue=1", "dead_air, black"), ("black=-1", "from 0")]
        {
            assert!(hold(text).unwrap_err().contains(complaint), "{text}");
        }
    }
}
