//! HTTP, served and fetched, and the text that Prometheus scrapes.

mod login;
pub mod metrics;
pub mod pem;
mod server;
mod token;

pub use hyper::body::Bytes;
pub use login::Login;
pub use server::{Capacity, Reply, Request, serve};
pub use token::{Token, TokenError};

use std::time::Duration;

const CLIENT_TIME: Duration = Duration::from_secs(3);

/// For an origin or a controller, which are in the network being managed, so no proxy is used.
pub fn client() -> ureq::Agent {
    ureq::Agent::config_builder()
        .timeout_global(Some(CLIENT_TIME))
        .proxy(None)
        .redirect_auth_headers(ureq::config::RedirectAuthHeaders::SameHost)
        .build()
        .into()
}
