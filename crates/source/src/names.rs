//! Host names in addresses, which are looked up before the address is read.

use crate::text::{excerpt, strip_prefix_ignoring_case};
use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, ToSocketAddrs};
use std::time::{Duration, Instant};

/// A list of many names that do not resolve gets this long in all.
const MAX_LOOK_UP_TIME: Duration = Duration::from_secs(15);

pub struct Names {
    look_up: fn(&str) -> Option<IpAddr>,
    known: HashMap<String, Option<IpAddr>>,
    spent: Duration,
}

impl Names {
    /// Asks the system, and prefers IPv4.
    pub fn of_system() -> Self {
        Self::by(|name| {
            (name, 0).to_socket_addrs().ok()?.map(|address| address.ip()).min_by_key(IpAddr::is_ipv6)
        })
    }

    /// Knows no name, and sends nothing.
    pub fn none() -> Self {
        Self::by(|_| None)
    }

    /// Takes every name for this machine's, which is enough to check an address's form.
    pub fn any() -> Self {
        Self::by(|_| Some(Ipv4Addr::LOCALHOST.into()))
    }

    fn by(look_up: fn(&str) -> Option<IpAddr>) -> Self {
        Self { look_up, known: HashMap::new(), spent: Duration::ZERO }
    }

    /// `None` for a word that is no host name, such as an IP address.
    pub fn resolve(&mut self, word: &str) -> Result<Option<IpAddr>, String> {
        let has_only_name_characters =
            word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
        let last_label = word.trim_end_matches('.').rsplit('.').next().unwrap_or_default();
        let is_name =
            has_only_name_characters && last_label.starts_with(|first: char| first.is_ascii_alphabetic());
        if !is_name || word.eq_ignore_ascii_case("localhost") {
            return Ok(None);
        }
        if !self.known.contains_key(word) && self.spent < MAX_LOOK_UP_TIME {
            let start = Instant::now();
            self.known.insert(word.to_owned(), (self.look_up)(word));
            self.spent += start.elapsed();
        }
        let found = self.known.get(word).copied().flatten();
        found
            .map(Some)
            .ok_or_else(|| format!("'{}' is not an IP address, nor the name of a known host", excerpt(word)))
    }

    /// The same UDP address, with numbers for the names of its hosts.
    pub fn resolve_in_address(&mut self, text: &str) -> Result<String, String> {
        let (place, query) = text.split_once('?').unwrap_or((text, ""));
        let mut resolved = self.resolve_in_place(place)?;
        for (index, option) in query.split('&').filter(|option| !option.is_empty()).enumerate() {
            resolved.push(if index == 0 { '?' } else { '&' });
            match option.split_once('=') {
                Some((name, place)) if names_a_host(name, place) => {
                    resolved += &format!("{name}={}", self.resolve_in_place(place)?)
                }
                _ => resolved += option,
            }
        }
        Ok(resolved)
    }

    /// Takes `scheme://source@host:port`.
    fn resolve_in_place(&mut self, place: &str) -> Result<String, String> {
        let (scheme, rest) = place.split_at(place.find("://").map_or(0, |at| at + 3));
        let Some((hosts, port)) = rest.rsplit_once(':') else { return Ok(place.to_owned()) };
        let mut numbered = |word: &str| {
            Ok(match self.resolve(word)? {
                Some(IpAddr::V4(address)) => address.to_string(),
                Some(IpAddr::V6(address)) => format!("[{address}]"),
                None => word.to_owned(),
            })
        };
        let hosts: Vec<_> = hosts.splitn(2, '@').map(&mut numbered).collect::<Result<_, String>>()?;
        Ok(format!("{scheme}{}:{port}", hosts.join("@")))
    }
}

fn names_a_host(option: &str, value: &str) -> bool {
    let takes_a_place = ["rtx", "backup"].iter().any(|name| name.eq_ignore_ascii_case(option));
    takes_a_place && strip_prefix_ignoring_case(value, "ssrc:").is_none()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_replaced_wherever_a_host_stands_and_nothing_else_is() {
        let mut names =
            Names::by(|name| name.ends_with(".example").then_some([192, 0, 2, name.len() as u8].into()));
        let resolved = names
            .resolve_in_address("rtp://a.example@232.1.1.1:5004?fec=prompeg&rtx=bb.example:9&backup=ssrc:1");
        assert_eq!(
            resolved.unwrap(),
            "rtp://192.0.2.9@232.1.1.1:5004?fec=prompeg&rtx=192.0.2.10:9&backup=ssrc:1"
        );
        assert_eq!(names.resolve_in_address("udp://[ff3e::a]:1").unwrap(), "udp://[ff3e::a]:1");
        assert!(names.resolve_in_address("udp://nowhere:1").unwrap_err().contains("'nowhere'"));
    }
}
