//! The monitor and the client against logs that lie in ways that our server cannot be made to.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use accjs_log::{ClientError, LogClient, MonitorConfig, MonitorError, Reply, Request, Transport};
use accjs_trust::issue::{Authority, SignOptions};
use accjs_trust::staple::{Entry, LogKey, LogPolicy, MemoryLog, Release, Staple};
use base64::prelude::*;
use parking_lot::Mutex;
use ring::digest::{SHA256, digest};
use serde_json::json;
use tempfile::TempDir;
use tlog_tiles::{Hash, HashReader, Tile};

const SITE: &str = "https://app.example/";
const HOUR: Duration = Duration::from_secs(3600);

/// Replies by path.
#[derive(Default)]
struct Files(Mutex<HashMap<String, Reply>>);

impl Transport for Files {
    fn send(&self, request: &Request<'_>) -> io::Result<Reply> {
        let reply = self.0.lock().get(&request.url.path()[1..]).cloned();
        Ok(reply.unwrap_or(Reply::new(404, Vec::new())))
    }
}

/// A log that appends and signs whatever it is told to.
struct Forger {
    key: LogKey,
    authority: Authority,
    leaves: Vec<Vec<u8>>,
    hashes: Vec<Hash>,
    files: Arc<Files>,
    folder: TempDir,
}

impl HashReader for Forger {
    fn read_hashes(&self, indexes: &[u64]) -> Result<Vec<Hash>, tlog_tiles::Error> {
        Ok(indexes
            .iter()
            .map(|&index| self.hashes[index as usize])
            .collect())
    }
}

impl Forger {
    fn new() -> Self {
        Self {
            key: LogKey::generate("log.example").unwrap(),
            authority: Authority::generate(SystemTime::now()).unwrap(),
            leaves: Vec::new(),
            hashes: Vec::new(),
            files: Arc::default(),
            folder: tempfile::tempdir().unwrap(),
        }
    }

    fn serve(&self, path: &str, body: impl Into<Vec<u8>>) {
        self.files
            .0
            .lock()
            .insert(path.to_owned(), Reply::new(200, body.into()));
    }

    fn fail(&self, path: &str, status: u16) -> Reply {
        self.files
            .0
            .lock()
            .insert(path.to_owned(), Reply::new(status, Vec::new()))
            .unwrap()
    }

    /// Serves the evidence for the next entry, and returns that entry.
    fn sign(&self, version: &str, now: SystemTime) -> Entry {
        let json = json!({"url": SITE, "manifest_version": version, "contents": []}).to_string();
        let signer = self.authority.developer("app.example", now).unwrap();
        let signed = signer.sign(json.as_bytes(), &SignOptions::at(now)).unwrap();
        let index = self.leaves.len();
        self.serve(&format!("entry/{index}/exchange"), signed.as_bytes());
        self.serve(&format!("entry/{index}/chain"), signer.chain().to_cbor());
        let release = Release::new(
            &signed.unverified_manifest().unwrap(),
            signed.payload_sha256(),
        );
        let exchange = digest(&SHA256, signed.as_bytes())
            .as_ref()
            .try_into()
            .unwrap();
        Entry::new(release, now, exchange).unwrap()
    }

    fn release(&mut self, version: &str) -> Entry {
        let entry = self.sign(version, SystemTime::now());
        self.append(entry.to_bytes());
        entry
    }

    fn append(&mut self, leaf: Vec<u8>) {
        let old = self.leaves.len() as u64;
        self.hashes
            .extend(tlog_tiles::stored_hashes(old, &leaf, self).unwrap());
        self.leaves.push(leaf);
        for tile in Tile::new_tiles(8, old, old + 1) {
            let path = tile.path().replace("tile/8/", "tile/");
            self.serve(&path, tile.read_data(self).unwrap());
            if tile.level() == 0 {
                let leaves = self.leaves[tile.level_index() as usize * 256..].iter();
                let framed =
                    leaves.flat_map(|leaf| [&(leaf.len() as u16).to_be_bytes()[..], leaf].concat());
                self.serve(
                    &path.replace("tile/0/", "tile/entries/"),
                    framed.collect::<Vec<_>>(),
                );
            }
        }
        let root = tlog_tiles::tree_hash(old + 1, self).unwrap();
        self.serve("checkpoint", self.key.checkpoint(old + 1, root.0).as_str());
    }

    fn pad(&mut self, count: usize) {
        for number in 0..count {
            let release = Release::from_parts(
                "https://other.example/",
                number.to_string().parse().unwrap(),
                [0; 32],
            );
            self.append(
                Entry::new(release, SystemTime::now(), [0; 32])
                    .unwrap()
                    .to_bytes(),
            );
        }
    }

    fn staple(&self, index: u64) -> Staple {
        let entry = Entry::parse(&self.leaves[index as usize]).unwrap();
        let proof = tlog_tiles::prove_record(self.leaves.len() as u64, index, self).unwrap();
        let checkpoint = self.client().checkpoint().unwrap();
        self.key.staple(
            entry,
            index,
            proof.iter().map(|hash| hash.0),
            checkpoint,
            SystemTime::now(),
            HOUR,
        )
    }

    fn policy(&self) -> LogPolicy {
        MemoryLog::new(self.key.clone()).policy()
    }

    fn client(&self) -> LogClient {
        LogClient::new("https://log.example".parse().unwrap(), self.files.clone())
    }

    /// One run of a monitor that resumes from the last. Returns the codes of its findings.
    fn try_monitor(&self, staples: &[Staple]) -> Result<Vec<&'static str>, MonitorError> {
        let mut config = MonitorConfig::new(self.client(), self.policy(), self.authority.roots());
        config.watch = vec!["app.example".parse().unwrap()];
        let mut codes = Vec::new();
        config
            .open(&self.folder.path().join("state"))?
            .poll(staples, &mut |finding| {
                codes.push(finding.code());
                Ok(())
            })?;
        Ok(codes)
    }

    fn monitor(&self) -> Vec<&'static str> {
        self.try_monitor(&[]).unwrap()
    }
}

#[test]
fn an_honest_log_is_followed_across_tiles() {
    let mut log = Forger::new();
    for (version, padding) in [("1", 0), ("2", 254), ("3", 0), ("4", 300)] {
        log.pad(padding);
        log.release(version);
        assert_eq!(log.monitor(), ["release"]);
    }
    assert!(log.try_monitor(&[log.staple(557)]).unwrap().is_empty());
}

#[test]
fn entries_that_should_not_be_there_are_reported() {
    let mut log = Forger::new();
    log.release("2");
    assert_eq!(log.monitor(), ["release"]);

    log.release("1");
    assert_eq!(log.monitor(), ["release", "bad_entry"], "a rollback");

    let honest = log.sign("3", SystemTime::now());
    let other_content = Release::from_parts(SITE, honest.release().version().clone(), [6; 32]);
    log.append(
        Entry::new(other_content, honest.time(), *honest.exchange_sha256())
            .unwrap()
            .to_bytes(),
    );
    assert_eq!(
        log.monitor(),
        ["release", "bad_entry"],
        "content that was not signed"
    );

    log.append(log.sign("4", SystemTime::now() + HOUR).to_bytes());
    assert_eq!(
        log.monitor(),
        ["release", "bad_entry"],
        "a date in the future"
    );

    log.append(b"not an entry".to_vec());
    assert_eq!(log.monitor(), ["bad_entry"]);

    log.release("5");
    log.authority = Authority::generate(SystemTime::now()).unwrap();
    assert_eq!(
        log.monitor(),
        ["release", "bad_entry"],
        "an unknown authority"
    );
}

#[test]
fn a_withheld_manifest_is_an_alert_and_an_outage_skips_nothing() {
    let mut log = Forger::new();
    log.release("1");
    let exchange = log.fail("entry/0/exchange", 503);
    assert!(matches!(
        log.try_monitor(&[]),
        Err(MonitorError::Log(ClientError::Unavailable(_)))
    ));
    log.serve("entry/0/exchange", exchange.body);
    assert_eq!(log.monitor(), ["release"]);

    log.release("2");
    log.fail("entry/1/exchange", 404);
    assert_eq!(log.monitor(), ["release", "bad_entry"]);
}

#[test]
fn a_release_cannot_be_hidden_by_serving_other_tiles() {
    let mut log = Forger::new();
    log.release("1");
    log.pad(600);
    let mut cover = Forger::new();
    cover.pad(256);
    let swap = |path: &str| log.serve(path, cover.files.0.lock()[path].body.clone());
    swap("tile/entries/000");
    assert_eq!(log.monitor(), ["bad_log"]);
    swap("tile/0/000");
    assert_eq!(log.monitor(), ["bad_log"]);
}

#[test]
fn an_old_checkpoint_is_no_fork_and_a_strangers_is_refused() {
    let mut log = Forger::new();
    log.pad(3);
    let old = log.client().checkpoint().unwrap();
    log.pad(3);
    assert!(log.monitor().is_empty());
    log.serve("checkpoint", old.as_str());
    assert!(log.monitor().is_empty());
    let stranger = LogKey::generate("log.example").unwrap();
    log.serve("checkpoint", stranger.checkpoint(9, [0; 32]).as_str());
    assert_eq!(log.monitor(), ["bad_log"]);
}

#[test]
fn a_staple_that_its_own_tree_contradicts_is_false_whatever_its_date() {
    let mut log = Forger::new();
    log.release("1");
    log.release("2");
    log.monitor();
    assert_eq!(log.try_monitor(&[log.staple(0)]).unwrap(), ["false_staple"]);

    let mut stranger = Forger::new();
    stranger.release("1");
    assert_eq!(
        log.try_monitor(&[stranger.staple(0)]).unwrap(),
        ["bad_staple"]
    );
}

#[test]
fn a_server_learns_whether_its_release_is_not_yet_or_no_longer_the_latest() {
    let mut log = Forger::new();
    let (old, latest, next) = (
        log.release("1"),
        log.release("2"),
        log.sign("3", SystemTime::now()),
    );
    log.serve("staple", log.staple(1).to_string());
    let staple = |entry: &Entry, policy| log.client().staple(entry.release(), Some(&policy));
    assert!(staple(&latest, log.policy()).is_ok());
    assert!(matches!(
        staple(&old, log.policy()),
        Err(ClientError::Superseded(_))
    ));
    assert!(matches!(
        staple(&next, log.policy()),
        Err(ClientError::NotLogged(Some(_)))
    ));
    assert!(matches!(
        staple(&latest, LogPolicy::default()),
        Err(ClientError::Untrusted(_))
    ));
}

#[test]
fn a_history_with_an_invented_or_missing_end_is_refused() {
    let mut log = Forger::new();
    let (first, second) = (log.release("1"), log.release("2"));
    log.serve("staple", log.staple(1).to_string());
    let history = |entries: &[(u64, &Entry)]| {
        let listed = entries.iter().map(|(index, entry)| {
            json!({
                "index": index,
                "url": SITE,
                "version": entry.release().version().as_str(),
                "time": entry.time().duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs(),
                "manifest_sha256": BASE64_STANDARD.encode(entry.release().payload_sha256()),
                "exchange_sha256": BASE64_STANDARD.encode(entry.exchange_sha256()),
            })
        });
        log.serve(
            "history",
            json!({"entries": listed.collect::<Vec<_>>(), "next": null}).to_string(),
        );
        log.client().history(SITE, &log.policy())
    };
    assert_eq!(history(&[(0, &first), (1, &second)]).unwrap().len(), 2);
    assert!(history(&[(0, &log.sign("0", SystemTime::now())), (1, &second)]).is_err());
    assert!(history(&[(0, &first)]).is_err());
}
