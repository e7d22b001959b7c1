//! A load generator: requests made beforehand, sent over kept connections to loopback.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use accjs_host::pki::{Pki, Role, read_chain, read_key};
use accjs_trust::issue::{SignOptions, Signer};
use accjs_trust::receipt::Challenge;
use anyhow::{Context, Result, anyhow, ensure};
use serde_json::{Value, json};
use url::Url;

use crate::page::{self, HOME, HOST, Page, TYPICAL};

const CLIENTS: usize = 64;
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub(crate) struct Load {
    port: u16,
    #[command(subcommand)]
    requests: Requests,
}

#[derive(clap::Subcommand)]
enum Requests {
    /// Submit manifests for the sites numbered from `first`
    Submit { pki: PathBuf, first: usize },
    /// Ask a log about sites picked at random among the first `sites`
    Ask { path: String, sites: usize },
    /// Fetch a file
    Get { path: String },
    /// Fetch a file with a receipt
    Receipt { path: String },
}

pub(crate) fn site_url(number: usize) -> String {
    format!("{HOME}{number}/")
}

/// Gives a function from a site's number to its signed manifest.
pub(crate) fn exchanges(pki: &Path) -> Result<impl Fn(usize) -> Result<Vec<u8>> + use<>> {
    let files = Pki::new(pki).host_files(Role::Developer, HOST);
    let (key, chain) = (read_key(&files.key)?, read_chain(&files.chain)?);
    let (signer, blocks) = (Signer::new(key, chain)?, Page::new(TYPICAL)?.blocks());
    let options = SignOptions::at(SystemTime::now());
    Ok(move |number| {
        let url = site_url(number);
        let signed =
            signer.sign_payload(&url.parse()?, &page::manifest(&url, &blocks), &options)?;
        Ok(signed.as_bytes().to_vec())
    })
}

impl Load {
    pub(crate) fn run(self, count: usize) -> Result<Value> {
        let requests = self.requests.make(count)?;
        let mark = self.requests.mark();
        let started = Instant::now();
        let received = thread::scope(|scope| {
            let shares = requests.chunks(count.div_ceil(CLIENTS));
            let clients: Vec<_> = shares
                .map(|share| scope.spawn(move || converse(self.port, share, mark)))
                .collect();
            (clients.into_iter())
                .map(|client| client.join().map_err(|_| anyhow!("a client panicked"))?)
                .sum::<Result<usize>>()
        })?;
        let sent: usize = requests.iter().map(Vec::len).sum();
        Ok(json!({
            "seconds": started.elapsed().as_secs_f64() / count as f64,
            "sent": sent / count,
            "received": received / count,
        }))
    }
}

impl Requests {
    fn make(&self, count: usize) -> Result<Vec<Vec<u8>>> {
        let get = |path: &str, headers: &str| {
            format!("GET {path} HTTP/1.1\r\nHost: {HOST}\r\n{headers}\r\n").into_bytes()
        };
        let turns = 0..count;
        match self {
            Self::Submit { pki, first } => {
                let exchange = exchanges(pki)?;
                let post = |turn| {
                    let body = exchange(first + turn)?;
                    let length = body.len();
                    let head = format!(
                        "POST /add HTTP/1.1\r\nHost: {HOST}\r\nContent-Length: {length}\r\n\r\n"
                    );
                    Ok([head.into_bytes(), body].concat())
                };
                turns.map(post).collect()
            }
            Self::Ask { path, sites } => {
                let random = std::hash::RandomState::new();
                let pick = |turn| std::hash::BuildHasher::hash_one(&random, turn) as usize % sites;
                let ask = |turn| get(&format!("{path}?url={}", site_url(pick(turn))), "");
                Ok(turns.map(ask).collect())
            }
            Self::Get { path } => Ok(vec![get(path, ""); count]),
            Self::Receipt { path } => {
                let url = Url::parse(HOME)?.join(path)?;
                let demand = |_| {
                    let challenge = Challenge::new("GET", &url)?;
                    let line = |(name, value)| format!("{name}: {value}\r\n");
                    Ok(get(
                        path,
                        &challenge.headers().map(line).collect::<String>(),
                    ))
                };
                turns.map(demand).collect()
            }
        }
    }

    /// What the head of each answer must hold.
    fn mark(&self) -> &'static str {
        match self {
            Self::Receipt { .. } => "\r\nsignature: ",
            _ => "",
        }
    }
}

/// Returns the size of all the answers' bodies.
fn converse(port: u16, requests: &[Vec<u8>], mark: &str) -> Result<usize> {
    let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    let mut reader = BufReader::with_capacity(64 << 10, &stream);
    let (mut head, mut received) = (String::new(), 0);
    for request in requests {
        (&stream).write_all(request)?;
        head.clear();
        while !head.ends_with("\r\n\r\n") {
            ensure!(reader.read_line(&mut head)? > 0, "the server hung up");
        }
        head.make_ascii_lowercase();
        let is_good = head.starts_with("http/1.1 200") && head.contains(mark);
        ensure!(is_good, "the server answered:\n{head}");
        let length = (head.lines()).find_map(|line| line.strip_prefix("content-length: "));
        let length: u64 = length.context("an answer has no length")?.parse()?;
        let copied = io::copy(&mut reader.by_ref().take(length), &mut io::sink())?;
        ensure!(copied == length, "an answer was cut short");
        received += length as usize;
    }
    Ok(received)
}
