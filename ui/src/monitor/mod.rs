//! Many streams at once, played out virtually. If they are decoded, that is done apart and in turns.

#[cfg(feature = "player")]
mod backlog;
mod evidence;
mod lists;
mod pool;
mod recent;
mod watched;
mod worker;

#[cfg(feature = "player")]
pub use backlog::{Forwarded, Forwarding};
#[cfg(feature = "player")]
pub use recent::Recent;

pub use evidence::{Evidence, Folder, is_capture_name};
pub use lists::Lists;

use crate::alarms::RulesFile;
use crate::decoding::{Rota, start_rota};
use crate::snapshot::{Listed, Snapshot};
use amplay_core::{Settings, StreamSummary};
use amplay_source::{Channel, FeedOptions, Reporting, Source};
use pool::Pool;
use std::collections::{HashMap, HashSet};
use std::time::Instant;
use watched::Watched;

pub const MAX_STREAMS: usize = 10_000;

/// What is known of a stream outside its worker.
struct Place {
    identity: String,
    channel: Channel,
    /// As its worker last heard it.
    listed: Listed,
    /// The stream's place in the list.
    order: usize,
}

pub struct Monitor {
    settings: Settings,
    interface: Option<String>,
    /// A passive monitor asks for no resends, not even of a RIST sender, and sends no reports.
    is_passive: bool,
    reporting: Reporting,
    rota: Option<Rota>,
    pool: Pool,
    /// By each stream's label, which is its `source` in summaries, logs and metrics.
    places: HashMap<String, Place>,
}

impl Monitor {
    pub fn new(settings: Settings, interface: Option<String>) -> Self {
        // Up to eight sockets for each stream soon pass the usual soft limit; if this fails, opening says so.
        let _ = rlimit::increase_nofile_limit(9 * MAX_STREAMS as u64);
        Self {
            settings,
            interface,
            is_passive: false,
            reporting: Reporting::default(),
            rota: None,
            pool: Pool::new(std::thread::available_parallelism().map_or(1, usize::from)),
            places: HashMap::new(),
        }
    }

    /// Has a new monitor check the content too, if it is given cores for that.
    pub fn decoding(mut self, cores: Option<f64>) -> Self {
        self.rota = cores.and_then(start_rota);
        self
    }

    pub fn reporting(mut self, reporting: Reporting) -> Self {
        self.reporting = reporting;
        self
    }

    #[cfg(feature = "player")]
    pub fn passive(settings: Settings, interface: Option<String>) -> Self {
        let mut monitor = Self::new(settings, interface);
        monitor.is_passive = true;
        monitor
    }

    /// Watches these channels and no others. Those already watched carry on undisturbed. Gives the summaries
    /// of those that are dropped.
    pub fn watch(&mut self, channels: &[Channel]) -> Vec<StreamSummary> {
        let mut seen = HashSet::new();
        let identified = channels.iter().map(|channel| (channel.source.identity(), channel));
        let wanted = Vec::from_iter(identified.filter(|(identity, _)| seen.insert(identity.clone())));
        let dropped = self.keep_only(&wanted);
        self.pool.prepare(wanted.len());
        let known: HashSet<_> = self.places.values().map(|place| place.identity.clone()).collect();
        for (order, (identity, channel)) in
            wanted.into_iter().enumerate().filter(|(_, (identity, _))| !known.contains(identity))
        {
            let label = self.free_label(&channel.source);
            let stream = self.open(label.clone(), channel);
            self.pool.assign(stream);
            self.places.insert(
                label,
                Place { identity, channel: channel.clone(), listed: Listed::default(), order },
            );
        }
        dropped
    }

    /// Gives each stream the rules that hold for it now. Call it after `watch`, and each second for the off-air hours.
    pub fn apply(&mut self, rules: &RulesFile) {
        let now = jiff::Timestamp::now();
        let mut changes = HashMap::new();
        for (label, Place { channel, listed: known, .. }) in &mut self.places {
            let mut listed = Listed {
                group: channel.group.clone(),
                input: channel.source.input(self.interface.as_deref()),
                alarm_rules: self.settings.alarms,
                content_rules: self.settings.content,
                is_off_air: false,
            };
            rules.apply([channel.name.as_deref(), Some(label)], now, &mut listed);
            if listed != *known {
                known.clone_from(&listed);
                changes.insert(label.clone(), listed);
            }
        }
        if !changes.is_empty() {
            self.pool.ask(move |streams| {
                streams
                    .iter_mut()
                    .filter_map(|stream| changes.remove(&stream.source).map(|it| stream.relist(it)))
                    .collect()
            });
        }
    }

    /// Closes the streams that are not wanted, and gives the others their new names and places in the list.
    fn keep_only(&mut self, wanted: &[(String, &Channel)]) -> Vec<StreamSummary> {
        let by_identity: HashMap<_, _> =
            (0..).zip(wanted).map(|(order, (identity, channel))| (identity, (order, *channel))).collect();
        let mut names = HashMap::new();
        self.places.retain(|label, place| {
            // New headers may hold a new token, and need a new connection.
            let kept = by_identity
                .get(&place.identity)
                .filter(|(_, channel)| channel.headers == place.channel.headers);
            if let Some(&(order, channel)) = kept {
                place.order = order;
                place.channel = channel.clone();
                names.insert(label.clone(), channel.name.clone());
            }
            kept.is_some()
        });
        self.pool.ask(move |streams| {
            let dropped =
                Vec::from_iter(streams.extract_if(.., |stream| !names.contains_key(&stream.source)));
            streams.iter_mut().for_each(|stream| stream.channel = names[&stream.source].clone());
            Watched::close_all(dropped)
        })
    }

    /// Addresses may differ only in an interface or a token, which their names leave out.
    fn free_label(&self, source: &Source) -> String {
        let name = source.to_string();
        let interface = source.udp_address().and_then(|address| address.interface.as_ref());
        let on_interface = interface.map(|interface| format!("{name} on {interface}"));
        let mut labels = [name.clone()]
            .into_iter()
            .chain(on_interface)
            .chain((2..).map(|number| format!("{name} ({number})")));
        labels.find(|label| !self.places.contains_key(label)).unwrap_or_default()
    }

    fn open(&mut self, label: String, channel: &Channel) -> Watched {
        let mut settings = self.settings;
        (settings.expected, settings.requests) = channel.source.repair();
        // A monitor only watches, but a RIST sender needs a receiver that answers.
        let is_rist = channel.source.udp_address().is_some_and(|address| address.is_rist);
        settings.requests = settings.requests.filter(|_| is_rist && !self.is_passive);
        settings.feedback =
            channel.source.feedback(&self.reporting, settings.requests).filter(|_| !self.is_passive);
        let options = FeedOptions::for_playout(&settings, self.interface.clone());
        Watched::open(label, channel, &options, settings, self.rota.as_mut().map(Rota::add_stream))
    }

    /// Takes a further core if the streams need one. Call it about once a second.
    pub fn keep_up(&mut self) {
        self.pool.keep_up(Instant::now());
    }

    /// In the order of the list.
    pub fn snapshots(&self) -> Vec<Snapshot> {
        let mut snapshots = self.pool.ask(|streams| streams.iter_mut().map(Watched::snapshot).collect());
        snapshots.sort_by_cached_key(|snapshot| self.order_of(&snapshot.summary));
        snapshots
    }

    #[cfg(feature = "player")]
    pub fn identity_of(&self, label: &str) -> Option<&str> {
        self.places.get(label).map(|place| place.identity.as_str())
    }

    fn order_of(&self, summary: &StreamSummary) -> Option<usize> {
        self.places.get(&summary.source).map(|place| place.order)
    }

    /// What the user should hear about the sources, each thing once.
    pub fn take_advice(&self) -> Vec<String> {
        self.pool.ask(|streams| streams.iter_mut().flat_map(Watched::take_advice).collect())
    }

    pub fn finish(self) -> Vec<StreamSummary> {
        let mut summaries = self.pool.ask(|streams| Watched::close_all(std::mem::take(streams)));
        summaries.sort_by_cached_key(|summary| self.order_of(summary));
        summaries
    }
}
