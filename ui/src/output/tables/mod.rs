//! Summaries as tables of text, for the terminal, the HTML report and the dashboard alike.

mod alarms;
mod change;
mod content;
mod programs;
mod stream;

pub use alarms::*;
pub use change::*;
pub use content::*;
pub use programs::*;
pub use stream::*;

use amplay_core::StreamSummary;
use amplay_source::printable;

/// How the verdict and the three scores differ, for wherever they stand side by side.
pub const SCORES_EXPLAINED: [&str; 4] = [
    "The verdict is the one word to go by: it covers the delivery and, where that is decoded, the content.",
    "MOS rates the delivery: stalls, packet loss, start and speed.",
    "Viewer rates what is seen: picture quality, waits, spoilt frames, dead air and missing sound.",
    "G.1071 rates bitrate and packet loss.",
];

pub struct Table {
    /// Empty for a list of labels and values.
    pub header: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: &[&'static str], rows: impl IntoIterator<Item: IntoIterator<Item = String>>) -> Self {
        Self {
            header: header.to_vec(),
            rows: rows
                .into_iter()
                .map(|row| row.into_iter().map(|cell| printable(&cell)).collect())
                .collect(),
        }
    }

    pub fn to_text(&self) -> String {
        if self.rows.is_empty() {
            return String::new();
        }
        let mut table = comfy_table::Table::new();
        table.load_preset(comfy_table::presets::NOTHING).add_rows(self.rows.clone());
        if !self.header.is_empty() {
            table.set_header(self.header.clone()).set_style(comfy_table::TableComponent::HeaderLines, '─');
            table.set_style(comfy_table::TableComponent::MiddleHeaderIntersections, '─');
        }
        table.trim_fmt() + "\n\n"
    }
}

pub fn title(stream: &StreamSummary) -> String {
    stream
        .channel
        .as_ref()
        .map_or_else(|| stream.source.clone(), |name| format!("{name} ({})", stream.source))
}
