//! One limit, as a caller is told of it.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::{LazyLock, Mutex};

use rate_policy_plan::{Limit, Rule, Window};

use crate::platform::lock;
use crate::store::{Algorithm, Quota};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Row {
    /// `None` for the limit on bypass guesses.
    pub(crate) rule: Option<&'static Rule>,
    pub(crate) limit: &'static Limit,
    /// The limit's place in its file.
    pub(crate) meter: u32,
    pub(crate) rate: &'static RateText,
    pub(crate) remaining: Option<u32>,
    pub(crate) refused: bool,
    /// In milliseconds: the wait if it refused, otherwise the span until it is as new.
    pub(crate) reset: u64,
    pub(crate) now: u64,
}

impl Row {
    pub(crate) fn refuses(&self) -> bool {
        self.refused
    }

    #[inline]
    pub(crate) fn reset_secs(&self) -> u64 {
        self.reset.div_ceil(1000)
    }

    pub(super) fn window_secs(&self) -> u32 {
        Quota::new(Algorithm::Calendar, self.rate.count, self.rate.window).window_secs(self.now)
    }
}

/// The refusing limit with the longest wait, or else the one with the least remaining and then the
/// later reset. Of equals, the first.
#[inline]
pub(crate) fn reported(rows: impl IntoIterator<Item = Row>) -> Option<Row> {
    rows.into_iter().min_by_key(|row| {
        let remaining = if row.refused { 0 } else { row.remaining.unwrap_or(u32::MAX) };
        (!row.refused, remaining, Reverse(row.reset_secs()))
    })
}

/// A rate with its header values. They are kept for good, one for each rate that any policy has,
/// because a header made from a `&'static str` needs no allocation and no reference count.
#[derive(Debug)]
pub(crate) struct RateText {
    pub(crate) count: u32,
    pub(super) window: Window,
    pub(super) count_text: String,
    /// `5;w=60`. A month's depends on the date.
    pub(super) policy_text: Option<String>,
}

impl RateText {
    pub(crate) fn of(count: u32, window: Window) -> &'static Self {
        static KNOWN: LazyLock<Mutex<HashMap<(u32, Window), &'static RateText>>> = LazyLock::new(Mutex::default);
        lock(&KNOWN).entry((count, window)).or_insert_with(|| {
            let policy_text = (window != Window::Month).then(|| format!("{count};w={}", window.longest_secs()));
            Box::leak(Box::new(Self { count, window, count_text: count.to_string(), policy_text }))
        })
    }
}
