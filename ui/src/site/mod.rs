//! The monitor's live page, and the JSON under it. Nothing here changes anything.
//!
//! Pages are made on the server. A short script fetches the same page again, and changes what differs.

mod api;
mod channel;
mod downloads;
pub mod frame;
mod overview;
mod parts;

use crate::alarms::unix_now;
use crate::history::Archive;
use crate::situation::{Situation, Standing};
use amplay_web::{Reply, Request};
use anyhow::Result;
use downloads::Downloads;
use frame::link;
use parking_lot::Mutex;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

pub struct Site {
    archive: Arc<Archive>,
    downloads: Downloads,
    /// One answer is made at a time, so that browsers take no more than a core from the streams.
    turn: Mutex<()>,
}

/// All that an answer is made from.
struct Visit<'a> {
    site: &'a Site,
    situation: &'a Situation,
    query: HashMap<String, String>,
    now: f64,
}

impl<'a> Visit<'a> {
    fn parameter(&self, name: &str) -> &str {
        self.query.get(name).map_or("", |value| value.trim())
    }

    /// The channels that `q` and `group` ask for, the worst first.
    fn chosen(&self) -> Vec<Standing<'a>> {
        let words = self.parameter("q").to_lowercase();
        let group = self.parameter("group");
        let mut standings = self.situation.ranked();
        standings.retain(|it| {
            let own_group = it.snapshot.listed.group.as_deref().unwrap_or_default();
            let about = || {
                format!(
                    "{} {} {own_group} {}",
                    it.snapshot.title(),
                    it.snapshot.summary.source,
                    it.fault().unwrap_or_default()
                )
            };
            let is_found = words.split_whitespace().all(|word| about().to_lowercase().contains(word));
            is_found && (group.is_empty() || group == own_group)
        });
        standings
    }

    /// Answers for the channel that `source` names.
    fn for_channel(&self, answer: impl FnOnce(&Self, &Standing) -> Result<Reply>) -> Result<Reply> {
        let snapshot =
            self.situation.snapshots.iter().find(|it| it.summary.source == self.parameter("source"));
        match snapshot.and_then(|snapshot| Standing::of(snapshot, &self.situation.alarms_by_source())) {
            Some(standing) => answer(self, &standing),
            None => Ok(Reply::error(404, "no channel with that source is being watched")),
        }
    }
}

impl Site {
    pub fn new(archive: Arc<Archive>, evidence: Option<PathBuf>) -> Self {
        Self { archive, downloads: Downloads::new(evidence), turn: Mutex::default() }
    }

    pub fn answer(&self, request: &Request, situation: &Situation) -> Reply {
        let query = match frame::query(request) {
            Ok(query) => query,
            Err(refusal) => return refusal,
        };
        let visit = Visit { site: self, situation, query, now: unix_now() };
        let path = request.uri().path();
        if path == "/evidence" {
            return self.downloads.answer(visit.parameter("name"));
        }
        let _turn = self.turn.lock();
        let reply = match path {
            "/" => overview::page(&visit),
            "/channel" => visit.for_channel(channel::page),
            "/picture" => visit.for_channel(|_, standing| Ok(picture(standing))),
            "/api/channels" => Ok(api::channels(&visit)),
            "/api/channel" => visit.for_channel(api::channel),
            "/api/alarms" => api::alarms(&visit),
            other => Ok(frame::other_path(other)),
        };
        let reply =
            reply.unwrap_or_else(|error| Reply::error(500, &format!("the history cannot be read: {error}")));
        frame::guarded(reply)
    }
}

fn picture(Standing { snapshot, sample, .. }: &Standing) -> Reply {
    match snapshot.thumbnail(sample) {
        Some(thumbnail) => Reply::new(200, "image/jpeg", thumbnail.to_jpeg()),
        None => Reply::error(404, "that channel has no picture now"),
    }
}
