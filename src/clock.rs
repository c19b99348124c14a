//! Where a limiter's time comes from.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// A source of time, in place of the system's.
pub trait Clock: Send + Sync + 'static {
    /// The time since the Unix epoch. Limits count in its whole milliseconds.
    fn now(&self) -> Duration;
}

/// A clock for tests, which moves only when it is told to. Its clones show the same time.
///
/// ```
/// use std::time::Duration;
/// use rate_policy::{Clock, ManualClock};
///
/// let clock = ManualClock::at(Duration::from_secs(1_800_000_000));
/// clock.clone().advance(Duration::from_secs(60));
/// assert_eq!(clock.now().as_secs(), 1_800_000_060);
/// ```
#[derive(Clone, Debug, Default)]
pub struct ManualClock(Arc<AtomicU64>);

impl ManualClock {
    /// A clock that shows this time since the Unix epoch.
    pub fn at(time: Duration) -> Self {
        Self(Arc::new(millis(time).into()))
    }

    /// Sets it, forwards or back.
    pub fn set(&self, time: Duration) {
        self.0.store(millis(time), Relaxed);
    }

    /// Moves it forwards.
    pub fn advance(&self, span: Duration) {
        self.0.fetch_add(millis(span), Relaxed);
    }
}

impl Clock for ManualClock {
    fn now(&self) -> Duration {
        Duration::from_millis(self.0.load(Relaxed))
    }
}

pub(crate) fn millis(span: Duration) -> u64 {
    span.as_millis().try_into().unwrap_or(u64::MAX)
}
