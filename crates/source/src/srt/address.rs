//! `srt://` addresses, with the options that GStreamer and `srt-live-transmit` take.

use crate::secrets::without_secrets;
use crate::text::excerpt;
use percent_encoding::percent_decode_str;
use std::fmt;
use std::str::FromStr;

const DEFAULT_LATENCY_MS: i32 = 125;
const PASSPHRASE_BYTES: std::ops::RangeInclusive<usize> = 10..=79;
const MAX_STREAM_ID_BYTES: usize = 512;
/// GStreamer's own options, which concern a loop that is ours here.
const WITHOUT_EFFECT: [&str; 5] =
    ["poll-timeout", "wait-for-connection", "auto-reconnect", "keep-listening", "authentication"];

#[derive(Clone, Copy)]
enum Kind {
    Number,
    LongNumber,
    Switch,
    Text,
}

/// The options of libsrt by name, with their numbers in `SRT_SOCKOPT`. They are set in this order, as some depend on others.
const OPTIONS: [(&str, i32, Kind); 30] = [
    ("mss", 0, Kind::Number),
    ("fc", 4, Kind::Number),
    ("sndbuf", 5, Kind::Number),
    ("rcvbuf", 6, Kind::Number),
    ("maxbw", 16, Kind::LongNumber),
    ("tsbpdmode", 22, Kind::Switch),
    ("latency", 23, Kind::Number),
    ("inputbw", 24, Kind::LongNumber),
    ("oheadbw", 25, Kind::Number),
    ("passphrase", 26, Kind::Text),
    ("pbkeylen", 27, Kind::Number),
    ("ipttl", 29, Kind::Number),
    ("iptos", 30, Kind::Number),
    ("tlpktdrop", 31, Kind::Switch),
    ("snddropdelay", 32, Kind::Number),
    ("nakreport", 33, Kind::Switch),
    ("conntimeo", 36, Kind::Number),
    ("drifttracer", 37, Kind::Switch),
    ("lossmaxttl", 42, Kind::Number),
    ("rcvlatency", 43, Kind::Number),
    ("peerlatency", 44, Kind::Number),
    ("minversion", 45, Kind::Number),
    ("streamid", 46, Kind::Text),
    ("payloadsize", 49, Kind::Number),
    ("kmrefreshrate", 51, Kind::Number),
    ("kmpreannounce", 52, Kind::Number),
    ("enforcedencryption", 53, Kind::Switch),
    ("ipv6only", 54, Kind::Number),
    ("peeridletimeo", 55, Kind::Number),
    ("packetfilter", 60, Kind::Text),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    Caller,
    Listener,
    Rendezvous,
}

/// One option, with its value as libsrt takes it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Setting {
    pub name: &'static str,
    pub number: i32,
    pub value: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SrtAddress {
    pub(crate) typed: String,
    /// This is empty for a listener on every address.
    pub(crate) host: String,
    pub(super) port: u16,
    pub(super) mode: Mode,
    pub(super) local_host: Option<String>,
    pub(super) local_port: Option<u16>,
    pub(super) settings: Vec<Setting>,
    /// Options that were given, and have no effect.
    pub ignored_options: Vec<String>,
}

impl FromStr for SrtAddress {
    type Err = String;

    /// A `#` starts no fragment here, because a stream ID in the recommended form starts with `#!::`.
    fn from_str(text: &str) -> Result<Self, String> {
        let (_, rest) = text.trim().split_once("://").ok_or("it should start with srt://")?;
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (host, port) = place
            .trim_end_matches('/')
            .rsplit_once(':')
            .ok_or("it has no port, as in srt://192.0.2.1:9000")?;
        let host = host.rsplit('@').next().unwrap_or_default();
        let mut address = Self {
            typed: format!("srt://{rest}"),
            host: host.to_owned(),
            port: port
                .parse()
                .ok()
                .filter(|&port| port > 0)
                .ok_or("the port must be a number from 1 to 65535")?,
            mode: if host.is_empty() { Mode::Listener } else { Mode::Caller },
            local_host: None,
            local_port: None,
            settings: Vec::new(),
            ignored_options: Vec::new(),
        };
        address.set_option("latency", &DEFAULT_LATENCY_MS.to_string())?;
        for option in query.split('&').filter(|option| !option.is_empty()) {
            let (name, value) = option.split_once('=').unwrap_or((option, ""));
            address.set_option(&name.to_ascii_lowercase(), &percent_decode_str(value).decode_utf8_lossy())?;
        }
        address.settings.sort_by_key(|setting| setting.number);
        if address.host.is_empty() && address.mode != Mode::Listener {
            return Err("only a listener can do without a host".to_owned());
        }
        Ok(address)
    }
}

impl SrtAddress {
    fn set_option(&mut self, name: &str, value: &str) -> Result<(), String> {
        match name {
            "mode" => {
                self.mode = match value.to_ascii_lowercase().as_str() {
                    "caller" | "client" | "1" => Mode::Caller,
                    "listener" | "server" | "2" => Mode::Listener,
                    "rendezvous" | "3" => Mode::Rendezvous,
                    _ => return Err("mode must be caller, listener or rendezvous".to_owned()),
                }
            }
            "localaddress" | "adapter" => self.local_host = Some(value.to_owned()),
            "localport" | "port" => {
                self.local_port = Some(value.parse().map_err(|_| format!("{name} must be a port"))?)
            }
            "passphrase" if !value.is_empty() && !PASSPHRASE_BYTES.contains(&value.len()) => {
                return Err("a passphrase has from 10 to 79 characters".to_owned());
            }
            "streamid" if value.len() > MAX_STREAM_ID_BYTES => {
                return Err(format!("a stream ID has at most {MAX_STREAM_ID_BYTES} bytes"));
            }
            "transtype" if value == "live" => {}
            _ if WITHOUT_EFFECT.contains(&name) => {}
            _ => match OPTIONS.iter().find(|(known, ..)| *known == name) {
                Some(&(name, number, kind)) => {
                    let value = encode(kind, value)
                        .ok_or_else(|| format!("{name} cannot be '{}'", excerpt(value)))?;
                    self.settings.retain(|setting| setting.number != number);
                    self.settings.push(Setting { name, number, value });
                }
                // What follows an unescaped `&` in a passphrase must not be shown as an option's name.
                None if self.settings.last().is_some_and(|last| last.name == "passphrase") => {
                    self.ignored_options.push("after the passphrase".to_owned())
                }
                None => self.ignored_options.push(excerpt(name)),
            },
        }
        Ok(())
    }
}

fn encode(kind: Kind, value: &str) -> Option<Vec<u8>> {
    Some(match kind {
        Kind::Number => value.parse::<i32>().ok()?.to_ne_bytes().to_vec(),
        Kind::LongNumber => value.parse::<i64>().ok()?.to_ne_bytes().to_vec(),
        Kind::Switch => match value.to_ascii_lowercase().as_str() {
            "1" | "true" | "yes" | "on" => vec![1],
            "0" | "false" | "no" | "off" => vec![0],
            _ => return None,
        },
        Kind::Text => value.as_bytes().to_vec(),
    })
}

impl fmt::Display for SrtAddress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&without_secrets(&self.typed))
    }
}
