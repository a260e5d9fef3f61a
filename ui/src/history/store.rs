//! The history's SQLite file. Each write is one transaction, so a kill at any moment leaves it whole.

use super::minute::Minute;
use crate::alarms::{Record, kind_named};
use amplay_core::{Origin, Severity};
use anyhow::{Context, Result, bail, ensure};
use rusqlite::{Connection, Row, params};
use std::collections::HashMap;
use std::fs::File;
use std::path::Path;

/// The letters `ampm`.
const APPLICATION_ID: i32 = 0x616d_706d;
const FORMAT: i32 = 1;
const KEPT_MINUTES: i64 = 35 * 24 * 60;
const MAX_CLEARED_ALARMS: i64 = 100_000;
/// A history that is over its size loses this much of its start at a time.
const PRUNED_MINUTES: i64 = 10;

const SCHEMA: &str = "
CREATE TABLE streams (id INTEGER PRIMARY KEY, source TEXT NOT NULL UNIQUE);
CREATE TABLE minutes (
    minute INTEGER, stream INTEGER, watched_s INTEGER, available_s INTEGER, off_air_s INTEGER, alarm INTEGER,
    verdict INTEGER, mos_x100 INTEGER, viewer_x100 INTEGER, kbps INTEGER,
    PRIMARY KEY (minute, stream)) WITHOUT ROWID;
CREATE TABLE alarms (
    id INTEGER PRIMARY KEY AUTOINCREMENT, source TEXT, channel TEXT, channels INTEGER, kind TEXT, severity TEXT,
    program INTEGER, pid INTEGER, place TEXT, message TEXT, start_s REAL, began_at REAL, cleared_at REAL, evidence TEXT);
CREATE INDEX alarms_by_source ON alarms (source, id);
CREATE INDEX alarms_by_end ON alarms (cleared_at);";

/// A minute is written in parts, also by two runs of the monitor.
const ADD_TO_MINUTE: &str = "
INSERT INTO minutes VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10)
ON CONFLICT DO UPDATE SET
    kbps = (kbps * watched_s + ?10 * ?3) / (watched_s + ?3),
    watched_s = watched_s + ?3, available_s = available_s + ?4, off_air_s = off_air_s + ?5, alarm = max(alarm, ?6),
    verdict = coalesce(min(verdict, ?7), verdict, ?7),
    mos_x100 = coalesce(min(mos_x100, ?8), mos_x100, ?8),
    viewer_x100 = coalesce(min(viewer_x100, ?9), viewer_x100, ?9)";

pub struct Store {
    connection: Connection,
    max_bytes: u64,
    /// Keeps a second monitor out. Readers are not held up by it.
    _lock: Option<File>,
}

impl Store {
    /// Without a path, the history is in memory.
    pub fn open(path: Option<&Path>, max_bytes: u64) -> Result<Self> {
        let lock = path.map(lock).transpose()?;
        // SQLite gives some bare names a meaning of their own.
        let connection = match path {
            Some(path) => Connection::open(std::path::absolute(path)?)?,
            None => Connection::open_in_memory()?,
        };
        let number = |sql: &str| connection.query_row(sql, [], |row| row.get::<_, i32>(0));
        if number("SELECT count(*) FROM sqlite_schema")? == 0 {
            let marks = format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT};");
            connection.execute_batch(&format!("BEGIN; {marks} {SCHEMA} COMMIT;"))?;
        }
        ensure!(number("PRAGMA application_id")? == APPLICATION_ID, "it is a database of something else");
        ensure!(number("PRAGMA user_version")? <= FORMAT, "it was written by a later version of amplay");
        connection.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 4194304;",
        )?;
        Ok(Self { connection, max_bytes, _lock: lock })
    }

    pub fn write(&mut self, alarms: &[Record], minutes: &HashMap<(i64, String), Minute>) -> Result<()> {
        let transaction = self.connection.transaction()?;
        for it in alarms {
            let sql = "INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
            transaction.prepare_cached(sql)?.execute(params![
                it.id,
                it.source,
                it.channel,
                it.channels,
                it.kind.name(),
                it.severity.name(),
                it.program,
                it.pid,
                it.origin.map(Origin::name),
                it.message,
                it.start_s,
                it.began_at,
                it.cleared_at,
                it.evidence,
            ])?;
        }
        // Rows that come in the order of their keys fill their pages.
        let mut rows = Vec::new();
        for ((number, source), minute) in minutes {
            transaction
                .prepare_cached("INSERT OR IGNORE INTO streams (source) VALUES (?)")?
                .execute([source])?;
            let stream: i64 = transaction
                .prepare_cached("SELECT id FROM streams WHERE source = ?")?
                .query_row([source], |row| row.get(0))?;
            rows.push(((*number, stream), minute));
        }
        rows.sort_by_key(|&(key, _)| key);
        for ((number, stream), it) in rows {
            transaction.prepare_cached(ADD_TO_MINUTE)?.execute(params![
                number,
                stream,
                it.watched_s,
                it.available_s,
                it.off_air_s,
                it.alarm,
                it.verdict,
                it.mos_x100,
                it.viewer_x100,
                it.kbps,
            ])?;
        }
        Ok(transaction.commit()?)
    }

    /// Forgets what is too old, or does not fit. Open alarms always stay.
    pub fn prune(&mut self, this_minute: i64) -> Result<()> {
        let run = |sql: &str, limit: i64| self.connection.execute(sql, [limit]);
        run("DELETE FROM minutes WHERE minute < ?", this_minute - KEPT_MINUTES)?;
        run("DELETE FROM alarms WHERE cleared_at < ?", 60 * (this_minute - KEPT_MINUTES))?;
        run(
            "DELETE FROM alarms WHERE cleared_at NOT NULL AND id <= (SELECT max(id) FROM alarms) - ?",
            MAX_CLEARED_ALARMS,
        )?;
        while self.used_bytes()? > self.max_bytes {
            let minutes = run(
                "DELETE FROM minutes WHERE minute < (SELECT min(minute) FROM minutes) + ?",
                PRUNED_MINUTES,
            )?;
            let older =
                "DELETE FROM alarms WHERE cleared_at < coalesce((SELECT min(minute) FROM minutes), ?) * 60";
            if minutes + run(older, this_minute)? == 0 {
                break;
            }
        }
        Ok(())
    }

    /// Free pages are used again, so the file grows no further than this ever was.
    pub fn used_bytes(&self) -> Result<u64> {
        let sql = "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size";
        Ok(self.connection.query_row(sql, [], |row| row.get(0))?)
    }

    pub fn last_id(&self) -> Result<i64> {
        Ok(self
            .connection
            .query_row("SELECT coalesce(max(seq), 0) FROM sqlite_sequence", [], |row| row.get(0))?)
    }

    pub fn open_alarms(&self) -> Result<Vec<Record>> {
        self.alarms("WHERE cleared_at IS NULL", [])
    }

    /// The newest first. `sources` are a stream and its input, or else all are meant.
    pub fn cleared_alarms(&self, sources: Option<[&str; 2]>, limit: u32) -> Result<Vec<Record>> {
        match sources {
            Some([stream, input]) => self.alarms(
                "WHERE source IN (?, ?) AND cleared_at NOT NULL ORDER BY id DESC LIMIT ?",
                params![stream, input, limit],
            ),
            None => self.alarms("WHERE cleared_at NOT NULL ORDER BY cleared_at DESC LIMIT ?", [limit]),
        }
    }

    fn alarms(&self, clauses: &str, values: impl rusqlite::Params) -> Result<Vec<Record>> {
        let mut query = self.connection.prepare_cached(&format!("SELECT * FROM alarms {clauses}"))?;
        query.query_and_then(values, read_alarm)?.collect()
    }

    /// Those of one stream that are known, in their order.
    pub fn minutes_of(&self, source: &str, first: i64, last: i64) -> Result<Vec<(i64, Minute)>> {
        let sql = "WITH RECURSIVE wanted(number) AS (SELECT ?1 UNION ALL SELECT number + 1 FROM wanted WHERE number < ?2)
            SELECT minutes.* FROM wanted CROSS JOIN minutes ON minute = number AND stream = (SELECT id FROM streams WHERE source = ?3)";
        let mut query = self.connection.prepare_cached(sql)?;
        query.query_and_then(params![first, last, source], read_minute)?.collect()
    }

    pub fn each_minute_since(&self, first: i64, mut take: impl FnMut(&str, i64, Minute)) -> Result<()> {
        let mut query = self
            .connection
            .prepare("SELECT minutes.*, source FROM minutes JOIN streams ON stream = id WHERE minute >= ?")?;
        let mut rows = query.query([first])?;
        while let Some(row) = rows.next()? {
            let (number, minute) = read_minute(row)?;
            take(row.get_ref(10)?.as_str()?, number, minute);
        }
        Ok(())
    }
}

fn lock(path: &Path) -> Result<File> {
    let file = File::options().create(true).append(true).open(path)?;
    match file.try_lock() {
        Err(std::fs::TryLockError::WouldBlock) => bail!("another monitor is using it"),
        // A file system without locks is no reason to do without a history.
        _ => Ok(file),
    }
}

fn read_minute(row: &Row) -> Result<(i64, Minute)> {
    let minute = Minute {
        watched_s: row.get("watched_s")?,
        available_s: row.get("available_s")?,
        off_air_s: row.get("off_air_s")?,
        alarm: row.get("alarm")?,
        verdict: row.get("verdict")?,
        mos_x100: row.get("mos_x100")?,
        viewer_x100: row.get("viewer_x100")?,
        kbps: row.get("kbps")?,
    };
    Ok((row.get("minute")?, minute))
}

fn read_alarm(row: &Row) -> Result<Record> {
    let place: Option<String> = row.get("place")?;
    let origins = [Origin::Host, Origin::Network, Origin::Upstream, Origin::Content];
    let is_major = row.get::<_, String>("severity")? == Severity::Major.name();
    Ok(Record {
        id: row.get("id")?,
        source: row.get("source")?,
        channel: row.get("channel")?,
        channels: row.get("channels")?,
        kind: kind_named(&row.get::<_, String>("kind")?).ok().context("an alarm is of an unknown kind")?,
        severity: if is_major { Severity::Major } else { Severity::Minor },
        program: row.get("program")?,
        pid: row.get("pid")?,
        origin: origins.into_iter().find(|origin| Some(origin.name()) == place.as_deref()),
        message: row.get("message")?,
        start_s: row.get("start_s")?,
        began_at: row.get("began_at")?,
        cleared_at: row.get("cleared_at")?,
        evidence: row.get("evidence")?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::alarms::tests::record;

    const WHOLE: Minute = Minute {
        watched_s: 60,
        available_s: 60,
        off_air_s: 0,
        alarm: 0,
        verdict: Some(5),
        mos_x100: Some(484),
        viewer_x100: Some(412),
        kbps: 8000,
    };
    const FIRST: i64 = 29_000_000;

    fn write_minutes(store: &mut Store, streams: usize, count: i64) {
        for number in FIRST..FIRST + count {
            let minutes =
                (0..streams).map(|stream| ((number, format!("rtp://239.1.1.{stream}:5004")), WHOLE));
            store.write(&[], &minutes.collect()).unwrap();
            store.prune(number).unwrap();
        }
    }

    #[test]
    fn a_day_of_200_channels_takes_what_the_manual_says() {
        let mut store = Store::open(None, u64::MAX).unwrap();
        write_minutes(&mut store, 200, 1440);
        let megabytes = store.used_bytes().unwrap() as f64 / 1e6;
        assert!((9.0..10.0).contains(&megabytes), "{megabytes}");
    }

    #[test]
    fn a_full_history_loses_its_oldest_minutes_and_keeps_its_open_alarms() {
        let mut store = Store::open(None, 100_000).unwrap();
        store
            .write(
                &[record(1, 0.0), Record { cleared_at: Some(60.0 * FIRST as f64), ..record(2, 0.0) }],
                &HashMap::new(),
            )
            .unwrap();
        write_minutes(&mut store, 20, 300);
        let kept = store.minutes_of("rtp://239.1.1.7:5004", FIRST, FIRST + 300).unwrap();
        assert!(
            store.used_bytes().unwrap() <= 100_000
                && kept[0].0 > FIRST
                && kept[kept.len() - 1] == (FIRST + 299, WHOLE)
        );
        assert_eq!(
            (store.open_alarms().unwrap(), store.cleared_alarms(None, 9).unwrap(), store.last_id().unwrap()),
            (vec![record(1, 0.0)], vec![], 2)
        );
    }

    #[test]
    fn a_file_that_is_in_use_or_not_a_history_is_refused_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let [own, other, text] = ["own", "other", "text"].map(|name| folder.path().join(name));
        let _first = Store::open(Some(&own), 0).unwrap();
        Connection::open(&other).unwrap().execute_batch("CREATE TABLE mine (a)").unwrap();
        std::fs::write(&text, "a list of channels").unwrap();
        for (path, complaint) in
            [(&own, "another monitor"), (&other, "something else"), (&text, "not a database")]
        {
            assert!(Store::open(Some(path), 0).err().unwrap().to_string().contains(complaint), "{complaint}");
        }
        assert_eq!(std::fs::read_to_string(text).unwrap(), "a list of channels");
    }
}
