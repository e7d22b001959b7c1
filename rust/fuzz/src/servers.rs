//! Requests to the log and the witness, handed to their routers without a socket.

use std::time::SystemTime;

use accjs_log::{Database, LogConfig, Witness};
use accjs_trust::SignedManifest;
use accjs_trust::issue::{Authority, SignOptions};
use accjs_trust::staple::{Checkpoint, LogKey, WitnessKey};
use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::Request;
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};
use tower_service::Service;

use crate::staples::{sample_policy, sample_staple};
use crate::{SITE, Target, sample};

pub(crate) struct Server {
    router: Router,
    runtime: Runtime,
    _folder: TempDir,
}

impl Server {
    pub(crate) fn new(open: impl FnOnce(&TempDir) -> Router) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self {
            router: open(&folder),
            runtime: Builder::new_current_thread().enable_time().build().unwrap(),
            _folder: folder,
        }
    }

    /// Returns the body of a successful answer. No input may make the server fail.
    pub(crate) fn ask(&mut self, method: &str, path: &str, body: &[u8]) -> Option<Vec<u8>> {
        let request = Request::builder().method(method).uri(path);
        let request = request.body(Body::from(body.to_vec())).ok()?;
        let (head, body) = self.runtime.block_on(async {
            let (head, body) = self.router.call(request).await.unwrap().into_parts();
            (head, to_bytes(body, usize::MAX).await.unwrap())
        });
        assert!(!head.status.is_server_error(), "{}", head.status);
        head.status.is_success().then(|| body.to_vec())
    }

    fn log_size(&mut self) -> u64 {
        let note = self.ask("GET", "/checkpoint", b"").unwrap();
        Checkpoint::parse(&note).unwrap().size()
    }
}

/// A log with one entry, and that entry's exchange.
fn log() -> (Server, Vec<u8>) {
    let now = SystemTime::now();
    let authority = Authority::generate(now).unwrap();
    let signer = authority.developer("app.example", now).unwrap();
    let json = format!(r#"{{"url": "{SITE}", "version": "1", "contents": []}}"#);
    let signed = signer.sign(json.as_bytes(), &SignOptions::at(now)).unwrap();
    let mut server = Server::new(|folder| {
        let key = LogKey::generate("log.example").unwrap();
        let database = Database::sqlite(folder.path().join("log.db"));
        LogConfig::new(key, authority.roots(), database)
            .open()
            .unwrap()
    });
    server.ask("POST", "/add", signed.as_bytes()).unwrap();
    (server, signed.as_bytes().to_vec())
}

/// Tile paths, entry numbers and queries.
pub(crate) fn log_reads() -> Target {
    let (mut server, _) = log();
    let tiles = ["/tile/0/000.p/1", "/tile/entries/000.p/1"];
    let others = [
        "/entry/0/exchange",
        "/latest?url=https://app.example/",
        "/history?url=https%3A%2F%2Fapp.example%2F&start=0",
    ];
    Target::of_text(tiles.into_iter().chain(others), move |path| {
        let is_served = server.ask("GET", path, b"").is_some();
        if is_served && path.starts_with("/tile/") && !path.contains(['%', '?', '#']) {
            assert!(tiles.contains(&path), "a tile has one path");
        }
        is_served
    })
}

pub(crate) fn log_upload() -> Target {
    let (mut server, exchange) = log();
    Target::new([exchange], move |bytes| {
        server.ask("POST", "/add", bytes);
        assert_eq!(server.log_size(), 1, "the log took a forgery");
        SignedManifest::parse(bytes).is_ok()
    })
}

pub(crate) fn witness() -> Target {
    let key = WitnessKey::parse(str::from_utf8(&sample("log-1/witness.key")).unwrap()).unwrap();
    let mut server = Server::new(|folder| {
        let witness = Witness::open(key, sample_policy(), folder.path());
        witness.unwrap().into_router()
    });
    let honest = sample_staple().checkpoint().clone();
    let request = |old: u64| format!("old {old}\n\n{}", honest.as_str());
    server
        .ask("POST", "/add-checkpoint", request(0).as_bytes())
        .unwrap();
    Target::of_text([request(honest.size())], move |text| {
        let offered = text.split_once("\n\n");
        let offered = offered.and_then(|(_, note)| Checkpoint::parse(note.as_bytes()).ok());
        if server
            .ask("POST", "/add-checkpoint", text.as_bytes())
            .is_some()
        {
            let cosigned = offered.as_ref().unwrap();
            assert_eq!(
                (cosigned.size(), cosigned.root()),
                (honest.size(), honest.root())
            );
        }
        offered.is_some()
    })
}
