//! A table on standard error that is redrawn each second, and the monitor's rows for it.

use super::tables::Table;
use super::{date, figure};
use crate::situation::{Situation, Standing};
use console::Term;

/// Where it cannot be redrawn, it is printed this seldom, and this short.
const PLAIN_EVERY: u64 = 10;
const PLAIN_ROWS: usize = 20;
const HEADER: [&str; 6] = ["Channel", "Verdict", "Fault", "Since", "MOS", "Seen"];
/// With these widths, the table fits 100 columns.
const NAME_COLUMNS: usize = 22;
const FAULT_COLUMNS: usize = 33;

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
pub fn streams(situation: &Situation, max_rows: usize) -> String {
    let standings = situation.ranked();
    let is_checked =
        |it: &Standing| it.sample.content_age_s.is_some() || it.sample.content_unchecked.is_some();
    let columns = HEADER.len() - usize::from(!standings.iter().any(is_checked));
    let rows = standings.iter().take(max_rows).map(|standing| row(standing).into_iter().take(columns));
    let up = situation.snapshots.iter().filter(|snapshot| snapshot.is_up()).count();
    let mut heading =
        format!("{up} of {} streams are up; open alarms: {}", standings.len(), situation.alarms.len());
    if standings.len() > max_rows {
        heading += &format!("; {} better rows are not shown", standings.len() - max_rows);
    }
    let key = if standings.iter().any(|it| it.verdict.is_of_delivery_only()) {
        "; * rates the delivery alone"
    } else {
        ""
    };
    format!(
        "{heading}\n{}\nTimes are in UTC{key}.",
        Table::new(&HEADER[..columns], rows).to_text().trim_end()
    )
}

fn row(standing: &Standing) -> [String; HEADER.len()] {
    let Standing { snapshot, sample, alarms, .. } = standing;
    let program =
        sample.program.filter(|_| snapshot.samples.len() > 1).map(|number| format!("prog. {number}: "));
    let fault = standing.fault().map(|fault| program.unwrap_or_default() + &fault).unwrap_or_default();
    [
        fitted(&snapshot.title(), NAME_COLUMNS),
        standing.word().replace(" delivery", "*"),
        fitted(&amplay_source::printable(&fault), FAULT_COLUMNS),
        alarms.first().map(|alarm| date(alarm.began_at)[11..19].to_owned()).unwrap_or_default(),
        figure(sample.mos, 2, ""),
        figure(sample.content_age_s.map(|age_s| age_s.min(999.0)), 0, " s"),
    ]
}

/// An address, and a source's failure, say the most at their ends.
fn fitted(text: &str, columns: usize) -> String {
    if !text.contains("://") || console::measure_text_width(text) <= columns {
        return console::truncate_str(text, columns, "…").into_owned();
    }
    let reversed = String::from_iter(text.chars().rev());
    let end = console::truncate_str(&reversed, columns, "…");
    let whole_words = end.rsplit_once(' ').map_or(end.to_string(), |(words, _)| format!("{words}…"));
    whole_words.chars().rev().collect()
}
