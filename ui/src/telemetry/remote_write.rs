//! The messages of Prometheus remote write 1.0.

use crate::posting::Header;
use amplay_web::metrics::{Family, Labels};
use prost::Message;
use std::collections::BTreeSet;
use ureq::http::{HeaderName, HeaderValue};

const PROTOCOL_HEADERS: [(&str, &str); 3] = [
    ("content-encoding", "snappy"),
    ("content-type", "application/x-protobuf"),
    ("x-prometheus-remote-write-version", "0.1.0"),
];

pub fn protocol_headers() -> impl Iterator<Item = Header> {
    PROTOCOL_HEADERS
        .into_iter()
        .map(|(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value)))
}

/// Whether the protocol needs that header as it is.
pub fn sets_itself(name: &HeaderName) -> bool {
    let of_protocol = PROTOCOL_HEADERS.iter().map(|&(own, _)| own);
    of_protocol.chain(["content-length", "transfer-encoding"]).any(|own| name == own)
}

/// The NaN that tells Prometheus that a series has ended.
const STALE: f64 = f64::from_bits(0x7ff0_0000_0000_0002);

#[derive(Message)]
struct WriteRequest {
    #[prost(message, repeated, tag = "1")]
    timeseries: Vec<TimeSeries>,
}

#[derive(Message)]
struct TimeSeries {
    #[prost(message, repeated, tag = "1")]
    labels: Vec<Label>,
    #[prost(message, repeated, tag = "2")]
    samples: Vec<Sample>,
}

#[derive(Message)]
struct Label {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(string, tag = "2")]
    value: String,
}

#[derive(Message)]
struct Sample {
    #[prost(double, tag = "1")]
    value: f64,
    #[prost(int64, tag = "2")]
    timestamp: i64,
}

#[derive(Default)]
pub struct Encoder {
    live: BTreeSet<Labels>,
    last_ms: i64,
}

impl Encoder {
    /// A request's body: these values, and the end of each series that was in the last and is not in this.
    pub fn encode(&mut self, families: Vec<Family>, time_ms: i64) -> Vec<u8> {
        // A series must go forward in time even if the clock is set back.
        self.last_ms = time_ms.max(self.last_ms + 1);
        let named = families.into_iter().flat_map(|Family { name, series, .. }| {
            series.into_iter().map(move |(mut labels, value)| {
                labels.insert("__name__".to_owned(), name.to_owned());
                (labels, value)
            })
        });
        let values: Vec<_> = named.collect();
        let before =
            std::mem::replace(&mut self.live, values.iter().map(|(labels, _)| labels.clone()).collect());
        let ended =
            before.into_iter().filter(|labels| !self.live.contains(labels)).map(|labels| (labels, STALE));
        let timeseries = values.into_iter().chain(ended).map(|(labels, value)| TimeSeries {
            labels: labels.into_iter().map(|(name, value)| Label { name, value }).collect(),
            samples: vec![Sample { value, timestamp: self.last_ms }],
        });
        let request = WriteRequest { timeseries: timeseries.collect() }.encode_to_vec();
        snap::raw::Encoder::new().compress_vec(&request).expect("a request is far below 4 GiB")
    }
}
