//! A source that has a thread of its own, and the one loop that connects again when it breaks off.

use super::queue::{Entry, Queue, Remark};
use super::{Failure, FeedError, FeedOptions, Line, file};
use crate::backoff::Backoff;
use crate::patience::Limits;
use crate::reception::Progress;
use crate::socket::interface_name;
use crate::{Channel, Notice, Source, Stop, Subscriber, clock, rtsp, srt, web};
use amplay_core::{CarrierNews, Input};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A source that has never played, or a stored one that gets no further, is given this many attempts.
const MAX_FRUITLESS_ATTEMPTS: u32 = 3;
/// A source that has never played is not tried again after this long, since a user is waiting.
const FIRST_ATTEMPTS_TIME: Duration = Duration::from_secs(5);
/// Closing waits this long for the thread, which may have a session to tear down.
const CLOSING_TIME: Duration = Duration::from_millis(300);
/// One read hands over at most this many entries, so that other feeds get their turn.
const MAX_ENTRIES_PER_READ: usize = 2048;

/// A way of getting a stream. It keeps what it needs to go on where its last attempt ended.
pub trait Protocol: Send {
    /// Connects, and puts input on the line for as long as any comes. `Ok` means that the source has ended.
    fn attempt(&mut self, line: &mut Line) -> Result<(), Failure>;
}

/// Checks what can be checked without asking a server.
pub fn protocol_for(channel: &Channel) -> Result<Box<dyn Protocol>, String> {
    Ok(match &channel.source {
        Source::Udp(address) => Box::new(web::Datagrams(address.clone())),
        Source::File(path) => Box::new(file::Replay::open(path)?),
        Source::Web(address) => Box::new(web::Web::new(address, channel)),
        Source::Rtsp(address) => Box::new(rtsp::Rtsp::new(address.clone(), channel.headers.clone())),
        Source::Srt(address) => Box::new(srt::Srt::new((**address).clone())?),
    })
}

pub struct Connection {
    name: String,
    queue: Arc<Queue>,
    stop: Stop,
    /// The thread starts at the first read, so that paced input is timed from when it can be taken.
    unstarted: Option<(Box<dyn Protocol>, Line)>,
    hung_up: std::sync::OnceLock<Instant>,
    /// The first part of a stored source that was missing when its turn came.
    shortfall: Option<String>,
    has_ended: bool,
}

impl Connection {
    /// A source that cannot be opened has ended at once, unless it `is_persistent`.
    pub fn open(channel: &Channel, options: &FeedOptions, is_persistent: bool) -> Self {
        let mut connection = Self {
            name: channel.source.to_string(),
            queue: Arc::default(),
            stop: Stop::default(),
            unstarted: None,
            hung_up: Default::default(),
            shortfall: None,
            has_ended: false,
        };
        let is_local = matches!(channel.source, Source::File(_));
        let interface = options.interface.as_deref().filter(|_| !is_local).map(interface_name).transpose();
        let protocol = match interface.and_then(|_| protocol_for(channel)) {
            Ok(protocol) => protocol,
            Err(_) if is_persistent => Box::new(Unopened(channel.clone())),
            Err(cause) => {
                connection.queue.contents.lock().outcome =
                    Some(Err(FeedError::Failed(format!("{}: {cause}", connection.name))));
                connection.has_ended = true;
                return connection;
            }
        };
        let line =
            Line::new(connection.queue.clone(), options.clone(), is_persistent, connection.stop.clone());
        connection.unstarted = Some((protocol, line));
        connection
    }

    /// Returns when input is due, or after `longest`.
    pub fn wait(&self, longest: Duration) {
        let mut contents = self.queue.contents.lock();
        let until_due = contents.next_due().map(|due| due.saturating_sub(clock::now()));
        let is_over = until_due.is_none() && contents.outcome.is_some();
        if self.unstarted.is_none() && !is_over {
            self.queue.changed.wait_for(&mut contents, until_due.unwrap_or(longest).min(longest));
        }
    }

    pub fn read(&mut self, now: Duration, subscriber: &mut impl Subscriber) -> Progress {
        self.start();
        if self.has_ended {
            return Progress::default();
        }
        // The subscriber may block, so it is called without the lock.
        let mut contents = self.queue.contents.lock();
        let remarks = std::mem::take(&mut contents.remarks);
        let due = Vec::from_iter(std::iter::from_fn(|| contents.pop_due(now)).take(MAX_ENTRIES_PER_READ));
        let is_empty = contents.entries.is_empty();
        let postponement = contents.postponement;
        self.has_ended = is_empty && contents.outcome.is_some();
        let ends_media = self.has_ended && contents.has_played;
        drop(contents);

        // Input that waits for its time is no silence.
        let mut progress =
            Progress { datagrams: 0, is_drained: due.len() < MAX_ENTRIES_PER_READ, has_media: !is_empty };
        for entry in due {
            match entry {
                Entry::Input(stored) => {
                    let input = stored.as_input().retimed(|at| at + postponement);
                    progress.datagrams += usize::from(input.payload().is_some());
                    subscriber.take(input);
                }
                Entry::Shortfall(cause) => self.shortfall = self.shortfall.take().or(Some(cause)),
            }
        }
        progress.has_media |= progress.datagrams > 0;
        for remark in remarks {
            match remark {
                Remark::News(news) => subscriber.take(Input::Carrier(now, news)),
                Remark::Advice(advice) => subscriber.notice(Notice::Advice(advice)),
            }
        }
        if ends_media {
            subscriber.take(Input::End(now));
        } else if progress.is_drained {
            subscriber.take(Input::Time(now));
        }
        progress
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    pub fn verdict(&self) -> Result<(), FeedError> {
        let contents = self.queue.contents.lock();
        let name = &self.name;
        match (&contents.outcome, &self.shortfall, &contents.trouble) {
            (Some(Err(error)), ..) if self.has_ended => Err(error.clone()),
            (_, Some(cause), _) => Err(incomplete(name, cause)),
            (.., Some(cause)) if !contents.has_played && !contents.is_listening => {
                Err(FeedError::Failed(format!("nothing came from {name}: {cause}")))
            }
            _ => Ok(()),
        }
    }

    pub fn trouble(&self) -> Option<String> {
        self.queue.contents.lock().trouble.clone()
    }

    pub fn has_broken_off(&self) -> bool {
        self.queue.contents.lock().has_broken_off
    }

    pub fn silence_advice(&self) -> String {
        let cause =
            self.trouble().unwrap_or_else(|| "the connection is open, but brings no media".to_owned());
        if self.has_broken_off() {
            format!("{} broke off ({cause}); connecting again.", self.name)
        } else {
            format!("Nothing is arriving from {}: {cause}.", self.name)
        }
    }

    pub fn is_live(&self) -> bool {
        !self.queue.contents.lock().is_stored
    }

    pub fn postpone(&self, pause: Duration) {
        let mut contents = self.queue.contents.lock();
        if contents.is_stored {
            contents.postponement += pause;
        }
    }

    pub fn hang_up(&self) {
        self.stop.request();
        self.hung_up.get_or_init(Instant::now);
    }

    fn start(&mut self) {
        let Some((protocol, mut line)) = self.unstarted.take() else { return };
        let ending = Ending { queue: self.queue.clone(), name: self.name.clone() };
        let work = move || {
            let outcome = keep_connected(protocol, &mut line, &ending.queue, &ending.name);
            ending.queue.contents.lock().outcome = Some(outcome);
        };
        // If the thread cannot start, dropping `work` ends the feed.
        let _ = std::thread::Builder::new().name("amp-source".to_owned()).spawn(work);
    }
}

impl Drop for Connection {
    /// A thread that is stuck in a read from a pipe is left behind, and ends when that read does.
    fn drop(&mut self) {
        self.hang_up();
        let Some(deadline) = self.hung_up.get().map(|&moment| moment + CLOSING_TIME) else { return };
        if self.unstarted.is_none() {
            let mut contents = self.queue.contents.lock();
            self.queue.changed.wait_while_until(
                &mut contents,
                |contents| contents.outcome.is_none(),
                deadline,
            );
        }
    }
}

/// Ends the feed however its thread ends, so that nobody waits for a thread that has gone.
struct Ending {
    queue: Arc<Queue>,
    name: String,
}

impl Drop for Ending {
    fn drop(&mut self) {
        let failure = || Err(FeedError::Failed(format!("the thread that reads {} has failed", self.name)));
        self.queue.contents.lock().outcome.get_or_insert_with(failure);
        self.queue.changed.notify_all();
    }
}

/// A source that could not be opened, and may be later, as when its interface comes up.
struct Unopened(Channel);

impl Protocol for Unopened {
    fn attempt(&mut self, line: &mut Line) -> Result<(), Failure> {
        protocol_for(&self.0).map_err(Failure::Refused)?.attempt(line)
    }
}

fn keep_connected(
    mut protocol: Box<dyn Protocol>,
    line: &mut Line,
    queue: &Queue,
    name: &str,
) -> Result<(), FeedError> {
    let began = Instant::now();
    let mut backoff = Backoff::default();
    // The first failure since media last came names the cause best, as later ones may only follow from it.
    let mut first_failure = None;
    let mut fruitless_attempts = 0;
    loop {
        line.patience.begin(Limits::default());
        let failure = match protocol.attempt(line) {
            _ if line.stop.is_due() => return Ok(()),
            Ok(()) if !line.is_persistent => return Ok(()),
            Ok(()) => Failure::Transient("the stream has ended".to_owned()),
            Err(failure) => failure,
        };
        tracing::debug!(source = name, %failure, "an attempt has ended");
        let lasted = line.first_media.take().map(|first| first.elapsed());
        if lasted.is_some() {
            first_failure = None;
            fruitless_attempts = 0;
        } else {
            fruitless_attempts += 1;
        }
        let cause = first_failure.get_or_insert_with(|| failure.to_string()).clone();

        let mut contents = queue.contents.lock();
        let is_worn_out = fruitless_attempts >= MAX_FRUITLESS_ATTEMPTS;
        let is_worth_retrying = matches!(failure, Failure::Transient(_) | Failure::Unreachable(_))
            && !is_worn_out
            && began.elapsed() < FIRST_ATTEMPTS_TIME;
        match &failure {
            _ if line.is_persistent => {}
            Failure::IsList(lineup) if !contents.has_played => {
                return Err(FeedError::IsList { name: name.to_owned(), lineup: lineup.clone() });
            }
            Failure::Transient(_) if contents.is_listening => {}
            _ if !contents.has_played && !is_worth_retrying => {
                return Err(FeedError::Failed(format!("{name}: {cause}")));
            }
            Failure::Incomplete(_) => return Err(incomplete(name, &cause)),
            _ if contents.is_stored && is_worn_out && contents.entries.is_empty() => {
                return Err(incomplete(name, &cause));
            }
            _ => {}
        }
        if lasted.is_some() {
            contents.has_broken_off = true;
            contents.remark(Remark::News(CarrierNews::ConnectionLost));
        }
        contents.trouble = Some(failure.to_string());
        drop(contents);
        if !line.stop.sleep_until(Instant::now() + backoff.after(lasted.unwrap_or_default())) {
            return Ok(());
        }
    }
}

fn incomplete(name: &str, cause: &str) -> FeedError {
    FeedError::Incomplete(format!("{name} is incomplete: {cause}"))
}
