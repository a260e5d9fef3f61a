//! The network side: routing by score, and admission under a delay bound.
//!
//! [`routing`] and [`admission`] hold the logic, and have no socket or clock. [`controller_server`] and
//! [`decision_server`] put them on the network.

pub mod admission;
pub mod controller_server;
pub mod decision_server;
pub mod routing;
