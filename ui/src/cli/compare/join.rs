//! When the receivers join a sender that is already running.

use crate::cli::options::seconds;
use std::fmt;
use std::time::Duration;

/// Its multiples fall evenly between 0 and 1 in their fractions, however many of them are taken.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

#[derive(Clone, Copy, Default)]
pub struct JoinTime {
    earliest: Duration,
    latest: Duration,
}

impl JoinTime {
    /// Reads `SECONDS` or `FROM..TO`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (from, to) = text.split_once("..").unwrap_or((text, text));
        let time = |text| seconds(0.0..=86_400.0)(text).map_err(|cause| format!("{cause}, or FROM..TO"));
        let (earliest, latest) = (time(from)?, time(to)?);
        if latest < earliest {
            return Err("a range cannot end before it starts".to_owned());
        }
        Ok(Self { earliest, latest })
    }

    /// Seed 1 joins at the start of a range, and further seeds spread over it.
    pub fn with_seed(self, seed: u64) -> Duration {
        let share = ((seed - 1) as f64 * GOLDEN_RATIO).fract();
        self.earliest + (self.latest - self.earliest).mul_f64(share)
    }
}

impl fmt::Display for JoinTime {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.earliest.as_secs_f64())?;
        if self.latest > self.earliest { write!(f, "..{}", self.latest.as_secs_f64()) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hundred_seeds_put_about_ten_joins_into_each_tenth_of_a_range() {
        let range = JoinTime::parse(" 5 .. 7.0").unwrap();
        let mut tenths = [0; 10];
        (1..=100).for_each(|seed| tenths[((range.with_seed(seed).as_secs_f64() - 5.0) * 5.0) as usize] += 1);
        assert!(tenths.iter().all(|joins| (9..=11).contains(joins)), "{tenths:?}");
        assert_eq!(JoinTime::parse("2.5").unwrap().with_seed(77), Duration::from_millis(2500));
        assert!(
            ["", "..", "3..", "7..5", "-1", "nan", "1..2..3"].iter().all(|it| JoinTime::parse(it).is_err())
        );
    }
}
