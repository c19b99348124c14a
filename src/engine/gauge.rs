//! One limit at one rate, with all that a request needs of it worked out.

use std::collections::HashMap;
use std::sync::{LazyLock, Mutex};

use rate_policy_plan::{Limit, Rule, Window};

use crate::decision::Mark;
use crate::platform::lock;
use crate::store::memory::Numbered;
use crate::store::{Quota, StoreError};

/// Gauges are kept for good, one for each rate of each limit however often a limiter is built. So a
/// decision can point to one, and a header be made of its texts, with no allocation or reference count.
#[derive(Debug)]
pub(crate) struct Gauge {
    /// `None` for the limit on bypass guesses.
    pub(crate) rule: Option<&'static Rule>,
    pub(crate) limit: &'static Limit,
    pub(crate) mark: Mark,
    pub(crate) rate: &'static Numbered,
    /// The block that a refusal starts, in seconds. With `count_only` a response starts it instead.
    pub(crate) block_for: u32,
    pub(crate) count_text: String,
    /// `5;w=60`. A month's depends on the date.
    pub(crate) policy_text: Option<String>,
    /// `limit=5, remaining=` at the end of an array, and its length.
    pub(crate) draft_7_start: ([u8; 32], usize),
}

impl Gauge {
    pub(super) fn of(
        rule: Option<&'static Rule>,
        limit: &'static Limit,
        mark: Mark,
        quota: Quota,
    ) -> Result<&'static Self, StoreError> {
        static KNOWN: LazyLock<Mutex<HashMap<(Mark, Quota), &'static Gauge>>> = LazyLock::new(Mutex::default);

        let (rate, Quota { count, window, .. }) = (Numbered::of(quota)?, quota);
        let new = || {
            let (start, mut padded) = (format!("limit={count}, remaining="), [0; 32]);
            padded[32 - start.len()..].copy_from_slice(start.as_bytes());
            &*Box::leak(Box::new(Self {
                rule,
                limit,
                mark,
                rate,
                block_for: limit.block_for.filter(|_| limit.count_only.is_empty()).unwrap_or(0),
                count_text: count.to_string(),
                policy_text: (window != Window::Month).then(|| format!("{count};w={}", window.longest_secs())),
                draft_7_start: (padded, start.len()),
            }))
        };
        Ok(*lock(&KNOWN).entry((mark, quota)).or_insert_with(new))
    }

    #[inline]
    pub(crate) fn count(&self) -> u32 {
        self.rate.quota.count
    }

    pub(crate) fn rule_name(&self) -> Option<&'static str> {
        self.rule.map(|rule| &*rule.name)
    }
}
