//! One run of the monitor. Each second it looks at the streams, and passes on what it finds.
//!
//! The streams are read on threads of their own, so nothing that is slow here can cost a datagram.

use super::Monitor as Options;
use crate::alarms::{Desk, RulesFile, Webhook, unix_now};
use crate::cli::fleet_options::start_webhook;
use crate::cli::provenance::Provenance;
use crate::history::History;
use crate::monitor::{Evidence, Folder, Lists, MAX_STREAMS, Monitor};
use crate::output::live_table::{self, LiveTable};
use crate::output::log::{Log, STANDARD_OUTPUT};
use crate::output::{print, say, say_some, tables};
use crate::site::Site;
use crate::situation::Situation;
use crate::snapshot::Snapshot;
use crate::telemetry::Telemetry;
use crate::usage::Usage;
use amplay_core::{StreamSummary, Summary};
use amplay_source::Stop;
use anyhow::{Result, bail};

pub struct Duty<'a> {
    options: &'a Options,
    provenance: Provenance,
    lists: Lists,
    rules: RulesFile,
    streams: Monitor,
    /// The summaries of the streams that the lists have dropped.
    retired: Vec<StreamSummary>,
    desk: Desk,

    history: Option<History>,
    evidence: Option<Evidence>,
    webhook: Option<Webhook>,
    log: Option<Log>,
    telemetry: Telemetry,
    table: LiveTable,
}

impl<'a> Duty<'a> {
    pub fn start(options: &'a Options, stop: &Stop) -> Result<Self> {
        let mut settings = options.policy.settings()?;
        settings.content = options.content.rules_if(options.decode)?;
        let rules = options.alarms.as_deref().map(RulesFile::read).transpose()?.unwrap_or_default();
        let webhook = start_webhook(options.webhook.as_deref())?;
        let is_on_web = options.sources.iter().any(|source| source.to_ascii_lowercase().starts_with("http"));
        let start_stop = stop.clone().or_after(options.duration.filter(|_| is_on_web));
        let lists = Lists::read(&options.sources, options.interface.clone(), &start_stop)?;
        say_some(&rules.strays(&lists.channels()));
        let (history, desk) = open_history(options)?;

        let mut streams = Monitor::new(settings, options.interface.clone())
            .reporting(options.reports.reporting(&lists.channels()))
            .decoding(options.decode.then_some(options.decode_cpu));
        streams.watch(&options.own_channels(&lists)?);
        streams.apply(&rules);
        let snapshots = streams.snapshots();
        if let Some(failure) =
            snapshots.iter().map(|snapshot| snapshot.failure.as_ref()).reduce(Option::and).flatten()
        {
            bail!("{failure}");
        }
        let budget_bytes = (options.evidence_budget * 1e6) as u64;
        let folder = options.evidence.as_deref().map(|path| Folder::open(path, budget_bytes)).transpose()?;
        let mut evidence =
            folder.map(|folder| Evidence::start(folder, options.evidence_seconds, options.evidence_limit));
        evidence.iter_mut().for_each(|evidence| evidence.follow(&streams));
        let site =
            history.as_ref().map(|history| Site::new(history.archive.clone(), options.evidence.clone()));
        let mut telemetry = options.fleet.start(site)?;
        let log = open_log(options, stop)?;
        telemetry.publish(Situation { snapshots, alarms: desk.open() });
        Ok(Self {
            options,
            provenance: Provenance::of("monitor", &settings, options.decode),
            lists,
            rules,
            streams,
            retired: Vec::new(),
            desk,
            history,
            evidence,
            webhook,
            log,
            telemetry,
            table: LiveTable::default(),
        })
    }

    pub fn look(&mut self, is_last: bool) {
        self.streams.keep_up();
        self.streams.apply(&self.rules);
        let snapshots = self.streams.snapshots();
        let now = unix_now();
        let mut news = self.desk.look(now, &snapshots, is_last);
        if let Some(evidence) = &mut self.evidence {
            evidence.follow_alarms(&self.streams, &mut self.desk, &mut news);
        }
        let situation = Situation { snapshots, alarms: self.desk.open() };
        self.history.iter().for_each(|history| history.note(now, &situation, &news));
        self.webhook.iter().for_each(|webhook| news.iter().for_each(|record| webhook.tell(record)));
        if let Some(log) = &mut self.log {
            for Snapshot { summary, samples, .. } in &situation.snapshots {
                log.write(&summary.source, summary.channel.as_deref(), samples);
            }
        }

        let advice = self.streams.take_advice();
        if !advice.is_empty() || !news.is_empty() {
            self.table.clear();
        }
        say_some(&advice);
        news.iter().for_each(|record| say(&record.line()));
        if !self.options.quiet {
            self.table.show(|max_rows| live_table::streams(&situation, max_rows));
        }
        self.telemetry.publish(situation);
    }

    pub fn reload(&mut self) {
        self.table.clear();
        self.log.iter_mut().for_each(Log::reopen);
        match self.options.alarms.as_deref().map(RulesFile::read) {
            Some(Ok(rules)) => {
                say("The rules were read again.");
                say_some(&rules.strays(&self.lists.channels()));
                self.rules = rules;
                self.apply_rules();
            }
            Some(Err(error)) => say(&format!("The rules stay as they were, because {error:#}")),
            None => {}
        }
        self.lists.read_again();
    }

    pub fn follow_lists(&mut self) {
        let has_news = self.lists.poll(|messages| {
            self.table.clear();
            say_some(messages);
        });
        if !has_news {
            return;
        }
        self.table.clear();
        match self.options.own_channels(&self.lists) {
            Ok(channels) => {
                self.retired.extend(self.streams.watch(&channels));
                self.retired.drain(..self.retired.len().saturating_sub(MAX_STREAMS));
                self.apply_rules();
                say(&format!("The lists were read again: {} channels.", channels.len()));
            }
            Err(error) => say(&format!("The channels stay as they were, because {error:#}")),
        }
    }

    fn apply_rules(&mut self) {
        self.streams.apply(&self.rules);
        self.evidence.iter_mut().for_each(|evidence| evidence.follow(&self.streams));
    }

    pub fn finish(mut self) -> Result<()> {
        self.table.clear();
        let summary = Summary::new(self.streams.finish().into_iter().chain(self.retired).collect());
        let printed = match self.options.json {
            true => self.provenance.print_json(&summary),
            false => print(&(tables::lineup(&summary).to_text() + &tables::all_alarms(&summary).to_text())),
        };
        let outcomes = [
            printed,
            self.log.map_or(Ok(()), Log::finish),
            self.history.map_or(Ok(()), History::finish),
            self.evidence.map_or(Ok(()), Evidence::finish),
        ];
        self.telemetry.finish();
        self.webhook.into_iter().for_each(Webhook::finish);
        outcomes.into_iter().collect()
    }
}

/// Without a file, only the live page has a use for a history.
fn open_history(options: &Options) -> Result<(Option<History>, Desk)> {
    if options.state.is_none() && !options.fleet.serves() {
        return Ok((None, Desk::default()));
    }
    let now = unix_now();
    let (history, open, last_id) =
        History::open(options.state.as_deref(), (options.state_size * 1e6) as u64, now)?;
    Ok((Some(history), Desk::resume(open, last_id, now)))
}

fn open_log(options: &Options, stop: &Stop) -> Result<Option<Log>> {
    let Some(path) = &options.log else { return Ok(None) };
    if path == STANDARD_OUTPUT && (options.append || options.log_size.is_some()) {
        return Err(Usage("--append and --log-size need a log that is a file".to_owned()).into());
    }
    let mut log = if options.append { Log::append(path) } else { Log::create(path, stop) }?;
    log.max_bytes = options.log_size.map_or(u64::MAX, |megabytes| (megabytes * 1e6) as u64);
    Ok(Some(log))
}
