//! Where a receiver's reports go, as an address or the user says.

use super::UdpAddress;
use super::burst::host_and_port;
use amplay_core::{Feedback, Requests, ViewerName};
use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Reporting {
    /// Without this, nothing is reported.
    pub target: Option<SocketAddr>,
    pub name: Option<ViewerName>,
}

impl UdpAddress {
    pub(super) fn set_report(&mut self, value: &str) -> Result<(), String> {
        let target = host_and_port(value).map_err(|cause| format!("in report, {cause}"))?;
        if !self.is_one_host(target.ip()) {
            return Err("reports must go to one host, in the stream's version of IP".to_owned());
        }
        self.reporting.target = Some(target);
        Ok(())
    }

    pub(super) fn set_report_name(&mut self, value: &str) -> Result<(), String> {
        let name = percent_encoding::percent_decode_str(value).decode_utf8_lossy().parse();
        self.reporting.name = Some(name.map_err(|cause| format!("in report-name, {cause}"))?);
        Ok(())
    }

    /// What the user has `chosen` goes before what the address says. Reports leave from the stream's own
    /// socket, so a target in the other version of IP gives none.
    pub(crate) fn feedback(&self, chosen: &Reporting, requests: Option<Requests>) -> Option<Feedback> {
        let target =
            chosen.target.or(self.reporting.target).filter(|target| self.is_one_host(target.ip()))?;
        let ssrc = requests.map_or_else(|| RandomState::new().hash_one(0) as u32, |requests| requests.ssrc);
        let mut feedback = Feedback::new(target, ssrc);
        feedback.is_extended = true;
        feedback.name = chosen.name.or(self.reporting.name);
        feedback.channel = Some(self.socket);
        Some(feedback)
    }
}
