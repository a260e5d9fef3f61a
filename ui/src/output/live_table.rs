//! A table on standard error that is redrawn each second, and the monitor's rows for it.

use super::tables::Table;
use super::{count, figure, percent, verdict_word};
use crate::snapshot::Snapshot;
use amplay_core::Sample;
use console::Term;

/// Where it cannot be redrawn, it is printed this seldom, and this short.
const PLAIN_EVERY: u64 = 10;
const PLAIN_ROWS: usize = 20;
const SCORES_HEADER: [&str; 7] = ["Verdict", "MOS", "Viewer", "G.1071", "Channel", "Source", "Prog."];
const DELIVERY_HEADER: [&str; 5] = ["Mbit/s", "Loss", "Spoilt", "Underflows", "Buffer"];
const CONTENT_HEADER: [&str; 3] = ["LUFS", "QP", "Checked"];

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
    let judged = snapshots.iter().flat_map(|snapshot| {
        snapshot.samples.iter().map(move |sample| (snapshot, sample, snapshot.verdict(sample)))
    });
    let mut entries = Vec::from_iter(judged);
    entries.sort_by(|a, b| a.2.rank.total_cmp(&b.2.rank));
    let is_checked = |sample: &Sample| sample.content_age_s.is_some() || sample.content_unchecked.is_some();
    let has_content = entries.iter().any(|(_, sample, _)| is_checked(sample));
    let content_columns = if has_content { CONTENT_HEADER.len() } else { 0 };
    let header =
        [&SCORES_HEADER[..], &DELIVERY_HEADER, &CONTENT_HEADER[..content_columns], &["Main fault"]].concat();
    let rows = entries.iter().take(max_rows).map(|(snapshot, sample, verdict)| {
        let delivery = [
            verdict_word(verdict),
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
        ];
        let content = [
            figure(sample.short_term_lufs, 1, ""),
            figure(sample.qp, 0, ""),
            figure(sample.content_age_s, 0, " s ago"),
        ];
        delivery
            .into_iter()
            .chain(content.into_iter().take(content_columns))
            .chain([verdict.cause.clone().unwrap_or_default()])
    });
    let up = snapshots.iter().filter(|snapshot| snapshot.is_up()).count();
    let hidden = match entries.len().saturating_sub(max_rows) {
        0 => String::new(),
        count => format!("; {count} better rows are not shown"),
    };
    format!("{} of {} streams are up{hidden}\n{}", up, snapshots.len(), Table::new(&header, rows).to_text())
}
