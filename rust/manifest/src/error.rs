//! Why a manifest, or one value of it, is invalid.

/// Why a manifest is invalid.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes are not JSON text.
    #[error("the manifest is not JSON: {0}")]
    NotJson(String),
    /// The `format` is one that this release does not know.
    #[error("the manifest has format {0}, and this release reads only format 1")]
    UnknownFormat(String),
    /// The manifest passes one of the limits on [`Manifest`](crate::Manifest).
    #[error("the manifest has more than {limit} {unit}")]
    #[non_exhaustive]
    TooLarge {
        /// The most that is allowed.
        limit: usize,
        /// What was counted.
        unit: &'static str,
    },
    /// One key is missing, repeated, or has a value that it may not have.
    #[error("{place}, key {key:?}: {problem}")]
    #[non_exhaustive]
    Invalid {
        /// `header`, or the path to a block, such as `contents[2].manifest[0]`.
        place: String,
        /// The key at fault.
        key: String,
        /// What is wrong with it.
        problem: String,
    },
}

impl Error {
    /// A stable name for the way the manifest fails.
    pub fn code(&self) -> &'static str {
        match self {
            Self::NotJson(_) | Self::Invalid { .. } => "manifest_invalid",
            Self::UnknownFormat(_) => "manifest_unknown_format",
            Self::TooLarge { .. } => "manifest_too_large",
        }
    }

    pub(crate) fn unless_within(
        count: usize,
        limit: usize,
        unit: &'static str,
    ) -> Result<(), Self> {
        if count > limit {
            return Err(Self::TooLarge { limit, unit });
        }
        Ok(())
    }

    pub(crate) fn at(place: &Place<'_>, key: &str, problem: impl ToString) -> Self {
        Self::Invalid {
            place: place.to_string(),
            key: key.to_owned(),
            problem: problem.to_string(),
        }
    }
}

/// Why a piece of text is not a hash, selector, charset or keyword.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidValue(pub(crate) String);

/// Where in a manifest something stands. Turned into text only for an error.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    Header,
    Page(&'a str),
    /// A block, by what owns its list and its index there.
    Block(&'a Place<'a>, usize),
}

impl std::fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Header => f.write_str("header"),
            Self::Page(path) => write!(f, "pages[{path:?}]"),
            Self::Block(Self::Header, index) => write!(f, "contents[{index}]"),
            Self::Block(page @ Self::Page(_), index) => write!(f, "{page}[{index}]"),
            Self::Block(frame, index) => write!(f, "{frame}.manifest[{index}]"),
        }
    }
}
