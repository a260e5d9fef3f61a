//! Chooses the best variant that works and that the line can carry.

use super::playlist::Variant;
use std::time::Duration;

/// A variant that has failed is left alone for this long.
const BAR_TIME: Duration = Duration::from_secs(60);
/// A variant is left when a segment takes more than this share of its length to fetch.
const MAX_LOAD: f64 = 0.8;
/// A variant is taken only if the line is this many times as fast as its stated bandwidth.
const HEADROOM: f64 = 1.5;
/// A better variant is tried only after this long on the present one, so that the picture does not flicker between two.
const CALM_TIME: Duration = Duration::from_secs(20);

#[derive(Default)]
pub struct Ladder {
    /// Best first.
    variants: Vec<Variant>,
    barred_until: Vec<Duration>,
    current: usize,
    changed_at: Duration,
    /// The speed of the line. It follows a fall at once, and a rise slowly.
    line_bits_per_s: Option<f64>,
}

impl Ladder {
    /// What is known of the line is kept.
    pub fn set_variants(&mut self, variants: Vec<Variant>) {
        self.barred_until = vec![Duration::ZERO; variants.len()];
        self.variants = variants;
        self.current = self.best_for_line(Duration::ZERO).unwrap_or(0);
    }

    /// Gives all variants another chance, after the fault has turned out to be common to them.
    pub fn forgive(&mut self) {
        let variants = std::mem::take(&mut self.variants);
        self.set_variants(variants);
    }

    pub fn current(&self) -> &Variant {
        &self.variants[self.current]
    }

    /// Whether any other variant could be tried.
    pub fn has_other(&self, now: Duration) -> bool {
        self.usable(now).any(|index| index != self.current)
    }

    /// Whether there is a smaller variant to fall back on.
    pub fn has_lower(&self, now: Duration) -> bool {
        self.usable(now).any(|index| self.bits_per_s(index) < self.bits_per_s(self.current))
    }

    /// Takes a download of the current variant, whole or given up, of a segment that plays for `length`.
    /// Returns whether another variant is now current.
    pub fn note_download(&mut self, bytes: usize, took: Duration, length: Duration, now: Duration) -> bool {
        let measured = bytes as f64 * 8.0 / took.as_secs_f64().max(1e-3);
        self.line_bits_per_s =
            Some(self.line_bits_per_s.map_or(measured, |line| measured.min(0.7 * line + 0.3 * measured)));
        let fitting = self.best_for_line(now).unwrap_or(self.current);
        let wanted = if took > length.mul_f64(MAX_LOAD) {
            // The stated bandwidth may be too low, so a variant that is too slow is left whatever it says.
            let lower =
                self.usable(now).find(|&index| self.bits_per_s(index) < self.bits_per_s(self.current));
            lower.map_or(self.current, |lower| lower.max(fitting))
        } else if now >= self.changed_at + CALM_TIME
            && self.bits_per_s(fitting) > self.bits_per_s(self.current)
        {
            fitting
        } else {
            self.current
        };
        self.go_to(wanted, now)
    }

    /// Bars the current variant. Returns whether there is another to try.
    pub fn note_failure(&mut self, now: Duration) -> bool {
        self.barred_until[self.current] = now + BAR_TIME;
        self.best_for_line(now).is_some_and(|index| self.go_to(index, now))
    }

    fn go_to(&mut self, index: usize, now: Duration) -> bool {
        let is_change = index != self.current;
        if is_change {
            self.current = index;
            self.changed_at = now;
        }
        is_change
    }

    /// The smallest variant, if the line can carry none.
    fn best_for_line(&self, now: Duration) -> Option<usize> {
        let fits = |&index: &usize| {
            self.line_bits_per_s.is_none_or(|line| self.bits_per_s(index) as f64 * HEADROOM <= line)
        };
        self.usable(now).find(fits).or_else(|| self.usable(now).last())
    }

    fn usable(&self, now: Duration) -> impl Iterator<Item = usize> {
        (0..self.variants.len()).filter(move |&index| self.barred_until[index] <= now)
    }

    fn bits_per_s(&self, index: usize) -> u64 {
        self.variants[index].bits_per_s.unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LENGTH: Duration = Duration::from_secs(4);

    fn ladder() -> Ladder {
        let variant = |mbps: u64| Variant {
            url: "http://tv.example/".parse().unwrap(),
            bits_per_s: Some(mbps * 1_000_000),
            renditions: Vec::new(),
        };
        let mut ladder = Ladder::default();
        ladder.set_variants([8, 4, 2, 1].map(variant).to_vec());
        ladder
    }

    fn mbps(ladder: &Ladder) -> u64 {
        ladder.current().bits_per_s.unwrap() / 1_000_000
    }

    #[test]
    fn the_variant_falls_with_the_line_at_once_and_rises_after_a_calm() {
        let mut ladder = ladder();
        let line_mbps = [50.0, 50.0, 3.5, 3.5, 50.0, 50.0, 50.0, 50.0, 50.0, 0.5];
        let chosen = (0..).zip(line_mbps).map(|(round, line_mbps)| {
            let bits = mbps(&ladder) as f64 * 1e6 * LENGTH.as_secs_f64();
            let took = Duration::from_secs_f64(bits / 1e6 / line_mbps);
            ladder.note_download(bits as usize / 8, took, LENGTH, LENGTH * round);
            mbps(&ladder)
        });
        assert_eq!(Vec::from_iter(chosen), [8, 8, 2, 2, 2, 2, 2, 8, 8, 1]);
    }

    #[test]
    fn a_variant_that_fails_is_left_for_a_minute() {
        let mut ladder = ladder();
        let outcomes = [0; 4].map(|_| (ladder.note_failure(LENGTH), mbps(&ladder)));
        assert_eq!(outcomes, [(true, 4), (true, 2), (true, 1), (false, 1)]);
        assert!(!ladder.note_download(50 << 20, LENGTH / 4, LENGTH, BAR_TIME));
        assert!(ladder.note_download(50 << 20, LENGTH / 4, LENGTH, BAR_TIME + LENGTH));
        assert_eq!(mbps(&ladder), 8);
    }
}
