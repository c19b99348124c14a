//! A request or an action, as a source of values.

use rate_policy_plan::{
    Key, KeyId, MAX_MANY_VALUES, Match, Missing, Plan, RouteCost, Source, Spelling,
};

use crate::address::AddressBits;
use crate::limit::RateOverride;
use crate::refusal::{KeyFault, Stop};
use crate::value::{Found, Value, spell};

/// A rule that applies whatever the path: an action, or one that was mounted on a handler.
#[inline]
pub(crate) fn without_route(rule: u32) -> Match {
    /// Past the routes of any rule.
    const NO_ROUTE: u32 = u32::MAX;
    Match {
        rule,
        route: NO_ROUTE,
        spelling: Spelling::Sent,
    }
}

pub(crate) trait Caller {
    /// The value as it came, of any key but `everyone` and a `first`.
    fn raw(&self, key: KeyId, rule: &Match) -> Result<Option<Value<'_>>, Stop>;

    /// The address that is counted. Without one, [`raw`](Self::raw) says what happens.
    fn address(&self) -> Option<AddressBits>;

    /// The cost that code passed.
    fn cost(&self) -> Option<u32>;

    fn cost_by_route(&self, table: &[RouteCost]) -> u32;

    /// The rate that code passed for the limit at this index.
    fn rate_override(&self, limit: u32) -> Option<RateOverride>;

    /// Whether it is a CORS preflight without a body, which a browser sends with none of the real request's values.
    fn is_preflight(&self) -> bool;

    /// The value in its one spelling. An empty one is absent.
    fn find(&self, plan: &Plan, key: KeyId, rule: &Match) -> Result<Option<Found<'_>>, Stop> {
        match &plan.key(key).source {
            Source::First(choices) => self.find_first(plan, key, choices, rule),
            _ => spelled(plan, key, self.unspelled(key, rule)?),
        }
    }

    /// The first of `choices` that has a value, or else one that may be hidden.
    fn find_first(
        &self,
        plan: &Plan,
        key: KeyId,
        choices: &[KeyId],
        rule: &Match,
    ) -> Result<Option<Found<'_>>, Stop> {
        let mut hidden = None;
        for &choice in choices {
            match checked(plan, key, choice, self.unspelled(choice, rule)?)? {
                Some(found @ Found(_, Value::Hidden(_))) => hidden = Some(found),
                Some(found) => return Ok(Some(found)),
                None => {}
            }
        }
        Ok(hidden.filter(|found| is_counted(plan.key(key), found)))
    }

    /// As [`raw`](Self::raw), and of `everyone` too.
    #[inline(always)]
    fn unspelled(&self, key: KeyId, rule: &Match) -> Result<Option<Value<'_>>, Stop> {
        if key == KeyId::EVERYONE {
            return Ok(Some(Value::Nothing));
        }
        self.raw(key, rule)
    }

    /// Whether the handler may go by another value than one that is counted: there are several, or one is hidden.
    fn is_in_doubt(&self, plan: &Plan, key: KeyId, rule: &Match) -> bool {
        choices(plan, &key).iter().any(|&choice| {
            let value = self.raw(choice, rule).ok().flatten();
            let found = value.and_then(|value| Found(choice, value).normalized(plan, key));
            matches!(found, Some(Found(_, Value::Many(_) | Value::Hidden(_))))
        })
    }

    /// As [`find`](Self::find), but `missing = "reject"` refuses an absent value.
    fn require(&self, plan: &Plan, key: KeyId, rule: &Match) -> Result<Option<Found<'_>>, Stop> {
        self.reject_missing(plan, key, self.find(plan, key, rule)?)
    }

    fn reject_missing<'a>(
        &self,
        plan: &Plan,
        key: KeyId,
        found: Option<Found<'a>>,
    ) -> Result<Option<Found<'a>>, Stop> {
        if found.is_none() && plan.key(key).missing == Missing::Reject && !self.is_preflight() {
            return Err(Stop::bad_key(key, KeyFault::Missing));
        }
        Ok(found)
    }
}

/// The keys that may give `key` its value.
#[inline]
fn choices<'a>(plan: &'a Plan, key: &'a KeyId) -> &'a [KeyId] {
    match &plan.key(*key).source {
        Source::First(choices) => choices,
        _ => std::slice::from_ref(key),
    }
}

/// The `value` that `key` itself gave, in its one spelling. An empty one is absent.
#[inline]
pub(crate) fn spelled<'a>(
    plan: &Plan,
    key: KeyId,
    value: Option<Value<'a>>,
) -> Result<Option<Found<'a>>, Stop> {
    let written = plan.key(key);
    match value {
        Some(Value::Text(text)) => {
            let text = spell(written, text);
            Ok((!text.is_empty()).then_some(Found(key, Value::Text(text))))
        }
        value => Ok(checked(plan, key, key, value)?.filter(|found| is_counted(written, found))),
    }
}

/// The `value` that `chosen` gave, in its one spelling as a value of `key`.
fn checked<'a>(
    plan: &Plan,
    key: KeyId,
    chosen: KeyId,
    value: Option<Value<'a>>,
) -> Result<Option<Found<'a>>, Stop> {
    let found = value.and_then(|value| Found(chosen, value).normalized(plan, key));
    if found
        .as_ref()
        .is_some_and(|found| found.1.each().len() > MAX_MANY_VALUES)
    {
        return Err(Stop::bad_key(key, KeyFault::TooManyValues));
    }
    Ok(found)
}

/// For a hidden value, `share` and `reject` already see to it that leaving it out gains nothing.
fn is_counted(key: &Key, found: &Found<'_>) -> bool {
    !matches!(found.1, Value::Hidden(_)) || key.missing == Missing::Skip
}
