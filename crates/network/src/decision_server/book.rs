//! The sessions with their leases. Times are seconds since 1970, so that they hold across a restart.
//!
//! A session's ID is its client's secret, so traces name the client and never the session.

use super::store::{Record, Store};
use crate::admission::{Admission, Grant, Network, Refusal, SessionId};
use anyhow::Result;
use std::collections::BTreeMap;
use std::path::Path;

pub struct Session {
    pub record: Record,
    /// `None` while the network has no room. The session keeps its lease, and is placed ahead of any newcomer.
    pub placed: Option<SessionId>,
}

#[derive(Default)]
pub struct Counts {
    pub granted: u64,
    pub refused: u64,
    pub expired: u64,
}

/// How sessions are granted.
#[derive(Clone, Copy)]
pub struct Terms {
    pub lease_s: f64,
    /// All of a client's sessions take one path, as switches cannot tell them apart.
    pub shares_paths: bool,
}

pub struct Book {
    pub admission: Admission,
    /// Oldest first.
    pub sessions: Vec<Session>,
    pub counts: Counts,
    terms: Terms,
    store: Store,
}

impl Book {
    pub fn open(admission: Admission, state: &Path, terms: Terms, now_s: f64) -> Result<Self> {
        let store = Store::open(state)?;
        store.delete_expired(now_s)?;
        let sessions = store.load()?.into_iter().map(|record| Session { record, placed: None }).collect();
        let mut book = Self { admission, sessions, counts: Counts::default(), terms, store };
        book.place_waiting()?;
        Ok(book)
    }

    pub fn change_network(&mut self, network: Network) -> Result<()> {
        self.admission = Admission::new(network, self.admission.bound());
        for session in &mut self.sessions {
            session.placed = None;
        }
        self.place_waiting()
    }

    /// Those whose path is whole go first, so that a session that must move cannot take their room.
    fn place_waiting(&mut self) -> Result<()> {
        if self.sessions.iter().all(|session| session.placed.is_some()) {
            return Ok(());
        }
        let mut shared = self.shared_paths();
        self.restore_waiting(&mut shared);
        self.readmit_waiting(&mut shared)
    }

    /// The path that each client's further sessions must take, if there is such a rule.
    fn shared_paths(&self) -> BTreeMap<String, Vec<String>> {
        let placed =
            self.sessions.iter().filter(|session| self.terms.shares_paths && session.placed.is_some());
        placed.map(|Session { record, .. }| (record.client.clone(), record.path.clone())).collect()
    }

    fn restore_waiting(&mut self, shared: &mut BTreeMap<String, Vec<String>>) {
        for Session { record, placed } in self.sessions.iter_mut().filter(|session| session.placed.is_none())
        {
            if shared.get(&record.client).is_none_or(|path| *path == record.path) {
                *placed = self.admission.restore(&record.path, record.mbps);
            }
            if placed.is_some() && self.terms.shares_paths {
                shared.insert(record.client.clone(), record.path.clone());
            }
        }
    }

    fn readmit_waiting(&mut self, shared: &mut BTreeMap<String, Vec<String>>) -> Result<()> {
        for Session { record, placed } in self.sessions.iter_mut().filter(|session| session.placed.is_none())
        {
            let decided = match shared.get(&record.client) {
                Some(path) => self.admission.admit_along_at(path, record.mbps),
                None => self.admission.admit_at(&record.client, record.mbps),
            };
            let Ok(grant) = decided else { continue };
            tracing::debug!(client = record.client, from = ?record.path, to = ?grant.path, "session re-placed");
            *placed = Some(grant.id);
            record.path = grant.path;
            self.store.save(record)?;
            if self.terms.shares_paths {
                shared.insert(record.client.clone(), record.path.clone());
            }
        }
        Ok(())
    }

    pub fn expire(&mut self, now_s: f64) -> Result<()> {
        let is_over = |session: &Session| session.record.expires_unix_s <= now_s;
        if !self.sessions.iter().any(is_over) {
            return Ok(());
        }
        self.store.delete_expired(now_s)?;
        for session in self.sessions.extract_if(.., |session| is_over(session)) {
            tracing::debug!(client = session.record.client, mbps = session.record.mbps, "lease expired");
            self.counts.expired += 1;
            if let Some(placed) = session.placed {
                self.admission.release(placed);
            }
        }
        self.place_waiting()
    }

    pub fn find(&self, id: &str) -> Option<&Session> {
        self.sessions.iter().find(|session| session.record.id == id)
    }

    pub fn grant(
        &mut self,
        id: &str,
        client: &str,
        least_mbps: f64,
        now_s: f64,
    ) -> Result<Result<Grant, Refusal>> {
        let is_placed_for_client =
            |session: &&Session| session.placed.is_some() && session.record.client == client;
        let earlier =
            if self.terms.shares_paths { self.sessions.iter().find(is_placed_for_client) } else { None };
        let decided = match earlier {
            Some(earlier) => self.admission.admit_along(&earlier.record.path, least_mbps),
            None => self.admission.admit_at_least(client, least_mbps),
        };
        let grant = match decided {
            Ok(grant) => grant,
            Err(refusal) => {
                tracing::debug!(client, reason = refusal.to_string(), "client refused");
                self.counts.refused += 1;
                return Ok(Err(refusal));
            }
        };
        let record = Record {
            id: id.to_owned(),
            client: client.to_owned(),
            mbps: grant.mbps,
            path: grant.path.clone(),
            expires_unix_s: now_s + self.terms.lease_s,
        };
        if let Err(error) = self.store.save(&record) {
            self.admission.release(grant.id);
            return Err(error);
        }
        tracing::debug!(client, mbps = grant.mbps, path = ?grant.path, "client admitted");
        self.sessions.push(Session { record, placed: Some(grant.id) });
        self.counts.granted += 1;
        Ok(Ok(grant))
    }

    /// Raises a grant that a live manifest has outgrown, on its own path. Gives the rate that is granted now.
    ///
    /// A session that cannot be raised can play nothing, so it ends, and its room is free for others.
    pub fn raise(&mut self, id: &str, least_mbps: f64) -> Result<Option<Result<f64, Refusal>>> {
        let Some(session) = self.sessions.iter_mut().find(|session| session.record.id == id) else {
            return Ok(None);
        };
        if session.record.mbps >= least_mbps {
            return Ok(Some(Ok(session.record.mbps)));
        }
        let raised = self.admission.cheapest_from(least_mbps).and_then(|mbps| {
            if let Some(placed) = session.placed.take() {
                self.admission.release(placed);
                session.placed = Some(self.admission.admit_along_at(&session.record.path, mbps)?.id);
            }
            Ok(mbps)
        });
        tracing::debug!(client = session.record.client, least_mbps, ?raised, "manifest outgrew its grant");
        match raised {
            Ok(mbps) => {
                session.record.mbps = mbps;
                self.store.save(&session.record)?;
            }
            Err(_) => self.close(id)?,
        }
        Ok(Some(raised))
    }

    pub fn renew(&mut self, id: &str, now_s: f64) -> Result<()> {
        for session in self.sessions.iter_mut().filter(|session| session.record.id == id) {
            let renewed = Record { expires_unix_s: now_s + self.terms.lease_s, ..session.record.clone() };
            self.store.save(&renewed)?;
            session.record = renewed;
        }
        Ok(())
    }

    pub fn close(&mut self, id: &str) -> Result<()> {
        self.store.delete(id)?;
        for session in self.sessions.extract_if(.., |session| session.record.id == id) {
            if let Some(placed) = session.placed {
                self.admission.release(placed);
            }
        }
        self.place_waiting()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::admission::{Bound, Cable, NetworkFile, Video};

    const TERMS: Terms = Terms { lease_s: 10.0, shares_paths: false };

    /// Each link has room for one session.
    fn network(links: &[[&str; 2]]) -> Network {
        let cable = |ends: &[&str; 2]| Cable { ends: ends.map(str::to_owned), mbps: 6.0, delay_ms: 0.0 };
        let video = Video { server: "o".to_owned(), representations_mbps: vec![5.0], chunk_s: 1.0 };
        Network::new(video, &links.iter().map(cable).collect::<Vec<_>>())
    }

    fn open(state: &Path, links: &[[&str; 2]], now_s: f64) -> Book {
        Book::open(Admission::new(network(links), Bound::Tight), state, TERMS, now_s).unwrap()
    }

    #[test]
    fn a_lease_holds_its_room_until_it_runs_out_even_across_a_restart() {
        let folder = tempfile::tempdir().unwrap();
        let state = folder.path().join("state");
        let links = [["o", "c"]];
        let mut book = open(&state, &links, 0.0);
        assert!(book.grant("first", "c", 0.0, 0.0).unwrap().is_ok());
        book.renew("first", 8.0).unwrap();
        drop(book);
        let mut book = open(&state, &links, 17.0);
        assert!(book.grant("second", "c", 0.0, 17.0).unwrap().is_err());
        book.expire(18.0).unwrap();
        assert!(book.grant("second", "c", 0.0, 18.0).unwrap().is_ok());
        drop(book);
        assert!(open(&state, &links, 28.0).sessions.is_empty());
    }

    #[test]
    fn the_database_of_release_6701982_opens_whole() {
        let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../ui/tests/stored");
        let folder = tempfile::tempdir().unwrap();
        for name in ["sessions.sqlite", "sessions.sqlite-wal"] {
            std::fs::copy(stored.join(name), folder.path().join(name)).unwrap();
        }
        let file = NetworkFile::parse(&std::fs::read_to_string(stored.join("network.toml")).unwrap());
        let admission = Admission::new(file.unwrap().network().unwrap(), Bound::Tight);
        let before_any_lease_ends_s = 0.0;
        let state = folder.path().join("sessions.sqlite");
        let book = Book::open(admission, &state, TERMS, before_any_lease_ends_s).unwrap();

        let plan: serde_json::Value =
            serde_json::from_slice(&std::fs::read(stored.join("plan.json")).unwrap()).unwrap();
        assert_eq!(book.sessions.len(), 3);
        for (session, granted) in book.sessions.iter().zip(plan["decisions"].as_array().unwrap()) {
            assert!(session.placed.is_some());
            assert_eq!((session.record.id.len(), session.record.client.as_str()), (32, "café"));
            assert_eq!(Some(session.record.mbps), granted["mbps"].as_f64());
            assert_eq!(serde_json::json!(session.record.path), granted["path"]);
        }
    }

    #[test]
    fn a_session_whose_link_is_gone_moves_or_waits_and_displaces_nobody() {
        let folder = tempfile::tempdir().unwrap();
        let links = [["o", "a"], ["o", "b"], ["a", "b"]];
        let mut book = open(&folder.path().join("state"), &links, 0.0);
        for client in ["a", "b"] {
            book.grant(client, client, 0.0, 0.0).unwrap().unwrap();
        }
        book.change_network(network(&links[1..])).unwrap();
        assert_eq!(["a", "b"].map(|id| book.find(id).unwrap().placed.is_some()), [false, true]);
        book.close("b").unwrap();
        assert_eq!(book.find("a").unwrap().record.path, ["o", "b", "a"]);
    }

    /// Two ways lead from the origin to the client, and they have these capacities.
    fn two_ways(by_a_mbps: f64, by_b_mbps: f64) -> Network {
        let links = [("o", "a", by_a_mbps), ("a", "c", 100.0), ("o", "b", by_b_mbps), ("b", "c", 100.0)];
        let cables = links.map(|(a, b, mbps)| Cable { ends: [a, b].map(str::to_owned), mbps, delay_ms: 0.0 });
        Network::new(network(&[]).video, &cables)
    }

    #[test]
    fn sessions_that_share_a_path_are_never_parted() {
        let folder = tempfile::tempdir().unwrap();
        let (admission, terms) =
            (Admission::new(two_ways(50.0, 6.0), Bound::Tight), Terms { shares_paths: true, ..TERMS });
        let mut book = Book::open(admission, &folder.path().join("state"), terms, 0.0).unwrap();
        for id in ["first", "second"] {
            book.grant(id, "c", 0.0, 0.0).unwrap().unwrap();
        }
        let ways = |book: &Book| {
            Vec::from_iter(book.sessions.iter().map(|it| it.placed.map(|_| it.record.path[1].clone())))
        };
        let [a, b] = ["a", "b"].map(|name| Some(name.to_owned()));
        book.change_network(two_ways(6.0, 6.0)).unwrap();
        assert_eq!(ways(&book), [a, None]);
        book.change_network(two_ways(1.0, 6.0)).unwrap();
        assert_eq!(ways(&book), [b.clone(), None]);
        book.change_network(two_ways(50.0, 50.0)).unwrap();
        assert_eq!(ways(&book), [b.clone(), b]);
    }
}
