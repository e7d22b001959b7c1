//! Configuring and starting Servo.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::{env, iter};

use anyhow::{Context, Result, ensure};
use servo::{Opts, Preferences, Servo, ServoBuilder, UserContentManager, UserScript};

use super::Waker;
use crate::options::{Feature, Options};

/// A name here stands for its subdomains too.
const LOOPBACK: &str = "localhost,127.0.0.0/8,::1";

/// All that Servo is told, read and checked. Servo itself ignores a file that it cannot read.
pub(super) struct Settings {
    opts: Opts,
    preferences: Preferences,
    user_scripts: Vec<UserScript>,
}

pub(super) struct Engine {
    pub(super) user_content: Rc<UserContentManager>,
    pub(super) servo: Servo,
}

impl Settings {
    /// `storage` is the folder for cookies and sites' data.
    pub(super) fn new(options: &Options, storage: PathBuf) -> Result<Self> {
        (DirBuilder::new().recursive(true).mode(0o700))
            .create(&storage)
            .with_context(|| format!("cannot make {}", storage.display()))?;
        let tls_roots = options.trust.tls_roots();
        if let Some(path) = &tls_roots {
            let has_certificate = read(path)?.contains("-----BEGIN CERTIFICATE-----");
            ensure!(
                has_certificate,
                "{} holds no PEM certificate",
                path.display()
            );
        }
        let opts = Opts {
            config_dir: Some(storage),
            host_file: options.host_file.clone(),
            certificate_path: tls_roots.map(|path| path.to_string_lossy().into_owned()),
            // It would exit 1, which here means a violation.
            hard_fail: false,
            multiprocess: false,
            ..Opts::default()
        };

        let mut preferences = Preferences {
            dom_serviceworker_enabled: options.enable.contains(&Feature::ServiceWorkers),
            dom_worklet_enabled: options.enable.contains(&Feature::Worklets),
            ..Preferences::default()
        };
        // Servo gives a service worker its storage key only if IndexedDB is on.
        preferences.dom_indexeddb_enabled |= preferences.dom_serviceworker_enabled;
        preferences.network_http_no_proxy =
            direct_hosts(&preferences.network_http_no_proxy, options)?;

        let user_script = |path: &PathBuf| Ok(UserScript::new(read(path)?, Some(path.clone())));
        let user_scripts = options.user_script.iter().map(user_script);
        Ok(Self {
            opts,
            preferences,
            user_scripts: user_scripts.collect::<Result<_>>()?,
        })
    }

    pub(super) fn start(self, waker: Waker) -> Engine {
        // This fails only if a provider is installed already.
        let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
        let servo = ServoBuilder::default()
            .opts(self.opts)
            .preferences(self.preferences)
            .event_loop_waker(Box::new(waker))
            .build();
        if env::var_os("RUST_LOG").is_some() {
            servo.setup_logging();
        }
        let user_content = Rc::new(UserContentManager::new(&servo));
        for script in self.user_scripts {
            user_content.add_script(Rc::new(script));
        }
        Engine {
            user_content,
            servo,
        }
    }
}

/// The hosts that no proxy is asked for: the user's own list, loopback, and the host file's names.
fn direct_hosts(from_environment: &str, options: &Options) -> Result<String> {
    let mut table = String::new();
    if let Some(path) = &options.host_file {
        ensure!(
            env::var_os("HOST_FILE").is_none(),
            "the variable HOST_FILE would override --host-file: unset it"
        );
        table = read(path)?;
    }
    let entries = table.lines().filter_map(|line| line.split('#').next());
    let names = entries.flat_map(|entry| entry.split_whitespace().skip(1));
    let hosts = iter::once(LOOPBACK).chain(names).chain([from_environment]);
    Ok(hosts.collect::<Vec<_>>().join(","))
}

fn read(path: &Path) -> Result<String> {
    fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
}
