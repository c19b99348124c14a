//! An action's way through the steps of a decision.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use rate_policy_plan::{KeyId, Match, Plan, RouteCost};

use super::charge::{assign_lease, charge, charge_refusal, try_charge};
use super::charges::{Outcome, PendingCharges};
use super::collect::Collector;
use super::conclude::{admission, conclude, is_uneventful};
use super::pending_charge::Home;
use super::settle::UnsettledCosts;
use super::setup::Engine;
use super::slots::{HeldSlots, Slot};
use super::spares;
use crate::address::AddressBits;
use crate::caller::{Caller, without_route};
use crate::connection::Connection;
use crate::decision::Decision;
use crate::limit::RateOverride;
use crate::policy::ActionValues;
use crate::refusal::Stop;
use crate::value::Value;

/// What the caller of an action keeps: its decision, or that with its slots.
pub(crate) trait Kept: Send + 'static {
    fn of(decision: Decision, slots: Option<Arc<HeldSlots>>) -> Self;
}

impl Kept for Decision {
    #[inline(always)]
    fn of(decision: Decision, _: Option<Arc<HeldSlots>>) -> Self {
        decision
    }
}

/// It holds nothing unless a limit gave a slot.
impl Kept for Slot {
    fn of(decision: Decision, slots: Option<Arc<HeldSlots>>) -> Self {
        let held = slots.into_iter().collect();
        Self { held, decision }
    }
}

/// Decides an action, with `cost` in place of each limit's own.
#[inline]
pub(crate) fn decide_action<K: Kept, A: ActionValues>(
    engine: &Engine,
    action: A,
    cost: Option<u32>,
) -> DecideAction<'_, K, A> {
    DecideAction {
        engine,
        caller: ActionCaller {
            plan: engine.plan(),
            action,
            cost,
        },
        waiting: None,
    }
}

/// It is small and `Unpin`, since only an action that has to wait keeps any state, in a box.
pub(crate) struct DecideAction<'a, K, A> {
    engine: &'a Engine,
    caller: ActionCaller<A>,
    waiting: Option<BoxFuture<'a, K>>,
}

impl<K, A> Unpin for DecideAction<'_, K, A> {}

impl<'a, K: Kept, A: ActionValues + 'a> Future for DecideAction<'a, K, A> {
    type Output = K;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<K> {
        if let Some(waiting) = &mut self.waiting {
            return waiting.as_mut().poll(context);
        }
        let (engine, caller) = (self.engine, self.caller);
        let mut pending = spares::take();
        collect(engine, &caller, &mut pending);
        let Some(outcome) = try_charge(&engine.counters, &mut pending) else {
            let waiting = Box::pin(wait_and_decide(engine, caller, pending));
            return self.waiting.insert(waiting).as_mut().poll(context);
        };
        if !is_uneventful(&engine.counters, &pending, outcome) {
            let decision = conclude_action(engine, &caller, &mut pending, outcome);
            return Poll::Ready(hand_over(engine, pending, decision));
        }
        let decision = admission(&engine.counters, &pending);
        #[cfg(feature = "metrics")]
        super::measure::decision(
            &engine.counters,
            &decision,
            &pending.rules,
            &pending.charges,
        );
        spares::give_back(pending);
        Poll::Ready(K::of(decision, None))
    }
}

async fn wait_and_decide<K: Kept, A: ActionValues>(
    engine: &Engine,
    caller: ActionCaller<A>,
    mut pending: Box<PendingCharges>,
) -> K {
    let outcome = charge(&engine.counters, &mut pending, 0).await;
    let decision = conclude_action(engine, &caller, &mut pending, outcome);
    if outcome != Outcome::Admitted {
        let status = decision.status_code();
        charge_refusal(&engine.counters, &mut pending, outcome, status).await;
    }
    hand_over(engine, pending, decision)
}

#[inline(never)]
fn conclude_action<A: ActionValues>(
    engine: &Engine,
    caller: &ActionCaller<A>,
    pending: &mut PendingCharges,
    outcome: Outcome,
) -> Decision {
    let counters = &engine.counters;
    let decision = conclude(counters, pending, outcome, |pending| {
        Collector::new(&engine.rules, counters, caller).write_keys(&caller.rules(), pending);
    });
    #[cfg(feature = "metrics")]
    super::measure::decision(counters, &decision, &pending.rules, &pending.charges);
    decision
}

/// Gives an admitted action its slots, and the costs that it may settle.
#[inline(never)]
fn hand_over<K: Kept>(engine: &Engine, pending: Box<PendingCharges>, mut decision: Decision) -> K {
    let mut slots = None;
    if pending.charges.has_extras() && decision.is_allowed() {
        if let Some(costs) = UnsettledCosts::of(&engine.counters, &pending.charges) {
            decision.add_unsettled(&[costs]);
        }
        slots = HeldSlots::of(&engine.counters, &pending.charges);
    }
    spares::give_back(pending);
    K::of(decision, slots)
}

#[inline(always)]
fn collect<A: ActionValues>(
    engine: &Engine,
    caller: &ActionCaller<A>,
    pending: &mut PendingCharges,
) {
    let collector = Collector::new(&engine.rules, &engine.counters, caller);
    let rules = caller.rules();
    let has = engine.rules.any_has(&rules);
    // No action is exempt.
    if !collector
        .apply_conditions(&rules, has, pending)
        .is_ok_and(|applying| !applying.is_empty())
    {
        return;
    }
    #[cfg(feature = "metrics")]
    collector.note_rules(&rules, &[], pending);
    if has.guards {
        collector.collect_block_entries(&rules, pending);
    }
    if engine.is_counting {
        collector.collect_charges(&rules, &[], pending);
    }
    assign_lease(pending, || None);
    if let Some(connection) = caller.action.connection() {
        move_to_connection(pending, connection);
    }
}

fn move_to_connection(pending: &mut PendingCharges, connection: &Connection) {
    let memory = connection.counters();
    let mut moved = 0;
    for index in 0..pending.charges.len() {
        let charge = &mut pending.charges[index];
        if charge.rate.limit.key == KeyId::CONNECTION {
            charge.home = Home::Connection(Arc::clone(&memory));
            // Queues go by id, and every connection has a queue of its own.
            charge.id = charge.id.within(Arc::as_ptr(&memory).addr());
            pending.charges[moved..=index].rotate_right(1);
            moved += 1;
        }
    }
}

#[derive(Clone, Copy)]
struct ActionCaller<A> {
    plan: &'static Plan,
    action: A,
    cost: Option<u32>,
}

impl<A: ActionValues> ActionCaller<A> {
    #[inline]
    fn rules(&self) -> [Match; 1] {
        [without_route(self.action.rule_index())]
    }
}

impl<A: ActionValues> Caller for ActionCaller<A> {
    #[inline]
    fn raw(&self, key: KeyId, _: &Match) -> Result<Option<Value<'_>>, Stop> {
        Ok(match key {
            KeyId::CONNECTION => self.action.connection().map(|_| Value::Nothing),
            KeyId::IP if self.plan.client.share_missing => {
                self.action.value(key).or(Some(Value::NoAddress))
            }
            _ => self.action.value(key),
        })
    }

    #[inline]
    fn address(&self) -> Option<AddressBits> {
        match self.action.value(KeyId::IP)? {
            Value::Address(address) => Some(AddressBits::of(address).canonical()),
            _ => None,
        }
    }

    #[inline]
    fn cost(&self) -> Option<u32> {
        self.cost
    }

    /// An action has no route, so none of a table matches.
    fn cost_by_route(&self, _: &[RouteCost]) -> u32 {
        1
    }

    #[inline]
    fn rate_override(&self, limit: u32) -> Option<RateOverride> {
        self.action.rate_override(limit)
    }

    fn is_preflight(&self) -> bool {
        false
    }
}
