//! The edge server's live page, its JSON, and the list and descriptions for players. Nothing here changes anything.

mod overview;
mod tree;
mod viewer;

use super::situation::{Served, Situation};
use super::{metrics, offer};
use crate::alarms::unix_now;
use crate::output::say;
use crate::site::frame;
use amplay_web::{Reply, Request};
use anyhow::Result;
use parking_lot::Mutex;
use std::net::SocketAddr;
use std::sync::Arc;

pub fn serve(address: SocketAddr, published: Arc<Mutex<Arc<Situation>>>) -> Result<()> {
    // One page is made at a time, so that browsers take no more than a core, and little memory.
    let turn = Mutex::new(());
    let bound = crate::telemetry::listen(address, move |request| {
        let _turn = (request.uri().path() != "/metrics").then(|| turn.lock());
        let situation = published.lock().clone();
        frame::guarded(answer(request, &situation))
    })?;
    say(&format!(
        "The live page is at http://{bound}/, and the players' list at http://{bound}/channels.m3u"
    ));
    Ok(())
}

fn answer(request: &Request, situation: &Situation) -> Reply {
    let query = match frame::query(request) {
        Ok(query) => query,
        Err(refusal) => return refusal,
    };
    let parameter = |name: &str| query.get(name).map_or("", |value| value.trim());
    let channel = situation.channels.iter().find(|served| served.source == parameter("source"));
    let no_channel = || Reply::error(404, "no channel with that source is being served");
    match request.uri().path() {
        "/" => overview::all(situation, parameter("q")),
        "/channel" => channel.map_or_else(no_channel, |served| overview::one(situation, served)),
        "/viewer" => viewer::page(situation, parameter("id")),
        "/api/edge" => Reply::json(200, &situation.document()),
        "/metrics" => Reply::metrics(metrics::text(situation)),
        "/channels.m3u" => Reply::new(200, "audio/x-mpegurl; charset=utf-8", situation.list.to_string()),
        "/channel.sdp" => channel.and_then(description).unwrap_or_else(no_channel),
        other => frame::other_path(other),
    }
}

fn description(served: &Served) -> Option<Reply> {
    let text = offer::description(&served.title(), served.channel.source.udp_address()?, served.own_port);
    Some(Reply::new(200, "application/sdp", text))
}

fn page(title: &str, header: &str, main: &str) -> Reply {
    frame::page(unix_now(), "api/edge", &format!("{title} · amplay edge"), header, main)
}
