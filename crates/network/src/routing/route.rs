//! A route is a tree: a path for unicast, and branching for multicast.

use super::topology::{Datapath, Port, Topology};
use std::fmt::Write;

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
        self.crossings.iter().rev().filter(move |crossing| {
            let is_on_the_way = crossing.to.switch == switch;
            if is_on_the_way {
                switch = crossing.from.switch;
            }
            is_on_the_way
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
        self.exits.iter().try_fold(0.0, |worst: f64, exit| {
            let passing: Option<f64> =
                self.way_back(exit.switch).map(|crossing| Some(1.0 - of_link(crossing.from)?)).product();
            Some(worst.max(1.0 - passing?))
        })
    }

    /// Each switch with the ports that the flow leaves it by, as `s1:3 > s3:2 > s2:10`.
    pub fn describe(&self, topology: &Topology) -> String {
        let mut text = String::new();
        for entry in self.entries() {
            text.extend([if text.is_empty() { "" } else { " > " }, &topology.name(entry.switch), ":"]);
            for (index, number) in self.outputs(entry.switch).enumerate() {
                let _ = write!(text, "{}{number}", if index == 0 { "" } else { "+" });
            }
        }
        text + if self.exits.is_empty() { "drop" } else { "" }
    }
}
