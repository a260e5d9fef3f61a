//! Where each host is attached.

use super::key::Mac;
use super::topology::Port;
use std::collections::BTreeMap;
use std::net::Ipv4Addr;

const MAX_HOSTS: usize = 16_384;

pub struct Host {
    pub port: Port,
    pub address: Option<Ipv4Addr>,
    seen_s: f64,
}

#[derive(Default)]
pub struct Hosts(pub BTreeMap<Mac, Host>);

impl Hosts {
    pub fn locate(&self, mac: Mac) -> Option<Port> {
        self.0.get(&mac).map(|host| host.port)
    }

    pub fn learn(&mut self, now_s: f64, mac: Mac, port: Port) -> &mut Host {
        if self.0.len() == MAX_HOSTS && !self.0.contains_key(&mac) {
            self.forget_oldest();
        }
        let host = self.0.entry(mac).or_insert(Host { port, address: None, seen_s: now_s });
        host.port = port;
        host.seen_s = now_s;
        host
    }

    /// A quarter at a time, so that a flood of new addresses does not cost a search for each.
    fn forget_oldest(&mut self) {
        let mut by_age: Vec<_> = self.0.iter().map(|(&mac, host)| (host.seen_s, mac)).collect();
        by_age.sort_by(|(a_s, _), (b_s, _)| a_s.total_cmp(b_s));
        for (_, mac) in by_age.iter().take(MAX_HOSTS / 4) {
            self.0.remove(mac);
        }
    }
}
