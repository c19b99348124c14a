//! What is left to do for an admitted request: refunds, blocks and resets once its status is known,
//! and giving back its slots once its response has ended.

use std::fmt;
use std::sync::Arc;

use rate_policy_plan::{Charging, CostFrom};
use smallvec::SmallVec;

use super::charges::PendingCharges;
use super::counters::Counters;
use super::in_flight::Flight;
use super::pending_charge::PendingCharge;
use super::settle::UnsettledCosts;
use super::slots::HeldSlots;
use crate::algorithm::Change;
use crate::background::Background;
use crate::linked::{self, Part as _};
use crate::platform::lock;
use crate::response::grpc;

/// How an admitted request ended, with the status that its limits go by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    /// The handler answered.
    Handled(u16),
    /// A guard or another limiter answered in its place, or it failed.
    Unhandled(u16),
    /// It was refused after all, so its charges are taken back.
    Refused(u16),
}

impl Ending {
    /// A service that returns an error has failed as one that answers 500 has.
    pub(super) const FAILED: Self = Self::Unhandled(500);

    fn status(self) -> u16 {
        let (Self::Handled(status) | Self::Unhandled(status) | Self::Refused(status)) = self;
        status
    }
}

/// If it is dropped before the status is known, the client has left: the charges stay, and the slots come back.
pub(crate) struct FollowUp {
    counters: Arc<Counters>,
    /// Empty once the status is known.
    charges: Vec<PendingCharge>,
    admitted_at: u64,
    pub(super) slots: Option<Arc<HeldSlots>>,
    /// Gives the slots back if the client leaves and this is not dropped.
    pub(super) disconnect_listener: Option<Box<dyn Send + Sync>>,
    pub(super) costs: Option<Arc<UnsettledCosts>>,
}

impl FollowUp {
    /// `None` if this admitted request leaves nothing to do.
    #[inline]
    pub(super) fn of(counters: &Arc<Counters>, pending: &PendingCharges) -> Option<Box<Self>> {
        let needs_it = |charge: &PendingCharge| {
            goes_by_status(charge) || charge.is_slot() || charge.rate.limit.cost_key().is_some()
        };
        let is_needed = pending.charges.any_extra(needs_it);
        is_needed.then(|| Self::new(counters, pending))
    }

    pub(super) fn new(counters: &Arc<Counters>, pending: &PendingCharges) -> Box<Self> {
        let charges = &pending.charges;
        let admitted_at = pending.now;
        let follow_up = Box::new(Self {
            counters: Arc::clone(counters),
            charges: charges
                .iter()
                .filter(|charge| !charge.is_slot())
                .cloned()
                .collect(),
            admitted_at,
            slots: HeldSlots::of(counters, charges),
            disconnect_listener: None,
            costs: UnsettledCosts::of(counters, charges),
        });
        for (charge, flight) in follow_up.flights() {
            lock(&counters.state.in_flight).start(charge.id, flight, admitted_at);
        }
        follow_up
    }

    /// The charges that may yet be refunded.
    fn flights(&self) -> impl Iterator<Item = (&PendingCharge, Flight)> {
        let refundable = self
            .charges
            .iter()
            .filter(|charge| charge.rate.counts_by_status && charge.was_charged());
        refundable.map(|charge| {
            (
                charge,
                Flight {
                    until: self.admitted_at + charge.reading.reset,
                    cost: charge.cost,
                },
            )
        })
    }

    fn land(&self) {
        for (charge, flight) in self.flights() {
            lock(&self.counters.state.in_flight).land(charge.id, flight, self.counters.clock.now());
        }
    }

    pub(super) fn awaits_status(&self) -> bool {
        self.charges.iter().any(goes_by_status)
    }

    /// Makes the changes that `ending` calls for, once.
    pub(super) fn judge(&mut self, ending: Ending) -> Background {
        self.land();
        let charges = std::mem::take(&mut self.charges);
        let changes = charges.iter().flat_map(|charge| {
            self.changes(charge, ending)
                .into_iter()
                .map(move |change| (charge, change))
        });
        self.counters.adjust(changes)
    }

    /// The response's body has ended, with this `grpc-status` in its trailers.
    pub(crate) fn body_ended(self, grpc_status: Option<&[u8]>) -> Background {
        self.end(Ending::Handled(grpc_status.map_or(200, grpc::http_status)))
    }

    /// The service, or its response's body, has ended in an error.
    pub(crate) fn failed(self) -> Background {
        self.end(Ending::FAILED)
    }

    /// Makes the changes that `ending` calls for, and gives the slots back.
    pub(super) fn end(mut self, ending: Ending) -> Background {
        self.judge(ending).join(self.let_slots_go())
    }

    fn let_slots_go(&mut self) -> Background {
        let slots = self.slots.take().filter(|_| linked::Slots::is_linked());
        slots.map(HeldSlots::let_go).unwrap_or_default()
    }

    fn changes(&self, charge: &PendingCharge, ending: Ending) -> SmallVec<[Change; 2]> {
        let limit = charge.rate.limit;
        let counts = limit.counts_status(ending.status());
        let close = || self.costs.as_ref().and_then(|costs| costs.close(charge.id));
        let mut changes = SmallVec::new();
        let resets = matches!(ending, Ending::Handled(status) if limit.resets_on_status(status));
        if resets && !charge.is_in_doubt {
            close();
            changes.push(Change::Reset);
        } else if charge.was_charged() {
            if matches!(ending, Ending::Refused(_)) && limit.charge != Charging::Always {
                close();
                changes.push(Change::Undo {
                    cost: charge.cost,
                    receipt: charge.reading.receipt,
                });
            } else if !counts {
                changes.extend(refund(charge, close()));
            } else if !self.has_others_in_flight(charge) {
                changes.extend(block_if_full(charge));
            }
        } else if limit.charge == Charging::Always && charge.reading.fits() && counts {
            let settled = self
                .costs
                .as_ref()
                .and_then(|costs| costs.charge_late(charge.id));
            changes.extend(late_charge(charge, settled.unwrap_or(charge.cost)));
        }
        changes
    }

    /// While there are, some of what fills the counter may yet be refunded.
    fn has_others_in_flight(&self, charge: &PendingCharge) -> bool {
        let now = self.counters.clock.now();
        charge.rate.counts_by_status
            && lock(&self.counters.state.in_flight).units(charge.id, now) > 0
    }
}

#[inline]
fn goes_by_status(charge: &PendingCharge) -> bool {
    charge.rate.counts_by_status || !charge.rate.limit.reset_on.is_empty()
}

/// Gives back a charge, and whatever was `settled` on top of it.
fn refund(charge: &PendingCharge, settled: Option<u32>) -> impl Iterator<Item = Change> {
    let amount = settled.unwrap_or(charge.cost);
    let excess = amount.saturating_sub(charge.cost);
    let of_charge = Change::Refund {
        cost: amount - excess,
        receipt: Some(charge.reading.receipt),
    };
    let of_excess = (excess > 0).then_some(Change::Refund {
        cost: excess,
        receipt: None,
    });
    std::iter::once(of_charge).chain(of_excess)
}

/// Under `count_only`, a block begins when a counted response fills the limit.
fn block_if_full(charge: &PendingCharge) -> Option<Change> {
    let block_for = charge.rate.block_for;
    // Where costs differ, a costly request does not fill a limit that has room for a cheap one.
    let cost = match charge.rate.limit.cost_from {
        CostFrom::Fixed => charge.cost,
        _ => 1,
    };
    (block_for > 0 && charge.rate.counts_by_status)
        .then_some(Change::BlockIfFull { cost, block_for })
}

/// Charges a counter that the request only needed room in when it was decided.
pub(super) fn late_charge(
    charge: &PendingCharge,
    cost: u32,
) -> impl Iterator<Item = Change> + use<> {
    std::iter::once(Change::Record { cost }).chain(block_if_full(charge))
}

impl Drop for FollowUp {
    fn drop(&mut self) {
        self.land();
    }
}

impl fmt::Debug for FollowUp {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("FollowUp").finish_non_exhaustive()
    }
}
