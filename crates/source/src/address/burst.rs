//! The options of an address that name a server of bursts.

use super::{UdpAddress, ip, split_port};
use crate::burst::{BurstProtocol, BurstServer};
use std::net::SocketAddr;

impl UdpAddress {
    /// A RAMS server also resends.
    pub(super) fn set_rams(&mut self, value: &str) -> Result<(), String> {
        let address = host_and_port(value).map_err(|cause| format!("in rams, {cause}"))?;
        self.burst = Some(Box::new(BurstServer { address, protocol: BurstProtocol::Rams }));
        Ok(())
    }

    /// The channel plays without its burst, so an `fcc` that cannot be used is only reported as having no effect.
    pub(super) fn read_operators_burst(&mut self, query: &str) {
        let value_of = |wanted: &str| {
            let mut options = query.split('&').map(|option| option.split_once('=').unwrap_or((option, "")));
            options.find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value.trim())
        };
        let Some(server) = value_of("fcc") else {
            return self.ignored_options.extend(value_of("fcc-type").map(|_| "fcc-type".to_owned()));
        };
        let protocol = match value_of("fcc-type").map(str::to_ascii_lowercase).as_deref() {
            None | Some("telecom") => Some(BurstProtocol::Telecom),
            Some("huawei") => Some(BurstProtocol::Huawei),
            Some(_) => None,
        };
        let is_for_group = self.socket.is_ipv4() && self.socket.ip().is_multicast() && !self.is_rist;
        let address = host_and_port(server).ok().filter(|address| self.is_one_host(address.ip()));
        match address.zip(protocol).filter(|_| is_for_group && self.burst.is_none()) {
            Some((address, protocol)) => self.burst = Some(Box::new(BurstServer { address, protocol })),
            None => self.ignored_options.push("fcc".to_owned()),
        }
    }

    pub(super) fn rams_server(&self) -> Option<SocketAddr> {
        self.burst.as_ref().filter(|server| server.protocol == BurstProtocol::Rams).map(|it| it.address)
    }

    /// A burst leads up to a group. Any other stream has no such server.
    pub(crate) fn burst_server(&self) -> Option<BurstServer> {
        self.burst.as_deref().copied().filter(|_| self.socket.ip().is_multicast())
    }

    /// Whether the sender may be asked for its last seconds. Resends to a group would reach all of its receivers.
    pub(crate) fn may_recall(&self) -> bool {
        let resends = self.repair.resends.or(self.is_rist.then_some(self.socket));
        self.has_retransmission() && !resends.is_some_and(|socket| socket.ip().is_multicast())
    }
}

pub(super) fn host_and_port(text: &str) -> Result<SocketAddr, String> {
    let (host, port) = split_port(text)?;
    Ok(SocketAddr::new(ip(host)?, port))
}
