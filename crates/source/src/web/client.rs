//! The one HTTP client, for lists, playlists, segments, keys and streams.

use super::transport;
use crate::Stop;
use crate::feed::Failure;
use crate::headers::Headers;
use crate::login::{Login, may_share_secrets};
use crate::patience::{Limits, Patience};
use cookie_store::CookieStore;
use std::io::Read;
use ureq::http::{Response, StatusCode};
use url::{Position, Url};

const MAX_REDIRECTS: usize = 10;
/// A server that sets more than this many cookies has the older ones forgotten.
const MAX_COOKIES: usize = 200;

/// A part of a resource. Without a length, it is all from the offset on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ByteRange {
    pub offset: u64,
    pub length: Option<u64>,
}

/// An answer with a status of success, whose body is still to be read.
pub struct Reply {
    /// Where the redirects ended, with the login if that is for this host.
    pub url: Url,
    /// The length of the body, as the server states it.
    pub length: Option<u64>,
    /// Where the body starts in the resource. A server that ignores a range starts at 0.
    pub offset: u64,
    /// The headers are those of a stored file: it has a date or a tag, or can be fetched in parts.
    pub is_marked_as_file: bool,
    pub body: Box<dyn Read + Send>,
}

pub enum Outcome {
    Reply(Reply),
    /// A redirect leads to this address of another protocol.
    Elsewhere(String),
}

/// One channel's or one list's dealings with its servers.
pub struct Client {
    agent: ureq::Agent,
    pub patience: Patience,
    pub cookies: CookieStore,
    headers: Headers,
    login: Option<Login>,
    /// The first address that was asked for. A list's own `Authorization` goes only to its host.
    home: Option<Url>,
}

impl Client {
    pub fn new(headers: Headers, cookies: CookieStore, interface: Option<String>, stop: Stop) -> Self {
        let patience = Patience::new(stop);
        Self {
            agent: transport::agent(interface, &patience),
            patience,
            cookies,
            headers,
            login: None,
            home: None,
        }
    }

    /// Asks for `url`, and follows redirects. `limits` also cover the reading of the body.
    pub fn get(&mut self, url: &Url, range: Option<ByteRange>, limits: Limits) -> Result<Outcome, Failure> {
        self.patience.begin(limits);
        let mut url = url.clone();
        for _ in 0..=MAX_REDIRECTS {
            self.take_login_from(&mut url);
            let response = self.ask_with_login(&url, range)?;
            let status = response.status();
            if status.is_success() {
                return Ok(Outcome::Reply(self.reply(url, response)));
            }
            let Some(location) = header(&response, "location").filter(|_| status.is_redirection()) else {
                return Err(self.refusal(status, &url));
            };
            match url.join(&location) {
                Ok(next) if matches!(next.scheme(), "http" | "https") => url = next,
                _ if location.contains("://") => return Ok(Outcome::Elsewhere(location)),
                _ => {
                    return Err(Failure::Refused(
                        "the server redirects to something that is no address".to_owned(),
                    ));
                }
            }
        }
        Err(Failure::Refused(format!("the server redirects more than {MAX_REDIRECTS} times")))
    }

    /// As [`get`](Self::get), for a part of a stream, which has to be on the web.
    pub fn get_reply(
        &mut self,
        url: &Url,
        range: Option<ByteRange>,
        limits: Limits,
    ) -> Result<Reply, Failure> {
        match self.get(url, range, limits)? {
            Outcome::Reply(reply) => Ok(reply),
            Outcome::Elsewhere(_) => Err(Failure::Refused("the server redirects away from HTTP".to_owned())),
        }
    }

    fn take_login_from(&mut self, url: &mut Url) {
        let is_known = |new: &Login| self.login.as_ref().is_some_and(|known| known.is_same_as(new));
        if let Some(login) = Login::take_from(url).filter(|login| !is_known(login)) {
            self.login = Some(login);
        }
        url.set_fragment(None);
        self.home.get_or_insert_with(|| url.clone());
    }

    /// Meets one challenge, which also renews a stale nonce.
    fn ask_with_login(
        &mut self,
        url: &Url,
        range: Option<ByteRange>,
    ) -> Result<Response<ureq::Body>, Failure> {
        let response = self.ask(url, range)?;
        let Some(login) = self.login.as_mut().filter(|login| login.is_for(url)) else { return Ok(response) };
        let mut challenges = response
            .headers()
            .get_all("www-authenticate")
            .iter()
            .filter_map(|value| value.to_str().ok())
            .peekable();
        match response.status().as_u16() {
            401 if challenges.peek().is_some() => login.hear(challenges).map_err(Failure::Refused)?,
            401 | 403 | 404 if login.offer_unasked() => {}
            _ => return Ok(response),
        }
        self.ask(url, range)
    }

    fn ask(&mut self, url: &Url, range: Option<ByteRange>) -> Result<Response<ureq::Body>, Failure> {
        let mut request = self.agent.get(escaped(url));
        for (name, value) in self.headers_for(url, range) {
            request = request.header(name, value);
        }
        let response = request.call().map_err(explain)?;
        for cookie in response.headers().get_all("set-cookie").iter().filter_map(|value| value.to_str().ok())
        {
            if self.cookies.iter_any().count() >= MAX_COOKIES {
                self.cookies.clear();
            }
            // A cookie that is malformed, or is meant for another host, is left out.
            let _ = self.cookies.parse(cookie, url);
        }
        Ok(response)
    }

    fn headers_for(&mut self, url: &Url, range: Option<ByteRange>) -> Vec<(String, String)> {
        let is_home = self.home.as_ref().is_some_and(|home| may_share_secrets(home, url));
        let target = &escaped(url)[url[..Position::BeforePath].len()..];
        let login = self.login.as_mut().filter(|login| login.is_for(url));
        let authorization = login.and_then(|login| login.authorization("GET", target));
        let is_wanted = |name: &str| match name.to_ascii_lowercase().as_str() {
            "authorization" => is_home && authorization.is_none(),
            "host" => is_home,
            name => name != "cookie",
        };
        let listed = self.headers.to_send().filter(|(name, _)| is_wanted(name));
        let mut headers = Vec::from_iter(listed.map(|(name, value)| (name.to_owned(), value.to_owned())));
        let mut add =
            |name: &str, value: Option<String>| headers.extend(value.map(|value| (name.to_owned(), value)));
        add("Authorization", authorization);
        add("Cookie", self.cookie_header(url));
        add("Accept-Encoding", Some(if range.is_some() { "identity" } else { "gzip" }.to_owned()));
        add("Range", range.map(range_header));
        headers
    }

    /// The server's cookies, and those of the list's that the server has not replaced.
    fn cookie_header(&self, url: &Url) -> Option<String> {
        let set = Vec::from_iter(self.cookies.get_request_values(url));
        let listed = self
            .headers
            .get("Cookie")
            .unwrap_or_default()
            .split(';')
            .filter_map(|pair| pair.trim().split_once('='));
        let listed = listed.filter(|(name, _)| set.iter().all(|(known, _)| known != name));
        let pairs =
            Vec::from_iter(listed.chain(set.iter().copied()).map(|(name, value)| format!("{name}={value}")));
        (!pairs.is_empty()).then(|| pairs.join("; "))
    }

    fn reply(&self, mut url: Url, response: Response<ureq::Body>) -> Reply {
        self.login.iter().for_each(|login| login.put_into(&mut url));
        let has = |name| response.headers().contains_key(name);
        let takes_ranges = header(&response, "accept-ranges").is_some_and(|unit| unit.contains("bytes"));
        let is_marked_as_file = takes_ranges || has("etag") || has("last-modified");
        let is_gzip = header(&response, "content-encoding").is_some_and(|coding| coding.contains("gzip"));
        let range =
            header(&response, "content-range").filter(|_| response.status() == StatusCode::PARTIAL_CONTENT);
        let offset =
            range.and_then(|range| range.trim_start_matches("bytes").split('-').next()?.trim().parse().ok());
        let length = response.body().content_length().filter(|_| !is_gzip);
        let body = response.into_body().into_reader();
        let body: Box<dyn Read + Send> =
            if is_gzip { Box::new(flate2::read::MultiGzDecoder::new(body)) } else { Box::new(body) };
        Reply { url, length, offset: offset.unwrap_or(0), is_marked_as_file, body }
    }

    fn refusal(&self, status: StatusCode, url: &Url) -> Failure {
        let has_login = self.login.as_ref().is_some_and(|login| login.is_for(url));
        let hint = match status.as_u16() {
            401 if has_login => ", so the name or the password is wrong",
            401 => ", and wants a name and a password, as in http://NAME:PASSWORD@HOST/",
            300..=399 => ", but does not say where to go",
            _ => "",
        };
        let reason = status.canonical_reason().map(|reason| format!(" {reason}")).unwrap_or_default();
        Failure::of_status(status.as_u16(), format!("the server answered {}{reason}{hint}", status.as_u16()))
    }
}

/// Reads a body whole. `what` names it in the error about its size.
pub fn read_whole(body: impl Read, max_bytes: u64, what: &str, bytes: &mut Vec<u8>) -> Result<(), Failure> {
    body.take(max_bytes + 1).read_to_end(bytes)?;
    if bytes.len() as u64 > max_bytes {
        return Err(Failure::Refused(format!("{what} is larger than the limit of {} MiB", max_bytes >> 20)));
    }
    Ok(())
}

fn range_header(range: ByteRange) -> String {
    let last = range.length.map(|length| range.offset.saturating_add(length).saturating_sub(1).to_string());
    format!("bytes={}-{}", range.offset, last.unwrap_or_default())
}

/// A URL may keep a few characters in its path and query that a request line may not.
fn escaped(url: &Url) -> String {
    let (origin, target) = (&url[..Position::BeforePath], &url[Position::BeforePath..]);
    format!("{origin}{}", target.replace('`', "%60"))
}

fn header(response: &Response<ureq::Body>, name: &str) -> Option<String> {
    response.headers().get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).trim().to_owned())
}

/// Some of `ureq`'s own messages repeat the address, with its token.
fn explain(error: ureq::Error) -> Failure {
    let refused = |cause: &str| Failure::Refused(cause.to_owned());
    match error {
        ureq::Error::Io(error) if error.kind() == std::io::ErrorKind::InvalidData => {
            tls_failure(&error.to_string())
        }
        ureq::Error::Io(error) => error.into(),
        ureq::Error::Rustls(error) => tls_failure(&error.to_string()),
        ureq::Error::Protocol(_) => refused("what the server sends is not HTTP"),
        ureq::Error::LargeResponseHeader(..) => {
            refused("the server's headers are larger than the limit of 64 kB")
        }
        ureq::Error::ConnectProxyFailed(_) => {
            Failure::Unreachable("the proxy does not connect to it".to_owned())
        }
        _ => refused("it is not a usable address"),
    }
}

fn tls_failure(cause: &str) -> Failure {
    Failure::Refused(if cause.contains("UnknownIssuer") {
        "its certificate is from no authority that this system trusts; SSL_CERT_FILE can name one".to_owned()
    } else {
        format!("no secure connection can be made: {}", crate::printable(cause))
    })
}
