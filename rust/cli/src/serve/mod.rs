//! `accjs serve`: a web server that enrols its pages and signs receipts.

mod folder;
mod gzip;
mod keeper;
mod loader;
mod options;
mod preflight;
mod release;
mod reply;
mod respond;
mod root;
mod site;
mod spelling;
mod stall;
mod tunnel;
mod upstream;

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Arc;
use std::thread;

use accjs_host::pki::TrustSettings;
use accjs_host::terminal::printable;
use anyhow::{Context, Result, ensure};
use axum::Router;
use axum::extract::{Request, State};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use self::folder::Folder;
use self::keeper::{Keeper, Location};
use self::loader::{Loader, Refused};
use self::options::Options;
use self::respond::{Responder, Source};
use self::site::Site;
use self::tunnel::Tunnels;
use self::upstream::Upstream;
use crate::Outcome;
use crate::http::Http;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Serve(Box<Options>),
}

impl Command {
    pub(crate) fn run(self) -> Result<Outcome> {
        let Self::Serve(options) = self;
        match serve(&options) {
            Err(error) if error.is::<Refused>() => {
                note(format_args!("accjs: {error:#}"));
                Ok(Outcome::Refused)
            }
            served => served.map(|()| Outcome::Fine),
        }
    }
}

fn serve(options: &Options) -> Result<()> {
    let settings = options.trust.required_settings()?;
    let http = Http::with_roots(settings.roots_pem.as_bytes())?;
    let loader = Loader {
        settings: settings.clone(),
        logs: options.log.iter().map(|log| http.log(log)).collect(),
        chains: options.chains(),
        has_receipt_key: options.has_receipt_key(),
    };
    let location = options.folder.clone().map(|folder| Location {
        folder,
        secrets: options.secrets(),
    });
    let keeper = Keeper::start(loader, location, options.manifest.clone())?;
    let site = keeper.site().read().clone();
    let responder = Responder {
        site: keeper.site(),
        source: source(options, &site, &settings)?,
        signers: options.signers(&site, &settings)?,
        inline: options.inline,
        cors: options.cors.clone(),
    };
    for release in site
        .releases
        .iter()
        .filter(|release| options.inline && release.inline.is_none())
    {
        warn(format_args!(
            "the manifest of {} is too large for a header, so it is only linked",
            release.manifest().url
        ));
    }

    let server = options.bind()?;
    thread::Builder::new()
        .name("keeper".into())
        .spawn(move || keeper.run())?;
    let respond = async |State(responder): State<Arc<Responder>>, request: Request| {
        responder.respond(request).await
    };
    Ok(server.run(
        Router::new()
            .fallback(respond)
            .with_state(Arc::new(responder)),
    )?)
}

fn source(options: &Options, site: &Site, settings: &TrustSettings) -> Result<Source> {
    if let Some(base) = options.upstream.clone() {
        let mut roots = rustls::RootCertStore::empty();
        if base.scheme() == "https" {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            roots.add_parsable_certificates(
                CertificateDer::pem_slice_iter(settings.roots_pem.as_bytes()).flatten(),
            );
        }
        let tls = rustls::ClientConfig::builder_with_provider(accjs_log::server::tls_provider())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_no_client_auth();
        let (patience, tunnels) = (
            options.upstream_timeout,
            Tunnels::new(options.websocket_timeout),
        );
        let upstream = Upstream::new(base, tls, patience, options.preserve_host, tunnels)?;
        return Ok(Source::Upstream(Box::new(upstream)));
    }
    let fallback = options
        .fallback
        .as_ref()
        .map(|name| format!("/{}", name.trim_start_matches('/')));
    if let Some((path, root)) = fallback.as_ref().zip(site.root.as_ref()) {
        let page = root.open(path).and_then(|page| page.metadata());
        let page = page.with_context(|| {
            format!(
                "--fallback: cannot serve {path} from {}",
                root.path().display()
            )
        })?;
        ensure!(page.is_file(), "--fallback: {path} is not a file");
    }
    Ok(Source::Folder(Folder::new(fallback)))
}

/// A server has no need of anyone reading its output, so a failed write is no error.
fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "{}", printable(message));
}

fn warn(message: impl Display) {
    note(format_args!("warning: {message}"));
}
