//! `amplay admit plan`.

use crate::output::tables::Table;
use crate::output::{UNKNOWN, print, print_json};
use crate::usage::Usage;
use amplay_network::admission::{Admission, Bound, NetworkFile};
use anyhow::Result;
use std::path::PathBuf;

/// Decides on clients, in the order given
#[derive(clap::Args)]
#[command(after_help = "Example:\n  amplay admit plan network.toml c1 c2 c2 --bound published")]
pub struct Plan {
    /// A .toml file of the video and the links
    network: PathBuf,
    /// Nodes of the network; one that is named twice asks twice
    #[arg(required = true, value_name = "CLIENT")]
    clients: Vec<String>,
    /// The bound on a chunk's delay
    #[arg(long, default_value = "tight", ignore_case = true, value_parser = super::bound())]
    bound: Bound,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Plan {
    pub fn run(self) -> Result<()> {
        let network = super::read_network(&self.network)?;
        let clients: Vec<_> = self.clients.iter().map(|client| NetworkFile::normalise(client)).collect();
        if let Some(stranger) = clients.iter().find(|client| !network.has_client(client)) {
            return Err(Usage(format!("{} has no client {stranger}", self.network.display())).into());
        }
        let mut admission = Admission::new(network, self.bound);
        let decisions: Vec<_> = clients.iter().map(|client| (client, admission.admit(client))).collect();
        if self.json {
            let decisions = decisions
                .iter()
                .map(|(client, decided)| amplay_network::decision_server::decision(client, decided.as_ref()));
            return print_json(
                &serde_json::json!({"format": 1, "bound": self.bound, "decisions": decisions.collect::<Vec<_>>()}),
            );
        }
        let final_bound_s = admission.delay_bounds();
        let rows = decisions.into_iter().map(|(client, decided)| match decided {
            Ok(grant) => {
                let [then, now] = [Some(grant.delay_bound_s), final_bound_s(grant.id)]
                    .map(|it| crate::output::figure(it, 3, " s"));
                [client.clone(), grant.mbps.to_string(), then, now, grant.path.join(" > ")]
            }
            Err(refusal) => [
                client.clone(),
                UNKNOWN.into(),
                UNKNOWN.into(),
                UNKNOWN.into(),
                format!("refused: {refusal}"),
            ],
        });
        print(&Table::new(&["Client", "Mbit/s", "Bound then", "At the end", "Path"], rows).to_text())
    }
}
