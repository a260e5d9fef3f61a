//! `rtsp://` and `satip://` addresses.

use crate::source::without_secrets;
use percent_encoding::percent_decode_str;
use std::fmt;
use std::str::FromStr;
use url::Url;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Carrier {
    Udp,
    /// In the connection of the requests.
    Tcp,
}

/// As for GStreamer, `rtspt://` takes only TCP and `rtspu://` only UDP.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RtspAddress {
    typed: String,
    /// With the scheme `rtsp`, and without a name or password.
    pub(super) url: Box<Url>,
    pub(super) credentials: Option<(String, String)>,
    /// In the order to try them.
    pub(super) carriers: &'static [Carrier],
    /// Its query tunes a receiver, and there is nothing to describe before that.
    pub(super) is_sat_ip: bool,
}

impl RtspAddress {
    pub fn host(&self) -> &str {
        self.url.host_str().unwrap_or_default()
    }
}

impl FromStr for RtspAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (scheme, rest) = text.trim().split_once("://").ok_or("it should start with rtsp://")?;
        let scheme = scheme.to_ascii_lowercase();
        let mut url = Url::parse(&format!("rtsp://{rest}")).map_err(|error| error.to_string())?;
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let credentials = url.password().map(|password| (decoded(url.username()), decoded(password)));
        url.set_password(None).and(url.set_username("")).map_err(|()| "it names no host")?;
        if url.path().is_empty() {
            url.set_path("/");
        }
        let tunes = url.query_pairs().any(|(name, _)| name == "freq")
            && url.query_pairs().any(|(name, _)| name == "msys");
        Ok(Self {
            typed: format!("{scheme}://{rest}"),
            url: Box::new(url),
            credentials,
            carriers: match scheme.as_str() {
                "rtspt" => &[Carrier::Tcp],
                "rtspu" => &[Carrier::Udp],
                _ => &[Carrier::Udp, Carrier::Tcp],
            },
            is_sat_ip: scheme == "satip" || tunes,
        })
    }
}

/// SAT>IP's query is what names the channel. Any other may hold a token.
impl fmt::Display for RtspAddress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&without_secrets(&self.typed))?;
        self.url.query().filter(|_| self.is_sat_ip).map_or(Ok(()), |query| write!(f, "?{query}"))
    }
}
