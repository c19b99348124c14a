//! The second step of a decision: from the selected rules to the counters and block-list entries that they ask about.

use std::borrow::Cow;

use rate_policy_plan::{Charging, Key, KeyId, Limit, Match, Part, Plan};

use super::charges::{BlockEntry, BodyNeed, PendingCharges};
use super::conditions::applies;
use super::counter_parts::for_each_counter;
use super::counters::Counters;
use super::pending_charge::PendingCharge;
use super::rules::{Has, Rules};
use super::terms::Terms;
use crate::caller::{Caller, spelled};
use crate::decision::Mark;
use crate::limit::{CompiledLimit, Handle, NamedBy};
use crate::linked::{self, Part as _};
use crate::refusal::Stop;
use crate::store::memory::MemoryStore;
use crate::value::{BlockEntries, Found, Value, spell};

pub(super) struct Collector<'a, C> {
    plan: &'static Plan,
    rules: &'a Rules,
    limits: Handle<'a, [CompiledLimit]>,
    counters: &'a Counters,
    caller: &'a C,
    /// Storage keys are written out from the start. Memory does without them.
    writes_keys: bool,
}

/// One counter that a caller has in a limit.
struct Counter<'a> {
    parts: &'a [Part<'a>],
    /// The value of the limit's `vary` key, if it is at hand.
    tier: Option<&'a Value<'a>>,
    is_in_doubt: bool,
}

/// The request is exempt from every rule.
pub(super) struct Exempt;

impl<'a, C: Caller> Collector<'a, C> {
    #[inline]
    pub(super) fn new(rules: &'a Rules, counters: &'a Counters, caller: &'a C) -> Self {
        let writes_keys = counters.remote.is_some();
        Self {
            plan: rules.plan,
            rules,
            limits: rules.limits(),
            counters,
            caller,
            writes_keys,
        }
    }

    /// For a caller whose values will not be at hand once the counters have been read.
    pub(super) fn writing_keys(self) -> Self {
        Self {
            writes_keys: true,
            ..self
        }
    }

    /// The selected rules whose conditions hold.
    #[inline(always)]
    pub(super) fn apply_conditions<'m>(
        &self,
        selected: &'m [Match],
        has: Has,
        pending: &mut PendingCharges,
    ) -> Result<Cow<'m, [Match]>, Exempt> {
        if !has.conditions || !linked::Conditions::is_linked() {
            return Ok(Cow::Borrowed(selected));
        }
        self.applying(selected, pending).map(Cow::Owned)
    }

    #[inline(never)]
    fn applying(
        &self,
        selected: &[Match],
        pending: &mut PendingCharges,
    ) -> Result<Vec<Match>, Exempt> {
        let mut applying = Vec::new();
        for met in selected {
            let rule = self.rules.rule(met.rule).written;
            match applies(self.plan, self.caller, met) {
                Ok(true) if rule.exempt => return Err(Exempt),
                Ok(true) => applying.push(*met),
                Ok(false) => {}
                Err(Stop::NeedsBody) if rule.exempt => pending.note_body_need(BodyNeed::Decisive),
                Err(Stop::NeedsBody) => pending.note_body_need(body_need(&rule.limits)),
                Err(Stop::Refuse(_)) if self.only_watches(met) => {}
                Err(Stop::Refuse(refusal)) => pending.note_fault(met.rule, refusal),
            }
        }
        Ok(applying)
    }

    /// Whether a rule has nothing but shadow limits, and so may refuse nothing.
    fn only_watches(&self, met: &Match) -> bool {
        let rule = self.rules.rule(met.rule);
        !rule.written.exempt
            && !rule.has.guards
            && self.limits[rule.limits.clone()]
                .iter()
                .all(CompiledLimit::is_shadow)
    }

    #[inline(never)]
    pub(super) fn collect_block_entries(&self, rules: &[Match], pending: &mut PendingCharges) {
        if !linked::BlockLists::is_linked() {
            return;
        }
        for met in rules {
            for &key in self.rules.rule(met.rule).written.block.iter() {
                match self.caller.require(self.plan, key, met) {
                    Ok(Some(found)) => self.add_block_entries(met.rule, key, &found, pending),
                    Ok(None) => {}
                    Err(Stop::NeedsBody) => pending.note_body_need(BodyNeed::MoreChecks),
                    Err(Stop::Refuse(refusal)) => pending.note_fault(met.rule, refusal),
                }
            }
        }
    }

    fn add_block_entries(
        &self,
        rule: u32,
        key: KeyId,
        Found(chosen, value): &Found<'_>,
        pending: &mut PendingCharges,
    ) {
        for value in value
            .each()
            .iter()
            .filter(|value| !value.is_empty() && !matches!(value, Value::Hidden(_)))
        {
            let BlockEntries {
                of_value,
                of_address,
            } = BlockEntries::of(self.plan, key, *chosen, value);
            for key in of_address.into_iter().chain([of_value]) {
                if pending.block_entries.iter().all(|known| known.key != key) {
                    pending.block_entries.push(BlockEntry { rule, key });
                }
            }
        }
    }

    /// Adds the limits of `rules`, but for those that a limiter further out has `marked` as its own.
    #[inline(always)]
    pub(super) fn collect_charges(
        &self,
        rules: &[Match],
        marked: &[Mark],
        pending: &mut PendingCharges,
    ) {
        let passed_cost = self.caller.cost();
        for met in rules {
            for limit in &self.limits[self.rules.rule(met.rule).limits.clone()] {
                if marked.contains(&Mark::limit(self.counters.id, limit.source.index)) {
                    continue;
                }
                if let Err(stop) = self.collect_limit(limit, met, passed_cost, pending) {
                    note_stop(stop, limit, met, pending);
                }
            }
        }
    }

    /// Notes the rules to count the decision under, which are not those whose limits are `marked`.
    #[cfg(feature = "metrics")]
    #[inline]
    pub(super) fn note_rules(
        &self,
        rules: &[Match],
        marked: &[Mark],
        pending: &mut PendingCharges,
    ) {
        let is_marked =
            |index: usize| marked.contains(&Mark::limit(self.counters.id, index as u32));
        let is_new = |&rule: &u32| !self.rules.rule(rule).limits.clone().any(is_marked);
        pending
            .rules
            .extend(rules.iter().map(|met| met.rule).filter(is_new));
    }

    /// Adds the limit on guesses at the bypass token, which comes last and belongs to no rule.
    pub(super) fn collect_guess(
        &self,
        met: &Match,
        pending: &mut PendingCharges,
    ) -> Result<(), Stop> {
        self.limits.last().map_or(Ok(()), |limit| {
            self.collect_limit(limit, met, None, pending)
        })
    }

    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    fn collect_limit(
        &self,
        limit: &CompiledLimit,
        met: &Match,
        passed_cost: Option<u32>,
        pending: &mut PendingCharges,
    ) -> Result<(), Stop> {
        if limit.is_unlimited {
            return Ok(());
        }
        let terms = || Terms {
            caller: self.caller,
            limit,
            met,
            passed_cost,
        };
        if let NamedBy::Address(groups) = &limit.named_by
            && !self.writes_keys
            && let Some(address) = self.caller.address()
            && let Some(id) = self.memory().id_of_address(groups, address)
        {
            return terms().add_charge(None, pending, move |rate, cost| {
                PendingCharge::new(rate, id, cost)
            });
        }
        match limit.named_by {
            NamedBy::Value(key) => self.collect_by_value(&terms(), key, pending),
            _ => self.collect_by_parts(&terms(), pending),
        }
    }

    #[inline(never)]
    fn collect_by_value(
        &self,
        terms: &Terms<'_, C>,
        key: &Key,
        pending: &mut PendingCharges,
    ) -> Result<(), Stop> {
        let id = terms.limit.source.limit.key;
        let raw = self.caller.raw(id, terms.met);
        // One text, as most values are, has nothing to combine.
        if let Ok(Some(Value::Text(text))) = &raw
            && let text = spell(key, Cow::Borrowed(text))
            && !text.is_empty()
        {
            let part = if key.hash {
                Part::Secret(Cow::Borrowed(&text))
            } else {
                Part::Text(Cow::Borrowed(&text))
            };
            let counter = Counter {
                parts: &[part],
                tier: None,
                is_in_doubt: false,
            };
            return self.collect_counter(terms, counter, pending);
        }
        let found = spelled(self.plan, id, raw?)?;
        let found = self.caller.reject_missing(self.plan, id, found)?;
        self.collect_counters(terms, found, pending)
    }

    #[inline(never)]
    fn collect_by_parts(
        &self,
        terms: &Terms<'_, C>,
        pending: &mut PendingCharges,
    ) -> Result<(), Stop> {
        let key = terms.limit.source.limit.key;
        let found = self.caller.require(self.plan, key, terms.met)?;
        self.collect_counters(terms, found, pending)
    }

    /// `found` is the value of the limit's own key.
    #[inline(never)]
    fn collect_counters(
        &self,
        terms: &Terms<'_, C>,
        found: Option<Found<'_>>,
        pending: &mut PendingCharges,
    ) -> Result<(), Stop> {
        let &Terms { limit, met, .. } = terms;
        let written = limit.source.limit;
        let is_in_doubt = !written.reset_on.is_empty()
            && written
                .parts()
                .any(|key| self.caller.is_in_doubt(self.plan, key, met));
        let mut collect = |parts: &[Part<'_>], tier: Option<&Value<'_>>| {
            let counter = Counter {
                parts,
                tier,
                is_in_doubt,
            };
            self.collect_counter(terms, counter, pending)
        };
        for_each_counter(self.plan, self.caller, written, met, found, &mut collect)
    }

    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    fn collect_counter(
        &self,
        terms: &Terms<'_, C>,
        Counter {
            parts,
            tier,
            is_in_doubt,
        }: Counter<'_>,
        pending: &mut PendingCharges,
    ) -> Result<(), Stop> {
        let source = &terms.limit.source;
        let id = self.memory().id_of(source.number, parts);
        let has_key = self.writes_keys && source.limit.key != KeyId::CONNECTION;
        let key = has_key.then(|| self.plan.storage_key(&source.limit.prefix, parts));
        terms.add_charge(tier, pending, move |rate, cost| PendingCharge {
            is_in_doubt,
            key,
            ..PendingCharge::new(rate, id, cost)
        })
    }

    #[inline]
    fn memory(&self) -> &MemoryStore {
        &self.counters.state.memory
    }

    /// Writes out the storage keys that memory did without, for those who are to be told of them.
    #[cold]
    pub(super) fn write_keys(&self, rules: &[Match], pending: &mut PendingCharges) {
        let unnamed = pending
            .charges
            .iter_mut()
            .filter(|charge| charge.key.is_none() && !charge.is_of_connection());
        for charge in unnamed {
            let (limit, index) = (charge.rate.limit, charge.rate.index);
            let has_limit =
                |met: &&Match| self.rules.rule(met.rule).limits.contains(&(index as usize));
            let Some(met) = rules.iter().find(has_limit) else {
                continue;
            };
            // The values were all read a moment ago, so none can fail now.
            let found = self
                .caller
                .require(self.plan, limit.key, met)
                .unwrap_or_default();
            let _ = for_each_counter(
                self.plan,
                self.caller,
                limit,
                met,
                found,
                &mut |parts, _| {
                    let number = self.limits[index as usize].source.number;
                    if self.memory().id_of(number, parts) == charge.id {
                        charge.key = Some(self.plan.storage_key(&limit.prefix, parts));
                    }
                    Ok(())
                },
            );
        }
    }
}

#[cold]
fn note_stop(stop: Stop, limit: &CompiledLimit, met: &Match, pending: &mut PendingCharges) {
    match stop {
        Stop::NeedsBody => {
            pending.note_body_need(body_need(std::slice::from_ref(limit.source.limit)))
        }
        Stop::Refuse(_) if limit.is_shadow() => {}
        Stop::Refuse(refusal) => pending.note_fault(met.rule, refusal),
    }
}

fn body_need(limits: &[Limit]) -> BodyNeed {
    if limits.iter().any(|limit| limit.charge == Charging::Always) {
        BodyNeed::Decisive
    } else {
        BodyNeed::MoreChecks
    }
}
