//! Takes each message from a switch to the part that deals with it.

use super::channels::Stage;
use super::{ConnectionId, Controller};
use crate::routing::openflow::{DecodeError, Message, PortDescription, Request, decode, frame_length};
use crate::routing::topology::{Datapath, MAX_PORTS, Port};
use std::time::Duration;

const MAX_SWITCHES: usize = 1024;
const FLOW_MOD_FAILED: u16 = 5;
const TABLE_FULL: u16 = 1;
const METER_MOD_FAILED: u16 = 12;
const METER_EXISTS: u16 = 1;
const INVALID_METER: u16 = 2;
const UNKNOWN_METER: u16 = 3;

impl Controller {
    /// Takes bytes from a connection, cut anywhere. A malformed message closes that connection.
    pub fn receive(&mut self, now: Duration, id: ConnectionId, bytes: &[u8]) {
        self.now_s = now.as_secs_f64();
        let Some(connection) = self.channels.connections.get_mut(&id) else { return };
        let mut unread = std::mem::take(&mut connection.unread);
        unread.extend(bytes);
        match self.read_messages(id, &unread) {
            Ok(used) => {
                unread.drain(..used);
                if let Some(connection) = self.channels.connections.get_mut(&id) {
                    connection.unread = unread;
                }
            }
            Err(error) => {
                if matches!(error, DecodeError::Version(_)) {
                    self.channels.send_on(id, 0, Request::Incompatible);
                }
                self.close(id, &error.to_string());
            }
        }
    }

    /// Handles each whole message, and gives how many bytes they took.
    fn read_messages(&mut self, id: ConnectionId, bytes: &[u8]) -> Result<usize, DecodeError> {
        let mut rest = bytes;
        while let Some(whole) = frame_length(rest)?.and_then(|length| rest.split_off(..length)) {
            let (xid, message) = decode(whole)?;
            self.handle(id, xid, message);
        }
        Ok(bytes.len() - rest.len())
    }

    fn handle(&mut self, id: ConnectionId, xid: u32, message: Message) {
        let Some(connection) = self.channels.connections.get_mut(&id) else { return };
        // Only a switch that has said who it is can keep its connection by talking.
        if matches!(connection.stage, Stage::Ready(_)) {
            connection.heard_s = self.now_s;
        }
        // Another switch may take the ID during a handshake, or after an auxiliary connection was made.
        if let Stage::AwaitingPorts(switch, _) | Stage::Auxiliary(switch) = connection.stage
            && let Some(cause) = self.identities.objection(self.now_s, switch, &connection.certificate)
        {
            return self.close(id, &cause);
        }
        match (&mut connection.stage, message) {
            (Stage::AwaitingHello, Message::Hello) => {
                connection.stage = Stage::AwaitingFeatures;
                self.channels.send_on(id, 0, Request::Features);
            }
            (Stage::AwaitingHello, _) => self.close(id, "it did not begin with a hello"),
            (_, Message::EchoRequest(data)) => self.channels.send_on(id, xid, Request::EchoReply(data)),
            (Stage::AwaitingFeatures, Message::Features { datapath, is_auxiliary: true }) => {
                connection.stage = Stage::Auxiliary(datapath);
            }
            (&mut Stage::Auxiliary(switch), Message::PacketIn { in_port, frame })
                if self.topology.is_connected(switch) =>
            {
                self.handle_packet_in(Port { switch, number: in_port }, frame);
            }
            (Stage::AwaitingFeatures, Message::Features { datapath, .. }) => {
                connection.stage = Stage::AwaitingPorts(datapath, Vec::new());
                self.channels.send_on(id, 0, Request::Ports);
            }
            (Stage::AwaitingPorts(datapath, all), Message::Ports { ports, is_last }) => {
                // One more than the limit, for the switch's own port, which has its name.
                all.extend(ports.into_iter().take(MAX_PORTS + 1 - all.len()));
                if is_last {
                    let datapath = *datapath;
                    let ports = std::mem::take(all);
                    self.finish_handshake(id, datapath, ports);
                }
            }
            (&mut Stage::Ready(switch), message) => self.handle_after_handshake(switch, xid, message),
            _ => {}
        }
    }

    fn handle_after_handshake(&mut self, switch: Datapath, xid: u32, message: Message) {
        match message {
            Message::PacketIn { in_port, frame } => {
                self.handle_packet_in(Port { switch, number: in_port }, frame)
            }
            Message::PortChanged(port) => {
                self.topology.update_port(self.now_s, switch, port);
                self.note_port_change();
            }
            Message::PortDeleted(number) => {
                if let Some(switch) = self.topology.switches.get_mut(&switch) {
                    switch.ports.remove(&number);
                }
                self.note_port_change();
            }
            Message::PortCounters(counters) => self.handle_port_counters(switch, xid, counters),
            Message::Flows { entries, is_last } => self.handle_flow_entries(switch, xid, entries, is_last),
            Message::BarrierReply => {
                self.confirm_meter(xid);
                self.handle_barrier_reply(xid);
            }
            Message::Error { kind: METER_MOD_FAILED, code: METER_EXISTS } => self.try_another_meter_id(xid),
            // An entry has named a meter that somebody else has deleted.
            Message::Error { kind: METER_MOD_FAILED, code: INVALID_METER | UNKNOWN_METER }
                if !self.meters.is_attempt(xid) =>
            {
                self.meters.doubt(switch);
                self.polls.doubted.insert(switch);
            }
            Message::Error { kind, code } => {
                self.give_up_on_meter(xid);
                let cause = match (kind, code) {
                    (FLOW_MOD_FAILED, TABLE_FULL) => "its flow table is full".to_owned(),
                    (METER_MOD_FAILED, _) => format!("it cannot make that rate limit (code {code})"),
                    _ => format!("OpenFlow error type {kind}, code {code}"),
                };
                self.notice(format!("Switch {} refused a request: {cause}.", self.topology.name(switch)));
            }
            _ => {}
        }
    }

    fn finish_handshake(&mut self, id: ConnectionId, switch: Datapath, ports: Vec<PortDescription>) {
        if let Some(&old) = self.channels.of_switch.get(&switch) {
            self.close(old, "a switch with the same datapath ID has connected");
        }
        if self.topology.switches.len() >= MAX_SWITCHES && !self.topology.switches.contains_key(&switch) {
            return self.close(id, &format!("the limit of {MAX_SWITCHES} switches is reached"));
        }
        if let Some(connection) = self.channels.connections.get_mut(&id) {
            connection.stage = Stage::Ready(switch);
            self.identities.claim(switch, connection.certificate.clone());
        }
        self.channels.of_switch.insert(switch, id);
        self.topology.connect(self.now_s, switch, ports);
        tracing::debug!(at_s = self.now_s, switch = self.topology.name(switch), "switch connected");
        self.meters.doubt(switch);
        self.install_base_rules(switch);
        self.polls.doubted.insert(switch);
        self.send_lldp(|port, _| port.switch == switch);
        self.note_port_change();
        self.notice(format!("Switch {} is connected.", self.topology.name(switch)));
    }

    pub(super) fn close(&mut self, id: ConnectionId, cause: &str) {
        let Some(connection) = self.channels.close(id) else { return };
        let Stage::Ready(datapath) = connection.stage else {
            tracing::debug!(
                at_s = self.now_s,
                peer = connection.peer,
                cause,
                "closed before the handshake ended"
            );
            return self.notice(format!("The connection from {} is closed: {cause}.", connection.peer));
        };
        tracing::debug!(at_s = self.now_s, switch = self.topology.name(datapath), cause, "switch dropped");
        if let Some(switch) = self.topology.switches.get_mut(&datapath) {
            switch.is_connected = false;
            switch.changed_s = self.now_s;
        }
        self.identities.leave(self.now_s, datapath);
        self.channels.close_auxiliaries(datapath);
        self.polls.give_up_on(datapath);
        self.notice(format!("Switch {} is disconnected: {cause}.", self.topology.name(datapath)));
    }
}
