//! The log's client and the monitor, beside a log that lies or a state file that is damaged.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::{fs, io};

use accjs_host::pki::TrustSettings;
use accjs_log::{
    Database, Finding, LogClient, LogConfig, MonitorConfig, MonitorError, Reply, Request, Transport,
};
use accjs_manifest::Url;
use accjs_trust::Roots;
use accjs_trust::staple::{Entry, LogKey, LogPolicy};

use crate::servers::Server;
use crate::{SITE, Target, sample, sample_path};

const LOG: &str = "https://log.example";

/// The sample log, which answers each request once and from then on repeats itself.
struct SampleLog {
    server: Server,
    answers: BTreeMap<String, Option<Vec<u8>>>,
    /// An input: a request's target, a line break, and what to answer in place of the truth.
    lie: Vec<u8>,
}

#[derive(Clone)]
struct Follower {
    log: Arc<Mutex<SampleLog>>,
    policy: LogPolicy,
    roots: Roots,
}

impl Transport for Follower {
    fn send(&self, request: &Request<'_>) -> io::Result<Reply> {
        let log = &mut *self.log.lock().unwrap();
        let target = request.url.as_str().strip_prefix(LOG).unwrap();
        let answer = match log.lie.strip_prefix(format!("{target}\n").as_bytes()) {
            Some(lie) => Some(lie.to_vec()),
            None => (log.answers.entry(target.to_owned()))
                .or_insert_with(|| log.server.ask("GET", target, b""))
                .clone(),
        };
        Ok(answer.map_or(Reply::new(404, Vec::new()), |body| Reply::new(200, body)))
    }
}

impl Follower {
    fn new() -> Self {
        let text = |name| String::from_utf8(sample(name)).unwrap();
        let settings = TrustSettings::read(&sample_path("log-1/trust.json")).unwrap();
        let server = Server::new(|folder| {
            let database = folder.path().join("log.db");
            fs::write(&database, sample("log-1/log.db")).unwrap();
            let key = LogKey::parse(&text("log-1/log.key")).unwrap();
            let config = LogConfig::new(key, settings.roots.clone(), Database::sqlite(database));
            config.open().unwrap()
        });
        let unwitnessed = text("log-1/policy").replace("quorum sample", "quorum none");
        Self {
            log: Arc::new(Mutex::new(SampleLog {
                server,
                answers: BTreeMap::new(),
                lie: Vec::new(),
            })),
            policy: LogPolicy::parse(&unwitnessed).unwrap(),
            roots: settings.roots,
        }
    }

    fn client(&self) -> LogClient {
        LogClient::new(Url::parse(LOG).unwrap(), Arc::new(self.clone()))
    }

    fn history(&self) -> Option<Vec<(u64, Entry)>> {
        self.client().history(SITE, &self.policy).ok()
    }

    /// The releases that a monitor reports, and whether it raises no alert.
    fn monitor(&self, state: &Path) -> Result<(Vec<(u64, Entry)>, bool), MonitorError> {
        let config = MonitorConfig::new(self.client(), self.policy.clone(), self.roots.clone());
        let (mut releases, mut is_content) = (Vec::new(), true);
        config.open(state)?.poll(&[], &mut |finding| {
            is_content &= !finding.is_alert();
            if let Finding::Release { index, entry, .. } = finding {
                releases.push((index, entry));
            }
            Ok(())
        })?;
        Ok((releases, is_content))
    }
}

/// Staples, histories, checkpoints, tiles, entry bundles and evidence.
pub(crate) fn log_answers() -> Target {
    let (follower, folder) = (Follower::new(), tempfile::tempdir().unwrap());
    let honest = follower.history().unwrap();
    follower.monitor(&folder.path().join("state")).unwrap();
    let answers = follower.log.lock().unwrap().answers.clone();
    let seeds = (answers.into_iter())
        .map(|(target, body)| [target.as_bytes(), b"\n", &body.unwrap()].concat());
    Target::new(seeds, move |lie| {
        follower.log.lock().unwrap().lie = lie.to_vec();
        let state = folder.path().join("state");
        _ = fs::remove_file(&state);
        let history = follower.history();
        let (reported, is_content) = follower.monitor(&state).unwrap_or_default();
        let mut believed = history.iter().flatten().chain(&reported);
        assert!(believed.all(|release| honest.contains(release)));
        assert!(!is_content || reported == honest, "a release was hidden");
        is_content && history.is_some()
    })
}

pub(crate) fn monitor_state() -> Target {
    let (follower, folder) = (Follower::new(), tempfile::tempdir().unwrap());
    let honest = follower.history().unwrap();
    Target::new([sample("log-1/monitor.json")], move |bytes| {
        let state = folder.path().join("state");
        fs::write(&state, bytes).unwrap();
        let outcome = follower.monitor(&state);
        match &outcome {
            Ok((reported, _)) => assert!(reported.iter().all(|release| honest.contains(release))),
            Err(_) => assert_eq!(fs::read(&state).unwrap(), bytes, "a refused file is kept"),
        }
        outcome.is_ok()
    })
}
