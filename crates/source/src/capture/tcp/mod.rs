//! The TCP connections of a capture that may carry a stream. `order` gives their bytes, and `messages` the stream.

mod messages;
mod order;

pub use messages::Content;

use super::frames::{Segment, Tcp, Vantage};
use messages::Messages;
use order::{Order, Piece};
use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::Duration;

const MAX_CONNECTIONS: usize = 4096;
/// All of them may hold this much behind holes.
const MAX_EARLY_BYTES: usize = 256 << 20;

/// One direction of a connection.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ends {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub link: Vantage,
}

pub enum Happening<'a> {
    Content(Duration, Content<'a>),
    /// The capture lacks so many bytes.
    Hole(u64),
    /// Nothing more is expected.
    End,
}

struct Connection {
    /// How many were found before it.
    number: u64,
    order: Order,
    messages: Messages,
    has_content: bool,
}

#[derive(Default)]
pub struct Connections {
    open: HashMap<Ends, Connection>,
    found: u64,
    early_bytes: usize,
}

impl Connections {
    /// Returns whether the connection has shown a stream.
    pub fn push(
        &mut self,
        time: Duration,
        segment: &Segment,
        tcp: Tcp,
        tell: &mut impl FnMut(Ends, Happening),
    ) -> bool {
        let ends = Ends { source: segment.source, destination: segment.destination, link: segment.link };
        if !self.open.contains_key(&ends) {
            self.add(ends, tcp, segment.payload);
        }
        let Some(connection) = self.open.get_mut(&ends) else { return false };
        self.early_bytes -= connection.order.early_bytes();
        let is_out_of_room = self.early_bytes > MAX_EARLY_BYTES;
        connection.read(ends, tell, |order, mut take| {
            order.push(time, tcp.sequence, segment.payload, &mut take);
            if is_out_of_room {
                order.give_up_holes(&mut take);
            }
        });
        self.early_bytes += connection.order.early_bytes();
        let has_content = connection.has_content;
        if tcp.is_boundary {
            tell(ends, Happening::End);
        }
        // What was lost shortly before a FIN is sent again after it.
        if tcp.is_boundary && connection.order.early_bytes() == 0 {
            self.open.remove(&ends);
        }
        has_content
    }

    pub fn finish(&mut self, tell: &mut impl FnMut(Ends, Happening)) {
        let mut open: Vec<_> = self.open.drain().collect();
        open.sort_by_key(|(_, connection)| connection.number);
        for (ends, mut connection) in open {
            connection.read(ends, tell, |order, mut take| order.give_up_holes(&mut take));
            if connection.messages.is_at_rest() {
                tell(ends, Happening::End);
            }
        }
    }

    fn add(&mut self, ends: Ends, tcp: Tcp, payload: &[u8]) {
        let Some(messages) = Messages::starting_with(payload) else { return };
        self.found += 1;
        // A connection that is forgotten is found again if it comes to carry a stream.
        if self.open.len() == MAX_CONNECTIONS && self.found.is_multiple_of(MAX_CONNECTIONS as u64 / 8) {
            self.open.retain(|_, connection| connection.has_content);
            self.early_bytes = self.open.values().map(|connection| connection.order.early_bytes()).sum();
        }
        if self.open.len() < MAX_CONNECTIONS {
            let order = Order::starting_at(tcp.sequence);
            self.open.insert(ends, Connection { number: self.found, order, messages, has_content: false });
        }
    }
}

impl Connection {
    fn read(
        &mut self,
        ends: Ends,
        tell: &mut impl FnMut(Ends, Happening),
        drive: impl FnOnce(&mut Order, &mut dyn FnMut(Piece)),
    ) {
        drive(&mut self.order, &mut |piece| match piece {
            Piece::Bytes(time, bytes) => self.messages.push(bytes, &mut |content| {
                self.has_content = true;
                tell(ends, Happening::Content(time, content));
            }),
            Piece::Hole(bytes) => {
                self.messages.pass_hole(bytes);
                tell(ends, Happening::Hole(bytes));
            }
        });
    }
}
