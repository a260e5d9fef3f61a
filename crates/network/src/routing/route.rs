//! A route is a tree: a path for unicast, and branching for multicast.
//!
//! A [`Route`] lists the links that it crosses, which suits a search. Its [hops](Route::hops) say the
//! same switch by switch, which suits the flow tables.

use super::topology::{Datapath, Port, Topology};
use std::fmt::Write;

/// One link of a route.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Crossing {
    pub from: Port,
    pub to: Port,
}

/// What one switch does with a flow.
#[derive(Clone, Debug, PartialEq)]
pub struct Hop {
    pub entry: Port,
    pub outputs: Vec<u32>,
    pub reaches_host: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    pub entry: Port,
    /// Each comes after the one that feeds it.
    pub crossings: Vec<Crossing>,
    /// In order. With none, the flow is dropped where it enters.
    pub exits: Vec<Port>,
}

impl Route {
    pub fn nowhere(entry: Port) -> Self {
        Self { entry, crossings: Vec::new(), exits: Vec::new() }
    }

    /// The ports on which the flow arrives, upstream first.
    pub fn entries(&self) -> impl Iterator<Item = Port> {
        std::iter::once(self.entry).chain(self.crossings.iter().map(|crossing| crossing.to))
    }

    pub fn visits(&self, switch: Datapath) -> bool {
        self.entries().any(|entry| entry.switch == switch)
    }

    pub fn uses(&self, from: Port) -> bool {
        self.crossings.iter().any(|crossing| crossing.from == from)
    }

    fn outputs(&self, switch: Datapath) -> impl Iterator<Item = u32> {
        let onward = self.crossings.iter().map(|crossing| crossing.from).chain(self.exits.iter().copied());
        onward.filter(move |port| port.switch == switch).map(|port| port.number)
    }

    pub fn hops(&self) -> Vec<Hop> {
        let hop = |entry: Port| {
            let mut outputs: Vec<_> = self.outputs(entry.switch).collect();
            outputs.sort_unstable();
            Hop { entry, outputs, reaches_host: self.exits.iter().any(|exit| exit.switch == entry.switch) }
        };
        self.entries().map(hop).collect()
    }

    /// The crossings that lead to a switch, from there back to the entry.
    pub fn way_back(&self, mut switch: Datapath) -> impl Iterator<Item = &Crossing> {
        let mut upstream = self.crossings.iter().rev();
        std::iter::from_fn(move || {
            let crossing = upstream.find(|crossing| crossing.to.switch == switch)?;
            switch = crossing.from.switch;
            Some(crossing)
        })
    }

    /// The part that the entry still reaches over crossings that pass the test.
    pub fn surviving(&self, is_sound: impl Fn(&Crossing) -> bool) -> Self {
        let mut part = Self::nowhere(self.entry);
        for crossing in &self.crossings {
            if is_sound(crossing) && part.visits(crossing.from.switch) {
                part.crossings.push(*crossing);
            }
        }
        part
    }

    /// Gives it those of the exits that it reaches, and cuts the branches that lead to none.
    pub fn ending_at(mut self, exits: &[Port]) -> Self {
        self.exits = exits.iter().copied().filter(|exit| self.visits(exit.switch)).collect();
        let mut needed: Vec<_> = self.exits.iter().map(|exit| exit.switch).collect();
        for crossing in self.crossings.iter().rev() {
            if needed.contains(&crossing.to.switch) {
                needed.push(crossing.from.switch);
            }
        }
        self.crossings.retain(|crossing| needed.contains(&crossing.to.switch));
        self
    }

    /// On the way to the exit that is worst off: 1 - Π(1 - the loss of each link).
    pub fn loss(&self, of_link: impl Fn(Port) -> Option<f64>) -> Option<f64> {
        let mut worst: f64 = 0.0;
        for exit in &self.exits {
            let mut passing = 1.0;
            for crossing in self.way_back(exit.switch) {
                passing *= 1.0 - of_link(crossing.from)?;
            }
            worst = worst.max(1.0 - passing);
        }
        Some(worst)
    }

    /// Each switch with the ports that the flow leaves it by, as `s1:3 > s3:2 > s2:10`.
    pub fn describe(&self, topology: &Topology) -> String {
        let mut text = String::new();
        for entry in self.entries() {
            if !text.is_empty() {
                text.push_str(" > ");
            }
            text.push_str(&topology.name(entry.switch));
            text.push(':');
            for (index, number) in self.outputs(entry.switch).enumerate() {
                let separator = if index == 0 { "" } else { "+" };
                let _ = write!(text, "{separator}{}", super::topology::port_label(number));
            }
        }
        if self.exits.is_empty() {
            text.push_str("drop");
        }
        text
    }
}
