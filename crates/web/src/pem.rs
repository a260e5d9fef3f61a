//! Certificates and keys in PEM files.

use anyhow::{Context, Result, ensure};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use std::path::Path;

const MAX_FILE_BYTES: u64 = 4 << 20;

fn read(path: &Path) -> Result<String> {
    amplay_source::read_text(path, MAX_FILE_BYTES).with_context(|| format!("cannot read {}", path.display()))
}

/// There is at least one.
pub fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(read(path)?.as_bytes()).collect();
    let all = all.with_context(|| format!("{} is damaged", path.display()))?;
    ensure!(!all.is_empty(), "{} has no certificate in PEM format", path.display());
    Ok(all)
}

pub fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let key = PrivateKeyDer::from_pem_slice(read(path)?.as_bytes()).ok();
    key.with_context(|| format!("{} has no unencrypted private key in PEM format", path.display()))
}
