//! The receiver of posts, and what it takes to be let in.

use amplay_web::Login;
use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};
use std::time::Duration;
use ureq::http::header::AUTHORIZATION;
use ureq::http::{HeaderName, HeaderValue, StatusCode, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

const REQUEST_TIME: Duration = Duration::from_secs(10);
const MAX_SECRET_BYTES: u64 = 64 << 10;

pub type Header = (HeaderName, HeaderValue);

/// A file is read for each request, so that its secret can be changed while the program runs.
pub enum Credentials {
    Login(Login),
    PasswordFile { user: Vec<u8>, file: PathBuf },
    TokenFile(PathBuf),
}

impl Credentials {
    fn to_header(&self) -> Result<String> {
        Ok(match self {
            Self::Login(login) => login.to_header(),
            Self::PasswordFile { user, file } => {
                Login { user: user.clone(), password: Some(read_secret(file)?.into()) }.to_header()
            }
            Self::TokenFile(file) => {
                let token = read_secret(file)?;
                let is_one_word = token.chars().all(|c| c.is_ascii_graphic());
                ensure!(is_one_word, "the token in {} must be one word of printable ASCII", file.display());
                format!("Bearer {token}")
            }
        })
    }
}

fn read_secret(file: &Path) -> Result<String> {
    let text = amplay_source::read_text(file, MAX_SECRET_BYTES);
    let text = text.with_context(|| format!("cannot read {}", file.display()))?;
    ensure!(!text.trim().is_empty(), "{} is empty", file.display());
    Ok(text.trim().to_owned())
}

pub struct Endpoint {
    url: Uri,
    credentials: Option<Credentials>,
    headers: Vec<Header>,
    agent: ureq::Agent,
}

impl Endpoint {
    /// With a `ca_file`, only its authorities are trusted.
    pub fn new(
        url: Uri,
        credentials: Option<Credentials>,
        headers: Vec<Header>,
        ca_file: Option<&Path>,
    ) -> Result<Self> {
        // A file that is wrong from the start is an error, and not something to wait out.
        credentials.as_ref().map(Credentials::to_header).transpose()?;
        let mut tls = TlsConfig::builder().root_certs(amplay_source::roots_of_trust());
        if let Some(file) = ca_file {
            let authorities = amplay_web::pem::certificates(file)?;
            let authorities: Vec<_> =
                authorities.iter().map(|der| Certificate::from_der(der).to_owned()).collect();
            tls = tls.root_certs(RootCerts::new_with_certs(&authorities));
        }
        let config = ureq::Agent::config_builder()
            .timeout_global(Some(REQUEST_TIME))
            .http_status_as_error(false)
            .max_redirects(0)
            .tls_config(tls.build())
            .user_agent(concat!("amplay/", env!("CARGO_PKG_VERSION")));
        Ok(Self { url, credentials, headers, agent: config.build().into() })
    }

    pub fn post(&self, body: &[u8]) -> Result<StatusCode> {
        let mut request = self.agent.post(&self.url);
        for (name, value) in &self.headers {
            request = request.header(name, value);
        }
        if let Some(credentials) = &self.credentials {
            request = request.header(AUTHORIZATION, credentials.to_header()?);
        }
        Ok(request.send(body)?.status())
    }
}
