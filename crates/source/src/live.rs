//! A live source of datagrams, whichever way it is reached.

use crate::rtsp::Client;
use crate::{Channel, Reception, SocketError, Source, Stop, Subscriber};
use std::io;

#[derive(Debug, thiserror::Error)]
pub enum LiveError {
    #[error(transparent)]
    Socket(#[from] SocketError),
    #[error("cannot read from the socket: {0}")]
    Read(#[from] io::Error),
    #[error("{address}: {cause}")]
    Rtsp { address: String, cause: String },
    #[error("{0} is not a source of datagrams")]
    NoDatagrams(String),
}

enum Way {
    Sockets(Reception),
    Rtsp(Box<Client>),
}

pub struct Live(Way);

impl Live {
    /// Sockets are opened at once. A server is not asked until [`run`](Self::run), as that can take long.
    pub fn open(channel: &Channel, interface: Option<&str>) -> Result<Self, LiveError> {
        Ok(Self(match &channel.source {
            Source::Udp(address) => Way::Sockets(Reception::open(address, interface)?),
            Source::Rtsp(address) => {
                Way::Rtsp(Box::new(Client::new(address.clone(), channel.user_agent.clone())))
            }
            other => return Err(LiveError::NoDatagrams(other.to_string())),
        }))
    }

    /// Blocks until `stop` is due, or a server's recording has ended.
    pub fn run(&mut self, stop: &Stop, subscriber: &mut impl Subscriber) -> Result<(), LiveError> {
        match &mut self.0 {
            Way::Sockets(reception) => Ok(reception.run(stop, subscriber)?),
            Way::Rtsp(client) => {
                let outcome = client.run(stop, subscriber);
                outcome.map_err(|cause| LiveError::Rtsp { address: client.address().to_string(), cause })
            }
        }
    }
}
