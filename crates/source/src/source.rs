//! Where one stream comes from.

use crate::address::{AddressError, Reporting, UdpAddress};
use crate::names::Names;
use crate::rtsp::RtspAddress;
use crate::secrets::without_secrets;
use crate::srt::SrtAddress;
use crate::text::excerpt;
use amplay_core::{ExpectedRepair, Feedback, Requests};
use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

/// A source that cannot be opened.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SourceError {
    /// The text is meant as a UDP address, and is not one.
    #[error(transparent)]
    Address(#[from] AddressError),
    /// The address names a protocol that is not supported.
    #[error(
        "'{0}' is not supported: use rtp://, udp://, rist://, rtsp://, satip://, sap://, http://, https://, srt:// or a file"
    )]
    Scheme(String),
    /// The text is neither an address nor a file.
    #[error("'{0}' is neither a file nor an address such as rtp://239.1.1.1:5004")]
    NotFound(String),
    /// The text is meant as an address of the named protocol, and is not one.
    #[error("it is not a usable {0} address: {1}")]
    Malformed(&'static str, String),
    /// A channel list or session description is unreadable or wrong.
    #[error("{file}: {cause}")]
    List {
        /// The list's path, or its address without secrets.
        file: String,
        /// What is wrong, and on which line.
        cause: String,
    },
    /// A web server has given nothing that shows what its address is.
    #[error("{}: {cause}", channel.source)]
    Unanswered {
        /// The address, taken as one stream's.
        channel: Box<crate::Channel>,
        /// What went wrong.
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
    /// An `http` or `https` address: of a byte stream, a file or HLS.
    Web(String),
    /// A stream by SRT.
    Srt(Box<SrtAddress>),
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

    /// The one mapping from an address to its repair: what to expect, and whom to ask for resends.
    /// Each call gives the requests a new SSRC.
    pub fn repair(&self) -> (ExpectedRepair, Option<Requests>) {
        self.udp_address().map(|address| (address.expected_repair(), address.requests())).unwrap_or_default()
    }

    /// Whom a receiver with these `requests` reports to. Only a stream of datagrams can be reported.
    pub fn feedback(&self, chosen: &Reporting, requests: Option<Requests>) -> Option<Feedback> {
        self.udp_address()?.feedback(chosen, requests)
    }

    /// Where a capture of the stream says that its datagrams went. A stream that has none gets RTP's usual port.
    pub fn destination(&self) -> SocketAddr {
        self.udp_address().map_or((Ipv4Addr::UNSPECIFIED, 5004).into(), |address| address.socket)
    }

    /// Options that the address has, and that have no effect.
    pub fn ignored_options(&self) -> &[String] {
        match self {
            Self::Udp(address) => &address.ignored_options,
            Self::Srt(address) => &address.ignored_options,
            _ => &[],
        }
    }

    /// Two sources are the same stream if this is equal. It may hold a password, and is never to be shown.
    pub fn identity(&self) -> String {
        match self {
            Self::Udp(address) => format!("{address} {}", address.interface.as_deref().unwrap_or_default()),
            Self::File(path) => path.display().to_string(),
            Self::Web(uri) => uri.clone(),
            Self::Srt(address) => address.typed.clone(),
            Self::Rtsp(address) => address.typed.clone(),
        }
    }

    /// Names what the stream comes by, and would fail with: an interface or a server. `interface` is the usual one.
    pub fn input(&self, interface: Option<&str>) -> String {
        let server = |uri: &str| {
            let url = url::Url::parse(uri).ok()?;
            Some(format!("{}:{}", url.host_str()?, url.port_or_known_default()?))
        };
        match self {
            Self::Udp(address) => match address.interface.as_deref().or(interface) {
                Some(name) => format!("the input on {name}"),
                None => "the UDP input".to_owned(),
            },
            Self::File(_) => "the files".to_owned(),
            Self::Web(uri) => format!("the server {}", server(uri).unwrap_or_default()),
            Self::Srt(address) => format!("the SRT input of {}", address.host),
            Self::Rtsp(address) => format!("the server {}", address.host()),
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
            (Self::Web(one), Self::Web(other)) => host(one) == host(other),
            (Self::Srt(one), Self::Srt(other)) => one.host == other.host,
            (Self::Rtsp(one), Self::Rtsp(other)) => one.host() == other.host(),
            _ => false,
        }
    }

    /// The whole address that a server redirects to. That cannot be a file of this machine.
    pub(crate) fn redirected_to(address: &str, from: &url::Url) -> Result<Self, SourceError> {
        Self::parse_in(address, Base::Url(from), &mut Names::of_system())
    }

    pub(crate) fn parse_in(text: &str, base: Base, names: &mut Names) -> Result<Self, SourceError> {
        let Some((scheme, rest)) = text.trim().split_once("://") else {
            return match base {
                Base::Folder(folder) => Self::parse_without_scheme(text, folder, names),
                Base::Url(url) => {
                    let joined = url.join(text.trim()).ok().filter(|joined| joined.scheme() == url.scheme());
                    joined
                        .map(|url| Self::Web(url.into()))
                        .ok_or_else(|| SourceError::NotFound(excerpt(text)))
                }
            };
        };
        match scheme.to_ascii_lowercase().as_str() {
            "rtp" | "udp" | "igmp" | "rist" => Ok(Self::Udp(UdpAddress::resolve_by(text, names)?)),
            "rtsp" | "rtspt" | "rtspu" | "satip" => {
                text.parse().map(Self::Rtsp).map_err(|cause| SourceError::Malformed("RTSP", cause))
            }
            "srt" => text
                .parse()
                .map(|address| Self::Srt(Box::new(address)))
                .map_err(|cause| SourceError::Malformed("SRT", cause)),
            scheme @ ("http" | "https") => Ok(Self::Web(format!("{scheme}://{rest}"))),
            "file" if matches!(base, Base::Folder(_)) => {
                let path = PathBuf::from(&*percent_encoding::percent_decode_str(rest).decode_utf8_lossy());
                if path.exists() { Ok(Self::File(path)) } else { Err(SourceError::NotFound(excerpt(text))) }
            }
            _ => Err(SourceError::Scheme(excerpt(&format!(
                "{}://",
                scheme.rsplit(['/', '?', '@']).next().unwrap_or_default()
            )))),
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
            Self::Web(uri) => f.write_str(&without_secrets(uri)),
            Self::Srt(address) => address.fmt(f),
            Self::Rtsp(address) => address.fmt(f),
        }
    }
}
