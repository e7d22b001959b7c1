//! `accjs monitor`.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use accjs_host::terminal::printable;
use accjs_log::{Finding, Monitor, MonitorConfig, MonitorError, Request, Watch};
use accjs_trust::staple::Staple;
use anyhow::{Context, ensure};
use serde_json::json;
use url::Url;

use crate::Outcome;
use crate::http::{Http, parse_url};
use crate::options::{self, TrustOptions, read};

/// A page whose headers may hold a staple.
const MAX_PAGE_BYTES: usize = 16 * 1024 * 1024;

/// Follow a log, verify it, and report the releases of watched sites and any misbehaviour
///
/// Each release comes with what changed. Alerts are a fork, entries that the log should not have
/// taken, suspiciously frequent releases, and a staple that calls a superseded version the latest.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  accjs monitor --log http://127.0.0.1:8400 --pki pki --state monitor.json --once
  accjs monitor --log https://log.example --trust trust.json --state monitor.json \\
      --watch '*.app.example' --staple https://app.example/ --json")]
pub(crate) struct RunMonitor {
    /// The log
    #[arg(long, value_name = "URL", value_parser = parse_url)]
    log: Url,
    #[command(flatten)]
    trust: TrustOptions,
    /// Where to remember how far the log has been verified
    #[arg(long, value_name = "FILE")]
    state: PathBuf,
    /// A site to report on: a host, *.DOMAIN or a URL
    #[arg(long, value_name = "SITE", default_value = "*")]
    watch: Vec<Watch>,
    /// A staple to check on each round: a file, or the URL of one or of a page that sends one
    #[arg(long, value_name = "FILE|URL")]
    staple: Vec<String>,
    /// Catch up once, and exit 1 if there was an alert
    #[arg(long)]
    once: bool,
    /// The pause between rounds
    #[arg(long, value_name = "DURATION", default_value = "1m", value_parser = humantime::parse_duration)]
    interval: Duration,
    /// Alert on more releases of one URL than this within --window
    #[arg(long, value_name = "COUNT", default_value_t = 5)]
    max_releases: usize,
    /// The time over which releases are counted
    #[arg(long, value_name = "DURATION", default_value = "1h", value_parser = humantime::parse_duration)]
    window: Duration,
    /// How long after a release arrives the log may still staple the one before
    #[arg(long, value_name = "DURATION", default_value = "1m", value_parser = humantime::parse_duration)]
    grace: Duration,
    /// Print each finding as a line of JSON
    #[arg(long)]
    json: bool,
}

/// What one round came to.
struct Round {
    /// Those findings that may be made again on the next round, as they were printed.
    standing: HashSet<String>,
    alerted: bool,
    errors: Vec<anyhow::Error>,
}

impl RunMonitor {
    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        let settings = self.trust.required_settings()?;
        let http = options::http(Some(&settings))?;
        let mut config = MonitorConfig::new(http.log(&self.log), settings.policy, settings.roots);
        config.watch = self.watch.clone();
        (config.max_releases, config.window, config.grace) =
            (self.max_releases, self.window, self.grace);
        let mut monitor = config.open(&self.state)?;

        let mut standing = HashSet::new();
        loop {
            let round = self.round(&mut monitor, &http, &standing)?;
            for error in &round.errors {
                eprintln!("warning: {}", printable(format_args!("{error:#}")));
            }
            if self.once {
                eprintln!("{} entries verified", monitor.verified());
                ensure!(
                    round.alerted || round.errors.is_empty(),
                    "not everything could be checked"
                );
                return Ok(if round.alerted {
                    Outcome::Refused
                } else {
                    Outcome::Fine
                });
            }
            standing = round.standing;
            thread::sleep(self.interval);
        }
    }

    fn round(
        &self,
        monitor: &mut Monitor,
        http: &Http,
        standing: &HashSet<String>,
    ) -> anyhow::Result<Round> {
        let mut round = Round {
            standing: HashSet::new(),
            alerted: false,
            errors: Vec::new(),
        };
        // Fetched before the log is read, so that none is ahead of it.
        let mut staples = Vec::new();
        for source in &self.staple {
            match fetch_staple(source, http).with_context(|| format!("no staple from {source}")) {
                Ok(staple) => staples.push(staple),
                Err(error) => round.errors.push(error),
            }
        }
        let polled = monitor.poll(&staples, &mut |finding| {
            let text = if self.json {
                to_json(&finding)
            } else {
                to_text(&finding)
            };
            if !standing.contains(&text) {
                writeln!(io::stdout(), "{text}")?;
            }
            round.alerted |= finding.is_alert();
            if !matches!(finding, Finding::Release { .. }) {
                round.standing.insert(text);
            }
            Ok(())
        });
        match polled {
            Err(MonitorError::Log(error)) => round.errors.push(error.into()),
            polled => polled?,
        }
        Ok(round)
    }
}

fn fetch_staple(source: &str, http: &Http) -> anyhow::Result<Staple> {
    let Ok(url) = parse_url(source) else {
        return Ok(Staple::parse(&read(source.as_ref())?)?);
    };
    let response = http.fetch(&Request::get(&url, MAX_PAGE_BYTES))?;
    if let Some(header) = response.headers().get(Staple::HEADER) {
        return Ok(Staple::from_header(header.as_bytes())?);
    }
    ensure!(
        response.status() == 200,
        "it answered {}",
        response.status()
    );
    Ok(Staple::parse(response.body())?)
}

fn changes(finding: &Finding) -> &[String] {
    match finding {
        Finding::Release { changes, .. } => changes,
        _ => &[],
    }
}

fn to_text(finding: &Finding) -> String {
    let alert = if finding.is_alert() { "ALERT " } else { "" };
    let mut text = format!("{alert}{}: {}", finding.code(), printable(finding));
    let evidence = finding.evidence().join("\n");
    for line in changes(finding)
        .iter()
        .map(String::as_str)
        .chain(evidence.lines())
    {
        text += &format!("\n    {}", printable(line));
    }
    text
}

fn to_json(finding: &Finding) -> String {
    let release = finding.release();
    let line = json!({
        "code": finding.code(),
        "alert": finding.is_alert(),
        "message": finding.to_string(),
        "url": release.map(|release| release.url()),
        "version": release.map(|release| release.version().as_str()),
        "changes": changes(finding),
        "evidence": finding.evidence(),
    });
    // serde_json leaves C1 controls and direction marks as they are, and a terminal obeys them.
    let escape = |character: char| match character {
        ' '..='~' => character.to_string(),
        _ => character
            .encode_utf16(&mut [0; 2])
            .iter()
            .map(|unit| format!("\\u{unit:04x}"))
            .collect(),
    };
    line.to_string().chars().map(escape).collect()
}
