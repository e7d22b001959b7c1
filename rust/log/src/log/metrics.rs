//! What the operator sees: Prometheus counters, and warnings on standard error.

use std::fmt::Write;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::store::{Head, StoreError};
use crate::warnings::Warnings;

#[derive(Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    pub(super) fn count(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

#[derive(Default)]
pub(super) struct Metrics {
    pub(super) added: Counter,
    pub(super) repeated: Counter,
    pub(super) refused: Counter,
    pub(super) failed: Counter,
    pub(super) staples: Counter,
    pub(super) witness_errors: Counter,
    storage_errors: Counter,
    commits: Counter,
    commit_microseconds: AtomicU64,
    storage_warnings: Warnings,
}

impl Metrics {
    pub(super) fn committed(&self, took: Duration) {
        self.commits.count();
        self.commit_microseconds
            .fetch_add(took.as_micros() as u64, Relaxed);
    }

    pub(super) fn storage_failed(&self, error: &StoreError) {
        self.storage_errors.count();
        self.storage_warnings.warn(error);
    }

    /// The Prometheus text format. Without a head, when the database is down, counters still show.
    pub(super) fn render(&self, head: Option<&Head>) -> String {
        let mut text = String::new();
        let mut family = |name: &str, kind: &str, help: &str, samples: &[(&str, f64)]| {
            let _ = writeln!(
                text,
                "# HELP accjs_log_{name} {help}\n# TYPE accjs_log_{name} {kind}"
            );
            for (suffix, value) in samples {
                let _ = writeln!(text, "accjs_log_{name}{suffix} {value}");
            }
        };
        if let Some(head) = head {
            family(
                "tree_size",
                "gauge",
                "Entries in the log.",
                &[("", head.size as f64)],
            );
            if let Some(cosigned) = &head.cosigned {
                family(
                    "cosigned_size",
                    "gauge",
                    "Entries that witnesses have cosigned.",
                    &[("", cosigned.size() as f64)],
                );
            }
        }
        let outcomes = [
            (r#"{outcome="added"}"#, &self.added),
            (r#"{outcome="repeated"}"#, &self.repeated),
            (r#"{outcome="refused"}"#, &self.refused),
            (r#"{outcome="failed"}"#, &self.failed),
        ];
        let outcomes = outcomes.map(|(label, counter)| (label, counter.get() as f64));
        family(
            "submissions_total",
            "counter",
            "Submissions answered.",
            &outcomes,
        );
        for (name, help, counter) in [
            ("staples_total", "Staples issued.", &self.staples),
            (
                "storage_errors_total",
                "Failed database operations.",
                &self.storage_errors,
            ),
            (
                "witness_errors_total",
                "Failed requests to witnesses.",
                &self.witness_errors,
            ),
        ] {
            family(name, "counter", help, &[("", counter.get() as f64)]);
        }
        let seconds = self.commit_microseconds.load(Relaxed) as f64 / 1e6;
        let commits = [("_sum", seconds), ("_count", self.commits.get() as f64)];
        family(
            "commit_seconds",
            "summary",
            "Time to commit a batch.",
            &commits,
        );
        text
    }
}
