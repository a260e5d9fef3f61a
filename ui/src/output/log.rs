//! The live figures, a row a second, as CSV or JSON lines.

use amplay_core::Sample;
use amplay_source::printable;
use anyhow::{Context, Result};
use serde_json::{Map, Value};
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub type Row = Map<String, Value>;

/// Each call writes whole rows at once, so a log that is cut off is complete up to there.
pub struct Log {
    file: File,
    path: PathBuf,
    is_csv: bool,
    failure: Option<io::Error>,
}

impl Log {
    pub fn supports(path: &Path) -> bool {
        has_extension(path, "csv") || has_extension(path, "jsonl")
    }

    pub fn create(path: &Path) -> Result<Self> {
        Self::create_like(path, &sample_row("", None, &Sample::default()))
    }

    /// The columns are those of `example`.
    pub fn create_like(path: &Path, example: &Row) -> Result<Self> {
        let file = File::create(path).with_context(|| format!("cannot create {}", path.display()))?;
        let mut log = Self { file, path: path.to_owned(), is_csv: has_extension(path, "csv"), failure: None };
        if log.is_csv {
            log.failure = log.file.write_all(&csv_line(example.keys().cloned())).err();
        }
        Ok(log)
    }

    pub fn write(&mut self, source: &str, channel: Option<&str>, samples: &[Sample]) {
        self.write_rows(samples.iter().map(|sample| sample_row(source, channel, sample)));
    }

    /// After a failure the run goes on without its log, and `finish` reports it.
    pub fn write_rows(&mut self, rows: impl Iterator<Item = Row>) {
        if self.failure.is_some() {
            return;
        }
        let lines = rows.flat_map(|row| match self.is_csv {
            true => csv_line(row.into_values().map(csv_cell)),
            false => format!("{}\n", Value::Object(row)).into_bytes(),
        });
        self.failure = self.file.write_all(&lines.collect::<Vec<_>>()).err();
        if let Some(error) = &self.failure {
            super::say(&format!("The log {} stops here: {error}", self.path.display()));
        }
    }

    pub fn finish(self) -> Result<()> {
        self.failure
            .map_or(Ok(()), Err)
            .with_context(|| format!("the log {} is incomplete", self.path.display()))
    }
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

pub fn row(record: &impl serde::Serialize) -> Row {
    let mut row = match serde_json::to_value(record) {
        Ok(Value::Object(fields)) => fields,
        _ => Map::new(),
    };
    for value in row.values_mut().filter(|value| value.is_f64()) {
        *value = value.as_f64().map(|number| (number * 1e6).round() / 1e6).into();
    }
    row
}

fn sample_row(source: &str, channel: Option<&str>, sample: &Sample) -> Row {
    let mut row = row(sample);
    row.shift_insert(1, "source".to_owned(), source.into());
    row.shift_insert(2, "channel".to_owned(), channel.into());
    row
}

fn csv_cell(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        // A spreadsheet would run it as a formula.
        Value::String(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
            format!("'{}", printable(&text))
        }
        Value::String(text) => printable(&text),
        other => other.to_string(),
    }
}

fn csv_line(cells: impl Iterator<Item = String>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(cells).expect("writing to memory cannot fail");
    writer.into_inner().expect("writing to memory cannot fail")
}
