//! Signatures are slow, and the search asks the same questions in many states.

use std::collections::BTreeMap;
use std::sync::Mutex;

/// The results of a function whose key holds all that it depends on.
pub(crate) struct Memo<K, V>(Mutex<BTreeMap<K, V>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Ord, V: Clone> Memo<K, V> {
    pub(crate) fn get(&self, key: K, compute: impl FnOnce() -> V) -> V {
        let mut known = self.0.lock().unwrap();
        known.entry(key).or_insert_with(compute).clone()
    }
}
