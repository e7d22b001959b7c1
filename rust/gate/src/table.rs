//! Tables for the path to a verdict, where the default hasher would cost as much as hashing a small
//! script. Their seed is random, so a manifest's author cannot make keys collide.

use foldhash::fast::RandomState;

pub(crate) type Map<K, V> = std::collections::HashMap<K, V, RandomState>;
pub(crate) type Set<T> = std::collections::HashSet<T, RandomState>;
