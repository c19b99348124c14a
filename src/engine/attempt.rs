//! One request on its way to a decision, and the steps that need no waiting.

use http::Response;
use rate_policy_plan::{Match, Matches};
use smallvec::SmallVec;

use super::charge::assign_lease;
use super::charges::{BodyNeed, Outcome, PendingCharges};
use super::collect::Collector;
use super::conclude::conclude;
use super::follow_up::FollowUp;
use super::nested;
use super::pending_guards::{CaptchaState, PendingGuards, check_size};
use super::setup::Engine;
use super::slots::Slot;
use super::spares;
use crate::decision::{Decision, Mark};
use crate::extract::{BodyState, Extracted, Request, RequestHead};
use crate::guard::bypass::CookieRoute;
use crate::limit::LimitStatus;
use crate::linked::{self, Part as _};

pub(crate) struct Attempt {
    /// The rules that it meets by its route.
    pub(super) selected: Matches,
    pub(super) cookie_route: Option<CookieRoute>,
    pub(super) bypass: BypassState,
    pub(super) extracted: Extracted,
    pub(super) pending: Box<PendingCharges>,
    pub(super) guards: Option<Box<PendingGuards>>,
    pub(super) is_collected: bool,
    pub(super) has_needed_body: bool,
    /// One of its rules has a limit on requests at once.
    has_slots: bool,
    /// Another limiter wraps this one.
    pub(super) is_nested: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BypassState {
    NotAsked,
    /// Its header has a guess, which the limit on guesses has yet to allow.
    Guessed {
        is_token: bool,
    },
    Granted,
    Denied,
}

/// Whether the policy has anything to say about a request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    /// No rule applies, or it is exempt.
    Untouched,
    Covered,
}

impl Attempt {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            pending: spares::take(),
            selected: Matches::new(),
            cookie_route: None,
            bypass: BypassState::NotAsked,
            extracted: Extracted::default(),
            guards: None,
            is_collected: false,
            has_needed_body: false,
            has_slots: false,
            is_nested: false,
        }
    }

    /// Whether it may have to wait for the caller, or for room. Otherwise it waits only for the store.
    #[inline]
    pub(crate) fn may_take_long(&self) -> bool {
        !self.is_collected
            || self.pending.body_need != BodyNeed::Nothing
            || self
                .guards
                .as_ref()
                .is_some_and(|guards| guards.may_refuse())
            || self
                .pending
                .charges
                .any_extra(|charge| charge.wait().is_some())
    }

    /// Whether the body may have to be read.
    pub(crate) fn may_read_body(&self) -> bool {
        !self.is_collected || self.pending.body_need != BodyNeed::Nothing
    }

    /// Finds what the selected rules ask of the request, as far as the state of its body allows.
    #[inline]
    pub(super) fn collect(
        &mut self,
        engine: &Engine,
        head: &impl RequestHead,
        body: BodyState<'_>,
    ) -> Scope {
        let Self {
            selected, pending, ..
        } = self;
        let (plan, counters) = (engine.plan(), &*engine.counters);
        let request = Request::new(
            head,
            body,
            &engine.extractors,
            &counters.clock,
            &self.extracted,
        );
        let mut collector = Collector::new(&engine.rules, counters, &request);
        if let BodyState::Read(_) = body {
            pending.clear();
            // Otherwise an event would have the body parsed a second time.
            collector = collector.writing_keys();
        }
        self.is_collected = true;

        let has = engine.rules.any_has(selected);
        self.has_slots = has.slots;
        let Ok(rules) = collector.apply_conditions(selected, has, pending) else {
            return Scope::Untouched;
        };
        if rules.is_empty() && pending.fault.is_none() && pending.body_need == BodyNeed::Nothing {
            return Scope::Untouched;
        }
        let outer = head.extension::<Decision>();
        self.is_nested = outer.is_some();
        let marked = outer.map_or(&[][..], |outer| &outer.marks);
        #[cfg(feature = "metrics")]
        collector.note_rules(&rules, marked, pending);
        if has.guards {
            check_size(plan, &request, &rules, pending);
            collector.collect_block_entries(&rules, pending);
        }
        if engine.is_counting && self.bypass != BypassState::Granted {
            collector.collect_charges(&rules, marked, pending);
            assign_lease(pending, || head.extension::<Slot>()?.lease());
        }
        if has.guards {
            self.guards = collect_guards(engine, &request, &rules, marked, pending);
        }
        Scope::Covered
    }

    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(super) fn conclude(
        &mut self,
        engine: &Engine,
        head: &impl RequestHead,
        outcome: Outcome,
    ) -> Decision {
        let counters = &engine.counters;
        conclude(counters, &mut self.pending, outcome, |pending| {
            let body = BodyState::Unread(&|| None);
            let request = Request::new(
                head,
                body,
                &engine.extractors,
                &counters.clock,
                &self.extracted,
            );
            Collector::new(&engine.rules, counters, &request).write_keys(&self.selected, pending);
        })
    }

    /// The response to a refusal. It has rate-limit headers if the limits had the last word, or were charged.
    #[inline(never)]
    pub(super) fn answer(
        &self,
        engine: &Engine,
        head: &impl RequestHead,
        decision: &Decision,
    ) -> Response<String> {
        #[cfg(feature = "metrics")]
        super::measure::decision(
            &engine.counters,
            decision,
            &self.pending.rules,
            &self.pending.charges,
        );
        let has_headers = decision.status.is_some()
            || decision.refusal.is_some_and(|refusal| refusal.is_charged());
        let consulted: SmallVec<[LimitStatus; 3]> =
            self.pending.statuses().filter(|_| has_headers).collect();
        nested::answer(head, decision, &consulted, engine.counters.id)
    }

    /// Puts what the handler may want on an admitted request, but for its `decision`. That is joined with
    /// the one of any limiter further out.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(super) fn hand_over(
        &mut self,
        engine: &Engine,
        head: &mut impl RequestHead,
        follow_up: Option<&mut FollowUp>,
        decision: &mut Decision,
    ) {
        #[cfg(feature = "metrics")]
        super::measure::decision(
            &engine.counters,
            decision,
            &self.pending.rules,
            &self.pending.charges,
        );
        let counters = engine.counters.id;
        for charge in self.pending.charges.iter() {
            decision
                .marks
                .push(Mark::limit(counters, charge.rate.index));
        }
        if self.bypass == BypassState::Denied {
            decision.marks.push(guess_mark(engine));
        }
        if self.is_nested
            && let Some(outer) = head.extension::<Decision>()
        {
            nested::join(decision, outer);
        }
        if let Some(key) = self
            .guards
            .as_mut()
            .and_then(|guards| guards.idempotency.take())
        {
            head.insert_extension(key);
        }
        if let Some(costs) = follow_up.as_ref().and_then(|it| it.costs.clone()) {
            decision.add_unsettled(&[costs]);
        }
        if self.has_slots && linked::Slots::is_linked() {
            hand_over_slot(head, follow_up, decision);
        }
    }
}

/// The guards that come after the limits, if they have anything to do.
#[inline(never)]
fn collect_guards(
    engine: &Engine,
    request: &Request<'_, impl RequestHead>,
    rules: &[Match],
    marked: &[Mark],
    pending: &mut PendingCharges,
) -> Option<Box<PendingGuards>> {
    let counters = &engine.counters;
    let captcha = if marked.contains(&Mark::captcha(counters.state.policy_id)) {
        CaptchaState::Verified
    } else {
        CaptchaState::Unverified
    };
    let now = counters.clock.now();
    let guards = PendingGuards::collect(engine.plan(), request, rules, captcha, now, pending);
    (guards.may_refuse() || guards.idempotency.is_some()).then(|| Box::new(guards))
}

/// A handler that asks for its slot gets one even if none was taken, as for a caller who is unlimited.
#[inline(never)]
fn hand_over_slot(
    head: &mut impl RequestHead,
    follow_up: Option<&mut FollowUp>,
    decision: &Decision,
) {
    let outer = head.extension::<Slot>();
    let mut held = outer.map_or_else(Vec::new, |outer| outer.held.clone());
    if let Some(follow_up) = follow_up
        && let Some(slots) = &follow_up.slots
    {
        follow_up.disconnect_listener = head.on_disconnect(slots.abandonment());
        held.push(slots.clone());
    }
    head.insert_extension(Slot {
        held,
        decision: decision.clone(),
    });
}

/// Says that a guess at the bypass token has been counted, and failed.
pub(super) fn guess_mark(engine: &Engine) -> Mark {
    Mark::limit(engine.counters.id, engine.rules.limits().len() as u32 - 1)
}
