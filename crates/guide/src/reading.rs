//! Reads each guide of a list once: from its file, from the cache or from its server.

use crate::cache::Cache;
use crate::collector::Collector;
use crate::guide::{Guide, unix_seconds};
use crate::wanted::{Listed, Wanted};
use crate::xmltv::{self, Outcome};
use amplay_source::{Channel, Downloader, Stop, is_web_address, printable, without_secrets};
use std::io::{Cursor, Read, Seek};
use std::time::{Duration, SystemTime};

/// The memory for the programmes of all guides together.
const BUDGET_BYTES: usize = 48 << 20;
const MAX_CACHE_BYTES: u64 = 1 << 30;
const MAX_DOWNLOAD_BYTES: u64 = 2 << 30;
const MAX_DOWNLOAD_TIME: Duration = Duration::from_secs(900);
/// The server is not asked while the cached copy is younger than this.
const FRESH_TIME: Duration = Duration::from_secs(4 * 3600);

/// What came of reading a list's guides.
#[derive(Debug)]
pub struct Reading {
    pub guide: Guide,
    /// What went wrong, in sentences that name the guide and hold no password.
    pub warnings: Vec<String>,
    /// Whether each guide, or its cached copy, was read to its end with nothing left out.
    pub is_whole: bool,
}

impl Reading {
    /// Reads the guides at `addresses` for the days around `at`. It blocks until that is done or `stop` is due.
    pub fn of(
        addresses: &[String],
        channels: &[Channel],
        interface: Option<&str>,
        at: SystemTime,
        stop: &Stop,
    ) -> Self {
        let wanted = Wanted::new(channels.iter().map(Listed::from));
        let origins = Origins::new(Origins::user_cache(), interface, stop);
        let mut round = Round::new(&wanted, at, addresses.len(), stop);
        addresses.iter().for_each(|address| round.read(address, &origins));
        round.reading
    }

    /// Reads one guide that is in memory.
    pub fn of_bytes(bytes: &[u8], channels: &[Channel], at: SystemTime) -> Self {
        let wanted = Wanted::new(channels.iter().map(Listed::from));
        let stop = Stop::default();
        let mut round = Round::new(&wanted, at, 1, &stop);
        let outcome = round.parse(Cursor::new(bytes));
        round.accept("guide", outcome);
        round.reading
    }
}

/// Where guides on the web come from.
pub struct Origins {
    cache: Cache,
    downloader: Downloader,
}

impl Origins {
    pub fn user_cache() -> Cache {
        Cache::of_user("guides", MAX_CACHE_BYTES)
    }

    pub fn new(cache: Cache, interface: Option<&str>, stop: &Stop) -> Self {
        let downloader = Downloader {
            interface: interface.map(str::to_owned),
            stop: stop.clone(),
            max_bytes: MAX_DOWNLOAD_BYTES,
            max_time: MAX_DOWNLOAD_TIME,
        };
        Self { cache, downloader }
    }
}

/// One pass over the guides of a list.
pub struct Round<'a> {
    pub reading: Reading,
    /// How far into the future the programmes of every guide have been kept.
    pub ahead: Duration,
    /// Whether a guide has failed in a way that may pass.
    pub is_worth_retrying: bool,
    wanted: &'a Wanted,
    now: i64,
    stop: &'a Stop,
    guides_left: usize,
    spare_bytes: usize,
}

impl<'a> Round<'a> {
    pub fn new(wanted: &'a Wanted, at: SystemTime, guide_count: usize, stop: &'a Stop) -> Self {
        Self {
            reading: Reading { guide: Guide::empty_for(wanted), warnings: Vec::new(), is_whole: true },
            ahead: Duration::MAX,
            is_worth_retrying: false,
            wanted,
            now: unix_seconds(at),
            stop,
            guides_left: guide_count,
            spare_bytes: BUDGET_BYTES,
        }
    }

    pub fn read(&mut self, address: &str, origins: &Origins) {
        let name = shown(address);
        if is_web_address(address) {
            self.read_from_web(&name, address, origins);
        } else if address.contains("://") {
            self.fail(&name, "a guide must be a file, or have an http:// or https:// address");
        } else {
            match crate::open_file(address) {
                Ok(file) => self.accept(&name, self.parse(file)),
                Err(error) => self.fail(&name, &error.to_string()),
            }
        }
        self.guides_left -= 1;
    }

    fn read_from_web(&mut self, name: &str, address: &str, Origins { cache, downloader }: &Origins) {
        let fresh = cache.open(address).filter(|cached| cached.age < FRESH_TIME);
        if let Some(outcome) = fresh.map(|cached| self.parse(cached.file)).filter(Outcome::is_complete) {
            return self.accept(name, outcome);
        }
        let mut file = match cache.scratch_file() {
            Ok(file) => file,
            Err(error) => return self.fail(name, &format!("there is nowhere to store it: {error}")),
        };
        let failure = downloader.fetch(address, &mut file).err();
        let mut download = self.parse(file.as_file());
        // A download that broke off is also cut short as XML, but the first is the cause.
        download.error = failure.or(download.error);
        let Some(cause) = &download.error else {
            cache.keep(address, file);
            return self.accept(name, download);
        };
        self.is_worth_retrying = true;
        self.spare_bytes = self.spare_bytes.saturating_sub(download.collected.weight);
        let copy = cache.open(address).map(|cached| self.parse(cached.file)).filter(Outcome::is_complete);
        self.spare_bytes += download.collected.weight;
        if let Some(copy) = copy {
            self.reading.warnings.push(format!("{name}: {cause}; the copy from an earlier download is used"));
            self.accept(name, copy);
            // What did come may reach further than the copy.
            download.error = None;
            download.omission = None;
        }
        self.accept(name, download);
    }

    /// A guide leaves a third of the spare memory to those that follow it.
    fn parse(&self, file: impl Read + Seek) -> Outcome {
        let budget = if self.guides_left > 1 { self.spare_bytes / 3 * 2 } else { self.spare_bytes };
        xmltv::read(file, Collector::new(self.wanted, self.now, budget), self.stop)
    }

    fn accept(&mut self, name: &str, Outcome { collected, error, omission }: Outcome) {
        self.spare_bytes = self.spare_bytes.saturating_sub(collected.weight);
        self.ahead = self.ahead.min(Duration::from_secs(collected.ahead_s.unsigned_abs()));
        self.reading.guide.add(collected.matches);
        omission.iter().chain(&error).for_each(|cause| self.fail(name, cause));
    }

    fn fail(&mut self, name: &str, cause: &str) {
        self.reading.warnings.push(format!("{name}: {cause}"));
        self.reading.is_whole = false;
    }
}

/// An address that lacks its `http://` is taken for a path, and must still lose its login and its query.
fn shown(address: &str) -> String {
    let path = address.split(['?', '|']).next().unwrap_or_default();
    let shown = match path.rsplit_once('@') {
        _ if address.contains("://") => without_secrets(address),
        Some((login, place)) if login.contains(':') => place.to_owned(),
        _ => path.to_owned(),
    };
    printable(&shown)
}
