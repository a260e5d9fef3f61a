//! TLS for the OpenFlow channel. A switch must show a certificate from an authority that the user named.

use crate::routing::Certificate;
use amplay_web::pem;
use anyhow::{Context, Result, ensure};
use parking_lot::Mutex;
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig, ServerConnection};
use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

const HANDSHAKE_TIME: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Tls(Arc<ServerConfig>);

impl Tls {
    pub fn from_files(certificate: &Path, key: &Path, authorities: &Path) -> Result<Self> {
        let mut roots = RootCertStore::empty();
        for authority in pem::certificates(authorities)? {
            roots.add(authority).with_context(|| format!("cannot use {}", authorities.display()))?;
        }
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone()).build()?;
        let config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(verifier)
            .with_single_cert(pem::certificates(certificate)?, pem::private_key(key)?)
            .with_context(|| format!("cannot use {} with {}", certificate.display(), key.display()))?;
        Ok(Self(Arc::new(config)))
    }

    pub(super) fn shake_hands(&self, mut stream: &TcpStream) -> io::Result<Session> {
        let deadline = Instant::now() + HANDSHAKE_TIME;
        let mut connection = ServerConnection::new(self.0.clone()).map_err(io::Error::other)?;
        // The caller has a limit of its own on what is unsent.
        connection.set_buffer_limit(None);
        stream.set_write_timeout(Some(HANDSHAKE_TIME))?;
        while connection.is_handshaking() {
            let time_left = deadline.saturating_duration_since(Instant::now());
            if time_left.is_zero() {
                return Err(io::ErrorKind::TimedOut.into());
            }
            stream.set_read_timeout(Some(time_left))?;
            match connection.read_tls(&mut stream) {
                Ok(0) => return Err(io::Error::other("it hung up")),
                Err(error) if error.kind() != io::ErrorKind::WouldBlock => return Err(error),
                _ => {}
            }
            let progress = connection.process_new_packets().map(drop);
            // After a failure, this is the alert that tells the switch why.
            let sent = stream.write_all(&take_records(&mut connection));
            progress.map_err(io::Error::other).and(sent)?;
        }
        stream.set_read_timeout(None)?;
        Ok(Session(Mutex::new(connection)))
    }
}

/// Reads a folder that has a PEM file for each switch, named for its datapath ID. Other files are passed over.
pub fn read_switch_certificates(folder: &Path) -> Result<BTreeMap<u64, Vec<Certificate>>> {
    let mut switches = BTreeMap::<_, Vec<_>>::new();
    for entry in folder.read_dir().with_context(|| format!("cannot read {}", folder.display()))? {
        let path = entry?.path();
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("pem")) {
            continue;
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy().replace(':', "");
        let datapath = u64::from_str_radix(name.trim_start_matches("0x"), 16).ok().with_context(|| {
            format!("{} must be named for a datapath ID, as 00000a1b2c3d4e5f.pem is", path.display())
        })?;
        switches.entry(datapath).or_default().extend(pem::certificates(&path)?.iter().map(|it| it.to_vec()));
    }
    ensure!(!switches.is_empty(), "{} has no .pem file", folder.display());
    Ok(switches)
}

/// A TLS session that touches no socket, so the reader and the writer never wait for each other.
pub(super) struct Session(Mutex<ServerConnection>);

impl Session {
    pub fn peer_certificate(&self) -> Certificate {
        let connection = self.0.lock();
        connection.peer_certificates().and_then(<[_]>::first).map(|own| own.to_vec()).unwrap_or_default()
    }

    pub fn encrypt(&self, plain: &[u8]) -> io::Result<Vec<u8>> {
        let mut connection = self.0.lock();
        connection.writer().write_all(plain)?;
        Ok(take_records(&mut connection))
    }

    /// With no bytes, it gives what came together with the end of the handshake.
    pub fn decrypt(&self, mut records: &[u8]) -> io::Result<Vec<u8>> {
        let mut connection = self.0.lock();
        let mut plain = Vec::new();
        loop {
            let state = connection.process_new_packets().map_err(io::Error::other)?;
            connection.reader().take(state.plaintext_bytes_to_read() as u64).read_to_end(&mut plain)?;
            if records.is_empty() || connection.read_tls(&mut records)? == 0 {
                return Ok(plain);
            }
        }
    }
}

fn take_records(connection: &mut ServerConnection) -> Vec<u8> {
    let mut records = Vec::new();
    while connection.wants_write() && connection.write_tls(&mut records).is_ok() {}
    records
}
