//! Walks through the elements of a guide, and hands names and programmes to the collector.
//!
//! ```text
//! <tv>
//!   <channel id="…"> <display-name>…</display-name> </channel>
//!   <programme channel="…" start="…" stop="…"> <title>…</title> <desc>…</desc> </programme>
//! </tv>
//! ```

use super::input::Input;
use super::text::{self, Entities};
use super::time;
use crate::collector::Collector;
use crate::schedule::Programme;
use quick_xml::errors::IllFormedError;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Error, Reader};
use std::borrow::Cow;
use std::io::Read;

/// The XML reader holds the name of each open element, so both of these are limited.
const MAX_DEPTH: usize = 64;
const MAX_ELEMENT_NAME_BYTES: usize = 1024;
const MAX_TITLE_CHARS: usize = 256;
const MAX_DESCRIPTION_CHARS: usize = 1000;

/// The depths of `<tv>`, of a channel or programme, and of what those hold.
const ROOT: usize = 1;
const RECORD: usize = 2;
const FIELD: usize = 3;

/// The open child of `<tv>`, if it is of use.
enum Record {
    Channel { id: String },
    Programme { station: usize, programme: Programme, needs_text: bool },
}

#[derive(Clone, Copy)]
enum Field {
    DisplayName,
    Title,
    Description,
}

/// The programmes of listed channels whose times cannot be read.
struct BadTimes {
    count: u64,
    first_line: usize,
    first_value: String,
}

struct Parser<'a, 'wanted> {
    collector: &'a mut Collector<'wanted>,
    entities: Entities,
    depth: usize,
    has_root: bool,
    record: Option<Record>,
    field: Option<Field>,
    /// The text of `field` so far.
    text: Vec<u8>,
    /// The last programme's `channel` as written, and its station. Most programmes have that of the one before.
    last_channel: Option<(Vec<u8>, Option<usize>)>,
    bad_times: Option<BadTimes>,
}

/// Gives the error that ended the reading, and a sentence about any programmes that were passed over.
pub fn parse(utf8: impl Read, collector: &mut Collector) -> (Option<String>, Option<String>) {
    let mut reader = Reader::from_reader(Input::new(utf8));
    reader.config_mut().allow_dangling_amp = true;
    reader.config_mut().expand_empty_elements = true;
    let mut parser = Parser {
        collector,
        entities: Entities::default(),
        depth: 0,
        has_root: false,
        record: None,
        field: None,
        text: Vec::new(),
        last_channel: None,
        bad_times: None,
    };
    let error = parser.run(&mut reader).err();
    let line = reader.get_mut().line();
    let error = error.map(|cause| if parser.has_root { format!("line {line}: {cause}") } else { cause });
    let omission = parser.bad_times.map(|BadTimes { count, first_line, first_value }| {
        let others = if count > 1 { format!(", like {} more", count - 1) } else { String::new() };
        format!(
            "line {first_line}: '{first_value}' is no time such as 20260131200000 +0100, so its programme is left out{others}"
        )
    });
    (error, omission)
}

impl Parser<'_, '_> {
    fn run(&mut self, reader: &mut Reader<Input<impl Read>>) -> Result<(), String> {
        let mut token = Vec::new();
        loop {
            token.clear();
            reader.get_mut().begin_token();
            let is_in_field = self.field.is_some();
            match reader.read_event_into(&mut token).map_err(|error| self.explain(error))? {
                Event::Start(tag) => self.open(&tag, reader.get_mut())?,
                Event::End(_) => self.close()?,
                Event::Text(piece) if is_in_field => text::append(&mut self.text, &piece),
                Event::CData(piece) if is_in_field => text::append(&mut self.text, &piece),
                Event::GeneralRef(name) if is_in_field => self.entities.append_to(&mut self.text, &name),
                Event::DocType(doctype) => self.entities.define(&doctype),
                Event::Eof if !self.has_root => return Err(not_xmltv()),
                Event::Eof if self.depth > 0 => return Err("it is cut short before </tv>".to_owned()),
                Event::Eof => return Ok(()),
                _ => {}
            }
        }
    }

    fn open(&mut self, tag: &BytesStart, input: &mut Input<impl Read>) -> Result<(), String> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(format!("its elements are nested over {MAX_DEPTH} deep"));
        }
        if tag.name().as_ref().len() > MAX_ELEMENT_NAME_BYTES {
            return Err(format!("an element's name is longer than {MAX_ELEMENT_NAME_BYTES} bytes"));
        }
        match (self.depth, tag.local_name().as_ref()) {
            (ROOT, b"tv") => self.has_root = true,
            (ROOT, _) if self.has_root => return Err("it goes on after </tv>".to_owned()),
            (ROOT, _) => return Err(not_xmltv()),
            (RECORD, b"channel") => {
                let [id] = attributes(tag, [b"id"]);
                self.record = id.map(|id| Record::Channel { id: self.entities.expand(&id).into_owned() });
            }
            (RECORD, b"programme") => self.record = self.open_programme(tag, input),
            (FIELD, name) => self.field = self.record.as_ref().and_then(|record| record.wanted_field(name)),
            _ => {}
        }
        Ok(())
    }

    fn open_programme(&mut self, tag: &BytesStart, input: &mut Input<impl Read>) -> Option<Record> {
        let [channel, start, stop] = attributes(tag, [b"channel", b"start", b"stop"]);
        let station = self.station(&channel?)?;
        let mut time_of = |raw: &[u8]| {
            let time = time::parse(&self.entities.expand(raw));
            if time.is_none() {
                let first =
                    || BadTimes { count: 0, first_line: input.line(), first_value: text::excerpt(raw) };
                self.bad_times.get_or_insert_with(first).count += 1;
            }
            time
        };
        let start = time_of(&start.unwrap_or_default())?;
        let stop = match stop.filter(|stop| !stop.trim_ascii().is_empty()) {
            Some(stop) => Some(time_of(&stop)?),
            None => None,
        };
        // A programme of no length is never on. A stop before the start is a mistake, and counts as none.
        let programme = Programme { start, stop: stop.filter(|&stop| stop > start), ..Programme::default() };
        let needs_text = self.collector.needs_text(station, &programme);
        (stop != Some(start)).then_some(Record::Programme { station, programme, needs_text })
    }

    fn station(&mut self, channel: &[u8]) -> Option<usize> {
        if let Some((last, station)) = &self.last_channel
            && last == channel
        {
            return *station;
        }
        let station = self.collector.station(&self.entities.expand(channel));
        self.last_channel = Some((channel.to_vec(), station));
        station
    }

    fn close(&mut self) -> Result<(), String> {
        match self.depth {
            FIELD => self.close_field()?,
            RECORD => match self.record.take() {
                Some(Record::Programme { station, programme, .. }) => {
                    self.collector.add_programme(station, programme)?
                }
                // The channel's names may have made a station of it.
                Some(Record::Channel { .. }) => self.last_channel = None,
                None => {}
            },
            _ => {}
        }
        self.depth -= 1;
        Ok(())
    }

    fn close_field(&mut self) -> Result<(), String> {
        match (self.field.take(), &mut self.record) {
            (Some(Field::DisplayName), Some(Record::Channel { id })) => {
                self.collector.add_name(id, &text::tidy(&self.text, MAX_TITLE_CHARS))?;
            }
            (Some(Field::Title), Some(Record::Programme { programme, .. })) => {
                programme.title = text::tidy(&self.text, MAX_TITLE_CHARS);
            }
            (Some(Field::Description), Some(Record::Programme { programme, .. })) => {
                programme.description = text::tidy(&self.text, MAX_DESCRIPTION_CHARS);
            }
            _ => {}
        }
        self.text.clear();
        Ok(())
    }

    fn explain(&self, error: Error) -> String {
        match error {
            Error::Io(error) => error.to_string(),
            _ if !self.has_root => not_xmltv(),
            Error::Syntax(_) => "it is cut short, or has a tag that is never closed".to_owned(),
            Error::IllFormed(IllFormedError::MismatchedEndTag { expected, found }) => {
                let [expected, found] = [expected, found].map(|name| text::excerpt(name.as_bytes()));
                format!("</{found}> stands where </{expected}> should")
            }
            _ => "it is not well-formed XML".to_owned(),
        }
    }
}

impl Record {
    /// Of titles and descriptions in several languages, the first is taken.
    fn wanted_field(&self, name: &[u8]) -> Option<Field> {
        match (self, name) {
            (Self::Channel { .. }, b"display-name") => Some(Field::DisplayName),
            (Self::Programme { needs_text: false, .. }, _) => None,
            (Self::Programme { programme, .. }, b"title") if programme.title.is_empty() => Some(Field::Title),
            (Self::Programme { programme, .. }, b"desc") if programme.description.is_empty() => {
                Some(Field::Description)
            }
            _ => None,
        }
    }
}

/// The raw values of the named attributes. Those without quotes are taken too.
fn attributes<'a, const N: usize>(tag: &'a BytesStart, names: [&[u8]; N]) -> [Option<Cow<'a, [u8]>>; N] {
    let mut values = [const { None }; N];
    for attribute in tag.html_attributes().with_checks(false).flatten() {
        if let Some(index) = names.iter().position(|&name| name == attribute.key.as_ref()) {
            values[index] = Some(attribute.value);
        }
    }
    values
}

fn not_xmltv() -> String {
    "it is not XMLTV, which starts with <tv> and may be packed by gzip or xz".to_owned()
}
