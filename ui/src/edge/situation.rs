//! What the edge server knows at one moment, in words, as JSON and as tables.

use super::sockets::Totals;
use crate::alarms::Record;
use crate::output::figure;
use crate::output::tables::Table;
use amplay_edge::{Fault, Scope, Survey, ViewerFigures, WINDOW};
use amplay_source::{Channel, printable};
use serde::Serialize;
use serde_json::{Value, json};
use std::net::SocketAddr;
use std::sync::Arc;

/// A channel that has brought no RTP for this long is down.
const DOWN_AFTER_S: f64 = 2.0;
const MAX_NAMES: usize = 4;
const MAX_ROWS: usize = 40;

#[derive(Default)]
pub struct Situation {
    pub channels: Vec<Served>,
    /// The worst comes first.
    pub alarms: Vec<Record>,
    /// The latest comes first.
    pub cleared: Vec<Record>,
    pub totals: Totals,
    /// The reports of viewers that there was no room for.
    pub reports_turned_away: u64,
    /// The list that players should open.
    pub list: Arc<str>,
}

pub struct Served {
    pub channel: Channel,
    pub source: String,
    pub own_port: SocketAddr,
    pub mbps: f64,
    /// How long ago RTP last came, or the channel was joined.
    pub silent_s: f64,
    pub lacks_rtp: bool,
    pub dropped_by_host: u64,
    pub failure: Option<String>,
    pub survey: Survey,
}

impl Served {
    pub fn title(&self) -> String {
        printable(self.channel.name.as_ref().unwrap_or(&self.source))
    }

    /// Why the channel cannot be served now.
    pub fn obstacle(&self) -> Option<String> {
        match &self.failure {
            Some(failure) => Some(format!("The edge server cannot receive it: {failure}.")),
            None if self.lacks_rtp => {
                Some("It comes without RTP, so it can be neither resent nor reported on.".to_owned())
            }
            None => (self.silent_s >= DOWN_AFTER_S).then(|| "Nothing arrives at the edge server.".to_owned()),
        }
    }

    pub fn watching(&self) -> impl Iterator<Item = &ViewerFigures> {
        self.survey.viewers.iter().filter(|viewer| viewer.is_watching)
    }

    /// The faults that there is enough evidence for.
    pub fn faults(&self) -> impl Iterator<Item = &Fault> {
        self.survey.faults.iter().filter(|fault| !fault.is_thin)
    }

    pub fn members<'a>(&'a self, fault: &'a Fault) -> impl Iterator<Item = &'a ViewerFigures> {
        fault.members.iter().map(|&member| &self.survey.viewers[member])
    }

    /// How many viewers' loss can be compared.
    fn witnesses(&self) -> usize {
        self.survey.viewers.iter().filter(|viewer| viewer.has_runs).count()
    }

    /// Where a fault lies, in a few words.
    pub fn place(&self, fault: &Fault) -> String {
        let mut names = Vec::from_iter(self.members(fault).take(MAX_NAMES).map(|viewer| viewer.name.clone()));
        names.extend(
            fault
                .members
                .len()
                .checked_sub(MAX_NAMES)
                .filter(|&more| more > 0)
                .map(|more| format!("{more} more")),
        );
        match (fault.scope, &fault.place) {
            (Scope::Upstream, _) => "before the edge server".to_owned(),
            (Scope::Viewer, _) => names.concat(),
            (Scope::Shared, Some(place)) if fault.is_part_of_place => format!("part of {place}"),
            (Scope::Shared, Some(place)) => place.clone(),
            (Scope::Shared, None) if fault.members.len() == self.witnesses() => {
                "the way to all viewers".to_owned()
            }
            (Scope::Shared, None) => format!("the way to {}", names.join(", ")),
        }
    }

    /// What a fault is and what it rests on, in a sentence or two.
    pub fn explain(&self, fault: &Fault) -> String {
        let (loss, place, viewers) =
            (loss_text(Some(fault.loss_percent)), self.place(fault), fault.members.len());
        let runs = counted(fault.events, "run");
        match fault.scope {
            Scope::Upstream if viewers == 0 && self.witnesses() > 0 => format!(
                "The edge server itself loses {loss}, in {runs}. Its viewers get those datagrams, so look at its own feed."
            ),
            Scope::Upstream => format!("{loss} is lost before the edge server, in {runs}."),
            Scope::Shared => format!("{viewers} viewers lose the same {loss}, in {runs}: {place}."),
            Scope::Viewer if fault.is_thin => {
                format!("{place} has lost {runs}, which is too few to say where.")
            }
            Scope::Viewer if self.witnesses() == 1 => format!(
                "{place} loses {loss} after the edge server, in {runs}. With no other viewer, the home cannot be told from the way to it."
            ),
            Scope::Viewer => format!("{place} loses {loss} that no other viewer does, in {runs}."),
        }
    }

    fn to_json(&self) -> Value {
        json!({
            "channel": self.source,
            "name": self.channel.name,
            "port": self.own_port.port(),
            "mbps": self.mbps,
            "obstacle": self.obstacle(),
            "viewers": self.watching().count(),
            "datagrams": self.survey.datagrams,
            "dropped_by_host": self.dropped_by_host,
        })
    }

    fn fault_to_json(&self, fault: &Fault) -> Value {
        json!({
            "channel": self.source,
            "scope": fault.scope,
            "viewers": Vec::from_iter(self.members(fault).map(|viewer| &viewer.name)),
            "loss_percent": fault.loss_percent,
            "events": fault.events,
            "place": fault.place,
            "is_part_of_place": fault.is_part_of_place,
            "message": self.explain(fault),
        })
    }
}

pub fn loss_text(percent: Option<f64>) -> String {
    match percent {
        Some(..0.005) if percent > Some(0.0) => "under 0.01 %".to_owned(),
        Some(0.0) => "0 %".to_owned(),
        Some(10.0..) => figure(percent, 0, " %"),
        Some(1.0..) => figure(percent, 1, " %"),
        _ => figure(percent, 2, " %"),
    }
}

pub fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

#[derive(Serialize)]
struct ViewerOf<'a> {
    channel: &'a str,
    #[serde(flatten)]
    figures: &'a ViewerFigures,
}

#[derive(Serialize)]
pub struct Document<'a> {
    format: u32,
    window_s: u64,
    channels: Vec<Value>,
    viewers: Vec<ViewerOf<'a>>,
    faults: Vec<Value>,
    /// Loss with too little evidence to place it.
    unplaced: Vec<Value>,
    alarms: Vec<Value>,
    totals: Totals,
    reports_turned_away: u64,
}

impl Situation {
    pub fn document(&self) -> Document<'_> {
        let faults = |is_thin: bool| {
            let all = self
                .channels
                .iter()
                .flat_map(|served| served.survey.faults.iter().map(move |it| (served, it)));
            all.filter(|(_, fault)| fault.is_thin == is_thin)
                .map(|(served, fault)| served.fault_to_json(fault))
                .collect()
        };
        let viewers = self.channels.iter().flat_map(|served| {
            served.survey.viewers.iter().map(|figures| ViewerOf { channel: &served.source, figures })
        });
        Document {
            format: 1,
            window_s: WINDOW.as_secs(),
            channels: self.channels.iter().map(Served::to_json).collect(),
            viewers: viewers.collect(),
            faults: faults(false),
            unplaced: faults(true),
            alarms: self.alarms.iter().map(Record::to_json).collect(),
            totals: self.totals,
            reports_turned_away: self.reports_turned_away,
        }
    }

    pub fn to_text(&self) -> String {
        let channel_row = |served: &Served| {
            let viewers = served.survey.viewers.len().to_string();
            [served.title(), figure(Some(served.mbps), 2, ""), viewers, served.obstacle().unwrap_or_default()]
        };
        let mut faults =
            Vec::from_iter(self.channels.iter().flat_map(|it| it.faults().map(move |fault| (it, fault))));
        faults
            .sort_by(|(_, a), (_, b)| a.scope.cmp(&b.scope).then(b.loss_percent.total_cmp(&a.loss_percent)));
        let fault_row = |&(served, fault): &(&Served, &Fault)| {
            let [viewers, runs] = [fault.members.len(), fault.events].map(|count| count.to_string());
            [
                served.title(),
                fault.scope.name().to_owned(),
                served.place(fault),
                loss_text(Some(fault.loss_percent)),
                viewers,
                runs,
            ]
        };
        let more = match faults.len() {
            0 => "No fault has been found.\n".to_owned(),
            1..=MAX_ROWS => String::new(),
            count => format!("These are the worst {MAX_ROWS} of {count} faults. --json gives all.\n"),
        };
        let counts = self.totals.server;
        format!(
            "{}{}{more}Resent {} datagrams, sent {} bursts and took {} reports.\n",
            Table::new(&["Channel", "Mbit/s", "Viewers", ""], self.channels.iter().map(channel_row))
                .to_text(),
            Table::new(
                &["Channel", "Scope", "Where", "Loss", "Viewers", "Runs"],
                faults.iter().take(MAX_ROWS).map(fault_row)
            )
            .to_text(),
            counts.resent,
            counts.bursts,
            counts.reports,
        )
    }
}
