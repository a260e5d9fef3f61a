//! Posts each raise and each clear as JSON, whose `text` Slack and Mattermost show.

use super::Record;
use crate::output::{date, say};
use crate::posting::{Credentials, Endpoint, Pusher};
use amplay_web::Login;
use anyhow::Result;
use serde_json::Value;
use std::time::Duration;
use ureq::http::header::CONTENT_TYPE;
use ureq::http::{HeaderValue, Uri};

/// How long the end of a run waits for what is unsent.
const LAST_POST: Duration = Duration::from_secs(2);
/// The length of the id in the path of Mattermost's hooks.
const MATTERMOST_ID_BYTES: usize = 26;

pub struct Webhook {
    pusher: Pusher,
    is_chat: bool,
}

impl Webhook {
    pub fn start(url: Uri, login: Option<Login>) -> Result<Self> {
        let is_chat = is_chat(&url);
        let headers = vec![(CONTENT_TYPE, HeaderValue::from_static("application/json"))];
        let endpoint = Endpoint::new(url, login.map(Credentials::Login), headers, None)?;
        Ok(Self { pusher: Pusher::start(endpoint, "Posting alarms to the webhook"), is_chat })
    }

    pub fn tell(&self, record: &Record) {
        self.pusher.enqueue(body(record, self.is_chat).to_string().into_bytes());
    }

    pub fn finish(self) {
        match self.pusher.flush(LAST_POST) as u64 + self.pusher.dropped() {
            0 => {}
            untold => say(&format!("{untold} raises and clears did not reach the webhook.")),
        }
    }
}

fn is_chat(url: &Uri) -> bool {
    let is_mattermost =
        url.path().rsplit_once("/hooks/").is_some_and(|(_, id)| id.len() == MATTERMOST_ID_BYTES);
    is_mattermost || url.host() == Some("hooks.slack.com")
}

fn body(record: &Record, is_chat: bool) -> Value {
    let mut body = record.to_json();
    body["text"] = as_plain_text(&format!("{} Since {}.", record.text(), date(record.began_at))).into();
    // A chat server takes `channel` for the room to post in.
    if let Some(fields) = body.as_object_mut().filter(|_| is_chat) {
        let channel = fields.shift_remove("channel");
        fields.insert("channel_name".to_owned(), channel.into());
    }
    body
}

/// A channel's name must not turn into a link, or call everyone in the room.
fn as_plain_text(text: &str) -> String {
    html_escape::encode_text(text).replace('@', "@\u{200b}").replace("](", "]\u{200b}(")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_neither_calls_nor_links_nor_chooses_the_room() {
        let record = Record {
            channel: Some("<!here> @all [a](b)".to_owned()),
            ..crate::alarms::tests::record(1, 0.0)
        };
        let to_mattermost =
            body(&record, is_chat(&"https://chat.example/hooks/abcdefghijklmnopqrstuvwxyz".parse().unwrap()));
        assert!(
            to_mattermost["text"].as_str().unwrap().contains("&lt;!here&gt; @\u{200b}all [a]\u{200b}(b)")
        );
        assert!(to_mattermost.get("channel").is_none() && to_mattermost["channel_name"].is_string());
        assert_eq!(
            body(&record, is_chat(&"http://127.0.0.1/hooks/a".parse().unwrap()))["channel"],
            "<!here> @all [a](b)"
        );
    }
}
