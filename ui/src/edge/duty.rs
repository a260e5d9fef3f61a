//! One run of the edge server. It takes the viewers' reports, and looks at them every two seconds.

use super::alarms::Alarms;
use super::offer::Offer;
use super::site;
use super::situation::{Served, Situation};
use super::sockets::{self, Intake, Remote};
use crate::alarms::{Webhook, unix_now};
use crate::output::{print, print_json, say, say_some};
use amplay_edge::{Audience, ChannelId, IpNet, Limits, Report, Server, Subnets};
use amplay_source::{Channel, FeedOptions, Listener, Stop, clock};
use anyhow::{Result, bail};
use parking_lot::Mutex;
use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_secs(2);
/// After a long look, the next waits this many times as long. So the looks take at most a quarter of a core.
const REST_FACTOR: u32 = 3;
const STOP_POLL: Duration = Duration::from_millis(50);
const MAX_VIEWERS: usize = 100_000;

pub struct Setup {
    pub listen: SocketAddr,
    pub public_host: IpAddr,
    pub first_port: Option<u16>,
    pub allowed: Vec<IpNet>,
    pub limits: Limits,
    pub interface: Option<String>,
    pub subnets: Subnets,
    pub site: Option<SocketAddr>,
    pub webhook: Option<Webhook>,
}

/// One stream. Several entries of a list may name it.
struct Stream {
    id: ChannelId,
    channel: Channel,
    own_port: u16,
    joined_at: Duration,
}

pub struct Duty {
    pub subnets: Subnets,
    sockets: Remote,
    bound: SocketAddr,
    first_port: Option<u16>,
    options: FeedOptions,
    offer: Offer,
    list: Arc<str>,
    streams: Vec<Stream>,
    audiences: HashMap<ChannelId, Audience>,
    viewers: usize,
    next_viewer: u64,
    reports_turned_away: u64,
    alarms: Alarms,
    webhook: Option<Webhook>,
    published: Arc<Mutex<Arc<Situation>>>,
    next_look: Instant,
}

impl Duty {
    pub fn start(setup: Setup) -> Result<Self> {
        // Each channel has two sockets or more; if this fails, opening them says so.
        let _ = rlimit::increase_nofile_limit(20_000);
        let common_port = sockets::listen(setup.listen)?;
        let bound = common_port.local_address();
        let published = Arc::<Mutex<Arc<Situation>>>::default();
        if let Some(address) = setup.site {
            site::serve(address, published.clone())?;
        }
        say(&format!("Requests and reports are taken at {bound}."));
        Ok(Self {
            subnets: setup.subnets,
            sockets: Remote::start(Server::new(setup.limits, setup.allowed), common_port),
            bound,
            first_port: setup.first_port,
            options: FeedOptions { interface: setup.interface, ..FeedOptions::default() },
            offer: Offer { server: SocketAddr::new(setup.public_host, bound.port()), guides: Vec::new() },
            list: Arc::default(),
            streams: Vec::new(),
            audiences: HashMap::new(),
            viewers: 0,
            next_viewer: 1,
            reports_turned_away: 0,
            alarms: Alarms::default(),
            webhook: setup.webhook,
            published,
            next_look: Instant::now(),
        })
    }

    pub fn address(&self) -> SocketAddr {
        self.offer.server
    }

    /// Serves these channels and no others. Those that are served already go on undisturbed.
    pub fn serve(&mut self, channels: &[Channel], guides: Vec<String>) -> Result<()> {
        self.offer.guides = guides;
        self.list = self.offer.list(channels).into();
        let is_same = |a: &Channel, b: &Channel| a.source.udp_address() == b.source.udp_address();
        for Stream { id, .. } in
            self.streams.extract_if(.., |old| !channels.iter().any(|new| is_same(new, &old.channel)))
        {
            self.sockets.ask(move |sockets| sockets.leave(id));
            self.audiences.remove(&id);
        }
        // The first entry for a stream gives its name.
        for channel in channels.iter().rev() {
            match self.streams.iter_mut().find(|stream| is_same(&stream.channel, channel)) {
                Some(stream) => stream.channel = channel.clone(),
                None => self.join(channel)?,
            }
        }
        self.streams.sort_by_cached_key(|stream| channels.iter().position(|it| is_same(it, &stream.channel)));
        let failures = self.look();
        match failures.first() {
            Some(failure) if failures.len() == self.streams.len() => bail!("{failure}"),
            _ => Ok(()),
        }
    }

    /// Takes reports until the next look, and makes that. Returns `false` once the run is over.
    pub fn take_turn(&mut self, stop: &Stop) -> bool {
        while Instant::now() < self.next_look && !stop.is_due() {
            if let Ok(report) = self.sockets.reports.recv_timeout(STOP_POLL) {
                self.take(report);
            }
        }
        self.look();
        !stop.is_due()
    }

    pub fn finish(self, as_json: bool) -> Result<()> {
        let situation = self.published.lock().clone();
        let printed = if as_json { print_json(&situation.document()) } else { print(&situation.to_text()) };
        self.webhook.into_iter().for_each(Webhook::finish);
        printed
    }

    fn join(&mut self, channel: &Channel) -> Result<()> {
        let listener = self.open_own_port()?;
        let own_port = listener.local_address().port();
        let (joined, options) = (channel.clone(), self.options.clone());
        let id = self.sockets.ask(move |sockets| sockets.join(&joined, &options, listener));
        self.streams.push(Stream { id, channel: channel.clone(), own_port, joined_at: clock::now() });
        self.audiences.insert(id, Audience::default());
        Ok(())
    }

    fn open_own_port(&self) -> Result<Listener> {
        let is_free =
            |&port: &u16| port != self.bound.port() && self.streams.iter().all(|it| it.own_port != port);
        let port = match self.first_port.map(|first| (first..=u16::MAX).find(is_free)) {
            Some(None) => bail!("there are too few ports from --first-port on"),
            port => port.flatten().unwrap_or(0),
        };
        Ok(sockets::listen(SocketAddr::new(self.bound.ip(), port))?)
    }

    fn take(&mut self, report: Report) {
        let Some(audience) = self.audiences.get_mut(&report.channel) else { return };
        let before = audience.len();
        let is_taken = audience.take(report, (self.viewers < MAX_VIEWERS).then_some(self.next_viewer));
        self.reports_turned_away += u64::from(!is_taken);
        if audience.len() > before {
            self.viewers += 1;
            self.next_viewer += 1;
        }
    }

    /// Gives the causes for which channels cannot be received.
    fn look(&mut self) -> Vec<String> {
        let began = Instant::now();
        let (mut intakes, totals) = self.sockets.ask(|sockets| sockets.take_intakes());
        let waiting = Vec::from_iter(self.sockets.reports.try_iter().take(self.sockets.reports.len()));
        waiting.into_iter().for_each(|report| self.take(report));
        let now = clock::now();
        let survey = |stream: &Stream| {
            let Intake { progress, dropped_by_host, failure, advice } = intakes.remove(&stream.id)?;
            say_some(&advice);
            let audience = self.audiences.get_mut(&stream.id)?;
            audience.advance(now, &progress);
            Some(Served {
                channel: stream.channel.clone(),
                source: stream.channel.source.to_string(),
                own_port: SocketAddr::new(self.offer.server.ip(), stream.own_port),
                mbps: progress.mbps,
                silent_s: now.saturating_sub(progress.last_arrival.unwrap_or(stream.joined_at)).as_secs_f64(),
                lacks_rtp: progress.lacks_rtp,
                dropped_by_host,
                failure,
                survey: audience.survey(now, &self.subnets),
            })
        };
        let channels = Vec::from_iter(self.streams.iter().filter_map(survey));
        self.viewers = self.audiences.values().map(Audience::len).sum();
        for record in self.alarms.look(unix_now(), &channels) {
            say(&record.line());
            self.webhook.iter().for_each(|webhook| webhook.tell(&record));
        }
        let failures = channels.iter().filter_map(|served| served.failure.clone()).collect();
        *self.published.lock() = Arc::new(Situation {
            channels,
            alarms: self.alarms.open(),
            cleared: self.alarms.cleared(),
            totals,
            reports_turned_away: self.reports_turned_away,
            list: self.list.clone(),
        });
        self.next_look = Instant::now() + INTERVAL.max(began.elapsed() * REST_FACTOR);
        failures
    }
}
