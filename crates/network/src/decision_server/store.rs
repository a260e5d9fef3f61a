//! Granted sessions in SQLite. Each change is on disk before it is acknowledged.

use anyhow::{Context, Result, bail};
use rusqlite::{Connection, ErrorCode, params};
use std::path::Path;
use std::time::Duration;

const APPLICATION_ID: i32 = i32::from_be_bytes(*b"ampl");
const FORMAT: i32 = 1;

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub id: String,
    pub client: String,
    pub mbps: f64,
    pub path: Vec<String>,
    pub expires_unix_s: f64,
}

pub struct Store(Connection);

impl Store {
    /// Opens the database and keeps it locked, so that two servers cannot book the same links.
    pub fn open(path: &Path) -> Result<Self> {
        let opened = Connection::open(path).map_err(anyhow::Error::from).and_then(Self::prepare);
        opened
            .map_err(|error| match error.downcast_ref().and_then(rusqlite::Error::sqlite_error_code) {
                Some(ErrorCode::DatabaseBusy) => anyhow::anyhow!("another server is using it"),
                _ => anyhow::anyhow!("{error}"),
            })
            .with_context(|| {
                format!("cannot keep sessions in {} (--state names another file)", path.display())
            })
    }

    fn prepare(database: Connection) -> Result<Self> {
        database.busy_timeout(Duration::from_millis(500))?;
        database
            .execute_batch("PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL; BEGIN EXCLUSIVE")?;
        let number = |query| database.query_row(query, [], |row| row.get::<_, i32>(0));
        let tables = number("SELECT count(*) FROM sqlite_master")?;
        let application = number("PRAGMA application_id")?;
        let format = number("PRAGMA user_version")?;
        match (tables, application, format) {
            (0, 0, 0) => database.execute_batch(&format!(
                "PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT};
                 CREATE TABLE session (id TEXT NOT NULL UNIQUE, client TEXT NOT NULL, mbps REAL NOT NULL,
                                       path TEXT NOT NULL, expires_unix_s REAL NOT NULL) STRICT"
            ))?,
            (_, APPLICATION_ID, FORMAT) => {}
            (_, APPLICATION_ID, _) => bail!("it has format {format}, which needs a later amplay"),
            _ => bail!("it is the database of another program"),
        }
        database.execute_batch("COMMIT; PRAGMA journal_mode = WAL")?;
        Ok(Self(database))
    }

    /// In the order that they were granted.
    pub fn load(&self) -> Result<Vec<Record>> {
        let mut query =
            self.0.prepare("SELECT id, client, mbps, path, expires_unix_s FROM session ORDER BY rowid")?;
        let records = query.query_and_then([], |row| {
            let path = serde_json::from_str(&row.get::<_, String>(3)?)?;
            anyhow::Ok(Record {
                id: row.get(0)?,
                client: row.get(1)?,
                mbps: row.get(2)?,
                path,
                expires_unix_s: row.get(4)?,
            })
        });
        records?.collect::<Result<_>>().context("a stored session is damaged")
    }

    pub fn save(&self, Record { id, client, mbps, path, expires_unix_s }: &Record) -> Result<()> {
        let statement = "INSERT INTO session VALUES (?, ?, ?, ?, ?)
                         ON CONFLICT (id) DO UPDATE SET path = excluded.path, expires_unix_s = excluded.expires_unix_s";
        let path = serde_json::to_string(path)?;
        let saved = self.0.execute(statement, params![id, client, mbps, path, expires_unix_s]);
        saved.map(drop).context("cannot store the session")
    }

    pub fn delete(&self, id: &str) -> Result<()> {
        self.0
            .execute("DELETE FROM session WHERE id = ?", [id])
            .map(drop)
            .context("cannot remove the session")
    }

    pub fn delete_expired(&self, now_unix_s: f64) -> Result<()> {
        let deleted = self.0.execute("DELETE FROM session WHERE expires_unix_s <= ?", [now_unix_s]);
        deleted.map(drop).context("cannot remove the sessions that have expired")
    }
}
