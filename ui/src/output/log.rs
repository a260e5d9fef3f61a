//! Rows as CSV or JSON lines, such as the live figures of each second.

use super::{EscapingControls, IS_OUTPUT_TAKEN};
use amplay_core::Sample;
use amplay_source::{Stop, printable};
use anyhow::{Context, Result};
use serde_json::{Map, Value};
use std::fs::{File, Metadata};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

pub type Row = Map<String, Value>;

/// The path of a log that is JSON lines on standard output.
pub const STANDARD_OUTPUT: &str = "-";

/// Each call writes whole rows at once, so a log that is cut off is complete up to there.
pub struct Log {
    file: File,
    path: PathBuf,
    own_columns: Vec<String>,
    /// Those of the CSV file, which an earlier version may have begun. `None` for JSON lines.
    columns: Option<Vec<String>>,
    /// The length of the whole rows.
    bytes: u64,
    /// A log that would grow past this is moved aside, and begun anew.
    pub max_bytes: u64,
    /// The first, which `finish` reports.
    failure: Option<io::Error>,
    /// On standard output, the run that ends when the reader goes away.
    run: Option<Stop>,
}

impl Log {
    pub fn supports(path: &Path) -> bool {
        path == STANDARD_OUTPUT || has_extension(path, "csv") || has_extension(path, "jsonl")
    }

    pub fn create(path: &Path, run: &Stop) -> Result<Self> {
        Self::create_like(path, &sample_row("", None, &Sample::default()), run)
    }

    /// The columns are those of `example`.
    pub fn create_like(path: &Path, example: &Row, run: &Stop) -> Result<Self> {
        if path == STANDARD_OUTPUT {
            return Self::on_standard_output(run);
        }
        File::create(path).with_context(|| format!("cannot create {}", path.display()))?;
        Self::open(path, example.keys().cloned().collect())
    }

    /// Goes on after the rows that are there.
    pub fn append(path: &Path) -> Result<Self> {
        Self::open(path, sample_row("", None, &Sample::default()).keys().cloned().collect())
    }

    fn on_standard_output(run: &Stop) -> Result<Self> {
        let file = io::stdout().as_fd().try_clone_to_owned().context("cannot write to standard output")?;
        IS_OUTPUT_TAKEN.store(true, Relaxed);
        Ok(Self {
            file: file.into(),
            path: "on standard output".into(),
            own_columns: Vec::new(),
            columns: None,
            bytes: 0,
            max_bytes: u64::MAX,
            failure: None,
            run: Some(run.clone()),
        })
    }

    fn open(path: &Path, own_columns: Vec<String>) -> Result<Self> {
        let file = File::options().create(true).append(true).open(path);
        let file = file.with_context(|| format!("cannot open {}", path.display()))?;
        let bytes = file.metadata()?.len();
        let columns = match has_extension(path, "csv") {
            true if bytes > 0 => Some(columns_of(path, &own_columns)?),
            is_csv => is_csv.then(|| own_columns.clone()),
        };
        let mut log = Self {
            file,
            path: path.to_owned(),
            own_columns,
            columns,
            bytes,
            max_bytes: u64::MAX,
            failure: None,
            run: None,
        };
        let mut last = [b'\n'];
        if bytes > 0 {
            File::open(path)?.read_exact_at(&mut last, bytes - 1)?;
        }
        // A power cut may have left half a row, and the next must not be joined to it.
        log.add(if last == [b'\n'] { b"" } else { b"\n" });
        Ok(log)
    }

    /// Opens the path again, as after a rotation by another program. If that fails, the old file goes on.
    pub fn reopen(&mut self) {
        if self.run.is_some() {
            return;
        }
        match Self::open(&self.path, self.own_columns.clone()) {
            Ok(new) => {
                *self =
                    Self { max_bytes: self.max_bytes, failure: self.failure.take().or(new.failure), ..new }
            }
            Err(error) => super::say(&format!("The log stays as it was, because {error:#}")),
        }
    }

    pub fn write(&mut self, source: &str, channel: Option<&str>, samples: &[Sample]) {
        self.write_rows(samples.iter().map(|sample| sample_row(source, channel, sample)));
    }

    /// Rows that cannot be written are left out whole, and `finish` reports that.
    pub fn write_rows(&mut self, rows: impl Iterator<Item = Row>) {
        if self.bytes >= self.max_bytes {
            self.rotate();
        }
        let lines = Vec::from_iter(rows.flat_map(|mut row| match &self.columns {
            Some(columns) => {
                csv_line(columns.iter().map(|column| csv_cell(row.swap_remove(column).unwrap_or_default())))
            }
            None => json_line(&row),
        }));
        self.add(&lines);
    }

    fn rotate(&mut self) {
        match std::fs::rename(&self.path, self.path.with_added_extension("1")) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => self.fail(error),
            _ => self.reopen(),
        }
    }

    fn add(&mut self, lines: &[u8]) {
        // Another program may have emptied the file.
        self.bytes =
            self.file.metadata().ok().filter(Metadata::is_file).map_or(self.bytes, |file| file.len());
        let header = self
            .columns
            .as_ref()
            .filter(|_| self.bytes == 0)
            .map(|columns| csv_line(columns.iter().cloned()));
        let bytes = [&header.unwrap_or_default(), lines].concat();
        match self.file.write_all(&bytes) {
            Ok(()) => self.bytes += bytes.len() as u64,
            Err(error) if let (io::ErrorKind::BrokenPipe, Some(run)) = (error.kind(), &self.run) => {
                run.request()
            }
            Err(error) => {
                // The write's error is the one to report, whether or not its half row can be cut off.
                let _ = self.file.set_len(self.bytes);
                self.fail(error);
            }
        }
    }

    fn fail(&mut self, error: io::Error) {
        if self.failure.is_none() {
            super::say(&format!(
                "The log {} lacks rows from here on, until it can be written: {error}",
                self.path.display()
            ));
        }
        self.failure.get_or_insert(error);
    }

    pub fn finish(self) -> Result<()> {
        self.failure
            .map_or(Ok(()), Err)
            .with_context(|| format!("the log {} is incomplete", self.path.display()))
    }
}

fn columns_of(path: &Path, own_columns: &[String]) -> Result<Vec<String>> {
    const MAX_HEADER_BYTES: u64 = 64 << 10;
    let mut reader = csv::Reader::from_reader(File::open(path)?.take(MAX_HEADER_BYTES));
    let columns = Vec::from_iter(reader.headers().into_iter().flatten().map(str::to_owned));
    anyhow::ensure!(columns.first() == own_columns.first(), "{} is not a log of amplay", path.display());
    if own_columns.iter().any(|column| !columns.contains(column)) {
        super::say(&format!("The log {} keeps its columns, and so lacks the newer ones.", path.display()));
    }
    Ok(columns)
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

fn json_line(row: &Row) -> Vec<u8> {
    let mut line = Vec::new();
    serde_json::to_writer(EscapingControls(&mut line), row).expect("writing to memory cannot fail");
    line.push(b'\n');
    line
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
