//! `amp+` before any address that the player takes, with properties as further options.

use crate::ampdecodebin::properties;
use amplay_source::Source;
use gst::glib;
use gst::prelude::*;

pub const PROTOCOLS: &[&str] = &[
    "amp+rtp",
    "amp+udp",
    "amp+rist",
    "amp+rtsp",
    "amp+rtspt",
    "amp+rtspu",
    "amp+satip",
    "amp+srt",
    "amp+http",
    "amp+https",
];

pub struct Parsed {
    /// Without `amp+`, and without the options that are properties.
    pub address: String,
    pub interface: Option<String>,
    pub properties: Vec<(String, glib::Value)>,
}

pub fn parse(uri: &str) -> Result<Parsed, String> {
    let is_ours = uri
        .split_once("://")
        .is_some_and(|(scheme, _)| PROTOCOLS.iter().any(|it| it.eq_ignore_ascii_case(scheme)));
    let plain = uri
        .get("amp+".len()..)
        .filter(|_| is_ours)
        .ok_or("the URI must start with amp+rtp://, amp+udp://, amp+rist://, amp+rtsp://, amp+satip://, amp+srt://, amp+http:// or amp+https://")?;
    let (place, query) = plain.split_once('?').unwrap_or((plain, ""));
    let mut parsed = Parsed { address: place.to_owned(), interface: None, properties: Vec::new() };
    let specs = properties::describe();
    let is_on_web = place.to_ascii_lowercase().starts_with("http");
    let mut others = Vec::new();
    for option in query.split('&').filter(|option| !option.is_empty()) {
        let (name, text) = option.split_once('=').unwrap_or_default();
        let is_named = |spec: &&glib::ParamSpec| {
            spec.name() == name && spec.flags().contains(glib::ParamFlags::WRITABLE)
        };
        match specs.iter().find(is_named) {
            Some(spec) => match value_of(spec, text) {
                Ok(value) => parsed.properties.push((name.to_owned(), value)),
                // A web server may have an option of its own by that name.
                Err(_) if is_on_web => others.push(option),
                Err(cause) => return Err(cause),
            },
            None if name == "interface" => parsed.interface = Some(text.to_owned()),
            None => others.push(option),
        }
    }
    if !others.is_empty() {
        parsed.address = format!("{place}?{}", others.join("&"));
    }
    Source::check(&parsed.address).map_err(|error| error.to_string())?;
    Ok(parsed)
}

fn value_of(spec: &glib::ParamSpec, text: &str) -> Result<glib::Value, String> {
    if spec.is::<glib::ParamSpecString>() {
        return text
            .parse::<amplay_core::Language>()
            .map(|_| text.to_value())
            .map_err(|error| error.to_string());
    }
    let value = glib::Value::deserialize_with_pspec(text, spec).ok().filter(|value| is_in_range(spec, value));
    value.ok_or_else(|| {
        format!("{} cannot be '{}'; gst-inspect-1.0 ampsrc gives its range", spec.name(), text.escape_debug())
    })
}

/// Setting a property to a value outside its range would panic.
fn is_in_range(spec: &glib::ParamSpec, value: &glib::Value) -> bool {
    let number = value.transform::<f64>().ok().and_then(|number| number.get().ok()).unwrap_or(f64::NAN);
    let range = spec.downcast_ref::<glib::ParamSpecDouble>().map(|it| it.minimum()..=it.maximum());
    let range = range
        .or(spec.downcast_ref::<glib::ParamSpecUInt>().map(|it| it.minimum().into()..=it.maximum().into()));
    let range = range
        .or(spec.downcast_ref::<glib::ParamSpecInt>().map(|it| it.minimum().into()..=it.maximum().into()));
    range.map_or_else(|| glib::EnumValue::from_value(value).is_some(), |range| range.contains(&number))
}
