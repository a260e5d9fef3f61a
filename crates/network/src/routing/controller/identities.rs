//! Which certificate may speak for which datapath ID.
//!
//! An authority's signature says that a peer is a switch, and not which one. So an ID belongs to the certificate that
//! the operator has listed for it, or without a list to the first that claims it.

use crate::routing::topology::Datapath;
use std::collections::BTreeMap;

/// A switch that has been away for this long may come back with another certificate.
const CLAIM_S: f64 = 600.0;

/// In DER. A connection without TLS has an empty one.
pub type Certificate = Vec<u8>;

struct Claim {
    certificate: Certificate,
    /// `None` while the switch is connected.
    left_s: Option<f64>,
}

#[derive(Default)]
pub struct Identities {
    pub listed: Option<BTreeMap<Datapath, Vec<Certificate>>>,
    claims: BTreeMap<Datapath, Claim>,
}

impl Identities {
    /// Gives the cause, if the holder of the certificate may not be that switch.
    pub fn objection(&self, now_s: f64, switch: Datapath, certificate: &Certificate) -> Option<String> {
        if let Some(listed) = &self.listed {
            let is_listed = listed.get(&switch).is_some_and(|own| own.contains(certificate));
            return (!is_listed)
                .then(|| format!("its certificate is not listed for datapath ID {switch:016x}"));
        }
        let claim = self.claims.get(&switch)?;
        let is_held = claim.left_s.is_none_or(|left_s| now_s - left_s < CLAIM_S);
        (is_held && claim.certificate != *certificate)
            .then(|| format!("datapath ID {switch:016x} belongs to a switch with another certificate"))
    }

    pub fn claim(&mut self, switch: Datapath, certificate: Certificate) {
        self.claims.insert(switch, Claim { certificate, left_s: None });
    }

    pub fn leave(&mut self, now_s: f64, switch: Datapath) {
        self.claims.entry(switch).and_modify(|claim| claim.left_s = Some(now_s));
    }
}
