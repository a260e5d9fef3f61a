//! Where one stream comes from, and how it is delivered.

use crate::address::{AddressError, UdpAddress};
use crate::capture::{FileError, InputFile};
use crate::names::Names;
use crate::rtsp::RtspAddress;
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
    #[error(
        "'{0}' is not supported: use rtp://, udp://, rist://, rtsp://, satip://, sap://, http://, https://, srt:// or a file"
    )]
    Scheme(String),
    /// It is neither an address nor a file.
    #[error("'{0}' is neither a file nor an address such as rtp://239.1.1.1:5004")]
    NotFound(String),
    /// It is meant as an RTSP address, and is not one.
    #[error("it is not a usable RTSP address: {0}")]
    Rtsp(String),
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
    /// A stream that a server is asked for by RTSP.
    Rtsp(RtspAddress),
}

/// Where the entries of a list that are not whole addresses are looked for.
#[derive(Clone, Copy)]
pub(crate) enum Base<'a> {
    Folder(&'a Path),
    /// Such a list cannot name this machine's files.
    Url(&'a url::Url),
}

impl Source {
    /// A file is looked into, as a capture holds datagrams. An HTTP server that then states a length
    /// is serving a file after all.
    pub fn delivery(&self) -> Result<Delivery, FileError> {
        match self {
            Self::Udp(_) | Self::Rtsp(_) => Ok(Delivery::Datagrams),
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

    /// One stream's address or file. Host names are looked up.
    pub fn resolve(text: &str) -> Result<Self, SourceError> {
        Self::parse_in(text, Base::Folder(Path::new("")), &mut Names::of_system())
    }

    /// Checks the form of what [`resolve`](Self::resolve) takes, without looking anything up.
    pub fn check(text: &str) -> Result<(), SourceError> {
        Self::parse_in(text, Base::Folder(Path::new("")), &mut Names::any()).map(drop)
    }

    pub fn udp_address(&self) -> Option<&UdpAddress> {
        match self {
            Self::Udp(address) => Some(address),
            _ => None,
        }
    }

    /// Whether the two most likely come over the same way.
    pub fn shares_path_with(&self, other: &Self) -> bool {
        let host = |uri: &str| url::Url::parse(uri).ok()?.host_str().map(str::to_owned);
        match (self, other) {
            (Self::Udp(one), Self::Udp(other)) => {
                one.interface == other.interface
                    && one.socket.ip().is_multicast() == other.socket.ip().is_multicast()
            }
            (Self::Uri(one), Self::Uri(other)) => host(one) == host(other),
            (Self::Rtsp(one), Self::Rtsp(other)) => one.host() == other.host(),
            _ => false,
        }
    }

    pub(crate) fn parse_in(text: &str, base: Base, names: &mut Names) -> Result<Self, SourceError> {
        let Some((scheme, rest)) = text.trim().split_once("://") else {
            return match base {
                Base::Folder(folder) => Self::parse_without_scheme(text, folder, names),
                Base::Url(url) => {
                    let joined = url.join(text.trim()).ok().filter(|joined| joined.scheme() == url.scheme());
                    joined
                        .map(|url| Self::Uri(url.into()))
                        .ok_or_else(|| SourceError::NotFound(excerpt(text)))
                }
            };
        };
        match scheme.to_ascii_lowercase().as_str() {
            "rtp" | "udp" | "igmp" | "rist" => Ok(Self::Udp(UdpAddress::resolve_by(text, names)?)),
            "rtsp" | "rtspt" | "rtspu" | "satip" => text.parse().map(Self::Rtsp).map_err(SourceError::Rtsp),
            scheme @ ("http" | "https" | "srt") => Ok(Self::Uri(format!("{scheme}://{rest}"))),
            "file" if matches!(base, Base::Folder(_)) => {
                let path = PathBuf::from(&*percent_encoding::percent_decode_str(rest).decode_utf8_lossy());
                if path.exists() { Ok(Self::File(path)) } else { Err(SourceError::NotFound(excerpt(text))) }
            }
            _ => Err(SourceError::Scheme(excerpt(&format!("{scheme}://")))),
        }
    }

    /// A file that exists wins over an address of the same spelling.
    fn parse_without_scheme(text: &str, folder: &Path, names: &mut Names) -> Result<Self, SourceError> {
        let path = folder.join(text);
        if !text.is_empty() && path.exists() {
            return Ok(Self::File(path));
        }
        let is_like_host_and_port = text.contains(':') && !text.contains(['\\', '/']);
        let is_bare_ip = text.trim().parse::<std::net::IpAddr>().is_ok();
        if is_like_host_and_port || is_bare_ip {
            Ok(Self::Udp(UdpAddress::resolve_by(text, names)?))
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
            Self::Uri(uri) => f.write_str(&without_secrets(uri)),
            Self::Rtsp(address) => address.fmt(f),
        }
    }
}

/// A password may have been left unescaped, so all that could be one goes.
pub(crate) fn without_secrets(uri: &str) -> String {
    let (scheme, rest) = uri.split_once("://").unwrap_or_default();
    let host_end = rest.find(['/', '?']).unwrap_or(rest.len());
    let is_port = |text: &str| text.parse::<u16>().is_ok() || text.ends_with(']');
    let authority = &rest[..host_end];
    let is_cut_in_password =
        !authority.contains('@') && authority.rsplit_once(':').is_some_and(|(_, last)| !is_port(last));
    let searched = if is_cut_in_password { rest } else { authority };
    let after_password = &rest[searched.rfind('@').map_or(0, |at| at + 1)..];
    format!("{scheme}://{}", after_password.split('?').next().unwrap_or_default())
}
