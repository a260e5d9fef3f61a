//! HTTP posts that nothing waits for: the metrics' remote write, and the webhook.

mod endpoint;
mod queue;

pub use endpoint::{Credentials, Endpoint, Header};
pub use queue::Pusher;
