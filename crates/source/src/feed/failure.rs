//! Why a source gives nothing, or not all that it has.

use crate::Lineup;
use std::io::{self, ErrorKind};

/// A feed that has not been a success. The messages name the source, and hold no password.
#[derive(Clone, Debug, thiserror::Error)]
pub enum FeedError {
    #[error("{0}")]
    Failed(String),
    /// A stored source has played, but not all of it.
    #[error("{0}")]
    Incomplete(String),
    #[error("{name} is a list of {} channels, and not one stream", lineup.channels.len())]
    IsList { name: String, lineup: Lineup },
}

/// Why one attempt has ended. The kind decides whether another attempt is made.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Failure {
    /// No connection could be made.
    #[error("{0}")]
    Unreachable(String),
    /// The connection broke, or the server has a passing fault.
    #[error("{0}")]
    Transient(String),
    /// The server says no, or what it gives cannot be played.
    #[error("{0}")]
    Refused(String),
    /// A stored source has broken off, and cannot be resumed.
    #[error("{0}")]
    Incomplete(String),
    #[error("it is a list of {} channels, and not one stream", .0.channels.len())]
    IsList(Lineup),
}

impl Failure {
    /// The failure that a status of HTTP or RTSP stands for.
    pub fn of_status(code: u16, cause: String) -> Self {
        let may_pass = matches!(code, 408 | 429 | 453 | 454 | 500 | 502..=504);
        if may_pass { Self::Transient(cause) } else { Self::Refused(cause) }
    }

    /// The same failure, with the part of the source that it concerns.
    pub fn of(self, part: &str) -> Self {
        let named = |cause| format!("{part}: {cause}");
        match self {
            Self::Unreachable(cause) => Self::Unreachable(named(cause)),
            Self::Transient(cause) => Self::Transient(named(cause)),
            Self::Refused(cause) => Self::Refused(named(cause)),
            Self::Incomplete(cause) => Self::Incomplete(named(cause)),
            Self::IsList(_) => self,
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::HostUnreachable => Self::Unreachable(error.to_string()),
            ErrorKind::UnexpectedEof => {
                Self::Transient("the server closed the connection in mid-reply".to_owned())
            }
            ErrorKind::ConnectionReset | ErrorKind::BrokenPipe => {
                Self::Transient("the server dropped the connection".to_owned())
            }
            _ => Self::Transient(error.to_string()),
        }
    }
}
