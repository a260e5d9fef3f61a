//! The network side in virtual time: the controller against simulated switches, and admission.

mod admission;
mod counters;
mod fabric;
mod forwarding;
mod identities;
mod neighbours;
mod protocol;
mod recovery;
mod steering;
mod worst_case;
