//! What the limiter decided.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use rate_policy_plan::{KeyId, Plan, Rule, read_integer};
use smallvec::SmallVec;

use crate::background::Background;
use crate::cost::{CostKey, Settle, Settled};
use crate::limit::LimitStatus;
use crate::refusal::Refusal;
use crate::response::Answer;

/// Whether a request or an action may go ahead, and the limit that was closest to saying no.
///
/// The layer puts it on each request that met a rule, as an extension.
///
/// ```
/// use axum::Extension;
/// use rate_policy::Decision;
///
/// async fn search(decision: Option<Extension<Decision>>) -> String {
///     match decision.and_then(|decision| decision.remaining()) {
///         Some(left) => format!("{left} searches left"),
///         None => "Search away".to_owned(),
///     }
/// }
/// # let _: axum::Router = axum::Router::new().route("/", axum::routing::get(search));
/// ```
#[derive(Clone)]
#[must_use = "a limit holds only if its decision is followed"]
pub struct Decision {
    pub(crate) plan: &'static Plan,
    pub(crate) refusal: Option<Refusal>,
    pub(crate) rule: Option<&'static Rule>,
    pub(crate) status: Option<LimitStatus>,
    /// Unix milliseconds.
    pub(crate) now: u64,
    /// What has been done for this request, so that a limiter further in does not do it again.
    pub(crate) marks: SmallVec<[Mark; 3]>,
    /// One for each limiter that the request has passed with a cost from a key.
    unsettled: Option<Arc<[Arc<dyn Settle>]>>,
}

// From this size on, clippy would warn each user whose function returns what `acquire` does.
const _: () = assert!(size_of::<Decision>() < 128);

/// Something that has been done for a request. It is two words, where an enum would be three.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mark {
    owner: u32,
    item: u32,
}

impl Mark {
    /// The limit at this index was decided in the counters with this id.
    #[inline]
    pub(crate) fn limit(counters: u32, index: u32) -> Self {
        Self {
            owner: counters,
            item: index,
        }
    }

    /// The captcha was verified for the policy with this id.
    pub(crate) fn captcha(policy: u32) -> Self {
        const PAST_ALL_LIMITS: u32 = u32::MAX;
        Self {
            owner: policy,
            item: PAST_ALL_LIMITS,
        }
    }
}

impl Decision {
    #[inline]
    pub(crate) fn new(
        plan: &'static Plan,
        refusal: Option<Refusal>,
        status: Option<LimitStatus>,
        now: u64,
    ) -> Self {
        Self {
            plan,
            refusal,
            rule: status.as_ref().and_then(|status| status.rate.rule),
            status,
            now,
            marks: SmallVec::new(),
            unsettled: None,
        }
    }

    pub(crate) fn set_never_fits(&mut self, never_fits: bool) {
        if let Some(status) = &mut self.status {
            status.never_fits = never_fits;
        }
    }

    pub(crate) fn add_unsettled(&mut self, costs: &[Arc<dyn Settle>]) {
        if !costs.is_empty() {
            self.unsettled = Some([self.unsettled(), costs].concat().into());
        }
    }

    pub(crate) fn unsettled(&self) -> &[Arc<dyn Settle>] {
        self.unsettled.as_deref().unwrap_or_default()
    }

    /// Whether to go ahead.
    #[inline]
    pub fn is_allowed(&self) -> bool {
        self.refusal.is_none()
    }

    /// If a limit refused, the whole seconds after which the same request would pass.
    ///
    /// For a request that [never fits](Self::never_fits), it is the limit's window.
    pub fn retry_after(&self) -> Option<Duration> {
        self.refusing()
            .map(|status| Duration::from_secs(status.reset_secs()))
    }

    /// Whether the request costs more than some limit can ever hold, so that no retry will pass.
    pub fn never_fits(&self) -> bool {
        self.status.as_ref().is_some_and(|status| status.never_fits)
    }

    /// The name of the rule that refused, or else of the limit that is reported.
    pub fn rule(&self) -> Option<&'static str> {
        self.rule.map(|rule| &*rule.name)
    }

    /// The count of the limit that is reported: the refusing one with the longest wait, or else the
    /// one with the least remaining. `None` if no limit was counted.
    pub fn limit(&self) -> Option<u32> {
        self.status.as_ref().map(|status| status.rate.quota.count)
    }

    /// The units that it has left. `None` also on the Workers rate-limit binding, which does not tell.
    pub fn remaining(&self) -> Option<u32> {
        self.status.as_ref().and_then(LimitStatus::known_remaining)
    }

    /// The whole seconds until its counter is empty, or on a refusal [`retry_after`](Self::retry_after).
    pub fn reset(&self) -> Option<Duration> {
        self.status
            .as_ref()
            .map(|status| Duration::from_secs(status.reset_secs()))
    }

    /// The policy's answer to a refusal, with its blanks filled in: the text of a WebSocket's error frame, say.
    ///
    /// `None` if it is allowed.
    ///
    /// ```
    /// # #[rate_policy::rate_policy("rooms.toml")]
    /// # mod limits {}
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # use limits::{actions::Message, keys};
    /// # let limiter = limits::builder().in_memory().build()?;
    /// # let (user, connection) = (&keys::User::new("ada"), &rate_policy::Connection::new());
    /// let decision = limiter.check_with_cost(Message { user, connection }, 31).await;
    /// assert_eq!(
    ///     decision.body().as_deref(),
    ///     Some(r#"{"type":"error","data":{"message":"Rate limit exceeded","retryAfter":60}}"#),
    /// );
    /// # Ok(())
    /// # }
    /// ```
    pub fn body(&self) -> Option<String> {
        self.answer().map(|answer| answer.body())
    }

    /// The policy's whole HTTP answer to a refusal, for a handler that checks an action.
    ///
    /// `None` if it is allowed.
    pub fn response(&self) -> Option<http::Response<String>> {
        self.answer()
            .map(|answer| answer.response(self.status.as_slice(), None))
    }

    /// Replaces the cost that a key gave with the real `amount`, in each limit that names the key as its `cost`.
    ///
    /// What was charged too much is given back, and an excess is charged even past the limit. Only
    /// the first call for a key has an effect, among all clones of the decision. There is no need to
    /// await the result, so a stream can call this as it ends.
    ///
    /// ```
    /// # #[rate_policy::rate_policy("llm.toml")]
    /// # mod limits {}
    /// use axum::Extension;
    /// use rate_policy::Decision;
    ///
    /// async fn complete(Extension(decision): Extension<Decision>) -> &'static str {
    ///     let tokens_used = 812;
    ///     decision.settle(limits::keys::Tokens::new(tokens_used)).await;
    ///     "…"
    /// }
    /// ```
    pub fn settle(&self, amount: impl CostKey) -> Settled {
        let (plan, key, text) = amount.amount();
        Settled(self.settle_text(plan, key, text))
    }

    /// A text that is no integer settles nothing.
    pub(crate) fn settle_text(&self, plan: &Plan, key: KeyId, text: &str) -> Background {
        let Some(amount) = read_integer(text.as_bytes()) else {
            return Background::default();
        };
        let amount = amount.clamp(0, u32::MAX.into()) as u32;
        let settlements = self
            .unsettled()
            .iter()
            .map(|costs| costs.settle(plan, key, amount));
        settlements.fold(Background::default(), Background::join)
    }

    pub(crate) fn answer(&self) -> Option<Answer<'_>> {
        Some(Answer {
            plan: self.plan,
            refusal: self.refusal?,
            rule: self.rule,
            limit: self.refusing(),
            never_fits: self.never_fits(),
            now: self.now,
        })
    }

    /// The status that the policy gives a refusal.
    pub(crate) fn status_code(&self) -> u16 {
        self.answer().map_or(200, |answer| answer.status().as_u16())
    }

    fn refusing(&self) -> Option<&LimitStatus> {
        self.status.as_ref().filter(|status| status.refuses)
    }
}

impl fmt::Debug for Decision {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Decision")
            .field("refusal", &self.refusal)
            .field("rule", &self.rule())
            .field("limit", &self.limit())
            .field("remaining", &self.remaining())
            .field("reset", &self.reset())
            .finish()
    }
}
