//! Times as signatures and certificates state them: whole seconds since 1970.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub(crate) const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// The end of the year 9999, where X.509 and RFC 3339 end too.
const LAST_SECOND: u64 = 253_402_300_799;

pub(crate) fn to_seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH)
        .map_or(0, |since| since.as_secs())
}

pub(crate) fn from_seconds(seconds: u64) -> Option<SystemTime> {
    (seconds <= LAST_SECOND).then(|| UNIX_EPOCH + Duration::from_secs(seconds))
}

/// Writes `time` as in `2027-01-31T12:00:00Z`.
pub fn rfc3339(time: SystemTime) -> String {
    der::DateTime::from_unix_duration(Duration::from_secs(to_seconds(time))).map_or_else(
        |_| "after the year 9999".to_owned(),
        |time| time.to_string(),
    )
}

/// The time during which something holds, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Period {
    /// The first second.
    pub start: SystemTime,
    /// The last second.
    pub end: SystemTime,
}

impl Period {
    /// The period of `length` that begins at `start`.
    pub fn new(start: SystemTime, length: Duration) -> Self {
        Self {
            start,
            end: start + length,
        }
    }

    /// Whether `now` lies within the period.
    pub fn contains(&self, now: SystemTime) -> bool {
        !self.begins_after(now) && !self.ends_before(now)
    }

    pub(crate) fn begins_after(&self, now: SystemTime) -> bool {
        to_seconds(now) < to_seconds(self.start)
    }

    pub(crate) fn ends_before(&self, now: SystemTime) -> bool {
        to_seconds(self.end) < to_seconds(now)
    }

    pub(crate) fn length(&self) -> Duration {
        self.end.duration_since(self.start).unwrap_or_default()
    }

    pub(crate) fn overlap(self, other: Self) -> Self {
        Self {
            start: self.start.max(other.start),
            end: self.end.min(other.end),
        }
    }
}
