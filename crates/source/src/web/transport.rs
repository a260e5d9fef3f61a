//! Gives `ureq` our own TCP and name lookup, so that its waits can be ended and it keeps to an interface.

use crate::patience::Patience;
use crate::socket::tcp::{self, Tcp};
use std::sync::LazyLock;
use ureq::config::Config;
use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::unversioned::resolver::{ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{
    Buffers, ConnectProxyConnector, ConnectionDetails, Connector, Either, LazyBuffers, NextTimeout,
    RustlsConnector, Transport,
};
use ureq::{Agent, Error};

/// The authorities that this system trusts, or those of `SSL_CERT_FILE`. A system with none gets Mozilla's.
pub fn roots_of_trust() -> RootCerts {
    static ROOTS: LazyLock<RootCerts> = LazyLock::new(|| {
        let found = rustls_native_certs::load_native_certs().certs;
        let authorities = Vec::from_iter(found.iter().map(|der| Certificate::from_der(der).to_owned()));
        if authorities.is_empty() { RootCerts::WebPki } else { RootCerts::new_with_certs(&authorities) }
    });
    ROOTS.clone()
}

/// An agent that follows no redirect and judges no status, as its client does both.
pub fn agent(interface: Option<String>, patience: &Patience) -> Agent {
    let config = Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .tls_config(TlsConfig::builder().root_certs(roots_of_trust()).build())
        .build();
    let dialer = Dialer { interface, patience: patience.clone() };
    let connector =
        ().chain(ConnectProxyConnector::default()).chain(dialer.clone()).chain(RustlsConnector::default());
    Agent::with_parts(config, connector, dialer)
}

#[derive(Clone, Debug)]
struct Dialer {
    interface: Option<String>,
    patience: Patience,
}

impl Resolver for Dialer {
    fn resolve(&self, uri: &Uri, _: &Config, _: NextTimeout) -> Result<ResolvedSocketAddrs, Error> {
        let port = uri.port_u16().unwrap_or(if uri.scheme_str() == Some("https") { 443 } else { 80 });
        let mut addresses = self.empty();
        for address in tcp::resolve(uri.host().unwrap_or_default(), port, &self.patience)? {
            addresses.push(address);
        }
        Ok(addresses)
    }
}

impl<Tunnel: Transport> Connector<Tunnel> for Dialer {
    type Out = Either<Tunnel, Wire>;

    fn connect(
        &self,
        details: &ConnectionDetails,
        tunnel: Option<Tunnel>,
    ) -> Result<Option<Self::Out>, Error> {
        if let Some(tunnel) = tunnel {
            return Ok(Some(Either::A(tunnel)));
        }
        let tcp = Tcp::connect(&details.addrs, self.interface.as_deref(), &self.patience)?;
        let buffers =
            LazyBuffers::new(details.config.input_buffer_size(), details.config.output_buffer_size());
        Ok(Some(Either::B(Wire { tcp, buffers })))
    }
}

#[derive(Debug)]
struct Wire {
    tcp: Tcp,
    buffers: LazyBuffers,
}

impl Transport for Wire {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, _: NextTimeout) -> Result<(), Error> {
        Ok(self.tcp.write_all(&self.buffers.output()[..amount])?)
    }

    fn await_input(&mut self, _: NextTimeout) -> Result<bool, Error> {
        let amount = self.tcp.read(self.buffers.input_append_buf())?;
        self.buffers.input_appended(amount);
        Ok(amount > 0)
    }

    fn is_open(&mut self) -> bool {
        self.tcp.is_idle()
    }
}
