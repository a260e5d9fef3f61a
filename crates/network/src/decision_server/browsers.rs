//! What web pages and reverse proxies need of the server.

use amplay_web::{Reply, Request};
use hyper::header::*;

/// No cookie is ever used, so a page can do nothing that its token or session ID does not allow.
pub fn open_to_pages(reply: Reply) -> Reply {
    reply
        .with_header(ACCESS_CONTROL_ALLOW_ORIGIN, "*".to_owned())
        .with_header(ACCESS_CONTROL_EXPOSE_HEADERS, "Date, Location".to_owned())
}

pub fn preflight(request: &Request, methods: &str) -> Reply {
    let wanted = request.headers().get(ACCESS_CONTROL_REQUEST_HEADERS).and_then(|names| names.to_str().ok());
    Reply::empty()
        .with_header(ACCESS_CONTROL_ALLOW_METHODS, methods.to_owned())
        .with_header(ACCESS_CONTROL_ALLOW_HEADERS, wanted.unwrap_or("*").to_owned())
        .with_header(ACCESS_CONTROL_MAX_AGE, "3600".to_owned())
}

/// The scheme and host by which the client knows the server. It is only ever told back to that client.
pub fn base_url(request: &Request) -> String {
    // Each proxy appends to these, so the first is the client's.
    let first = |name| Some(request.headers().get(name)?.to_str().ok()?.split(',').next()?.trim());
    let is_secure = first("x-forwarded-proto").is_some_and(|scheme| scheme.eq_ignore_ascii_case("https"));
    let scheme = if is_secure { "https" } else { "http" };
    first("x-forwarded-host").or(first("host")).map(|host| format!("{scheme}://{host}")).unwrap_or_default()
}
