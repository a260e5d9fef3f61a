//! How much may be sent to each home, and in all.

use super::Limits;
use crate::Home;
use std::collections::HashMap;
use std::time::Duration;

/// A bucket holds what its rate gives in this long.
const DEPTH_S: f64 = 0.25;
/// This share of the total is kept from bursts, so that they are shed before any resend is.
pub const RESERVE: f64 = 0.2;
const MAX_HOMES: usize = 200_000;
const IDLE_TIME: Duration = Duration::from_secs(30);
/// A home may have had this much of bursts that it never acknowledged. A forged address gets no more.
const MAX_UNACKNOWLEDGED_S: f64 = 1.5;
const FORGIVEN_PER_SECOND: f64 = 0.05;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Resend,
    Burst,
}

/// An amount that drains at a steady rate.
#[derive(Default)]
struct Leak {
    level: f64,
    at: Duration,
}

impl Leak {
    fn level(&mut self, now: Duration, per_second: f64) -> &mut f64 {
        self.level = (self.level - now.saturating_sub(self.at).as_secs_f64() * per_second).max(0.0);
        self.at = self.at.max(now);
        &mut self.level
    }
}

/// How a home's resends are numbered and marked outside a burst.
pub struct Resends {
    pub next_number: u16,
    /// The home has had a burst, and so has the session of RFC 6285, whose resends keep the stream's SSRC.
    pub has_own_session: bool,
}

/// Only a home that has been sent something has an account.
struct Account {
    spent: Leak,
    unacknowledged_s: Leak,
    resends: Resends,
}

pub struct Budget {
    limits: Limits,
    spent: Leak,
    accounts: HashMap<Home, Account>,
}

impl Budget {
    pub fn new(limits: Limits) -> Self {
        Self { limits, spent: Leak::default(), accounts: HashMap::new() }
    }

    /// Returns whether there was room.
    pub fn spend(&mut self, now: Duration, home: Home, bytes: usize, purpose: Purpose) -> bool {
        let (bytes, total_rate, home_rate) =
            (bytes as f64, self.limits.total_bytes_per_s(), self.limits.home_bytes_per_s());
        let share = if purpose == Purpose::Burst { 1.0 - RESERVE } else { 1.0 };
        let in_all = self.spent.level(now, total_rate);
        let is_table_full = self.accounts.len() >= MAX_HOMES && !self.accounts.contains_key(&home);
        if *in_all + bytes > share * total_rate * DEPTH_S || is_table_full {
            return false;
        }
        let new = || Account {
            spent: Leak::default(),
            unacknowledged_s: Leak::default(),
            resends: Resends { next_number: fastrand::u16(..), has_own_session: false },
        };
        let by_home = self.accounts.entry(home).or_insert_with(new).spent.level(now, home_rate);
        if *by_home + bytes > share * home_rate * DEPTH_S {
            return false;
        }
        *by_home += bytes;
        *in_all += bytes;
        true
    }

    pub fn resends(&mut self, home: Home) -> Option<&mut Resends> {
        self.accounts.get_mut(&home).map(|account| &mut account.resends)
    }

    pub fn note_unacknowledged(&mut self, now: Duration, home: Home, length: Duration) {
        if let Some(account) = self.accounts.get_mut(&home) {
            *account.unacknowledged_s.level(now, FORGIVEN_PER_SECOND) += length.as_secs_f64();
        }
    }

    pub fn is_barred_from_bursts(&mut self, now: Duration, home: Home) -> bool {
        let account = self.accounts.get_mut(&home);
        account.is_some_and(|it| *it.unacknowledged_s.level(now, FORGIVEN_PER_SECOND) > MAX_UNACKNOWLEDGED_S)
    }

    pub fn forget_idle(&mut self, now: Duration) {
        let has_room = self.accounts.len() < MAX_HOMES / 2;
        self.accounts.retain(|_, account| {
            (has_room && account.resends.has_own_session)
                || account.spent.at + IDLE_TIME > now
                || *account.unacknowledged_s.level(now, FORGIVEN_PER_SECOND) > 0.0
        });
    }
}
