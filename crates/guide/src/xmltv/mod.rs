//! Reads an XMLTV file as a stream, in bounded memory and time.
//!
//! Bytes pass `unpack`, `encoding` and `input` on their way to the `parser`, which uses `text` and `time`.

mod encoding;
mod input;
mod parser;
mod text;
mod time;
mod unpack;

use crate::collector::{Collected, Collector};
use amplay_source::Stop;
use std::io::{BufReader, Read, Seek};
use std::time::{Duration, Instant};
use unpack::Limits;

const MAX_UNPACKED_BYTES: u64 = 2 << 30;
const MAX_TIME: Duration = Duration::from_secs(600);

pub struct Outcome {
    /// All that came before any error.
    pub collected: Collected,
    /// Why the file was not read to its end.
    pub error: Option<String>,
    /// Which programmes were passed over.
    pub omission: Option<String>,
}

impl Outcome {
    pub fn is_complete(&self) -> bool {
        self.error.is_none()
    }
}

pub fn read(mut file: impl Read + Seek, mut collector: Collector, stop: &Stop) -> Outcome {
    let mut pass = |collector: &mut Collector| {
        let limits = Limits {
            max_bytes: MAX_UNPACKED_BYTES,
            max_time: MAX_TIME,
            began: Instant::now(),
            stop: stop.clone(),
        };
        let rewound = file.rewind().map_err(|error| error.to_string());
        match rewound.and_then(|()| encoding::to_utf8(unpack::unpacked(BufReader::new(&mut file), &limits))) {
            Ok(text) => parser::parse(text, collector),
            Err(error) => (Some(error), None),
        }
    };
    let (mut error, mut omission) = pass(&mut collector);
    if collector.has_missed_programmes() {
        collector.forget_programmes();
        (error, omission) = pass(&mut collector);
    }
    Outcome { collected: collector.finish(), error, omission }
}
