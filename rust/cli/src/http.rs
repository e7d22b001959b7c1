//! The command's one HTTP client: blocking, and bounded in time and size.

use std::io::{self, Read};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use accjs_log::{LogClient, Reply, Request, Transport};
use anyhow::{Context, ensure};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use ureq::Agent;
use ureq::http::Response;
use ureq::tls::{Certificate, TlsConfig};
use url::{Host, Url};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Our servers close a connection after ten idle seconds; do not race them to it.
const MAX_IDLE: Duration = Duration::from_secs(5);
/// Holds a staple and an inline manifest.
const MAX_HEADER_BYTES: usize = 512 * 1024;

/// Trusts the system's roots and any that it is given. Sends no cookie and follows no redirect.
#[derive(Clone, Default)]
pub(crate) struct Http {
    extra_roots: Vec<Certificate<'static>>,
    /// Made on first use, since loading the system's roots takes longer than most requests.
    plain: OnceLock<Agent>,
    secure: OnceLock<Agent>,
}

impl Http {
    /// A client that also trusts the certificates in `pem`.
    pub(crate) fn with_roots(pem: &[u8]) -> anyhow::Result<Self> {
        let roots: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem).collect();
        // The parser's error quotes its input, which may be a key given by mistake.
        let roots = roots.ok().context("the TLS roots are not valid PEM")?;
        ensure!(!roots.is_empty(), "the TLS roots hold no certificate");
        Ok(Self {
            extra_roots: roots.iter().map(certificate).collect(),
            ..Self::default()
        })
    }

    /// A client of the log at `url`.
    pub(crate) fn log(&self, url: &Url) -> LogClient {
        LogClient::new(url.clone(), Arc::new(self.clone()))
    }

    /// Fetches `url`, which must answer 200 with at most `max_bytes`.
    pub(crate) fn get(&self, url: &Url, max_bytes: usize) -> anyhow::Result<Vec<u8>> {
        let response = self.fetch(&Request::get(url, max_bytes))?;
        ensure!(
            response.status() == 200,
            "{url} answered {}",
            response.status()
        );
        Ok(response.into_body())
    }

    /// Sends a request, and returns the response whatever its status.
    pub(crate) fn fetch(&self, request: &Request<'_>) -> io::Result<Response<Vec<u8>>> {
        self.run(request)
            .map_err(|error| io::Error::other(format!("{}: {error}", request.url)))
    }

    fn run(&self, request: &Request<'_>) -> Result<Response<Vec<u8>>, ureq::Error> {
        let mut builder = ureq::http::Request::builder().uri(request.url.as_str());
        for (name, value) in &request.headers {
            builder = builder.header(*name, value);
        }
        let response = match request.body {
            Some(body) => self.dispatch(builder.method("POST").body(body)?, request),
            None => self.dispatch(builder.body(())?, request),
        };
        let (head, body) = response?.into_parts();
        // ureq's own limit counts bytes before they are decompressed.
        let mut bytes = Vec::new();
        body.into_reader()
            .take((request.max_bytes as u64).saturating_add(1))
            .read_to_end(&mut bytes)?;
        if bytes.len() > request.max_bytes {
            return Err(ureq::Error::BodyExceedsLimit(request.max_bytes as u64));
        }
        Ok(Response::from_parts(head, bytes))
    }

    fn dispatch(
        &self,
        message: ureq::http::Request<impl ureq::AsSendBody>,
        request: &Request<'_>,
    ) -> Result<Response<ureq::Body>, ureq::Error> {
        let agent = match request.url.scheme() {
            "https" => self.secure.get_or_init(|| agent(self.roots())),
            _ => self.plain.get_or_init(|| agent(Vec::new())),
        };
        let mut config = agent
            .configure_request(message)
            .timeout_global(Some(request.timeout));
        if is_loopback(request.url) {
            config = config.proxy(None);
        }
        agent.run(config.build())
    }

    fn roots(&self) -> Vec<Certificate<'static>> {
        let system = rustls_native_certs::load_native_certs().certs;
        system
            .iter()
            .map(certificate)
            .chain(self.extra_roots.iter().cloned())
            .collect()
    }
}

impl Transport for Http {
    fn send(&self, request: &Request<'_>) -> io::Result<Reply> {
        let response = self.fetch(request)?;
        Ok(Reply::new(response.status().as_u16(), response.into_body()))
    }
}

/// Reads an `http:` or `https:` URL, for clap.
pub(crate) fn parse_url(text: &str) -> Result<Url, String> {
    let url = Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| "expected a URL that begins with http:// or https://".into())
}

fn agent(roots: Vec<Certificate<'static>>) -> Agent {
    let tls = TlsConfig::builder()
        .unversioned_rustls_crypto_provider(accjs_log::server::tls_provider())
        .root_certs(roots.into())
        .build();
    Agent::config_builder()
        .tls_config(tls)
        .http_status_as_error(false)
        .max_redirects(0)
        .max_response_header_size(MAX_HEADER_BYTES)
        .timeout_connect(Some(CONNECT_TIMEOUT))
        .max_idle_age(MAX_IDLE)
        .user_agent(concat!("accjs/", env!("CARGO_PKG_VERSION")))
        .build()
        .into()
}

fn certificate(der: &CertificateDer<'_>) -> Certificate<'static> {
    Certificate::from_der(der).to_owned()
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost" || name.ends_with(".localhost"),
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}
