//! What a browser trusts and remembers.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::Duration;

use url::Url;

use crate::cache::Cache;
use crate::pin::Pins;
use crate::staple::LogPolicy;
use crate::{Pin, Reason, Roots};

/// What a browser profile trusts and remembers. Keep one for as long as the profile is open, and
/// run a [`Visit`](crate::Visit) against it for each response.
///
/// Pins and cached manifests are kept apart by *partition*: any string that the engine partitions
/// storage by, such as the top-level site. An engine that does not partition storage passes `""`.
#[derive(Clone, Debug)]
pub struct Trust {
    pub(crate) roots: Roots,
    pub(crate) policy: LogPolicy,
    pub(crate) max_staple_age: Option<Duration>,
    pub(crate) cache: Cache,
    /// By origin.
    preloaded: BTreeMap<String, Pins>,
    /// By partition and origin.
    learnt: BTreeMap<(String, String), Pins>,
}

impl Trust {
    /// Trusts manifests signed under `roots` and logged as `policy` demands. Nothing is pinned yet.
    pub fn new(roots: Roots, policy: LogPolicy) -> Self {
        Self {
            roots,
            policy,
            max_staple_age: None,
            cache: Cache::default(),
            preloaded: BTreeMap::new(),
            learnt: BTreeMap::new(),
        }
    }

    /// Refuses staples older than `age`, even if the log lets them last longer.
    #[must_use]
    pub fn with_max_staple_age(self, age: Duration) -> Self {
        Self {
            max_staple_age: Some(age),
            ..self
        }
    }

    /// The certificate authorities that it trusts.
    pub fn roots(&self) -> &Roots {
        &self.roots
    }

    /// The logs and witnesses that it trusts.
    pub fn policy(&self) -> &LogPolicy {
        &self.policy
    }

    /// Adds a pin that holds in every partition from the first visit on. Only the site's
    /// retirement ends it.
    pub fn preload(&mut self, pin: Pin) {
        self.preloaded
            .entry(origin(pin.url()))
            .or_default()
            .add(pin);
    }

    /// Takes in a pin from the host's store. A pin that is already known, or is older, changes
    /// nothing, so a host whose store is shared may repeat this before each visit.
    pub fn remember(&mut self, partition: &str, pin: Pin) {
        self.learnt
            .entry(key(partition, pin.url()))
            .or_default()
            .add(pin);
    }

    /// Drops the pin whose URL is `url`, at the user's wish. Returns whether there was one.
    pub fn forget(&mut self, partition: &str, url: &Url) -> bool {
        self.learnt
            .get_mut(&key(partition, url))
            .is_some_and(|pins| pins.remove(url))
    }

    /// Every pin that is not preloaded, with its partition.
    pub fn pins(&self) -> impl Iterator<Item = (&str, &Pin)> {
        self.learnt
            .iter()
            .flat_map(|((partition, _), pins)| pins.iter().map(|pin| (partition.as_str(), pin)))
    }

    /// The pin, preloaded or learnt, that demands a manifest for `page`.
    pub fn pin_for(&self, partition: &str, page: &Url) -> Option<Pin> {
        self.pins_at(partition, page).governing(page).cloned()
    }

    /// Whether a redirect to `next` may carry over the fragment of the request, which has been to
    /// the URLs in `so_far`. It may not leave the origin of a pinned one: encrypted applications
    /// keep keys there. A fragment in the `Location` header itself is the server's, and can stay.
    pub fn may_inherit_fragment(&self, partition: &str, so_far: &[Url], next: &Url) -> bool {
        so_far
            .iter()
            .all(|url| url.origin() == next.origin() || self.pin_for(partition, url).is_none())
    }

    /// Drops every cached manifest, as when the user clears the browser's cache. Pins stay.
    pub fn clear_cache(&mut self) {
        self.cache.clear();
    }

    /// The preloaded and learnt pins of the origin of `url`, merged.
    pub(crate) fn pins_at(&self, partition: &str, url: &Url) -> Cow<'_, Pins> {
        let key = key(partition, url);
        let learnt = self.learnt.get(&key);
        let mut merged = learnt.map(Cow::Borrowed).unwrap_or_default();
        for pin in self.preloaded.get(&key.1).into_iter().flat_map(Pins::iter) {
            let pins = merged.to_mut();
            pins.add(pin.clone());
        }
        merged
    }

    pub(crate) fn would_learn(&self, partition: &str, pin: &Pin) -> Result<bool, Reason> {
        self.learnt
            .get(&key(partition, pin.url()))
            .map_or(Ok(true), |pins| pins.would_change(pin))
    }
}

fn origin(url: &Url) -> String {
    url.origin().ascii_serialization()
}

fn key(partition: &str, url: &Url) -> (String, String) {
    (partition.to_owned(), origin(url))
}
