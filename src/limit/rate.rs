//! One limit at one rate, with all that a request needs of it worked out.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex};

use http::HeaderValue;
use rate_policy_plan::{Charging, Limit, Rule, Text, Window};

use super::handle::Handle;
use crate::algorithm::Quota;
use crate::platform::lock;
use crate::store::memory::Kind;

pub(crate) type RateHandle = Handle<'static, CompiledRate>;

#[derive(Clone, Debug)]
pub(crate) struct CompiledRate {
    /// `None` for the limit on bypass guesses.
    pub(crate) rule: Option<&'static Rule>,
    /// As it was compiled. What a reload can change is in the fields below.
    pub(crate) limit: &'static Limit,
    /// The limit's place among those of the plan.
    pub(crate) index: u32,
    pub(crate) quota: Quota,
    pub(crate) is_shadow: bool,
    /// The index, the quota and the mode again, as memory compares them.
    pub(crate) kind: Kind,
    /// Whether headers may tell of it.
    pub(crate) is_reported: bool,
    /// Whether admitting a request charges it. Otherwise the request only needs room in it.
    pub(crate) is_charged_on_admission: bool,
    /// Whether the response's status decides if the request counts.
    pub(crate) counts_by_status: bool,
    /// Whether a request may have to do more than charge it: wait, hold a slot, settle a cost, be
    /// charged when refused, go by its response's status, send headers of the limit's own, or report
    /// that a shadow limit would have refused.
    pub(crate) has_extras: bool,
    /// In milliseconds. 0 starts no block.
    pub(crate) block_for: u64,
    pub(crate) message: Text,
    /// Kept only for the rates that the program starts with.
    pub(crate) headers: Option<RateHeaders>,
}

/// The header values that are the same in every response.
#[derive(Clone, Debug)]
pub(crate) struct RateHeaders {
    pub(crate) limit: HeaderValue,
    pub(crate) policy: HeaderValue,
}

impl CompiledRate {
    /// The limit that was compiled as `limit` and now stands as `written`, at this quota.
    pub(super) fn new(
        rule: Option<&'static Rule>,
        limit: &'static Limit,
        index: u32,
        written: &Limit,
        quota: Quota,
    ) -> Self {
        Self {
            rule,
            limit,
            index,
            quota,
            is_shadow: written.shadow,
            kind: Kind::new(quota, Some(index), written.shadow),
            is_reported: limit.report && !written.shadow && !limit.is_concurrent(),
            is_charged_on_admission: match limit.charge {
                Charging::Admitted => true,
                Charging::Always => limit.count_only.is_empty(),
                Charging::App => false,
            },
            counts_by_status: !limit.count_only.is_empty(),
            has_extras: written.shadow
                || limit.wait.is_some()
                || limit.is_concurrent()
                || limit.cost_key().is_some()
                || limit.charge == Charging::Always
                || !limit.count_only.is_empty()
                || !limit.reset_on.is_empty()
                || !limit.send.is_empty(),
            block_for: u64::from(written.block_for.unwrap_or(0)) * 1000,
            message: written.message.clone(),
            headers: None,
        }
    }

    pub(super) fn with_quota(&self, quota: Quota) -> Self {
        Self {
            quota,
            kind: self.kind.with_quota(quota),
            ..self.clone()
        }
    }

    /// Keeps the rate for the life of the process, once, however often a limiter is built.
    pub(super) fn keep(mut self) -> RateHandle {
        type Kept = HashMap<(usize, Quota), &'static CompiledRate>;
        static KEPT: LazyLock<Mutex<Kept>> = LazyLock::new(Mutex::default);

        let mut kept = lock(&KEPT);
        let entry = kept.entry((std::ptr::from_ref(self.limit).addr(), self.quota));
        Handle::Borrowed(entry.or_insert_with(|| {
            // A month's length depends on the date.
            self.headers = (self.quota.window != Window::Month).then(|| RateHeaders {
                limit: HeaderValue::from_static(self.reported_limit().to_string().leak()),
                policy: HeaderValue::from_static(self.policy_header(0).leak()),
            });
            Box::leak(Box::new(self))
        }))
    }

    pub(super) fn share(self) -> RateHandle {
        Handle::Counted(Arc::new(self))
    }

    pub(crate) fn rule_name(&self) -> Option<&'static str> {
        self.rule.map(|rule| &*rule.name)
    }

    /// The count, or a bucket's size where that is larger, so that what remains is never more.
    pub(crate) fn reported_limit(&self) -> u32 {
        self.quota.count.max(self.quota.burst)
    }

    /// The seconds in which [`reported_limit`](Self::reported_limit) units come back.
    pub(crate) fn reported_window(&self, now: u64) -> u64 {
        let Quota { count, burst, .. } = self.quota;
        let window = u64::from(self.quota.window_secs(now));
        if burst <= count {
            return window;
        }
        (u64::from(burst) * window).div_ceil(count.max(1).into())
    }

    /// Such as `5;w=60`.
    pub(crate) fn policy_header(&self, now: u64) -> String {
        format!("{};w={}", self.reported_limit(), self.reported_window(now))
    }
}
