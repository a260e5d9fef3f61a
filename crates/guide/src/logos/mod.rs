//! Channel logos, fetched and decoded in the background.

mod picture;
mod queue;

pub use picture::Logo;

use crate::cache::Cache;
use amplay_source::{Downloader, Stop, is_web_address};
use parking_lot::{Condvar, Mutex};
use queue::Queue;
use std::fs::File;
use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

/// With several, one slow server does not hold up the logos of others.
const THREADS: usize = 4;
const MAX_FILE_BYTES: u64 = 4 << 20;
const MAX_DOWNLOAD_TIME: Duration = Duration::from_secs(20);
const MAX_CACHE_BYTES: u64 = 64 << 20;
const FRESH_TIME: Duration = Duration::from_secs(7 * 86_400);
/// The threads wait while this many logos have not been polled.
const MAX_READY: usize = 64;

/// Dropping this ends its threads, and does not wait for that.
pub struct Logos {
    shared: Arc<Shared>,
    ready: crossbeam_channel::Receiver<(String, Logo)>,
}

struct Shared {
    queue: Mutex<Queue>,
    has_news: Condvar,
    cache: Cache,
    downloader: Downloader,
    wake: Box<dyn Fn() + Send + Sync>,
}

impl Logos {
    /// `wake` is called from another thread each time that a logo is ready to be polled.
    pub fn new(interface: Option<&str>, wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self::with_cache(Cache::of_user("logos", MAX_CACHE_BYTES), interface, Box::new(wake))
    }

    fn with_cache(cache: Cache, interface: Option<&str>, wake: Box<dyn Fn() + Send + Sync>) -> Self {
        let downloader = Downloader {
            interface: interface.map(str::to_owned),
            stop: Stop::default(),
            max_bytes: MAX_FILE_BYTES,
            max_time: MAX_DOWNLOAD_TIME,
        };
        let shared =
            Arc::new(Shared { queue: Mutex::default(), has_news: Condvar::new(), cache, downloader, wake });
        let (sender, ready) = crossbeam_channel::bounded(MAX_READY);
        for _ in 0..THREADS {
            let (shared, sender) = (shared.clone(), sender.clone());
            // Without threads there are no logos, which is no reason to stop a player.
            let _ =
                std::thread::Builder::new().name("amp-logos".to_owned()).spawn(move || shared.serve(&sender));
        }
        Self { shared, ready }
    }

    /// Takes a channel's `logo`. Each address is tried once, so it is fine to ask in every frame.
    pub fn request(&self, address: &str) {
        if self.shared.queue.lock().push(address) {
            self.shared.has_news.notify_one();
        }
    }

    /// Gives a logo with the address that it was requested by. One that cannot be had never comes.
    pub fn poll(&self) -> Option<(String, Logo)> {
        self.ready.try_recv().ok()
    }
}

impl Drop for Logos {
    fn drop(&mut self) {
        // The lock keeps a thread from starting to wait between the request and the notice.
        let _queue = self.shared.queue.lock();
        self.shared.downloader.stop.request();
        self.shared.has_news.notify_all();
    }
}

impl Shared {
    fn serve(&self, ready: &crossbeam_channel::Sender<(String, Logo)>) {
        while let Some(address) = self.next_address() {
            if let Some(logo) = self.load(&address)
                && ready.send((address, logo)).is_ok()
            {
                (self.wake)();
            }
        }
    }

    fn next_address(&self) -> Option<String> {
        let mut queue = self.queue.lock();
        while !self.downloader.stop.is_due() {
            match queue.take_newest() {
                Some(address) => return Some(address),
                None => self.has_news.wait(&mut queue),
            }
        }
        None
    }

    fn load(&self, address: &str) -> Option<Logo> {
        if !is_web_address(address) {
            return read(crate::open_file(address).ok()?);
        }
        match self.cache.open(address).and_then(|cached| Some((read(cached.file)?, cached.age))) {
            Some((logo, age)) if age < FRESH_TIME => Some(logo),
            stale => self.download(address).or(stale.map(|(logo, _)| logo)),
        }
    }

    /// The cache gets the scaled picture, which is small and quick to decode.
    fn download(&self, address: &str) -> Option<Logo> {
        let mut bytes = Vec::new();
        self.downloader.fetch(address, &mut bytes).ok()?;
        let logo = picture::decode(&bytes)?;
        if let Ok(mut file) = self.cache.scratch_file()
            && picture::write_png(&logo, &mut file).is_ok()
        {
            self.cache.keep(address, file);
        }
        Some(logo)
    }
}

fn read(file: File) -> Option<Logo> {
    let mut bytes = Vec::new();
    file.take(MAX_FILE_BYTES).read_to_end(&mut bytes).ok()?;
    picture::decode(&bytes)
}

#[cfg(test)]
mod tests {
    use super::picture::tests::png;
    use super::*;
    use crate::test_support::{Server, wait_for};
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    #[test]
    fn a_logo_is_downloaded_once_and_then_comes_from_the_cache() {
        let downloads = Arc::new(AtomicUsize::new(0));
        let counted = downloads.clone();
        let server = Server::start(move |path| {
            (path == "1.png")
                .then(|| png(256, 256, &[1, 2, 3, 255]))
                .inspect(|_| _ = counted.fetch_add(1, Relaxed))
        });
        let folder = tempfile::tempdir().unwrap();
        for _ in 0..2 {
            let (woken, wakes) = crossbeam_channel::unbounded();
            let cache = Cache::new(Some(folder.path().to_owned()), MAX_CACHE_BYTES);
            let logos = Logos::with_cache(cache, None, Box::new(move || woken.send(()).unwrap()));
            ["missing.png", "1.png", "1.png"].iter().for_each(|path| logos.request(&server.address(path)));
            wait_for(|| wakes.try_recv().ok());
            let logo = Logo { width: 128, height: 128, rgba: [1, 2, 3, 255].repeat(128 * 128) };
            assert_eq!(logos.poll(), Some((server.address("1.png"), logo)));
            drop(logos);
            // The threads own the sender, so this ends when they all have.
            assert_eq!(wakes.iter().count(), 0);
        }
        assert_eq!(downloads.load(Relaxed), 1);
    }

    #[test]
    fn a_logo_may_be_a_file() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, png(2, 1, &[7; 4])).unwrap();
        let logos = Logos::with_cache(Cache::new(None, 0), None, Box::new(|| {}));
        logos.request(file.path().to_str().unwrap());
        assert_eq!(wait_for(|| logos.poll()).1, Logo { width: 2, height: 1, rgba: vec![7; 8] });
    }
}
