//! Where `generate` and `check` read from: a folder or a server, and other origins if asked.

use std::io;
use std::path::PathBuf;

use accjs_html::{Answer, Error, Folder, Resource, Source};
use accjs_log::Request;
use url::{Position, Url};

use super::output::{self, Progress};
use crate::http::Http;

/// <https://fetch.spec.whatwg.org/#http-redirect-fetch>
const MAX_REDIRECTS: usize = 20;

#[derive(clap::Args)]
pub(super) struct NetworkOptions {
    /// Also download the scripts and frames that are not part of the site
    #[arg(long)]
    fetch: bool,
    /// Also trust the TLS certificates that this PEM file's roots have issued
    #[arg(long, value_name = "PEM")]
    tls_roots: Option<PathBuf>,
}

pub(super) enum Home {
    Folder(Folder),
    /// The site of the origin `named` is at the origin `served`, which may be a staging server.
    Server {
        named: Url,
        served: Url,
    },
}

pub(super) struct Site {
    home: Home,
    http: Http,
    fetches_others: bool,
}

impl NetworkOptions {
    pub(super) fn site(&self, home: Home) -> anyhow::Result<Progress<Site>> {
        let http = match &self.tls_roots {
            Some(path) => Http::with_roots(&output::read(path)?)?,
            None => Http::default(),
        };
        Ok(Progress::new(Site {
            home,
            http,
            fetches_others: self.fetch,
        }))
    }
}

/// `url` at the origin of `to`, if it is at that of `from`.
fn moved(url: &Url, from: &Url, to: &Url) -> Option<Url> {
    let moved = format!(
        "{}{}",
        &to[..Position::BeforePath],
        &url[Position::BeforePath..Position::AfterQuery]
    );
    moved.parse().ok().filter(|_| url.origin() == from.origin())
}

impl Site {
    fn address(&self, url: &Url) -> Option<Url> {
        match &self.home {
            Home::Server { named, served } => moved(url, named, served),
            Home::Folder(_) => None,
        }
    }

    fn download(&self, requested: &Url) -> Result<Answer, Error> {
        let mut url = requested.clone();
        for _ in 0..=MAX_REDIRECTS {
            let Some(address) = self
                .address(&url)
                .or_else(|| self.fetches_others.then(|| url.clone()))
            else {
                return Ok(Answer::Unknown);
            };
            let failed = |error| Error::Read(requested.to_string(), error);
            let response = self
                .http
                .fetch(&Request::get(&address, Resource::MAX_BYTES))
                .map_err(failed)?;
            let header = |name| {
                response
                    .headers()
                    .get(name)
                    .and_then(|value| value.to_str().ok())
            };
            let status = response.status();
            if let Some(location) = header("location").filter(|_| status.is_redirection()) {
                url = url
                    .join(location)
                    .map_err(|error| failed(io::Error::other(error)))?;
                if let Home::Server { named, served } = &self.home {
                    url = moved(&url, served, named).unwrap_or(url);
                }
            } else if status.is_success() {
                let content_type = header("content-type").map(str::to_owned);
                return Ok(Answer::Found(Resource::new(
                    url,
                    content_type.as_deref(),
                    response.into_body(),
                )));
            } else if matches!(status.as_u16(), 404 | 410) {
                return Ok(Answer::Absent);
            } else {
                return Err(failed(io::Error::other(format!(
                    "the server answered {status}"
                ))));
            }
        }
        Err(Error::TooLarge(
            requested.to_string(),
            MAX_REDIRECTS,
            "redirects",
        ))
    }
}

impl Source for Site {
    fn get(&self, url: &Url) -> Result<Answer, Error> {
        match &self.home {
            Home::Folder(folder) => match folder.get(url)? {
                Answer::Unknown => self.download(url),
                answer => Ok(answer),
            },
            Home::Server { .. } => self.download(url),
        }
    }

    fn name(&self, url: &Url) -> String {
        match &self.home {
            Home::Folder(folder) => folder.name(url),
            Home::Server { .. } => self.address(url).as_ref().unwrap_or(url).to_string(),
        }
    }
}
