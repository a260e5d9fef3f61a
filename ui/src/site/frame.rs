//! What the monitor's live page and the edge server's have in common.

use crate::alarms::Record;
use crate::output::html::text;
use crate::output::{date, span};
use amplay_web::{Reply, Request};
use std::collections::HashMap;
use ureq::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY};

const POLICY: &str = "default-src 'none'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; script-src 'self'; \
                      connect-src 'self'; form-action 'self'; base-uri 'none'";

/// The parameters of a request, or the refusal of one that would change something.
pub fn query(request: &Request) -> Result<HashMap<String, String>, Reply> {
    if !matches!(request.method().as_str(), "GET" | "HEAD") {
        return Err(Reply::text(405, "Use GET."));
    }
    Ok(url::form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes())
        .into_owned()
        .collect())
}

/// The style sheet, the script, or else the way to the page.
pub fn other_path(path: &str) -> Reply {
    match path {
        "/page.css" => Reply::new(200, "text/css; charset=utf-8", include_str!("page.css")),
        "/page.js" => Reply::new(200, "text/javascript; charset=utf-8", include_str!("page.js")),
        _ => Reply::text(404, "The live page is at /, and the metrics are at /metrics."),
    }
}

pub fn guarded(reply: Reply) -> Reply {
    reply
        .with_header(CONTENT_SECURITY_POLICY, POLICY.to_owned())
        .with_header(CACHE_CONTROL, "no-store".to_owned())
}

/// A link within the site. It is relative, so that a proxy may serve the site under any path.
pub fn link(path: &str, name: &str, value: &str) -> String {
    format!(
        "{path}?{}",
        url::form_urlencoded::Serializer::new(String::new()).append_pair(name, value).finish()
    )
}

/// The script replaces only what is in `main`, so that typing in the `header` is not disturbed.
pub fn page(now: f64, json_path: &str, title: &str, header: &str, main: &str) -> Reply {
    let page = format!(
        "<!doctype html>\n<html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width,initial-scale=1\">\
         <title>{}</title><link rel=icon href=\"data:,\"><link rel=stylesheet href=page.css><script type=module src=page.js></script>\n\
         <header><a class=home href=./>amplay</a>{header}</header>\
         <p id=stale role=alert hidden>amplay does not answer. What is shown is old.</p>\n\
         <main>{main}<footer>As of {} UTC · <a href={json_path}>JSON</a> · <a href=metrics>Metrics</a></footer></main>\n</html>\n",
        text(title),
        moment(now, 0.0),
    );
    Reply::new(200, "text/html; charset=utf-8", page)
}

/// The time of day in UTC, with its date unless that is today's.
pub fn moment(unix_s: f64, now: f64) -> String {
    let [then, now] = [unix_s, now].map(date);
    let from = if then[..10] == now[..10] { 11 } else { 0 };
    then[from..19].replace('T', " ")
}

pub fn open_alarms_heading(count: usize) -> String {
    match count {
        0 => "No open alarm".to_owned(),
        1 => "1 open alarm".to_owned(),
        count => format!("{count} open alarms"),
    }
}

/// One row of a list of alarms. `evidence` is HTML that follows its message.
pub fn alarm(record: &Record, now: f64, evidence: &str) -> String {
    let name = match record.channels {
        Some(_) => text(&record.title()),
        None => format!(
            "<a href=\"{}\">{}</a>",
            text(&link("channel", "source", &record.source)),
            text(&record.title())
        ),
    };
    let began = moment(record.began_at, now);
    let time = match record.cleared_at {
        Some(cleared_at) => format!("{began}, lasted {}", span(cleared_at - record.began_at)),
        None => format!("since {began}, for {}", span(now - record.began_at)),
    };
    let severity = record.severity.name();
    format!(
        "<li class=\"{severity}{}\"><span class=badge>{severity}</span><b>{name}</b><span class=kind>{}</span><span>{time}</span>\
         <span>{}</span><span class=what>{}{}{evidence}</span></li>",
        if record.cleared_at.is_some() { " cleared" } else { "" },
        record.kind.describe(),
        record.origin.map_or("place not known", |origin| origin.describe()),
        record
            .program
            .filter(|&number| number != 1)
            .map(|number| format!("Programme {number}: "))
            .unwrap_or_default(),
        text(&record.message),
    )
}
