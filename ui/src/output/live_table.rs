//! A table on standard error that is redrawn each second, and the monitor's rows for it.

use super::tables::Table;
use super::{count, figure, percent};
use crate::snapshot::Snapshot;
use console::Term;

/// Where it cannot be redrawn, it is printed this seldom, and this short.
const PLAIN_EVERY: u64 = 10;
const PLAIN_ROWS: usize = 20;
const HEADER: [&str; 12] = [
    "MOS",
    "Viewer",
    "G.1071",
    "Channel",
    "Source",
    "Prog.",
    "Mbit/s",
    "Loss",
    "Spoilt",
    "Underflows",
    "Buffer",
    "Main fault",
];

#[derive(Default)]
pub struct LiveTable {
    calls: u64,
    drawn_lines: usize,
}

impl LiveTable {
    /// `render` is told how many rows fit.
    pub fn show(&mut self, render: impl FnOnce(usize) -> String) {
        let terminal = Term::buffered_stderr();
        self.calls += 1;
        if !terminal.is_term() && self.calls % PLAIN_EVERY != 1 {
            return;
        }
        let (height, width) = terminal
            .size_checked()
            .map_or((PLAIN_ROWS + 6, usize::MAX), |(rows, columns)| (rows.into(), columns.into()));
        let text = render(height.saturating_sub(6).max(1));
        self.clear();
        let lines: Vec<_> =
            text.lines().map(|line| console::truncate_str(line, width.saturating_sub(1), "…")).collect();
        self.drawn_lines = if terminal.is_term() { lines.len() } else { 0 };
        // Monitoring goes on whether or not anybody can see this.
        let _ = terminal.write_line(&lines.join("\n")).and_then(|()| terminal.flush());
    }

    /// Call it before writing anything else to the terminal.
    pub fn clear(&mut self) {
        if self.drawn_lines > 0 {
            let _ = Term::stderr().clear_last_lines(std::mem::take(&mut self.drawn_lines));
        }
    }
}

/// Worst first.
pub fn streams(snapshots: &[Snapshot], max_rows: usize) -> String {
    let mut entries: Vec<_> = snapshots
        .iter()
        .flat_map(|snapshot| snapshot.samples.iter().map(move |sample| (snapshot, sample)))
        .collect();
    entries.sort_by(|a, b| a.0.rank(a.1).total_cmp(&b.0.rank(b.1)));
    let rows = entries.iter().take(max_rows).map(|&(snapshot, sample)| {
        [
            figure(sample.mos, 2, ""),
            figure(sample.mos_viewer, 2, ""),
            figure(sample.g1071, 2, ""),
            console::truncate_str(&snapshot.name(sample), 28, "…").into_owned(),
            snapshot.summary.source.clone(),
            count(sample.program),
            figure(sample.mbps, 2, ""),
            figure(sample.loss_percent, 2, " %"),
            percent(sample.damaged_share),
            sample.underflows.to_string(),
            figure(sample.program.map(|_| sample.buffer_s), 1, " s"),
            snapshot.main_fault(sample).unwrap_or_default(),
        ]
    });
    let up = snapshots.iter().filter(|snapshot| snapshot.is_up()).count();
    let hidden = match entries.len().saturating_sub(max_rows) {
        0 => String::new(),
        count => format!("; {count} better rows are not shown"),
    };
    format!("{} of {} streams are up{hidden}\n{}", up, snapshots.len(), Table::new(&HEADER, rows).to_text())
}
