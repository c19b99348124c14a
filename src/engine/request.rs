//! A request's way from its arrival to the handler or a refusal.
//!
//! [`try_admit`] takes the steps as far as they go without waiting, which in memory is usually to the
//! end. [`admit`] goes on from there.

use std::pin::pin;
use std::sync::Arc;

use futures_util::future::{Either, select};
use http::Response;

use super::admitted::Admitted;
use super::attempt::{Attempt, BypassState, Scope, guess_mark};
use super::bypass;
use super::charge::{charge, charge_refusal, try_charge};
use super::charges::{BodyNeed, Outcome};
use super::conclude::refuse;
use super::counters::Intent;
use super::follow_up::{Ending, FollowUp};
use super::pending_charge::PendingCharge;
use super::pending_guards::{PendingGuards, body_cap};
use super::setup::Engine;
use super::spares;
use crate::decision::{Decision, Mark};
use crate::extract::{BodyState, ReadBody, ReceivedBody, Request, RequestHead, declared_length};
use crate::guard::bypass::{Bypass, CookieRoute};
use crate::guard::captcha::Failure;
use crate::linked::{self, Part as _, only_with};
use crate::platform::lock;
use crate::refusal::Refusal;

pub(crate) enum Admission {
    /// The handler is called. There is nothing to finish if no rule applies, or the request is exempt.
    Passed(Option<Admitted>),
    Answered(Response<String>),
}

/// Decides a request, unless that needs waiting. With `only`, by that one rule whatever the path.
///
/// `body_size` tells the most that the body can hold, if that is known.
#[inline]
pub(crate) fn try_admit(
    engine: &Engine,
    head: &mut impl RequestHead,
    only: Option<u32>,
    body_size: &dyn Fn() -> Option<u64>,
) -> Result<Admission, Box<Attempt>> {
    let mut attempt = Attempt::new();
    engine.rules.select(head, only, &mut attempt.selected);
    if let Some(bypass) = engine.bypass()
        && waits_for_bypass(engine, bypass, head, only, &mut attempt)
    {
        return Err(Box::new(attempt));
    }
    if attempt.selected.is_empty()
        || attempt.collect(engine, head, BodyState::Unread(body_size)) == Scope::Untouched
    {
        spares::give_back(attempt.pending);
        return Ok(Admission::Passed(None));
    }
    if attempt.may_take_long() {
        return Err(Box::new(attempt));
    }
    let Some(outcome) = try_charge(&engine.counters, &mut attempt.pending) else {
        return Err(Box::new(attempt));
    };
    let mut decision = attempt.conclude(engine, head, outcome);
    if outcome != Outcome::Admitted {
        let refusal = attempt.answer(engine, head, &decision);
        spares::give_back(attempt.pending);
        return Ok(Admission::Answered(refusal));
    }
    let mut follow_up = FollowUp::of(&engine.counters, &attempt.pending);
    attempt.hand_over(engine, head, follow_up.as_deref_mut(), &mut decision);
    head.insert_extension(decision);
    Ok(Admission::Passed(Some(Admitted {
        counters: Arc::clone(&engine.counters),
        pending: attempt.pending,
        is_nested: attempt.is_nested,
        follow_up,
    })))
}

/// Notes what the request asks of the bypass, and returns whether a guess or a cookie route is to be decided.
#[inline(never)]
fn waits_for_bypass(
    engine: &Engine,
    bypass: &Bypass,
    head: &impl RequestHead,
    only: Option<u32>,
    attempt: &mut Attempt,
) -> bool {
    attempt.cookie_route = only.is_none().then(|| bypass.route(head)).flatten();
    if !attempt.selected.is_empty() {
        attempt.bypass = bypass_state(engine, bypass, head);
    }
    attempt.cookie_route.is_some() || matches!(attempt.bypass, BypassState::Guessed { .. })
}

fn bypass_state(engine: &Engine, bypass: &Bypass, head: &impl RequestHead) -> BypassState {
    if bypass.has_cookie(head, || engine.counters.clock.now()) {
        return BypassState::Granted;
    }
    let has_failed = head
        .extension::<Decision>()
        .is_some_and(|outer| outer.marks.contains(&guess_mark(engine)));
    match bypass.guess(head) {
        Some(guess) if engine.is_counting && !has_failed => BypassState::Guessed {
            is_token: bypass.is_token(guess),
        },
        _ => BypassState::NotAsked,
    }
}

/// Goes on from where [`try_admit`] had to wait.
pub(crate) async fn admit(
    engine: &Engine,
    attempt: Box<Attempt>,
    head: &mut impl RequestHead,
    body: &mut impl ReadBody,
) -> Admission {
    let cookie_route = engine.bypass().zip(attempt.cookie_route);
    // Those who need the cookie are over their limits, so its route has a limit of its own.
    if let Some((bypass, CookieRoute::Set)) = cookie_route {
        let set_cookie = async {
            let body = read(engine, head, body, bypass::BODY_CAP).await;
            bypass::set_cookie(engine, bypass, head, &body).await
        };
        return Admission::Answered(only_with(linked::Bypass, Box::pin(set_cookie)).await);
    }
    let admission = apply_rules(engine, attempt, head, body).await;
    let Some((bypass, _)) = cookie_route else {
        return admission;
    };
    let mut response = bypass::clear_cookie(engine, bypass, head);
    match admission {
        Admission::Answered(refusal) => return Admission::Answered(refusal),
        Admission::Passed(Some(admitted)) => {
            admitted
                .finish(&mut response)
                .unwrap_or_default()
                .work
                .await
        }
        Admission::Passed(None) => {}
    }
    Admission::Answered(response)
}

async fn apply_rules(
    engine: &Engine,
    mut attempt: Box<Attempt>,
    head: &mut impl RequestHead,
    body: &mut impl ReadBody,
) -> Admission {
    if let BypassState::Guessed { is_token } = attempt.bypass {
        let accepts = Box::pin(bypass::accepts_header(engine, head, is_token));
        let is_granted = only_with(linked::Bypass, accepts).await;
        attempt.bypass = if is_granted {
            BypassState::Granted
        } else {
            BypassState::Denied
        };
    }
    let (least_size, most_size) = body.size();
    if !attempt.is_collected
        && attempt.collect(engine, head, BodyState::Unread(&|| most_size)) == Scope::Untouched
    {
        return Admission::Passed(None);
    }
    let mut body_bytes = 0;
    if linked::Bodies::is_linked() && attempt.pending.body_need != BodyNeed::Nothing {
        attempt.has_needed_body = true;
        let cap = cap_of(engine, &attempt, head);
        let may_fit = least_size.max(declared_length(head)) <= cap;
        if may_fit
            && let Some(outcome) =
                only_with(linked::Bodies, refuse_early(engine, &mut attempt)).await
        {
            return Admission::Answered(answer_refusal(engine, attempt, head, outcome).await);
        }
        let body = only_with(linked::Bodies, read(engine, head, body, cap)).await;
        if let ReceivedBody::Whole(bytes) = &body {
            body_bytes = bytes.len() as u64;
        }
        if attempt.collect(engine, head, BodyState::Read(&body)) == Scope::Untouched {
            return Admission::Passed(None);
        }
    }

    let outcome = charge(&engine.counters, &mut attempt.pending, body_bytes).await;
    if outcome != Outcome::Admitted {
        return Admission::Answered(answer_refusal(engine, attempt, head, outcome).await);
    }
    let mut decision = attempt.conclude(engine, head, outcome);
    let mut follow_up = FollowUp::of(&engine.counters, &attempt.pending);
    if let Some(guards) = attempt
        .guards
        .as_deref()
        .filter(|guards| guards.may_refuse())
        && let Err(refused) =
            only_with(linked::Bodies, pass_guards(engine, guards, &mut decision)).await
    {
        engine.counters.reporter.decided(&refused, &attempt.pending);
        let follow_up =
            follow_up.unwrap_or_else(|| FollowUp::new(&engine.counters, &attempt.pending));
        follow_up.end(ending_of(&refused)).await;
        return Admission::Answered(attempt.answer(engine, head, &refused));
    }
    attempt.hand_over(engine, head, follow_up.as_deref_mut(), &mut decision);
    head.insert_extension(decision);
    Admission::Passed(Some(Admitted {
        counters: Arc::clone(&engine.counters),
        pending: attempt.pending,
        is_nested: attempt.is_nested,
        follow_up,
    }))
}

fn cap_of(engine: &Engine, attempt: &Attempt, head: &impl RequestHead) -> u64 {
    let body = BodyState::Unread(&|| None);
    let request = Request::new(
        head,
        body,
        &engine.extractors,
        &engine.counters.clock,
        &attempt.extracted,
    );
    body_cap(engine.plan(), &request, &attempt.selected)
}

/// Asks the limits that need no body, so that a caller who is over one cannot have its body read and parsed.
async fn refuse_early(engine: &Engine, attempt: &mut Attempt) -> Option<Outcome> {
    let (counters, pending) = (&engine.counters, &mut attempt.pending);
    let is_charged_after_waiting =
        |charge: &PendingCharge| charge.wait().is_some() && charge.is_always_charged();
    if pending.body_need == BodyNeed::Decisive
        || pending.charges.iter().any(is_charged_after_waiting)
    {
        return None;
    }
    pending.charges.retain(|charge| charge.wait().is_none());
    if let Some(remote) = &counters.remote {
        let now = counters.clock.now();
        let hints = lock(&counters.state.refusal_hints);
        if remote.is_opaque
            || !pending
                .charges
                .iter()
                .any(|charge| hints.expects_refusal(charge.id, now))
        {
            return None;
        }
    }
    pending.fault = None;
    let outcome = counters.charge(pending, Intent::Ask).await;
    if matches!(outcome, Outcome::Blocked(_)) || pending.charges.iter().any(PendingCharge::refuses)
    {
        return Some(outcome);
    }
    if counters.remote.is_some() {
        let mut hints = lock(&counters.state.refusal_hints);
        pending
            .charges
            .iter()
            .for_each(|charge| hints.forget(charge.id));
    }
    None
}

async fn read(
    engine: &Engine,
    head: &impl RequestHead,
    body: &mut impl ReadBody,
    cap: u64,
) -> ReceivedBody {
    if body.size().0.max(declared_length(head)) > cap {
        return ReceivedBody::OverCap;
    }
    let Some(timeout) = engine.body_timeout else {
        return body.read(cap).await;
    };
    // The timer is made only if the body keeps the request waiting.
    let deadline = async { engine.counters.clock.sleep(timeout).await };
    match select(pin!(body.read(cap)), pin!(deadline)).await {
        Either::Left((received, _)) => received,
        Either::Right(_) => ReceivedBody::TimedOut,
    }
}

async fn answer_refusal(
    engine: &Engine,
    mut attempt: Box<Attempt>,
    head: &mut impl RequestHead,
    outcome: Outcome,
) -> Response<String> {
    let counters = &engine.counters;
    let decision = attempt.conclude(engine, head, outcome);
    if linked::Bodies::is_linked() && counters.remote.is_some() && attempt.has_needed_body {
        let mut hints = lock(&counters.state.refusal_hints);
        for charge in attempt
            .pending
            .charges
            .iter()
            .filter(|charge| charge.refuses())
        {
            hints.note(
                charge.id,
                attempt.pending.now.saturating_add(charge.reading.wait),
            );
        }
    }
    charge_refusal(
        counters,
        &mut attempt.pending,
        outcome,
        decision.status_code(),
    )
    .await;
    let refusal = attempt.answer(engine, head, &decision);
    spares::give_back(attempt.pending);
    refusal
}

/// The guards that come after the limits, so that a bot which trips them has been charged.
async fn pass_guards(
    engine: &Engine,
    guards: &PendingGuards,
    decision: &mut Decision,
) -> Result<(), Decision> {
    let counters = &engine.counters;
    if let Some(rule) = guards.honeypot {
        return Err(refuse(counters, Some(rule), Refusal::Honeypot, None, None));
    }
    let Some((captcha, captchas)) = guards.captcha.as_ref().zip(engine.captchas.as_ref()) else {
        return Ok(());
    };
    let (refusal, detail) =
        match only_with(linked::Captchas, captchas.verify(captcha.token.as_ref())).await {
            Ok(()) => {
                decision.marks.push(Mark::captcha(counters.state.policy_id));
                return Ok(());
            }
            Err(Failure::Refused(detail)) => (Refusal::Captcha, detail),
            Err(Failure::Unavailable(detail)) => (Refusal::Unavailable, detail),
        };
    Err(refuse(
        counters,
        Some(captcha.rule),
        refusal,
        None,
        Some(&detail),
    ))
}

/// By the policy's status, and not the one that is sent: a gRPC caller gets 200 with every refusal.
fn ending_of(refused: &Decision) -> Ending {
    if refused.refusal.is_some_and(Refusal::is_charged) {
        Ending::Unhandled(refused.status_code())
    } else {
        Ending::Refused(refused.status_code())
    }
}
