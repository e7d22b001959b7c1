//! What files alone cannot tell.

use std::fmt;

use serde::Serialize;

/// Something that could not be seen, or had to be assumed. It is no violation.
///
/// Its text comes from the site: escape it before it reaches a terminal or markup.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Note {
    /// The file, as its [`Source`](crate::Source) names it.
    pub file: String,
    /// The line, from 1.
    pub line: Option<u64>,
    /// A stable name for the kind of note.
    pub code: &'static str,
    /// What it means, and what to do.
    pub message: String,
}

/// A place in the site's files.
#[derive(Clone, Debug)]
pub(crate) struct Spot {
    pub(crate) file: String,
    pub(crate) line: Option<u64>,
}

impl Spot {
    pub(crate) fn file(file: String) -> Self {
        Self { file, line: None }
    }

    pub(crate) fn note(&self, code: &'static str, message: impl Into<String>) -> Note {
        Note {
            file: self.file.clone(),
            line: self.line,
            code,
            message: message.into(),
        }
    }
}

pub(crate) fn write_place(
    f: &mut fmt::Formatter<'_>,
    file: &str,
    line: Option<u64>,
) -> fmt::Result {
    f.write_str(file)?;
    line.map_or(Ok(()), |line| write!(f, ":{line}"))
}

impl fmt::Display for Spot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_place(f, &self.file, self.line)
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_place(f, &self.file, self.line)?;
        write!(f, ": {} [{}]", self.message, self.code)
    }
}
