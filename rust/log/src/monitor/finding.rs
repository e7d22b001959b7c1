//! What a monitor reports.

use std::fmt;
use std::time::Duration;

use accjs_trust::rfc3339;
use accjs_trust::staple::{Checkpoint, Entry, Release, Staple};

/// Something that a monitor saw. Its text holds other people's words: escape it for display.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Finding {
    /// A watched site has a new release.
    #[non_exhaustive]
    Release {
        /// Its position in the log.
        index: u64,
        /// The log's entry.
        entry: Entry,
        /// The release before it, if any.
        previous: Option<Release>,
        /// How it differs from that one, loosened trust first.
        changes: Vec<String>,
    },
    /// A watched URL has had many releases in a short time, as when each victim gets its own.
    #[non_exhaustive]
    FrequentReleases {
        /// The last of them.
        release: Release,
        /// How many there were.
        count: usize,
        /// In how long.
        window: Duration,
    },
    /// The log signed two checkpoints and does not show that one extends the other.
    #[non_exhaustive]
    Fork {
        /// The one that the monitor follows.
        known: Checkpoint,
        /// The other.
        other: Checkpoint,
        /// Whether they are proven to conflict. If not, the log has lost or withholds tiles.
        proven: bool,
    },
    /// The log's checkpoint does not meet the policy, or its entries do not match it, for this reason.
    BadLog(String),
    /// The log should not have taken the entry at this index, or does not show why it did.
    BadEntry(u64, String),
    /// The staple for this release does not verify, for this reason.
    BadStaple(Release, String),
    /// The log called a release the latest when it already held a newer one.
    #[non_exhaustive]
    FalseStaple {
        /// The evidence.
        staple: Box<Staple>,
        /// The newer release.
        newer: Release,
    },
    /// A staple was true when issued, and its release has been superseded since.
    #[non_exhaustive]
    OutdatedStaple {
        /// The staple, which clients accept until it expires.
        staple: Box<Staple>,
        /// The newer release.
        newer: Release,
    },
}

impl Finding {
    /// A stable name for the kind of finding.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Release { .. } => "release",
            Self::FrequentReleases { .. } => "frequent_releases",
            Self::Fork { .. } => "fork",
            Self::BadLog(_) => "bad_log",
            Self::BadEntry(..) => "bad_entry",
            Self::BadStaple(..) => "bad_staple",
            Self::FalseStaple { .. } => "false_staple",
            Self::OutdatedStaple { .. } => "outdated_staple",
        }
    }

    /// Whether someone should look into it.
    pub fn is_alert(&self) -> bool {
        !matches!(self, Self::Release { .. } | Self::OutdatedStaple { .. })
    }

    /// The release that it concerns, if it concerns one.
    pub fn release(&self) -> Option<&Release> {
        match self {
            Self::Release { entry, .. } => Some(entry.release()),
            Self::FrequentReleases { release, .. } | Self::BadStaple(release, _) => Some(release),
            Self::FalseStaple { staple, .. } | Self::OutdatedStaple { staple, .. } => {
                Some(staple.release())
            }
            Self::Fork { .. } | Self::BadLog(_) | Self::BadEntry(..) => None,
        }
    }

    /// The signed texts that show the log's fault to others.
    pub fn evidence(&self) -> Vec<String> {
        match self {
            Self::Fork { known, other, .. } => vec![known.as_str().into(), other.as_str().into()],
            Self::FalseStaple { staple, .. } => vec![staple.to_string()],
            _ => Vec::new(),
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Release {
                index,
                entry,
                previous,
                ..
            } => {
                let (release, time) = (entry.release(), rfc3339(entry.time()));
                write!(
                    f,
                    "{} version {}, entry {index} at {time}, ",
                    release.url(),
                    release.version()
                )?;
                match previous {
                    Some(previous) => write!(f, "after version {}", previous.version()),
                    None => write!(f, "its first"),
                }
            }
            Self::FrequentReleases {
                release,
                count,
                window,
            } => {
                let (url, version, seconds) = (release.url(), release.version(), window.as_secs());
                write!(
                    f,
                    "{url} has had {count} releases within {seconds} seconds, up to version {version}"
                )
            }
            Self::Fork {
                known,
                other,
                proven,
            } => {
                let verdict = if *proven {
                    "which conflict"
                } else {
                    "and does not show that they agree"
                };
                write!(
                    f,
                    "the log signed checkpoints of sizes {} and {}, {verdict}",
                    known.size(),
                    other.size()
                )
            }
            Self::BadLog(why) => f.write_str(why),
            Self::BadEntry(index, why) => write!(f, "entry {index}: {why}"),
            Self::BadStaple(release, why) => write!(f, "the staple for {release}: {why}"),
            Self::FalseStaple { staple, newer } => write!(
                f,
                "at {} the log called {} the latest, though version {} had superseded it",
                rfc3339(staple.issued()),
                staple.release(),
                newer.version(),
            ),
            Self::OutdatedStaple { staple, newer } => write!(
                f,
                "the staple for {} was issued before version {} superseded it, and is valid until {}",
                staple.release(),
                newer.version(),
                rfc3339(staple.expires()),
            ),
        }
    }
}
