//! Tells of keys that held something else than a counter.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use tracing::subscriber::NoSubscriber;

use crate::platform::{lock, print_warning};

const MESSAGE: &str = "a counter's key in Redis held a foreign or damaged value, and starts afresh";
const PAUSE: Duration = Duration::from_secs(60);

/// When the last line was logged, and how many keys were found since.
#[derive(Default)]
pub(super) struct DamageLog(Mutex<(Option<Instant>, u64)>);

impl DamageLog {
    /// Logs a line a minute at most, since whatever wrote one such key may write many.
    pub(super) fn report(&self, key: &str, found: u64) {
        let keys = {
            let (logged, unlogged) = &mut *lock(&self.0);
            *unlogged += found;
            if logged.is_some_and(|logged| logged.elapsed() < PAUSE) {
                return;
            }
            *logged = Some(Instant::now());
            std::mem::take(unlogged)
        };
        if tracing::dispatcher::get_default(|dispatch| dispatch.is::<NoSubscriber>()) {
            print_warning(&format!("{MESSAGE}: {key:?}"));
        }
        tracing::warn!(target: "rate_policy", key, keys, "{MESSAGE}");
    }
}
