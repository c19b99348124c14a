//! What an operator does to one key. A failure here is the caller's to see, so `on_error` does not apply.

use rate_policy_plan::Part;

use super::pending_charge::PendingCharge;
use super::setup::Engine;
use super::slot_id::SlotId;
use crate::algorithm::{Change, Charge};
use crate::decision::Decision;
use crate::limit::{CompiledLimit, RateHandle, RateOverride};
use crate::refusal::Refusal;
use crate::store::contract::{Adjustment, Batch, Capability, StoreError, Verdict};
use crate::value::Value;

/// A typed key, without its type.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    pub(crate) rule: usize,
    /// Among those of the rule.
    pub(crate) limit: usize,
    pub(crate) parts: &'a [Part<'static>],
    pub(crate) tier: Option<&'a Value<'static>>,
    /// With the index of the limit that it is for.
    pub(crate) rate_override: Option<(u32, RateOverride)>,
}

impl Target<'_> {
    /// The caller's rate, unless that is unlimited.
    fn rate(&self, limit: &CompiledLimit) -> Option<RateHandle> {
        match (self.rate_override, self.tier) {
            (Some((index, rate)), _) if index == limit.source.index => limit.overridden(rate),
            (_, Some(tier)) => limit.rate_for(tier).cloned(),
            (_, None) => limit.base().cloned(),
        }
    }

    fn charge(
        &self,
        engine: &Engine,
        rate: impl FnOnce(&CompiledLimit) -> Option<RateHandle>,
    ) -> Option<PendingCharge> {
        let limit =
            &engine.rules.limits()[engine.rules.rule(self.rule as u32).limits.start + self.limit];
        let written = limit.source.limit;
        let id = engine
            .counters
            .state
            .memory
            .id_of(limit.source.number, self.parts);
        let mut charge = PendingCharge::new(rate(limit)?, id, written.cost);
        if engine.counters.remote.is_some() {
            charge.key = Some(engine.plan().storage_key(&written.prefix, self.parts));
        }
        Some(charge)
    }
}

pub(crate) async fn peek(engine: &Engine, target: Target<'_>) -> Result<Decision, StoreError> {
    let counters = &engine.counters;
    let now = counters.clock.moment();
    let Some(mut charge) = target.charge(engine, |limit| target.rate(limit)) else {
        return Ok(Decision::new(counters.plan, None, None, now.unix));
    };
    charge.reading = match &counters.remote {
        None => counters
            .state
            .memory
            .peek(charge.id, charge.kind(), charge.cost, now),
        Some(remote) if remote.is_opaque => {
            return Err(StoreError::new(
                "the Workers rate-limit binding cannot be read without charging it",
            ));
        }
        Some(remote) => {
            let charges = vec![Charge {
                block_for: 0,
                ..charge.for_store()
            }];
            let batch = Batch {
                now: now.unix,
                blocks: Vec::new(),
                charges,
                vetoed: true,
            };
            match remote.store.try_decide(&batch).await? {
                Verdict::Counted(readings) if readings.len() == 1 => readings[0],
                _ => return Err(StoreError::new("its answer does not match the question")),
            }
        }
    };
    let refusal = (!charge.reading.fits()).then_some(Refusal::Limited);
    let mut decision = Decision::new(
        counters.plan,
        refusal,
        Some(charge.status(now.unix)),
        now.unix,
    );
    decision.set_never_fits(charge.never_fits());
    Ok(decision)
}

/// For a change that is the same under every rate of the limit.
pub(crate) async fn change(
    engine: &Engine,
    target: Target<'_>,
    change: Change,
) -> Result<(), StoreError> {
    match target.charge(engine, |limit| {
        target.rate(limit).or_else(|| limit.any_rate())
    }) {
        Some(charge) => apply(engine, &charge, change).await,
        None => Ok(()),
    }
}

pub(crate) async fn release(
    engine: &Engine,
    target: Target<'_>,
    slot: SlotId,
) -> Result<(), StoreError> {
    if !engine.plan().rules[target.rule].limits[target.limit].is_concurrent() {
        return Err(StoreError::new(
            "only an `at once` limit has slots to release",
        ));
    }
    change(engine, target, Change::Release { lease: slot.0 }).await
}

pub(crate) async fn record(
    engine: &Engine,
    target: Target<'_>,
    units: u32,
) -> Result<(), StoreError> {
    let Some(charge) = target.charge(engine, |limit| target.rate(limit)) else {
        return Ok(());
    };
    if charge.is_slot() {
        return Err(StoreError::new(
            "an `at once` limit counts slots, which only `acquire` and the layer take",
        ));
    }
    if engine
        .counters
        .remote
        .as_ref()
        .is_some_and(|remote| !remote.store.store().supports(Capability::Record))
    {
        return Err(StoreError::new(format_args!(
            "the store does not support {}",
            Capability::Record
        )));
    }
    apply(engine, &charge, Change::Record { cost: units }).await
}

async fn apply(engine: &Engine, charge: &PendingCharge, change: Change) -> Result<(), StoreError> {
    let counters = &engine.counters;
    let now = counters.clock.moment();
    if let Some(remote) = &counters.remote {
        let adjustments = [Adjustment::new(
            charge.storage_key(),
            charge.rate.quota,
            change,
        )];
        remote.store.try_adjust(&adjustments, now.unix).await?;
    } else {
        counters
            .state
            .memory
            .change(charge.id, charge.kind(), change, now);
    }
    counters.state.queues.notify(charge.id);
    Ok(())
}

/// `span` is in milliseconds, and `None` is for good.
pub(crate) async fn block(engine: &Engine, key: &str, span: Option<u64>) -> Result<(), StoreError> {
    if span == Some(0) {
        return unblock(engine, key).await;
    }
    let now = engine.counters.clock.moment();
    match &engine.counters.remote {
        Some(remote) => remote.store.block(key, span, now.unix).await?,
        None => engine
            .counters
            .state
            .memory
            .blocks
            .insert(key, span, now.steady),
    }
    Ok(())
}

pub(crate) async fn unblock(engine: &Engine, key: &str) -> Result<(), StoreError> {
    match &engine.counters.remote {
        Some(remote) => remote.store.unblock(key).await?,
        None => engine.counters.state.memory.blocks.remove(key),
    }
    Ok(())
}

pub(crate) async fn ready(engine: &Engine) -> Result<(), StoreError> {
    let Some(remote) = &engine.counters.remote else {
        return Ok(());
    };
    // Under one of the policy's own prefixes, so that an ACL that allows those allows this.
    let plan = engine.plan();
    let prefix = plan.limits().next().map_or("block", |limit| &limit.prefix);
    let key = format!("{}:#ready", plan.storage_key(prefix, &[]));
    remote.store.ready(&key, engine.counters.clock.now()).await
}
