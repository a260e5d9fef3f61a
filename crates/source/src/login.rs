//! The name and password of an address, and the answers to a server's challenges. HTTP and RTSP share these.

use http_auth::basic::BasicClient;
use http_auth::{PasswordClient, PasswordParams};
use percent_encoding::percent_decode_str;
use url::Url;

pub struct Login {
    /// The address that the password was given for.
    place: Url,
    name: String,
    password: String,
    challenge: Option<PasswordClient>,
}

impl Login {
    /// Takes the name and the password out of `url`.
    pub fn take_from(url: &mut Url) -> Option<Self> {
        if url.username().is_empty() && url.password().is_none() {
            return None;
        }
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let place = url.clone();
        url.set_password(None).and(url.set_username("")).ok()?;
        let password = decoded(place.password().unwrap_or_default());
        Some(Self { name: decoded(place.username()), password, place, challenge: None })
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        (&self.name, &self.password) == (&other.name, &other.password) && self.is_for(&other.place)
    }

    pub fn is_for(&self, url: &Url) -> bool {
        may_share_secrets(&self.place, url)
    }

    /// Writes the name and the password into `url`, so that addresses relative to it have them too.
    pub fn put_into(&self, url: &mut Url) {
        if self.is_for(url) {
            // An address that has a host can take both.
            let _ = url.set_username(self.place.username()).and(url.set_password(self.place.password()));
        }
    }

    /// Takes the values of `WWW-Authenticate`, and prefers digest to basic.
    pub fn hear<'a>(&mut self, challenges: impl Iterator<Item = &'a str>) -> Result<(), String> {
        // One challenge that cannot be read must not hide the others.
        let usable = challenges.filter_map(|challenge| PasswordClient::try_from(challenge).ok());
        self.challenge = usable.max_by_key(|client| matches!(client, PasswordClient::Digest(_)));
        let unknown = "the server asks for a kind of login other than basic or digest";
        self.challenge.as_ref().map(drop).ok_or_else(|| unknown.to_owned())
    }

    /// Some servers never challenge, and only refuse. Returns `false` if the password has been sent already.
    pub fn offer_unasked(&mut self) -> bool {
        let is_new = self.challenge.is_none();
        if is_new {
            let challenge = http_auth::ChallengeParser::new("Basic realm=\"\"").next().and_then(Result::ok);
            let basic = challenge.and_then(|challenge| BasicClient::try_from(&challenge).ok());
            self.challenge = basic.map(PasswordClient::Basic);
        }
        is_new
    }

    /// The value of `Authorization` for a request, once there has been a challenge.
    pub fn authorization(&mut self, method: &str, uri: &str) -> Option<String> {
        let request =
            PasswordParams { username: &self.name, password: &self.password, uri, method, body: Some(&[]) };
        self.challenge.as_mut()?.respond(&request).ok()
    }
}

/// A secret goes only to the host that it was given for, and never from HTTPS on to HTTP.
pub fn may_share_secrets(given_for: &Url, url: &Url) -> bool {
    given_for.host_str() == url.host_str() && (given_for.scheme() != "https" || url.scheme() == "https")
}
