//! Guesses at the bypass token, in its header and at the route that sets the cookie.
//!
//! Both draw on one limit. Past it even the right token is not accepted, so a guesser learns nothing.

use http::header::{CACHE_CONTROL, SET_COOKIE};
use http::{HeaderValue, Response, StatusCode};
use rate_policy_plan::{Format, Part};

use super::charges::{Outcome, PendingCharges};
use super::collect::Collector;
use super::conclude::{conclude, refuse};
use super::counters::Intent;
use super::follow_up::{Ending, FollowUp};
use super::nested::answer;
use super::pending_charge::PendingCharge;
use super::setup::Engine;
use crate::caller::without_route;
use crate::event::{Event, EventKind};
use crate::extract::{BodyState, Extracted, ReceivedBody, Request, RequestHead, single};
use crate::guard::bypass::Bypass;
use crate::refusal::{Refusal, Stop};
use crate::response::respond;

/// The most that is read of a request to the route that sets the cookie.
pub(super) const BODY_CAP: u64 = 16 * 1024;

/// Whether the token in a request's header lets it skip its limits. Only a wrong one is charged.
pub(super) async fn accepts_header(
    engine: &Engine,
    head: &impl RequestHead,
    is_token: bool,
) -> bool {
    let counters = &engine.counters;
    let intent = if is_token {
        Intent::Ask
    } else {
        Intent::Charge
    };
    let guess = guess_of(engine, head);
    let mut pending = PendingCharges::of(guess.clone());
    let has_store = counters
        .remote
        .as_ref()
        .is_some_and(|remote| !remote.is_opaque);
    let is_counted = has_store
        && counters.charge(&mut pending, intent).await != Outcome::Unavailable
        && !pending.charges.is_empty();
    // Whatever `on_error` says, a failure must neither free guessers nor shut out those who could fix it.
    if !is_counted {
        pending = PendingCharges::of(guess);
        counters.charge_locally(&mut pending, intent);
    }
    if !is_token {
        report_wrong_token(engine, &pending.charges);
    }
    is_token && !pending.charges.iter().any(PendingCharge::refuses)
}

/// Callers with no address share one counter.
fn guess_of(engine: &Engine, head: &impl RequestHead) -> Option<PendingCharge> {
    let extracted = Extracted::default();
    let request = Request::new(
        head,
        BodyState::Unread(&|| None),
        &engine.extractors,
        &engine.counters.clock,
        &extracted,
    );
    let mut pending = PendingCharges::default();
    let collector = Collector::new(&engine.rules, &engine.counters, &request).writing_keys();
    if collector
        .collect_guess(&without_route(0), &mut pending)
        .is_ok()
    {
        return pending.charges.pop();
    }
    let limits = engine.rules.limits();
    let limit = limits.last()?;
    let parts = [Part::NO_ADDRESS];
    let id = engine
        .counters
        .state
        .memory
        .id_of(limit.source.number, &parts);
    let key = engine
        .plan()
        .storage_key(&limit.source.limit.prefix, &parts);
    Some(PendingCharge {
        key: Some(key),
        ..PendingCharge::new(limit.base()?.clone(), id, 1)
    })
}

/// Answers the route that sets the cookie. The guess is charged first, and refunded if it was right.
pub(super) async fn set_cookie(
    engine: &Engine,
    bypass: &Bypass,
    head: &impl RequestHead,
    body: &ReceivedBody,
) -> Response<String> {
    let counters = &engine.counters;
    let mut pending = PendingCharges::default();
    let cookie = match read_guess(engine, bypass, head, body, &mut pending) {
        Ok(cookie) => cookie,
        Err(refusal) => {
            let decision = refuse(counters, None, refusal, None, None);
            return answer(head, &decision, &[], counters.id);
        }
    };
    let outcome = counters.charge(&mut pending, Intent::Charge).await;
    let decision = conclude(counters, &mut pending, outcome, |_| ());
    if outcome != Outcome::Admitted {
        let consulted: Vec<_> = pending
            .statuses()
            .filter(|_| outcome == Outcome::NotCharged)
            .collect();
        return answer(head, &decision, &consulted, counters.id);
    }
    if cookie.is_none() {
        report_wrong_token(engine, &pending.charges);
    }
    let response = reply(cookie);
    FollowUp::new(counters, &pending)
        .end(Ending::Handled(response.status().as_u16()))
        .await;
    response
}

/// The cookie to set, if the body has the right token.
fn read_guess(
    engine: &Engine,
    bypass: &Bypass,
    head: &impl RequestHead,
    body: &ReceivedBody,
    pending: &mut PendingCharges,
) -> Result<Option<HeaderValue>, Refusal> {
    let clock = &engine.counters.clock;
    let extracted = Extracted::default();
    let request = Request::new(
        head,
        BodyState::Read(body),
        &engine.extractors,
        clock,
        &extracted,
    );
    let collector = Collector::new(&engine.rules, &engine.counters, &request).writing_keys();
    let fields = collector
        .collect_guess(&without_route(0), pending)
        .and_then(|()| request.fields());
    let fields = fields.map_err(|stop| match stop {
        Stop::Refuse(refusal) => refusal,
        Stop::NeedsBody => Refusal::BrokenBody,
    })?;
    let Ok(Some(guess)) = fields
        .values("token")
        .and_then(|tokens| single(tokens, |same| same))
    else {
        return Ok(None);
    };
    if !bypass.is_token(&guess) {
        return Ok(None);
    }
    Ok(bypass.cookie(clock.now(), request.is_to_localhost()))
}

/// Answers the route that clears the cookie.
pub(super) fn clear_cookie(
    engine: &Engine,
    bypass: &Bypass,
    head: &impl RequestHead,
) -> Response<String> {
    let extracted = Extracted::default();
    let request = Request::new(
        head,
        BodyState::Unread(&|| None),
        &engine.extractors,
        &engine.counters.clock,
        &extracted,
    );
    reply(bypass.clearing_cookie(request.is_to_localhost()))
}

fn report_wrong_token(engine: &Engine, charges: &[PendingCharge]) {
    let reporter = &engine.counters.reporter;
    let key = charges.first().and_then(|charge| charge.key.as_deref());
    reporter.emit(&Event {
        key,
        ..reporter.event(EventKind::WrongBypass)
    });
}

fn reply(cookie: Option<HeaderValue>) -> Response<String> {
    let mut response = match cookie {
        Some(_) => respond(StatusCode::OK, Format::Json, r#"{"ok":true}"#.into()),
        None => respond(
            StatusCode::FORBIDDEN,
            Format::Json,
            r#"{"error":"wrong_token"}"#.into(),
        ),
    };
    response
        .headers_mut()
        .extend(cookie.map(|cookie| (SET_COOKIE, cookie)));
    response
        .headers_mut()
        .insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
