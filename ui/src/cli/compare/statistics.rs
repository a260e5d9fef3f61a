//! The mean of a sample with its confidence interval, and its lower tail.

use serde::Serialize;

#[derive(Serialize)]
pub struct Distribution {
    pub mean: f64,
    /// Student's, at 95 %. One value has none.
    pub mean_interval: Option<[f64; 2]>,
    pub median: f64,
    /// By nearest rank, so each is a value that occurred: of 200, the tenth lowest and the second lowest.
    pub percentile_5: f64,
    pub percentile_1: f64,
    pub least: f64,
}

impl Distribution {
    /// `None` without any value.
    pub fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut sorted = Vec::from_iter(values);
        sorted.sort_by(f64::total_cmp);
        let least = *sorted.first()?;
        let count = sorted.len();
        let mean = sorted.iter().sum::<f64>() / count as f64;
        let margin = (count > 1).then(|| {
            let variance =
                sorted.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1) as f64;
            student_t(count - 1) * (variance / count as f64).sqrt()
        });
        let percentile = |percent: usize| sorted[(count * percent).div_ceil(100) - 1];
        Some(Self {
            mean,
            mean_interval: margin.map(|margin| [mean - margin, mean + margin]),
            median: sorted[(count - 1) / 2].midpoint(sorted[count / 2]),
            percentile_5: percentile(5),
            percentile_1: percentile(1),
            least,
        })
    }
}

/// The 97.5 % point of Student's t. Past the first few it is Fisher's series, which is then right to 0.01.
fn student_t(degrees: usize) -> f64 {
    const FIRST: [f64; 4] = [12.706, 4.303, 3.182, 2.776];
    const SERIES: [f64; 4] = [1.959_964, 2.372_272, 2.822_499, 2.555_850];
    let series = || SERIES.iter().rev().fold(0.0, |sum, term| sum / degrees as f64 + term);
    FIRST.get(degrees - 1).copied().unwrap_or_else(series)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_figures_are_those_of_the_textbook() {
        for (degrees, point) in [(1, 12.706), (5, 2.571), (9, 2.262), (30, 2.042), (199, 1.972)] {
            assert!((student_t(degrees) - point).abs() < 0.005, "{degrees}");
        }
        let all = Distribution::of((1..=200).rev().map(f64::from)).unwrap();
        assert_eq!([all.mean, all.median, all.percentile_5, all.percentile_1], [100.5, 100.5, 10.0, 2.0]);
        // The standard deviation of 1 to 200 is 57.88.
        assert!((all.mean_interval.unwrap()[1] - 108.57).abs() < 0.01);
        let one = Distribution::of([4.0].into_iter()).unwrap();
        assert_eq!((one.mean_interval, one.percentile_1, one.median), (None, 4.0, 4.0));
    }
}
