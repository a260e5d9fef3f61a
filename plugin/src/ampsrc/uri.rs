//! `amp+rtp://`, `amp+udp://` and `amp+rist://`: any address that the player takes, with properties as further options.

use crate::ampdecodebin::properties;
use amplay_io::UdpAddress;
use gst::glib;
use gst::prelude::*;

pub const PROTOCOLS: &[&str] = &["amp+rtp", "amp+udp", "amp+rist"];

pub struct Parsed {
    pub address: UdpAddress,
    pub properties: Vec<(String, glib::Value)>,
}

pub fn parse(uri: &str) -> Result<Parsed, String> {
    let is_ours = uri
        .split_once("://")
        .is_some_and(|(scheme, _)| PROTOCOLS.iter().any(|it| it.eq_ignore_ascii_case(scheme)));
    let plain = uri
        .get("amp+".len()..)
        .filter(|_| is_ours)
        .ok_or("the URI must start with amp+rtp://, amp+udp:// or amp+rist://")?;
    let mut parsed = Parsed {
        address: plain.parse::<UdpAddress>().map_err(|error| error.to_string())?,
        properties: Vec::new(),
    };
    let specs = properties::describe();
    let query = plain.split_once('?').unwrap_or_default().1;
    for (name, text) in query.split('&').filter_map(|option| option.split_once('=')) {
        if name == "interface" {
            parsed.address.interface = Some(text.to_owned());
        } else if let Some(spec) =
            specs.iter().find(|it| it.name() == name && it.flags().contains(glib::ParamFlags::WRITABLE))
        {
            let value =
                glib::Value::deserialize_with_pspec(text, spec).ok().filter(|value| is_in_range(spec, value));
            let cause = || {
                format!("{name} cannot be '{}'; gst-inspect-1.0 ampsrc gives its range", text.escape_debug())
            };
            parsed.properties.push((name.to_owned(), value.ok_or_else(cause)?));
        } else {
            continue;
        }
        parsed.address.ignored_options.retain(|ignored| ignored != name);
    }
    Ok(parsed)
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
