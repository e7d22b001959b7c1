//! Where a gate's documents note what they blocked and allowed, in bounded memory.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::fault::shortened;
use crate::policy::ListRef;
use crate::{Allowed, Report, Status, Violation};

/// Nobody reads more, and a page that loops must not fill memory.
const MAX_VIOLATIONS: usize = 1000;
/// Leaves room in the report for the documents that come after a noisy one.
pub(crate) const MAX_VIOLATIONS_PER_DOCUMENT: usize = 100;
/// Pairs of a document URL and a block list for which `allowed` is reported.
const MAX_USAGES: usize = 256;

/// One flag for each block of a list, so that allowing code allocates nothing.
pub(crate) type Usage = Arc<[AtomicBool]>;

#[derive(Default)]
pub(crate) struct Journal {
    entries: Mutex<Entries>,
    /// Counts repeats and omitted ones too.
    violation_count: AtomicU64,
    is_enrolled: AtomicBool,
}

#[derive(Default)]
struct Entries {
    violations: Vec<Violation>,
    seen: HashSet<Violation>,
    handed_out: usize,
    omitted: u64,
    usages: HashMap<(String, ListRef), (usize, Usage)>,
}

impl Journal {
    pub(crate) fn note_enrolled(&self) {
        self.is_enrolled.store(true, Relaxed);
    }

    /// `kept` counts how many of its document's violations have been kept.
    pub(crate) fn note(&self, violation: Violation, kept: &mut usize) {
        let mut entries = self.entries.lock();
        self.violation_count.fetch_add(1, Relaxed);
        if entries.seen.contains(&violation) {
            return;
        }
        if *kept < MAX_VIOLATIONS_PER_DOCUMENT && entries.violations.len() < MAX_VIOLATIONS {
            *kept += 1;
            entries.seen.insert(violation.clone());
            entries.violations.push(violation);
        } else {
            entries.omitted += 1;
        }
    }

    pub(crate) fn usage(&self, document: &str, list: &ListRef) -> Usage {
        let usages = &mut self.entries.lock().usages;
        let key = (shortened(document), list.clone());
        if let Some((_, usage)) = usages.get(&key) {
            return usage.clone();
        }
        let usage: Usage = list.blocks.iter().map(|_| AtomicBool::new(false)).collect();
        if usages.len() < MAX_USAGES {
            usages.insert(key, (usages.len(), usage.clone()));
        }
        usage
    }

    pub(crate) fn violation_count(&self) -> u64 {
        self.violation_count.load(Relaxed)
    }

    pub(crate) fn new_violations(&self) -> Vec<Violation> {
        let entries = &mut *self.entries.lock();
        let start = std::mem::replace(&mut entries.handed_out, entries.violations.len());
        entries.violations[start..].to_vec()
    }

    pub(crate) fn report(&self) -> Report {
        let entries = self.entries.lock();
        let mut usages: Vec<_> = entries.usages.iter().collect();
        usages.sort_by_key(|(_, (order, _))| *order);
        let allowed = usages
            .into_iter()
            .flat_map(|((document, list), (_, usage))| {
                let blocks = list.blocks.iter().zip(usage.iter());
                let used = blocks.filter(|(_, used)| used.load(Relaxed));
                used.map(|(block, _)| Allowed {
                    document: document.clone(),
                    kind: block.kind,
                    trust: block.trust,
                    src: block.src.clone(),
                    hash: block.hash,
                })
            });
        let status = if self.violation_count() > 0 {
            Status::Violation
        } else if self.is_enrolled.load(Relaxed) {
            Status::Compliant
        } else {
            Status::NotEnrolled
        };
        Report {
            format: 1,
            status,
            violations: entries.violations.clone(),
            omitted: entries.omitted,
            allowed: allowed.collect(),
        }
    }
}
