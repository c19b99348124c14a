//! What came of a line, and how the engine tells it.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use http::HeaderMap;
use rate_policy_plan::{KeyId, Limit, Plan, Rule};
use smallvec::SmallVec;

use crate::algorithm::Quota;
use crate::decision::Decision;
use crate::engine::{Observer, PendingCharges};
use crate::limit::reported;
use crate::platform::lock;
use crate::refusal::Refusal;
use crate::store::memory::Id;

/// What came of a line.
#[derive(Debug, Default)]
pub struct Outcome {
    /// What the client gets.
    pub status: u16,
    /// Whether the handler ran.
    pub handled: bool,
    /// The refusing limit's rule.
    pub rule: Option<&'static str>,
    /// Its wait in seconds.
    pub retry_after: Option<u64>,
    /// Of the limit reported.
    pub remaining: Option<u32>,
    /// The milliseconds for which it waited for room.
    pub waited: Option<u64>,
    /// The counters consulted, in file order.
    pub counters: Vec<Consulted>,
    /// What the layer added or answered.
    pub headers: HeaderMap,
    /// The layer's answer, or nothing.
    pub body: String,
    /// What the handler was given.
    pub idempotency_key: Option<String>,
}

/// One counter that a line consulted.
#[derive(Debug)]
pub struct Consulted {
    /// `None` for the limit on bypass guesses.
    pub rule: Option<&'static Rule>,
    /// Its limit, which says whether it is a shadow.
    pub limit: &'static Limit,
    /// The same for every line that consults this counter.
    pub id: CounterId,
    /// `None` for a connection's counter, which is in no store, and for one that was [spared](super::Simulator::spare_keys).
    pub key: Option<String>,
    /// The caller's rate.
    pub quota: Quota,
    /// The units that the line asked of it.
    pub cost: u32,
    /// What was left after the decision.
    pub remaining: u32,
    /// It had no room.
    pub refused: bool,
}

impl Consulted {
    /// Its storage key, even if that was spared. A connection's counter has none.
    pub fn storage_key(&self, plan: &Plan) -> Option<String> {
        if self.limit.key == KeyId::CONNECTION {
            return None;
        }
        let of_group = || Some(plan.storage_key(&self.limit.prefix, &[self.id.0.group()?]));
        self.key.clone().or_else(of_group)
    }
}

/// Tells the counters of one simulation apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CounterId(Id);

#[derive(Default)]
pub(super) struct Probe {
    /// The line that is running. Lines take turns on one thread, and each puts its own here for its turn.
    pub(super) line: Mutex<LineState>,
    pub(super) spares_keys: AtomicBool,
}

#[derive(Default)]
pub(super) struct LineState {
    pub(super) accepts_captcha: bool,
    pub(super) outcome: Outcome,
}

impl Observer for Probe {
    fn wants_keys(&self, pending: &PendingCharges) -> bool {
        !self.spares_keys.load(Relaxed) || pending.charges.iter().any(|it| it.id.group().is_none())
    }

    fn decided(&self, decision: &Decision, pending: &PendingCharges) {
        let outcome = &mut lock(&self.line).outcome;
        let is_counted = decision
            .refusal
            .is_none_or(|refusal| refusal == Refusal::Limited || refusal.is_charged());
        outcome.retry_after = decision.retry_after().map(|wait| wait.as_secs());
        outcome.rule = decision.rule().filter(|_| outcome.retry_after.is_some());
        outcome.remaining = reported(pending.statuses())
            .filter(|_| is_counted)
            .map(|status| status.remaining);
        outcome.waited = pending.waited;
        if !is_counted {
            return;
        }
        let mut charges: SmallVec<[_; 8]> = pending.charges.iter().collect();
        charges.sort_by_key(|charge| charge.rate.index);
        outcome.counters.clear();
        outcome
            .counters
            .extend(charges.into_iter().map(|charge| Consulted {
                rule: charge.rate.rule,
                limit: charge.rate.limit,
                id: CounterId(charge.id),
                key: charge.key.clone(),
                quota: charge.rate.quota,
                cost: charge.cost,
                remaining: charge.reading.remaining,
                refused: !charge.reading.fits(),
            }));
    }
}
