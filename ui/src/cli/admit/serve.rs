//! `amplay admit serve`.

use crate::cli::options::{duration, listen_address, number, web_url};
use crate::output::{print, print_json, say};
use amplay_network::admission::{Admission, Bound, Network};
use amplay_network::decision_server::api::{CAPACITY, Server, unix_time_s};
use amplay_network::decision_server::book::{Book, Counts, Terms};
use amplay_network::decision_server::live::LiveNetwork;
use amplay_network::decision_server::origin::Origin;
use amplay_source::Stop;
use amplay_web::Token;
use anyhow::Result;
use parking_lot::Mutex;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};
use url::Url;

/// Opens, renews, lists and closes sessions over HTTP
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  amplay admit serve network.toml --listen 8080 --manifest http://origin.example/film.mpd\n  curl -d '{\"client\": \"c1\"}' http://127.0.0.1:8080/sessions"
)]
pub struct Serve {
    /// A .toml file of the video and the links
    network: PathBuf,
    /// A port of loopback, or IP:PORT, which needs a token
    #[arg(long, value_name = "ADDR", default_value = "8080", value_parser = listen_address)]
    listen: SocketAddr,
    /// The origin's DASH manifest, which each session gets cut down to its rate
    #[arg(long, value_name = "URL", value_parser = web_url)]
    manifest: Option<Url>,
    /// The bound on a chunk's delay
    #[arg(long, default_value = "tight", ignore_case = true, value_parser = super::bound())]
    bound: Bound,
    /// How long a session lasts unless it is renewed
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0, value_parser = number(0.1..=1e7))]
    lease: f64,
    /// The database of sessions [default: NETWORK.sessions.sqlite]
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// A file with the bearer token, which is also sent to the controller [default: $AMPLAY_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Take the topology from the --api of amplay controller, and have it install paths and rate limits
    #[arg(long, value_name = "URL", value_parser = web_url)]
    controller: Option<Url>,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

impl Serve {
    pub fn run(self) -> Result<()> {
        let stop = Stop::on_signals()?.or_after(self.duration);
        let token = Token::for_listening_on(self.listen, self.token_file.as_deref())?;
        let (network, live) = match self.controller {
            None => (super::read_network(&self.network)?, None),
            Some(controller) => {
                let file = super::read_file(&self.network)?;
                (
                    Network::new(file.video.clone(), &[]),
                    Some(LiveNetwork::new(controller, token.clone(), file)?),
                )
            }
        };
        let state = self.state.unwrap_or_else(|| self.network.with_extension("sessions.sqlite"));
        let origin = self.manifest.map(|url| Origin::new(url, network.video.chunk_s));
        let terms = Terms { lease_s: self.lease, shares_paths: live.is_some() };
        let book = Book::open(Admission::new(network, self.bound), &state, terms, unix_time_s())?;
        let restored = book.sessions.len();
        let book = Arc::new(Mutex::new(book));
        let controller = live.map(|live| live.start(book.clone()));
        let server = Arc::new(Server { book, token, origin, controller });
        let handler = server.clone();
        // If the limit stays low, the connections beyond it wait their turn.
        let _ = rlimit::increase_nofile_limit(2 * CAPACITY.max_connections as u64);
        let address = amplay_web::serve(self.listen, CAPACITY, move |request| handler.respond(request))?;
        say(&format!("Sessions are at http://{address}/sessions; {restored} came from {}.", state.display()));

        keep_up(&server, &stop);
        let book = &server.book.lock();
        let Counts { granted, refused, expired } = &book.counts;
        let open = book.sessions.len();
        if self.json {
            return print_json(
                &serde_json::json!({"format": 1, "granted": granted, "refused": refused, "expired": expired, "open": open}),
            );
        }
        print(&format!(
            "Granted {granted} and refused {refused}; {expired} expired, and {open} are kept for the next start.\n"
        ))
    }
}

/// Until the stop. Each trouble and warning is said once, when it begins.
fn keep_up(server: &Server, stop: &Stop) {
    if let Some(Err(error)) = server.origin.as_ref().map(Origin::manifest) {
        say(&format!("No session can be opened for now, as {error}."));
    }
    let (mut trouble, mut warnings) = (None, Vec::new());
    loop {
        let found = server.keep_up().err().map(|error| format!("{error:#}"));
        if found != trouble {
            say(found.as_deref().unwrap_or("That trouble is over."));
            trouble = found;
        }
        let current = server.origin.as_ref().map(Origin::warnings).unwrap_or_default();
        current.iter().filter(|warning| !warnings.contains(*warning)).for_each(|warning| say(warning));
        warnings = current;
        if !stop.sleep_until(Instant::now() + Duration::from_secs(1)) {
            return;
        }
    }
}
