//! Which sites a monitor follows.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use url::{Host, Url};

/// Sites to watch: a host, `*.` and a domain (itself included), a URL, or `*` for all.
///
/// A URL stands for the manifests at or below it, and those above it, whose scope may cover it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Watch(String);

impl Watch {
    pub(super) fn all() -> Self {
        Self("*".into())
    }

    pub(super) fn url(url: &str) -> Self {
        Self(url.to_owned())
    }

    pub(super) fn matches(&self, url: &str) -> bool {
        let pattern = self.0.as_str();
        if pattern == "*" {
            return true;
        }
        if pattern.contains('/') {
            return url.starts_with(pattern) || pattern.starts_with(url);
        }
        let Ok(url) = Url::parse(url) else {
            return false;
        };
        let host = url.host_str().unwrap_or_default().trim_end_matches('.');
        match pattern.strip_prefix("*.") {
            Some(domain) => host
                .strip_suffix(domain)
                .is_some_and(|rest| rest.is_empty() || rest.ends_with('.')),
            None => host == pattern,
        }
    }

    /// Whether this certainly matches all that `other` does.
    pub(super) fn includes(&self, other: &Self) -> bool {
        let is_url = |watch: &Self| watch.0.contains('/');
        self == other || self.0 == "*" || (!is_url(self) && is_url(other) && self.matches(&other.0))
    }
}

impl FromStr for Watch {
    type Err = url::ParseError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.contains('/') {
            return Ok(Self(Url::parse(text)?.into()));
        }
        let host = |text: &str| Host::parse(text.trim_end_matches('.'));
        Ok(Self(match text.strip_prefix("*.") {
            Some(domain) => format!("*.{}", host(domain)?),
            None => host(text)?.to_string(),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_stop_at_label_and_origin_boundaries() {
        for (pattern, url, expected) in [
            ("*", "https://a.example/", true),
            ("A.example", "https://a.example.:8443/app", true),
            ("a.example", "https://b.a.example/", false),
            ("*.a.example", "https://b.a.example/", true),
            ("*.a.example", "https://a.example/", true),
            ("*.a.example", "https://ba.example/", false),
            ("https://a.example", "https://a.example.net/", false),
            ("https://a.example/app/", "https://a.example/app/x", true),
            ("https://a.example/app/", "https://a.example/", true),
            ("https://a.example/app/", "https://a.example/blog/", false),
        ] {
            assert_eq!(
                pattern.parse::<Watch>().unwrap().matches(url),
                expected,
                "{pattern} {url}"
            );
        }
    }
}
