//! The rate that a caller has in one limit, and what its request costs there.

use rate_policy_plan::{Charging, CostFrom, KeyId, Match, read_integer};

use super::charges::PendingCharges;
use super::pending_charge::PendingCharge;
use crate::caller::Caller;
use crate::limit::{CompiledLimit, RateHandle};
use crate::linked::{self, Part as _};
use crate::refusal::{KeyFault, Stop};
use crate::value::{Found, Value};

/// One caller at one limit.
pub(super) struct Terms<'a, C> {
    pub(super) caller: &'a C,
    pub(super) limit: &'a CompiledLimit,
    pub(super) met: &'a Match,
    /// The cost that code passed.
    pub(super) passed_cost: Option<u32>,
}

impl<C: Caller> Terms<'_, C> {
    /// Adds a charge at the caller's rate and cost, unless the caller is unlimited. `tier` is the value
    /// of `vary`, if it is at hand.
    #[inline(always)]
    pub(super) fn add_charge(
        &self,
        tier: Option<&Value<'_>>,
        pending: &mut PendingCharges,
        make: impl FnOnce(RateHandle, u32) -> PendingCharge,
    ) -> Result<(), Stop> {
        let Some((rate, cost)) = self.limit.base().zip(self.limit.fixed_cost) else {
            // A copy, so that the terms of all other requests can stay in registers.
            return Self { ..*self }.add_varying(tier, pending, make);
        };
        let cost = self.passed_cost.unwrap_or(cost);
        pending.charges.push_with(|| make(rate.clone(), cost));
        Ok(())
    }

    #[inline(never)]
    fn add_varying(
        &self,
        tier: Option<&Value<'_>>,
        pending: &mut PendingCharges,
        make: impl FnOnce(RateHandle, u32) -> PendingCharge,
    ) -> Result<(), Stop> {
        if let Some(rate) = self.rate(tier)? {
            let cost = self.cost(pending)?;
            pending.charges.push_with(|| make(rate, cost));
        }
        Ok(())
    }

    fn rate(&self, tier: Option<&Value<'_>>) -> Result<Option<RateHandle>, Stop> {
        let limit = self.limit;
        let written = limit.source.limit;
        if written.overridable
            && let Some(rate) = self.caller.rate_override(limit.source.index)
        {
            return Ok(limit.overridden(rate));
        }
        let rate = match (&written.vary, tier) {
            (None, _) => limit.base(),
            (Some(_), Some(tier)) => limit.rate_for(tier),
            (Some(vary), None) => match self.require(vary.key)? {
                Some(Found(_, tier)) => limit.rate_for(&tier),
                None => limit.base(),
            },
        };
        Ok(rate.cloned())
    }

    fn cost(&self, pending: &mut PendingCharges) -> Result<u32, Stop> {
        let written = self.limit.source.limit;
        let passed = self.passed_cost.filter(|_| !written.is_concurrent());
        match &written.cost_from {
            CostFrom::Routes(table) if linked::CostTables::is_linked() => {
                Ok(passed.unwrap_or_else(|| self.caller.cost_by_route(table)))
            }
            CostFrom::Key(key) if linked::CostKeys::is_linked() => match self.cost_from_key(*key) {
                // A request that gets 400 for its cost is charged to such a limit too.
                Err(Stop::Refuse(refusal))
                    if written.charge == Charging::Always && !self.limit.is_shadow() =>
                {
                    pending.note_fault(self.met.rule, refusal);
                    Ok(1)
                }
                cost => cost,
            },
            _ => Ok(passed.unwrap_or(written.cost)),
        }
    }

    /// At least 1, and of several values the highest.
    fn cost_from_key(&self, key: KeyId) -> Result<u32, Stop> {
        let Some(Found(_, value)) = self.require(key)? else {
            return Ok(1);
        };
        let mut highest = 1;
        for value in value.each().iter().filter(|value| !value.is_empty()) {
            if let Value::Text(text) = value {
                highest = highest
                    .max(read_integer(text).ok_or(Stop::bad_key(key, KeyFault::NotAnInteger))?);
            }
        }
        Ok(highest.try_into().unwrap_or(u32::MAX))
    }

    fn require(&self, key: KeyId) -> Result<Option<Found<'_>>, Stop> {
        self.caller.require(self.limit.source.plan, key, self.met)
    }
}
