//! Keeps a list's guide up to date, on a thread of its own.

use crate::cache::Cache;
use crate::guide::Guide;
use crate::reading::{Origins, Round};
use crate::wanted::{Listed, Wanted};
use amplay_source::{Channel, Stop};
use parking_lot::Mutex;
use std::sync::Arc;
use std::thread::{self, Thread};
use std::time::{Duration, SystemTime};

/// The guides are read again after this long, or sooner when half of the kept times have passed.
const MAX_RELOAD_TIME: Duration = Duration::from_secs(6 * 3600);
/// A server that has failed is asked again after this long, and then after twice as long each time.
const FIRST_RETRY_TIME: Duration = Duration::from_secs(60);
/// A timer stands still while the machine is suspended, so the time of day is looked at this often.
const CLOCK_CHECK_TIME: Duration = Duration::from_secs(20);
/// The limit for warnings that have not been polled.
const MAX_WARNINGS: usize = 512;

/// A guide that replaces the one before.
#[derive(Debug)]
pub struct Loaded {
    pub guide: Guide,
    /// What has gone wrong since the last poll. No warning holds a password.
    pub warnings: Vec<String>,
}

/// Dropping a loader ends its thread, and does not wait for that.
pub struct Loader {
    latest: Arc<Mutex<Option<Loaded>>>,
    stop: Stop,
    thread: Option<Thread>,
}

impl Loader {
    /// Takes the web addresses or paths of XMLTV files. With none, it never gives a guide.
    pub fn start(addresses: Vec<String>, channels: &[Channel], interface: Option<&str>) -> Self {
        Self::start_with(addresses, channels, interface, Origins::user_cache(), SystemTime::now)
    }

    fn start_with(
        addresses: Vec<String>,
        channels: &[Channel],
        interface: Option<&str>,
        cache: Cache,
        clock: impl Fn() -> SystemTime + Send + 'static,
    ) -> Self {
        let mut loader = Self { latest: Arc::default(), stop: Stop::default(), thread: None };
        if addresses.is_empty() {
            return loader;
        }
        let listed = Vec::from_iter(channels.iter().map(Listed::from));
        let worker = Worker {
            addresses,
            origins: Origins::new(cache, interface, &loader.stop),
            clock: Box::new(clock),
            latest: loader.latest.clone(),
            stop: loader.stop.clone(),
        };
        match thread::Builder::new()
            .name("amp-guide".to_owned())
            .spawn(move || worker.run(&Wanted::new(listed)))
        {
            Ok(handle) => loader.thread = Some(handle.thread().clone()),
            Err(error) => {
                let warnings = vec![format!("no thread can be started to read the guide: {error}")];
                *loader.latest.lock() = Some(Loaded { guide: Guide::default(), warnings });
            }
        }
        loader
    }

    /// Gives the latest guide, once. At first there is a new one after each address. It never blocks.
    pub fn poll(&mut self) -> Option<Loaded> {
        self.latest.try_lock()?.take()
    }
}

impl Drop for Loader {
    fn drop(&mut self) {
        self.stop.request();
        self.thread.iter().for_each(Thread::unpark);
    }
}

struct Worker {
    addresses: Vec<String>,
    origins: Origins,
    clock: Box<dyn Fn() -> SystemTime + Send>,
    latest: Arc<Mutex<Option<Loaded>>>,
    stop: Stop,
}

impl Worker {
    fn run(&self, wanted: &Wanted) {
        let mut shown = Guide::default();
        let mut retry_time = FIRST_RETRY_TIME;
        while !self.stop.is_due() {
            let began = (self.clock)();
            let round = self.load(wanted, began, &mut shown);
            let mut wait = MAX_RELOAD_TIME.min(round.ahead / 2);
            if round.is_worth_retrying {
                wait = wait.min(retry_time);
                retry_time = MAX_RELOAD_TIME.min(retry_time * 2);
            } else {
                retry_time = FIRST_RETRY_TIME;
            }
            drop(round);
            // A clock that has been set back also ends the wait.
            while !self.stop.is_due()
                && (self.clock)().duration_since(began).is_ok_and(|passed| passed < wait)
            {
                thread::park_timeout(CLOCK_CHECK_TIME);
            }
        }
    }

    /// Reads every guide, and replaces `shown` with the result.
    fn load<'a>(&'a self, wanted: &'a Wanted, now: SystemTime, shown: &mut Guide) -> Round<'a> {
        let mut round = Round::new(wanted, now, self.addresses.len(), &self.stop);
        // At first a slow guide must not hold back those before it. Later, a part must not replace the whole.
        let shows_parts = shown.is_empty();
        for (count, address) in (1..).zip(&self.addresses).take_while(|_| !self.stop.is_due()) {
            round.read(address, &self.origins);
            if shows_parts || count == self.addresses.len() {
                let reading = &mut round.reading;
                if reading.is_whole || !reading.guide.is_empty() {
                    shown.clone_from(&reading.guide);
                }
                self.publish(shown.clone(), std::mem::take(&mut reading.warnings));
            }
        }
        round
    }

    fn publish(&self, guide: Guide, new_warnings: Vec<String>) {
        let mut latest = self.latest.lock();
        let mut warnings = latest.take().map(|unread| unread.warnings).unwrap_or_default();
        warnings.extend(new_warnings);
        warnings.truncate(MAX_WARNINGS);
        *latest = Some(Loaded { guide, warnings });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_support::{Server, wait_for};
    use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

    const HOUR_S: u64 = 3600;
    /// 1 January 2026 at 00:00.
    const NEW_YEAR_S: u64 = 1_767_225_600;

    /// A loader for one channel, on a clock that the test sets.
    struct Bench {
        loader: Loader,
        hours: Arc<AtomicU64>,
    }

    fn time(hours: u64) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(NEW_YEAR_S + hours * HOUR_S)
    }

    /// Each day of January has one programme.
    fn month() -> Vec<u8> {
        let day = |day| {
            format!("<programme channel='a' start='202601{day:02}'><title>Day {day}</title></programme>")
        };
        format!("<tv>{}</tv>", (1..=31).map(day).collect::<String>()).into()
    }

    impl Bench {
        fn start(addresses: &[&str]) -> Self {
            let mut channel = Channel::resolve("udp://127.0.0.1:1").unwrap();
            channel.guide_key.id = Some("a".to_owned());
            let hours = Arc::new(AtomicU64::new(0));
            let clock_hours = hours.clone();
            let addresses = addresses.iter().map(|&address| address.to_owned()).collect();
            let clock = move || time(clock_hours.load(Relaxed));
            Self {
                loader: Loader::start_with(addresses, &[channel], None, Cache::new(None, 0), clock),
                hours,
            }
        }

        fn loaded_at(&mut self, hours: u64) -> Loaded {
            self.hours.store(hours, Relaxed);
            self.loader.thread.iter().for_each(Thread::unpark);
            wait_for(|| self.loader.poll())
        }
    }

    fn title(loaded: &Loaded, hours: u64) -> Option<String> {
        loaded.guide.on_air(0, time(hours)).now.map(|now| now.title)
    }

    #[test]
    fn the_guide_is_read_again_as_its_days_run_out_and_outlives_its_file() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, month()).unwrap();
        let mut bench = Bench::start(&[file.path().to_str().unwrap()]);
        let first = bench.loaded_at(0);
        assert_eq!((title(&first, 0).as_deref(), title(&first, 240)), (Some("Day 1"), None));
        assert_eq!(title(&bench.loaded_at(240), 240).as_deref(), Some("Day 11"));
        drop(file);
        let last = bench.loaded_at(250);
        assert_eq!((title(&last, 250).as_deref(), last.warnings.len()), (Some("Day 11"), 1));
    }

    #[test]
    fn a_server_that_has_failed_is_asked_again() {
        let has_failed = AtomicBool::new(false);
        let server = Server::start(move |_| has_failed.swap(true, Relaxed).then(month));
        let mut bench = Bench::start(&[&server.address("guide.xml")]);
        assert!(bench.loaded_at(0).warnings[0].contains("404"));
        assert_eq!(title(&bench.loaded_at(1), 1).as_deref(), Some("Day 1"));
    }

    #[test]
    fn a_silent_server_holds_back_neither_an_earlier_guide_nor_the_end_of_the_thread() {
        let server = Server::start(|_| Some(month()));
        let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let silent_address = format!("http://{}/", silent.local_addr().unwrap());
        let mut bench = Bench::start(&[&server.address("guide.xml"), &silent_address]);
        let loaded = bench.loaded_at(0);
        assert_eq!((title(&loaded, 0).as_deref(), loaded.warnings.len()), (Some("Day 1"), 0));
        let _connection = silent.accept().unwrap();
        drop(bench.loader);
        // The thread owns the clock, which holds the other reference.
        wait_for(|| (Arc::strong_count(&bench.hours) == 1).then_some(()));
    }
}
