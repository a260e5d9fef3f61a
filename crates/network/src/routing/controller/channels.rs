//! The connections to switches: framing, the handshake, and what waits to be sent.

use super::Certificate;
use crate::routing::openflow::{PortDescription, Request};
use crate::routing::topology::Datapath;
use std::collections::BTreeMap;

/// A switch is asked for counters four times a second, so this is a long silence.
const SILENCE_S: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConnectionId(u64);

/// What the owner of the sockets must do.
#[derive(Debug, PartialEq)]
pub enum Output {
    Send(ConnectionId, Vec<u8>),
    Close(ConnectionId),
}

pub enum Stage {
    AwaitingHello,
    AwaitingFeatures,
    AwaitingPorts(Datapath, Vec<PortDescription>),
    Ready(Datapath),
    /// A further connection of that switch. It may bring packets, is asked nothing, and ends with the main one.
    Auxiliary(Datapath),
}

pub struct Connection {
    pub peer: String,
    pub certificate: Certificate,
    pub stage: Stage,
    /// The start of a message whose end has not come.
    pub unread: Vec<u8>,
    pub heard_s: f64,
    unsent: Vec<u8>,
}

#[derive(Default)]
pub struct Channels {
    pub connections: BTreeMap<ConnectionId, Connection>,
    pub of_switch: BTreeMap<Datapath, ConnectionId>,
    closing: Vec<Output>,
    opened: u64,
    last_xid: u32,
}

impl Channels {
    pub fn open(&mut self, now_s: f64, peer: String, certificate: Certificate) -> ConnectionId {
        self.opened += 1;
        let id = ConnectionId(self.opened);
        let connection = Connection {
            peer,
            certificate,
            stage: Stage::AwaitingHello,
            unread: Vec::new(),
            heard_s: now_s,
            unsent: Vec::new(),
        };
        self.connections.insert(id, connection);
        self.send_on(id, 0, Request::Hello);
        id
    }

    pub fn close(&mut self, id: ConnectionId) -> Option<Connection> {
        let mut connection = self.connections.remove(&id)?;
        self.of_switch.retain(|_, other| *other != id);
        self.closing.push(Output::Send(id, std::mem::take(&mut connection.unsent)));
        self.closing.push(Output::Close(id));
        Some(connection)
    }

    pub fn silent(&self, now_s: f64) -> Vec<ConnectionId> {
        let may_rest =
            |it: &Connection| matches!(it.stage, Stage::Auxiliary(of) if self.of_switch.contains_key(&of));
        let silent =
            self.connections.iter().filter(|(_, it)| now_s - it.heard_s > SILENCE_S && !may_rest(it));
        silent.map(|(&id, _)| id).collect()
    }

    pub fn close_auxiliaries(&mut self, switch: Datapath) {
        let own = self
            .connections
            .iter()
            .filter(|(_, it)| matches!(it.stage, Stage::Auxiliary(of) if of == switch));
        for id in Vec::from_iter(own.map(|(&id, _)| id)) {
            self.close(id);
        }
    }

    /// Never 0, which is left for messages that expect no answer.
    pub fn new_xid(&mut self) -> u32 {
        self.last_xid = self.last_xid.checked_add(1).unwrap_or(1);
        self.last_xid
    }

    /// The handshake needs this, as it comes before the switch is known.
    pub fn send_on(&mut self, id: ConnectionId, xid: u32, request: Request) {
        if let Some(connection) = self.connections.get_mut(&id) {
            request.write(xid, &mut connection.unsent);
        }
    }

    /// The reply will carry `xid`.
    pub fn ask(&mut self, switch: Datapath, xid: u32, request: Request) {
        if let Some(&id) = self.of_switch.get(&switch) {
            self.send_on(id, xid, request);
        }
    }

    pub fn send(&mut self, switch: Datapath, request: Request) {
        self.ask(switch, 0, request);
    }

    pub fn switches(&self) -> Vec<Datapath> {
        self.of_switch.keys().copied().collect()
    }

    pub fn take_outputs(&mut self) -> Vec<Output> {
        let mut outputs = Vec::new();
        for (&id, connection) in &mut self.connections {
            if !connection.unsent.is_empty() {
                outputs.push(Output::Send(id, std::mem::take(&mut connection.unsent)));
            }
        }
        outputs.append(&mut self.closing);
        outputs
    }
}
