//! Blocking work that strangers can ask for at will.

use std::sync::Arc;

use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

/// Lets a few jobs run at once. One that still waits is dropped when its peer hangs up, so no more
/// wait than there are connections.
pub(crate) struct Turns(Arc<Semaphore>);

impl Turns {
    pub(crate) fn new(at_once: usize) -> Self {
        Self(Arc::new(Semaphore::new(at_once)))
    }

    /// `None` if `work` panics. The turn is held to the end even if the peer hangs up.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let turn = self.0.clone().acquire_owned().await.ok()?;
        spawn_blocking(move || (work(), turn).0).await.ok()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[tokio::test]
    async fn abandoned_work_keeps_its_turn_and_none_piles_up_behind_it() {
        let turns = Turns::new(1);
        let (release, held) = mpsc::channel::<()>();
        let (ran, runs) = mpsc::channel();
        tokio::select! {
            biased;
            _ = turns.run(move || held.recv()) => panic!("it was not released"),
            _ = turns.run(move || ran.send(())) => panic!("it ran out of turn"),
            () = async {} => {}
        }
        assert_eq!(turns.0.available_permits(), 0);
        drop(release);
        assert_eq!(turns.run(|| 7).await, Some(7));
        assert!(runs.recv().is_err());
    }
}
