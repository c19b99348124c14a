//! A limiter's counters, wherever they are: one call charges them, and one changes them afterwards.

use std::sync::Arc;

use rate_policy_plan::Plan;

use super::charges::{BlockEntry, Outcome, PendingCharges};
use super::pending_charge::{Home, PendingCharge};
use super::report::Reporter;
use super::state::LimiterState;
use crate::algorithm::Change;
use crate::background::Background;
use crate::clock::{LimiterClock, Moment};
use crate::linked::{self, Part as _};
use crate::platform::lock;
use crate::store::contract::{Adjustment, Batch};
use crate::store::memory::MemoryStore;
use crate::store::remote::{self, Place, RemoteStore};

/// The wait, in milliseconds, for room that only requests in flight are taking.
const RETRY_IN_FLIGHT: u64 = 1000;

pub(super) struct Counters {
    pub(super) plan: &'static Plan,
    /// The same for limiters that count in one place, so that a request is charged there once.
    pub(super) id: u32,
    pub(super) state: Arc<LimiterState>,
    /// `None` if memory is the store.
    pub(super) remote: Option<Remote>,
    pub(super) clock: LimiterClock,
    pub(super) reporter: Reporter,
}

pub(super) struct Remote {
    pub(super) store: RemoteStore,
    /// It tells only whether a request passes, and cannot be asked without being charged.
    pub(super) is_opaque: bool,
}

/// Whether a request may be admitted if there is room. If not, its counters are only read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Intent {
    Charge,
    Ask,
}

impl Counters {
    /// The store outside the process that `pending` has to wait for.
    #[inline]
    pub(super) fn remote_for(&self, pending: &PendingCharges) -> Option<&Remote> {
        let remote = self.remote.as_ref()?;
        let needs_store = !pending.block_entries.is_empty()
            || pending.charges.iter().any(|it| !it.is_of_connection());
        needs_store.then_some(remote)
    }

    /// Looks up the block lists and charges all counters or none, in the process's own memory.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(super) fn charge_locally(&self, pending: &mut PendingCharges, intent: Intent) -> Outcome {
        let now = self.clock.moment();
        let memory = &self.state.memory;
        let (own, intent) = charge_connection(pending, intent, now);
        let outcome = match first_listed(memory, &pending.block_entries, now) {
            Some(index) => Outcome::Blocked(index),
            None if memory.decide_all(&mut pending.charges[own..], intent == Intent::Ask, now) => {
                Outcome::Admitted
            }
            None => Outcome::NotCharged,
        };
        if outcome != Outcome::Admitted {
            self.after_refusal(pending, own, intent, now);
        }
        outcome
    }

    /// The same, wherever the counters are.
    pub(super) async fn charge(
        self: &Arc<Self>,
        pending: &mut PendingCharges,
        intent: Intent,
    ) -> Outcome {
        let Some(remote) = self.remote_for(pending) else {
            return self.charge_locally(pending, intent);
        };
        let now = self.clock.moment();
        let (own, intent) = charge_connection(pending, intent, now);
        let batch = Batch {
            now: now.unix,
            blocks: pending
                .block_entries
                .iter()
                .map(|entry| entry.key.clone())
                .collect(),
            charges: pending.charges[own..]
                .iter()
                .map(PendingCharge::for_store)
                .collect(),
            vetoed: intent == Intent::Ask,
        };
        let in_doubt = SlotsInDoubt::new(self, &pending.charges[..own], intent);
        let answer = remote
            .store
            .decide(&batch, &|detail| self.reporter.store_failed(detail))
            .await;
        in_doubt.resolve();

        let outcome = match answer {
            remote::Outcome::Blocked(index) => Outcome::Blocked(index),
            remote::Outcome::Unavailable => Outcome::Unavailable,
            remote::Outcome::Counted(readings) => {
                for (charge, (reading, place)) in pending.charges[own..].iter_mut().zip(readings) {
                    charge.reading = reading;
                    charge.home = if remote.is_opaque && place == Place::Store {
                        Home::Opaque
                    } else {
                        Home::Remote(place)
                    };
                }
                pending
                    .charges
                    .retain(|charge| !matches!(charge.home, Home::Remote(Place::Nowhere)));
                let is_admitted =
                    intent == Intent::Charge && !pending.charges.iter().any(PendingCharge::refuses);
                if is_admitted {
                    Outcome::Admitted
                } else {
                    Outcome::NotCharged
                }
            }
        };
        if outcome != Outcome::Admitted {
            self.after_refusal(pending, own, intent, now);
        }
        outcome
    }

    /// `own` is the number of the connection's charges, which were made unless the intent is only to ask.
    #[inline(never)]
    fn after_refusal(&self, pending: &mut PendingCharges, own: usize, intent: Intent, now: Moment) {
        let (of_connection, others) = pending.charges.split_at_mut(own);
        for charge in of_connection
            .iter_mut()
            .filter(|charge| intent == Intent::Charge && charge.was_charged())
        {
            if let Home::Connection(memory) = &charge.home {
                let undo = Change::Undo {
                    cost: charge.cost,
                    receipt: charge.reading.receipt,
                };
                charge.reading = memory.change(charge.id, charge.kind(), undo, now);
            }
        }
        for charge in others
            .iter_mut()
            .filter(|charge| charge.rate.counts_by_status)
        {
            charge.may_end_early =
                charge.refuses() && self.is_full_of_requests_in_flight(charge, now.unix);
            if charge.may_end_early {
                charge.reading.wait = charge.reading.wait.min(RETRY_IN_FLIGHT);
            }
        }
    }

    fn is_full_of_requests_in_flight(&self, charge: &PendingCharge, now: u64) -> bool {
        let refundable = lock(&self.state.in_flight).units(charge.id, now);
        let lacking = charge.cost.saturating_sub(charge.reading.remaining).max(1);
        !charge.never_fits() && refundable >= u64::from(lacking)
    }

    /// Makes each change where its charge was counted. Those in memory are made before this returns.
    pub(super) fn adjust<'a>(
        self: &Arc<Self>,
        changes: impl IntoIterator<Item = (&'a PendingCharge, Change)>,
    ) -> Background {
        let now = self.clock.moment();
        let mut adjustments = Vec::new();
        let mut with_waiters = Vec::new();
        for (charge, change) in changes {
            let memory: &MemoryStore = match &charge.home {
                Home::Memory => &self.state.memory,
                Home::Connection(memory) => memory,
                Home::Opaque => continue,
                Home::Remote(place) => {
                    adjustments.push((
                        Adjustment::new(charge.storage_key(), charge.rate.quota, change),
                        *place,
                    ));
                    with_waiters.extend(charge.wait().map(|_| charge.id));
                    continue;
                }
            };
            memory.change(charge.id, charge.kind(), change, now);
            if charge.wait().is_some() {
                self.state.queues.notify(charge.id);
            }
        }
        let Some(remote) = self.remote.as_ref().filter(|_| !adjustments.is_empty()) else {
            return Background::default();
        };
        let counters = Arc::clone(self);
        let store = remote.store.clone();
        Background::new(store.clone(), async move {
            store
                .adjust(&adjustments, now.unix, &|detail| {
                    counters.reporter.store_failed(detail)
                })
                .await;
            if linked::Waiting::is_linked() {
                for id in with_waiters {
                    counters.state.queues.notify(id);
                }
            }
        })
    }
}

#[inline(always)]
fn first_listed(memory: &MemoryStore, entries: &[BlockEntry], now: Moment) -> Option<usize> {
    if entries.is_empty() {
        return None;
    }
    entries
        .iter()
        .position(|entry| memory.blocks.holds(&entry.key, now.steady))
}

/// Charges the connection's own counters. They go first because they can always be taken back.
///
/// Returns their number, and the intent for the other counters.
#[inline(always)]
fn charge_connection(pending: &mut PendingCharges, intent: Intent, now: Moment) -> (usize, Intent) {
    pending.now = now.unix;
    let Some(Home::Connection(memory)) = pending.charges.first().map(|charge| &charge.home) else {
        return (0, intent);
    };
    let memory = Arc::clone(memory);
    charge_own(&memory, pending, intent, now)
}

#[inline(never)]
fn charge_own(
    memory: &MemoryStore,
    pending: &mut PendingCharges,
    intent: Intent,
    now: Moment,
) -> (usize, Intent) {
    let own = pending
        .charges
        .iter()
        .take_while(|charge| charge.is_of_connection())
        .count();
    let is_charged = memory.decide_all(&mut pending.charges[..own], intent == Intent::Ask, now);
    (
        own,
        if is_charged {
            Intent::Charge
        } else {
            Intent::Ask
        },
    )
}

/// The slots of a connection, taken while the store has yet to answer. If the caller leaves before
/// that, nobody else would give them back.
struct SlotsInDoubt<'a> {
    counters: &'a Arc<Counters>,
    slots: Vec<PendingCharge>,
}

impl<'a> SlotsInDoubt<'a> {
    fn new(counters: &'a Arc<Counters>, of_connection: &[PendingCharge], intent: Intent) -> Self {
        let taken = of_connection
            .iter()
            .filter(|charge| charge.is_slot() && intent == Intent::Charge);
        Self {
            counters,
            slots: taken.cloned().collect(),
        }
    }

    fn resolve(mut self) {
        self.slots.clear();
    }
}

impl Drop for SlotsInDoubt<'_> {
    fn drop(&mut self) {
        if linked::Slots::is_linked() && !self.slots.is_empty() {
            let releases = self
                .slots
                .iter()
                .map(|slot| (slot, Change::Release { lease: slot.lease }));
            self.counters.adjust(releases).detach();
        }
    }
}
