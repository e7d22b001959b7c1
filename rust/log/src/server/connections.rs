//! Counting connections, so that idle and half-sent requests cannot lock others out.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::task::{self, AbortHandle};
use tokio::time::Instant;

/// Leaves room for files and databases under the usual limit of 1,024 descriptors.
const MAX_CONNECTIONS: usize = 900;
/// If descriptors run out with so few, connections are not the cause.
const MIN_CONNECTIONS: usize = 16;
/// How long the limit stays lowered after descriptors have run out.
const SHORTAGE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Connections {
    /// Each with the time it was last written to.
    open: HashMap<task::Id, (AbortHandle, Arc<Mutex<Instant>>)>,
    /// A lower limit, and when it was set.
    lowered: Option<(usize, Instant)>,
}

impl Connections {
    pub(super) fn insert(&mut self, task: AbortHandle, last_served: Arc<Mutex<Instant>>) {
        self.open.insert(task.id(), (task, last_served));
    }

    pub(super) fn remove(&mut self, task: task::Id) {
        self.open.remove(&task);
    }

    /// Closes those served longest ago, until one more fits.
    pub(super) fn make_room(&mut self) {
        let lowered = self.lowered.filter(|(_, since)| since.elapsed() < SHORTAGE);
        let most = lowered.map_or(MAX_CONNECTIONS, |(most, _)| most);
        while self.open.len() >= most {
            let stalest = self
                .open
                .iter()
                .min_by_key(|(_, (_, served))| *served.lock());
            let stalest = stalest.map(|(id, _)| *id);
            if let Some((task, _)) = stalest.and_then(|id| self.open.remove(&id)) {
                task.abort();
            }
        }
    }

    /// Gives up a quarter of the connections' descriptors: an answer may need one too, for a file
    /// or an upstream.
    pub(super) fn shrink(&mut self) {
        let most = MIN_CONNECTIONS.max(self.open.len() * 3 / 4);
        self.lowered = Some((most, Instant::now()));
        self.make_room();
    }
}
