//! The last step of a decision: from what the counters said to a [`Decision`], and its events.

use std::time::Duration;

use super::charges::{Outcome, PendingCharges};
use super::counters::Counters;
use super::pending_charge::PendingCharge;
use crate::decision::Decision;
use crate::event::{Event, EventKind};
use crate::extract::NO_ADDRESS_ADVICE;
use crate::limit::tightest;
use crate::refusal::Refusal;

/// `write_keys` is called if somebody is about to see the storage keys.
#[inline(always)]
pub(super) fn conclude(
    counters: &Counters,
    pending: &mut PendingCharges,
    outcome: Outcome,
    write_keys: impl FnOnce(&mut PendingCharges),
) -> Decision {
    if is_uneventful(counters, pending, outcome) {
        return admission(counters, pending);
    }
    conclude_and_report(counters, pending, outcome, write_keys)
}

/// Whether nobody has to hear of the decision, and nothing follows from it. Its [`admission`] is then all there is.
#[inline(always)]
pub(super) fn is_uneventful(
    counters: &Counters,
    pending: &PendingCharges,
    outcome: Outcome,
) -> bool {
    outcome == Outcome::Admitted
        && !pending.charges.has_extras()
        && counters.reporter.observer.is_none()
}

#[inline(always)]
pub(super) fn admission(counters: &Counters, pending: &PendingCharges) -> Decision {
    Decision::new(counters.plan, None, pending.reported(), pending.now)
}

#[inline(never)]
fn conclude_and_report(
    counters: &Counters,
    pending: &mut PendingCharges,
    outcome: Outcome,
    write_keys: impl FnOnce(&mut PendingCharges),
) -> Decision {
    let reporter = &counters.reporter;
    let has_event = pending.charges.iter().any(|charge| !charge.reading.fits());
    let is_observed = reporter
        .observer
        .as_ref()
        .is_some_and(|it| it.wants_keys(pending));
    if is_observed || has_event && reporter.listeners.want_keys() {
        write_keys(pending);
    }
    let decision = match (outcome, pending.fault) {
        (Outcome::Blocked(index), _) => {
            let entry = &pending.block_entries[index];
            refuse(
                counters,
                Some(entry.rule),
                Refusal::Blocked,
                Some(&entry.key),
                None,
            )
        }
        (_, Some((rule, refusal))) => refuse(counters, Some(rule), refusal, None, None),
        // The failure has had its event.
        (Outcome::Unavailable, None) => {
            Decision::new(counters.plan, Some(Refusal::Unavailable), None, pending.now)
        }
        (Outcome::Admitted | Outcome::NotCharged, None) => {
            let refusal = (outcome == Outcome::NotCharged).then_some(Refusal::Limited);
            let mut decision = Decision::new(
                counters.plan,
                refusal,
                tightest(pending.statuses()),
                pending.now,
            );
            if has_event {
                let mut refusing = pending.charges.iter().filter(|charge| charge.refuses());
                decision.set_never_fits(refusing.any(PendingCharge::never_fits));
                report_full_counters(counters, pending);
            }
            decision
        }
    };
    reporter.decided(&decision, pending);
    decision
}

/// One event for the refusal, and one for each shadow limit that would have refused.
fn report_full_counters(counters: &Counters, pending: &PendingCharges) {
    let refusing = pending.charges.iter().filter(|charge| charge.refuses());
    let reported = refusing.min_by_key(|charge| charge.rank());
    for charge in pending
        .charges
        .iter()
        .filter(|charge| !charge.reading.fits())
    {
        let is_reported = |reported: &PendingCharge| std::ptr::eq(reported, charge);
        let kind = if charge.rate.is_shadow {
            EventKind::Shadowed
        } else {
            EventKind::Limited
        };
        if charge.rate.is_shadow || reported.is_some_and(is_reported) {
            counters.reporter.emit(&Event {
                rule: charge.rate.rule_name(),
                key: charge.key.as_deref(),
                wait: Some(Duration::from_secs(charge.reading.wait.div_ceil(1000))),
                ..counters.reporter.event(kind)
            });
        }
    }
}

/// A refusal by anything but a limit, and its event.
#[cold]
pub(super) fn refuse(
    counters: &Counters,
    rule: Option<u32>,
    refusal: Refusal,
    key: Option<&str>,
    detail: Option<&str>,
) -> Decision {
    let plan = counters.plan;
    if refusal == Refusal::NoAddress {
        counters
            .state
            .warnings
            .no_address
            .warn(&plan.name, || NO_ADDRESS_ADVICE.to_owned());
    }
    let mut decision = Decision::new(plan, Some(refusal), None, counters.clock.now());
    decision.rule = rule.map(|rule| &plan.rules[rule as usize]);
    let kind = refusal.event_kind();
    let cause = (kind == EventKind::BadKey).then(|| refusal.cause(plan));
    counters.reporter.emit(&Event {
        rule: decision.rule(),
        key,
        detail: detail.or(cause.as_deref()),
        ..counters.reporter.event(kind)
    });
    decision
}
