//! The control thread watches the workers, and this thread watches it. Without the control thread the
//! neighbours would give up on the box, while its routes stayed announced.

use std::sync::Arc;
use std::time::Duration;

use sixway_dataplane::counters::Counter;

const CHECK_INTERVAL: Duration = Duration::from_millis(100);
/// Counted in checks and not in time, so that a process that was paused whole is not taken for stuck.
const CHECKS_UNTIL_STUCK: u32 = 100;

/// Aborts the process unless it is fed, until it is dropped.
pub(super) struct Watchdog(Arc<Counter>);

impl Watchdog {
    pub fn start() -> Self {
        let meals = Arc::new(Counter::default());
        let watched = Arc::downgrade(&meals);
        let watch = move || {
            let (mut before, mut checks) = (0, 0);
            while let Some(meals) = watched.upgrade().map(|meals| meals.get()) {
                (before, checks) = (meals, if meals == before { checks + 1 } else { 0 });
                if checks == CHECKS_UNTIL_STUCK {
                    tracing::error!("the control thread has stopped");
                    std::process::abort();
                }
                std::thread::sleep(CHECK_INTERVAL);
            }
        };
        std::thread::Builder::new()
            .name("watchdog".to_owned())
            .spawn(watch)
            .expect("a thread can be started");
        Self(meals)
    }

    pub fn feed(&self) {
        self.0.add(1);
    }
}
