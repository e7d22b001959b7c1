//! Text encodings, named as in the [Encoding Standard](https://encoding.spec.whatwg.org/#names-and-labels).

use std::fmt;
use std::str::FromStr;

use encoding_rs::Encoding;

use crate::InvalidValue;

/// The encoding by which a file's bytes become text. It parses from any of its labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Charset(&'static Encoding);

impl Charset {
    /// The default.
    pub const UTF_8: Self = Self(&encoding_rs::UTF_8_INIT);

    /// Whether ASCII bytes decode to the same text as in UTF-8.
    pub fn is_ascii_compatible(self) -> bool {
        self.0.is_ascii_compatible()
    }
}

impl FromStr for Charset {
    type Err = InvalidValue;

    fn from_str(label: &str) -> Result<Self, InvalidValue> {
        Encoding::for_label(label.as_bytes())
            .map(Self)
            .ok_or_else(|| InvalidValue(format!("{label:?} is not a text encoding")))
    }
}

impl fmt::Display for Charset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name())
    }
}

crate::json::serde_as_text!(Charset);
