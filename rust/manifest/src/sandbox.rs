//! A frame's [`sandbox` attribute](https://html.spec.whatwg.org/#attr-iframe-sandbox).

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::fmt;
use std::str::FromStr;

/// What a sandboxed frame is still allowed. The default, no tokens, is the strictest.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sandbox(BTreeSet<String>);

impl Sandbox {
    /// Reads an attribute value. Tokens we do not know are kept, since an engine may know them.
    pub fn new(tokens: &str) -> Self {
        let tokens = tokens.split_ascii_whitespace();
        Self(tokens.map(str::to_ascii_lowercase).collect())
    }

    /// Whether `token`, in lower case, is on the list.
    pub fn allows(&self, token: &str) -> bool {
        self.0.contains(token)
    }

    /// Whether this sandbox is `other`, or stricter.
    pub fn is_within(&self, other: &Self) -> bool {
        self.0.is_subset(&other.0)
    }

    /// The tokens, sorted.
    pub fn tokens(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }
}

impl FromStr for Sandbox {
    type Err = Infallible;

    fn from_str(tokens: &str) -> Result<Self, Infallible> {
        Ok(Self::new(tokens))
    }
}

impl fmt::Display for Sandbox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.tokens().collect::<Vec<_>>().join(" "))
    }
}

crate::json::serde_as_text!(Sandbox);
