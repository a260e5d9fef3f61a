//! `rtsp://` and `satip://` addresses.

use crate::secrets::without_secrets;
use std::fmt;
use std::str::FromStr;
use url::Url;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Carrier {
    Udp,
    /// The stream is interleaved with the requests, in their connection.
    Tcp,
}

/// As for GStreamer, `rtspt://` takes only TCP and `rtspu://` only UDP.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RtspAddress {
    pub(crate) typed: String,
    /// The address with the scheme `rtsp`.
    pub(super) url: Box<Url>,
    /// The carriers that are allowed, in the order to try them.
    pub(super) carriers: &'static [Carrier],
    /// The query tunes a receiver, and there is nothing to describe before that.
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
        if url.host_str().is_none_or(str::is_empty) {
            return Err("it names no host".to_owned());
        }
        if url.path().is_empty() {
            url.set_path("/");
        }
        let tunes = url.query_pairs().any(|(name, _)| name == "freq")
            && url.query_pairs().any(|(name, _)| name == "msys");
        Ok(Self {
            typed: format!("{scheme}://{rest}"),
            url: Box::new(url),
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
        let is_secret = |option: &&str| {
            let name = option.split('=').next().unwrap_or_default().to_ascii_lowercase();
            ["auth", "key", "pass", "pin", "secret", "token"].iter().any(|word| name.contains(word))
        };
        let options =
            self.url.query().filter(|_| self.is_sat_ip).into_iter().flat_map(|query| query.split('&'));
        let tuning = Vec::from_iter(options.filter(|option| !is_secret(option)));
        if tuning.is_empty() { Ok(()) } else { write!(f, "?{}", tuning.join("&")) }
    }
}
