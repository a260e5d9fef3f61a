//! Algorithm 1 of El Marai et al., with any of the bounds.
//!
//! [`Admission`] tries each representation from the highest down. It adds the newcomer to the loads, has
//! `Delays` work out the bounds, and takes the newcomer off again if any is longer than a chunk.

use super::load::{self, Load, Traffic};
use super::network::{LinkId, Network, bps};
use super::{paths, published, tight};
use std::collections::BTreeMap;

const MAX_SESSIONS: usize = 100_000;
/// A bound that is exactly a chunk's duration passes, whatever the rounding.
const ROUNDING_S: f64 = 1e-9;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Bound {
    /// Equation 10, with both its sums over the other sessions. It leaves out the time that a chunk takes to be sent.
    Published,
    /// Equation 10 to the letter, with the session's own rate in its first sum.
    Printed,
    /// From the first bit of a chunk leaving the server to its last bit reaching the client.
    #[default]
    Tight,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SessionId(u64);

#[derive(Clone, Debug, PartialEq)]
pub struct Grant {
    pub id: SessionId,
    pub mbps: f64,
    pub path: Vec<String>,
    pub delay_bound_s: f64,
}

/// Why not even the lowest representation can be granted.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("no path leads to it from the server")]
    NoPath,
    #[error("the link {} > {} has only {spare_mbps} Mbit/s to spare", link[0], link[1])]
    Full { link: [String; 2], spare_mbps: f64 },
    #[error("its chunks could take {}, most of all on the link {} > {}", spell(*delay_bound_s), link[0], link[1])]
    TooSlow { link: [String; 2], delay_bound_s: f64 },
    #[error("the chunks of {client} could then take {}", spell(*delay_bound_s))]
    Harms { client: String, delay_bound_s: f64 },
    #[error("the limit of {MAX_SESSIONS} sessions is reached")]
    TooMany,
    #[error("the manifest needs {least_mbps} Mbit/s, which is more than any rate in the network file")]
    Unservable { least_mbps: f64 },
}

/// The printed bound is infinite on a link that is exactly full.
fn spell(delay_s: f64) -> String {
    if delay_s.is_finite() { format!("{delay_s:.3} s") } else { "any time".to_owned() }
}

/// What is granted on one direction of a link.
#[derive(Clone, Debug, PartialEq)]
pub struct Booking {
    pub ends: [String; 2],
    pub booked_mbps: f64,
    pub capacity_mbps: f64,
}

struct Session {
    path: Vec<LinkId>,
    traffic: Traffic,
}

/// The sessions on a network.
pub struct Admission {
    network: Network,
    bound: Bound,
    loads: Vec<Load>,
    sessions: BTreeMap<SessionId, Session>,
    next_id: u64,
}

/// The bound of any session, for the loads as they are.
struct Delays<'a> {
    admission: &'a Admission,
    tight_waits_s: Vec<f64>,
}

impl Delays<'_> {
    fn on_link_s(&self, link: LinkId, own: Traffic) -> f64 {
        let Admission { network, loads, bound, .. } = self.admission;
        match bound {
            Bound::Published | Bound::Printed => published::link_delay_s(network, loads, link, own),
            Bound::Tight => network.links[link].delay_s + self.tight_waits_s[link],
        }
    }

    fn own_s(&self, Session { path, traffic }: &Session) -> f64 {
        let Admission { network, loads, bound, .. } = self.admission;
        match bound {
            Bound::Published => published::own_delay_s(network, loads, path, *traffic),
            Bound::Printed => published::printed_own_delay_s(network, loads, path, *traffic),
            Bound::Tight => network.video.chunk_s * traffic.mean / traffic.peak,
        }
    }

    fn of(&self, session: &Session) -> f64 {
        self.own_s(session)
            + session.path.iter().map(|&link| self.on_link_s(link, session.traffic)).sum::<f64>()
    }

    /// The session's own time counts against the link that sets its rate.
    fn slowest_link(&self, session: &Session) -> LinkId {
        let links = &self.admission.network.links;
        let narrowest = session.path.iter().copied().rfind(|&link| links[link].bps == session.traffic.peak);
        let own_s = |link| if Some(link) == narrowest { self.own_s(session) } else { 0.0 };
        let share_s = |link| own_s(link) + self.on_link_s(link, session.traffic);
        session.path.iter().copied().max_by(|&a, &b| share_s(a).total_cmp(&share_s(b))).unwrap_or_default()
    }
}

impl Admission {
    pub fn new(network: Network, bound: Bound) -> Self {
        let loads = vec![Load::default(); network.links.len()];
        Self { network, bound, loads, sessions: BTreeMap::new(), next_id: 0 }
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    pub fn bound(&self) -> Bound {
        self.bound
    }

    /// Grants the highest representation on the widest path that keeps every session within its bound.
    pub fn admit(&mut self, client: &str) -> Result<Grant, Refusal> {
        self.admit_at_least(client, 0.0)
    }

    /// The same, but for the representations below `least_mbps`.
    pub fn admit_at_least(&mut self, client: &str, least_mbps: f64) -> Result<Grant, Refusal> {
        self.grant(self.widest(client)?, &self.rates_from(least_mbps)?)
    }

    /// The same, on a path of the caller's choosing.
    pub fn admit_along(&mut self, path: &[String], least_mbps: f64) -> Result<Grant, Refusal> {
        self.grant(self.network.links_along(path).ok_or(Refusal::NoPath)?, &self.rates_from(least_mbps)?)
    }

    /// The same, at one rate or not at all.
    pub fn admit_at(&mut self, client: &str, mbps: f64) -> Result<Grant, Refusal> {
        self.grant(self.widest(client)?, &[mbps])
    }

    /// The same, on a path of the caller's choosing.
    pub fn admit_along_at(&mut self, path: &[String], mbps: f64) -> Result<Grant, Refusal> {
        self.grant(self.network.links_along(path).ok_or(Refusal::NoPath)?, &[mbps])
    }

    /// Puts back a session that was granted before, if its path still has the capacity, whatever the bound says.
    pub fn restore(&mut self, path: &[String], mbps: f64) -> Option<SessionId> {
        let has_room = |path: &Vec<LinkId>| path.iter().all(|&link| self.spare_bps(link) >= bps(mbps));
        let path = self.network.links_along(path).filter(has_room)?;
        let traffic = Traffic::of(&self.network, &path, mbps);
        load::add(&mut self.loads, &path, traffic);
        Some(self.insert(Session { path, traffic }))
    }

    pub fn release(&mut self, id: SessionId) {
        if let Some(Session { path, traffic }) = self.sessions.remove(&id) {
            load::remove(&mut self.loads, &path, traffic);
        }
    }

    /// Gives the means to look up each session's bound as it is now, in seconds.
    pub fn delay_bounds(&self) -> impl Fn(SessionId) -> Option<f64> {
        let delays = self.delays();
        move |id| Some(delays.of(self.sessions.get(&id)?))
    }

    /// Each direction of a link that carries a session.
    pub fn bookings(&self) -> impl Iterator<Item = Booking> {
        let used = self.loads.iter().enumerate().filter(|(_, load)| load.total.sessions > 0.0);
        used.map(|(link, load)| Booking {
            ends: self.network.ends(link),
            booked_mbps: load.total.mean / 1e6,
            capacity_mbps: self.network.links[link].bps / 1e6,
        })
    }

    /// The lowest representation that is enough for a manifest.
    pub fn cheapest_from(&self, least_mbps: f64) -> Result<f64, Refusal> {
        self.rates_from(least_mbps).map(|rates| rates[0])
    }

    fn rates_from(&self, least_mbps: f64) -> Result<Vec<f64>, Refusal> {
        let mut rates = self.network.video.representations_mbps.clone();
        rates.retain(|&mbps| bps(mbps) >= bps(least_mbps));
        if rates.is_empty() { Err(Refusal::Unservable { least_mbps }) } else { Ok(rates) }
    }

    fn spare_bps(&self, link: LinkId) -> f64 {
        self.network.links[link].bps - self.loads[link].total.mean
    }

    fn widest(&self, client: &str) -> Result<Vec<LinkId>, Refusal> {
        let client = self.network.node(client).filter(|&node| node != Network::SERVER);
        let client = client.ok_or(Refusal::NoPath)?;
        paths::widest(&self.network, client, |link| self.spare_bps(link)).ok_or(Refusal::NoPath)
    }

    fn delays(&self) -> Delays<'_> {
        let is_tight = self.bound == Bound::Tight;
        let tight_waits_s = if is_tight { tight::link_waits(&self.network, &self.loads) } else { Vec::new() };
        Delays { admission: self, tight_waits_s }
    }

    fn insert(&mut self, session: Session) -> SessionId {
        self.next_id += 1;
        self.sessions.insert(SessionId(self.next_id), session);
        SessionId(self.next_id)
    }

    fn grant(&mut self, path: Vec<LinkId>, rates_mbps: &[f64]) -> Result<Grant, Refusal> {
        if self.sessions.len() >= MAX_SESSIONS {
            return Err(Refusal::TooMany);
        }
        let fullest = path.iter().copied().min_by(|&a, &b| self.spare_bps(a).total_cmp(&self.spare_bps(b)));
        let fullest = fullest.ok_or(Refusal::NoPath)?;
        let spare_bps = self.spare_bps(fullest);
        let mut refusal = Refusal::Full { link: self.network.ends(fullest), spare_mbps: spare_bps / 1e6 };
        for &mbps in rates_mbps.iter().rev().filter(|&&mbps| bps(mbps) <= spare_bps) {
            let session = Session { traffic: Traffic::of(&self.network, &path, mbps), path: path.clone() };
            load::add(&mut self.loads, &path, session.traffic);
            match self.check(&session) {
                Ok(delay_bound_s) => {
                    let id = self.insert(session);
                    let path = self.network.names_along(&path);
                    return Ok(Grant { id, mbps, path, delay_bound_s });
                }
                Err(cause) => refusal = cause,
            }
            load::remove(&mut self.loads, &path, session.traffic);
        }
        Err(refusal)
    }

    /// The loads include the newcomer. Gives its bound.
    fn check(&self, newcomer: &Session) -> Result<f64, Refusal> {
        let delays = self.delays();
        let limit_s = self.network.video.chunk_s + ROUNDING_S;
        let delay_bound_s = delays.of(newcomer);
        if delay_bound_s > limit_s {
            return Err(Refusal::TooSlow {
                link: self.network.ends(delays.slowest_link(newcomer)),
                delay_bound_s,
            });
        }
        // Equation 10 looks only at a session's own links. Bursts grow downstream, so the tight bound looks at all.
        let mut others = self.sessions.values().map(|other| (other, delays.of(other)));
        let is_affected = |other: &Session| {
            self.bound == Bound::Tight || other.path.iter().any(|it| newcomer.path.contains(it))
        };
        match others.find(|&(other, bound_s)| bound_s > limit_s && is_affected(other)) {
            Some((other, delay_bound_s)) => {
                let client = self.network.names_along(&other.path).pop().unwrap_or_default();
                Err(Refusal::Harms { client, delay_bound_s })
            }
            None => Ok(delay_bound_s),
        }
    }
}
