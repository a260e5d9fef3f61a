//! Prometheus series, and their text.

use amplay_source::printable;
use std::collections::BTreeMap;
use std::fmt::Write;

pub type Labels = BTreeMap<String, String>;

/// A name that ends in `_total` is a counter, and any other a gauge.
pub struct Family {
    pub name: &'static str,
    pub help: &'static str,
    pub series: Vec<(Labels, f64)>,
}

/// A name, its help, and its value.
pub type Metric<T> = (&'static str, &'static str, fn(&T) -> Option<f64>);

/// A figure that is not known has no series.
pub struct Collection<'a> {
    common: &'a Labels,
    pub families: Vec<Family>,
}

impl<'a> Collection<'a> {
    pub fn new(common: &'a Labels) -> Self {
        let mut all = Self { common, families: Vec::new() };
        all.add(
            "amplay_build_info",
            "The version of amplay.",
            &[("version", env!("CARGO_PKG_VERSION"))],
            Some(1.0),
        );
        all
    }

    pub fn add(
        &mut self,
        name: &'static str,
        help: &'static str,
        labels: &[(&str, &str)],
        value: Option<f64>,
    ) {
        let Some(value) = value else { return };
        let mut all_labels = self.common.clone();
        for &(key, text) in labels.iter().filter(|(_, text)| !text.is_empty()) {
            all_labels.insert(key.to_owned(), printable(text));
        }
        let series = (all_labels, value);
        match self.families.iter_mut().find(|family| family.name == name) {
            Some(family) => family.series.push(series),
            None => self.families.push(Family { name, help, series: vec![series] }),
        }
    }

    pub fn add_all<T>(&mut self, metrics: &[Metric<T>], labels: &[(&str, &str)], subject: &T) {
        for &(name, help, value) in metrics {
            self.add(name, help, labels, value(subject));
        }
    }

    /// In the text exposition format, version 0.0.4. Values have had their line ends removed.
    pub fn to_text(&self) -> String {
        let mut text = String::new();
        for Family { name, help, series } in &self.families {
            let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
            let _ = write!(text, "# HELP {name} {help}\n# TYPE {name} {kind}\n");
            for (labels, value) in series {
                let _ = writeln!(text, "{name}{} {value}", label_set(labels));
            }
        }
        text
    }
}

/// Gives `{key="value",...}`, or nothing if there are no labels.
fn label_set(labels: &Labels) -> String {
    if labels.is_empty() {
        return String::new();
    }
    let escape = |value: &str| value.replace('\\', "\\\\").replace('"', "\\\"");
    let pairs: Vec<_> = labels.iter().map(|(key, value)| format!("{key}=\"{}\"", escape(value))).collect();
    format!("{{{}}}", pairs.join(","))
}
