//! Where one stream comes from, and how it is delivered.

use crate::address::{AddressError, UdpAddress};
use crate::capture::{FileError, InputFile};
use crate::text::excerpt;
use amplay_core::Delivery;
use std::fmt;
use std::fs::File;
use std::path::{Path, PathBuf};

/// A source that cannot be opened.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SourceError {
    /// It is meant as an address, and is not one.
    #[error(transparent)]
    Address(#[from] AddressError),
    /// It names a protocol that is not supported.
    #[error("'{0}' is not supported: use rtp://, udp://, rist://, http://, https://, srt:// or a file")]
    Scheme(String),
    /// It is neither an address nor a file.
    #[error("'{0}' is neither a file nor an address such as rtp://239.1.1.1:5004")]
    NotFound(String),
    /// A channel list or session description is unreadable or wrong.
    #[error("{file}: {cause}")]
    List {
        /// Its path.
        file: String,
        /// What is wrong, and on which line.
        cause: String,
    },
}

/// Where one stream comes from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// RTP or plain UDP.
    Udp(UdpAddress),
    /// A transport stream or a capture.
    File(PathBuf),
    /// An `http`, `https` or `srt` URI.
    Uri(String),
}

impl Source {
    /// A file is looked into, as a capture holds datagrams. An HTTP server that then states a length
    /// is serving a file after all.
    pub fn delivery(&self) -> Result<Delivery, FileError> {
        match self {
            Self::Udp(_) => Ok(Delivery::Datagrams),
            Self::Uri(uri) if ["http://", "https://"].iter().any(|scheme| uri.starts_with(scheme)) => {
                Ok(Delivery::LiveBytes)
            }
            Self::Uri(_) => Ok(Delivery::Datagrams),
            // Looking into a pipe would use its bytes up.
            Self::File(path) if !path.is_file() && !path.is_dir() => Ok(Delivery::File),
            Self::File(path) => {
                let is_capture = InputFile::new(File::open(path)?)?.is_capture();
                Ok(if is_capture { Delivery::Datagrams } else { Delivery::File })
            }
        }
    }

    pub(super) fn parse_in(text: &str, folder: &Path) -> Result<Self, SourceError> {
        let Some((scheme, rest)) = text.trim().split_once("://") else {
            return Self::parse_without_scheme(text, folder);
        };
        match scheme.to_ascii_lowercase().as_str() {
            "rtp" | "udp" | "igmp" | "rist" => Ok(Self::Udp(text.parse()?)),
            scheme @ ("http" | "https" | "srt") => Ok(Self::Uri(format!("{scheme}://{rest}"))),
            "file" => {
                let path = PathBuf::from(&*percent_encoding::percent_decode_str(rest).decode_utf8_lossy());
                if path.exists() { Ok(Self::File(path)) } else { Err(SourceError::NotFound(excerpt(text))) }
            }
            _ => Err(SourceError::Scheme(excerpt(&format!("{scheme}://")))),
        }
    }

    /// A file that exists wins over an address of the same spelling.
    fn parse_without_scheme(text: &str, folder: &Path) -> Result<Self, SourceError> {
        let path = folder.join(text);
        if !text.is_empty() && path.exists() {
            return Ok(Self::File(path));
        }
        let is_like_host_and_port = text.contains(':') && !text.contains(['\\', '/']);
        let is_bare_ip = text.trim().parse::<std::net::IpAddr>().is_ok();
        if is_like_host_and_port || is_bare_ip {
            Ok(Self::Udp(text.parse()?))
        } else {
            Err(SourceError::NotFound(excerpt(text)))
        }
    }
}

/// Leaves out passwords and query strings, since it goes into logs and reports.
impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Udp(address) => address.fmt(f),
            Self::File(path) => path.display().fmt(f),
            Self::Uri(uri) => {
                let without_query = uri.split('?').next().unwrap_or_default();
                let (scheme, rest) = without_query.split_once("://").unwrap_or_default();
                let host_end = rest.find('/').unwrap_or(rest.len());
                let host_start = rest[..host_end].rfind('@').map_or(0, |at| at + 1);
                write!(f, "{scheme}://{}", &rest[host_start..])
            }
        }
    }
}
