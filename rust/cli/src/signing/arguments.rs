//! Reading what the signing commands are given, and printing what they find.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, SystemTime};

use accjs_host::terminal::printable;
use accjs_trust::SignedManifest;

/// Reads a file. Of one that is larger than any of our formats allows, it reads just enough for
/// the parser to say so.
pub(super) fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    crate::input::read_start(path, SignedManifest::MAX_SIZE as u64 + 1)
}

/// Reads an RFC 3339 time. humantime knows no offsets, so they are applied here.
pub(super) fn time(text: &str) -> Result<SystemTime, &'static str> {
    let parse = || {
        let text = text.to_ascii_uppercase();
        if text.ends_with('Z') {
            return humantime::parse_rfc3339(&text).ok();
        }
        let (local, offset) = text.split_at_checked(text.len().checked_sub("+00:00".len())?)?;
        let local = humantime::parse_rfc3339(&format!("{local}Z")).ok()?;
        let (sign, offset) = offset.split_at_checked(1)?;
        let offset = humantime::parse_rfc3339(&format!("1970-01-01T{offset}:00Z")).ok()?;
        let offset = offset.duration_since(SystemTime::UNIX_EPOCH).ok()?;
        match sign {
            "+" => local.checked_sub(offset),
            "-" => local.checked_add(offset),
            _ => None,
        }
    };
    parse().ok_or("expected a time such as 2027-01-31T12:00:00Z or 2027-01-31T13:00:00+01:00")
}

pub(super) fn lifetime(text: &str) -> Result<Duration, String> {
    match humantime::parse_duration(text) {
        Ok(lifetime) if lifetime <= SignedManifest::MAX_LIFETIME => Ok(lifetime),
        Ok(_) => Err("a signature lasts 7 days at most".to_owned()),
        Err(error) => Err(error.to_string()),
    }
}

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Labelled lines in which nothing from a file can drive the terminal.
#[derive(Default)]
pub(super) struct Lines(pub(super) String);

impl Lines {
    pub(super) fn heading(&mut self, text: impl Display) {
        self.0 += &format!("{}\n", printable(text));
    }

    pub(super) fn add(&mut self, label: &str, value: impl Display) {
        self.0 += &format!("  {label:<14}{}\n", printable(value));
    }

    /// Adds one line of JSON, with everything but plain ASCII escaped.
    pub(super) fn json(&mut self, value: &impl serde::Serialize) -> serde_json::Result<()> {
        for unit in serde_json::to_string(value)?.encode_utf16() {
            match u8::try_from(unit) {
                Ok(plain @ b' '..=b'~') => self.0.push(plain.into()),
                _ => self.0 += &format!("\\u{unit:04x}"),
            }
        }
        self.0.push('\n');
        Ok(())
    }

    /// Unlike `print!`, does not panic when the reader has gone.
    pub(super) fn print(&self) -> io::Result<()> {
        match io::stdout().write_all(self.0.as_bytes()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            other => other,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::time;

    #[test]
    fn offsets_and_fractions_are_read() {
        let noon = time("2027-01-31T12:00:00Z").unwrap();
        for same in [
            "2027-01-31t12:00:00z",
            "2027-01-31T12:00:00.000+00:00",
            "2027-01-31T17:30:00+05:30",
            "2027-01-31T04:00:00-08:00",
        ] {
            assert_eq!(time(same), Ok(noon), "{same}");
        }
        for bad in [
            "",
            "2027-01-31",
            "2027-01-31T12:00:00",
            "2027-01-31T12:00:00+25:00",
            "2027-01-31T12:00:00é0:00",
        ] {
            assert!(time(bad).is_err(), "{bad}");
        }
    }
}
