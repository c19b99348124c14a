//! `wait`: a request that a limit would refuse waits its turn, and is then decided as a whole.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::select;
use smallvec::SmallVec;

use super::charges::{Outcome, PendingCharges};
use super::counters::{Counters, Intent};
use super::pending_charge::{Home, PendingCharge};
use super::queues::{Ahead, Turn};
use crate::algorithm::{Algorithm, Change, Quota};
use crate::platform::IS_WORKER;

// All times are in milliseconds.

/// Another process gives back a slot without notice, so the store is asked again at growing intervals.
/// In a Worker each question is billed.
const FIRST_POLL: u64 = if IS_WORKER { 100 } else { 20 };
const LONGEST_POLL: u64 = if IS_WORKER { 1000 } else { 250 };
/// How often a request in a Worker looks whether its turn has come.
const WORKER_TICK: u64 = 50;
/// How long a request keeps its place after it was due to wake.
const GRACE: u64 = 2000;

/// Charges `pending` once it is first in line at each limit that has a `wait`, and all have room.
pub(super) async fn charge_in_turn(
    counters: &Arc<Counters>,
    pending: &mut PendingCharges,
    body_bytes: u64,
) -> Outcome {
    // Waiting is no offence, so only a final refusal starts a block.
    for charge in pending
        .charges
        .iter_mut()
        .filter(|charge| charge.wait().is_some())
    {
        charge.starts_block = false;
    }
    let arrived = counters.clock.moment().steady;
    let mut turn = counters.state.queues.arrive(body_bytes);
    let mut poll_interval = FIRST_POLL;
    #[cfg(feature = "metrics")]
    let mut waiting = None;
    loop {
        turn.take_notice();
        let now = counters.clock.moment().steady;
        let ahead_of = |charge: &PendingCharge| {
            charge
                .wait()
                .map(|_| turn.ahead(charge.id, now))
                .unwrap_or_default()
        };
        let ahead: SmallVec<[_; 3]> = pending
            .charges
            .iter()
            .map(|charge| (charge.id, ahead_of(charge)))
            .collect();
        let is_first = ahead.iter().all(|(_, ahead)| ahead.requests == 0);
        let outcome = counters
            .charge(
                pending,
                if is_first {
                    Intent::Charge
                } else {
                    Intent::Ask
                },
            )
            .await;
        if outcome != Outcome::NotCharged {
            return outcome;
        }

        let now = counters.clock.moment().steady;
        let mut line = Line {
            turn: &mut turn,
            arrived,
            now,
            poll_interval,
            wake_at: u64::MAX,
            must_refuse: false,
        };
        for charge in pending.charges.iter_mut() {
            let ahead = ahead
                .iter()
                .find(|(id, _)| *id == charge.id)
                .map(|&(_, ahead)| ahead);
            line.stand(charge, ahead.unwrap_or_default());
        }
        let Line {
            wake_at,
            must_refuse,
            ..
        } = line;
        if must_refuse {
            drop(turn);
            start_blocks(counters, pending).await;
            return outcome;
        }
        // With nothing to wait for, the counter that had a queue is in a store that has failed.
        if wake_at == u64::MAX {
            drop(turn);
            return counters.charge(pending, Intent::Charge).await;
        }
        #[cfg(feature = "metrics")]
        waiting.get_or_insert_with(|| super::measure::Waiting::begin(counters, &pending.charges));
        sleep(counters, &mut turn, wake_at).await;
        poll_interval = (poll_interval * 2).min(LONGEST_POLL);
        let waited = counters.clock.moment().steady.saturating_sub(arrived);
        pending.waited = (waited > 0).then_some(waited);
    }
}

/// Works out, counter by counter, whether a request that was not admitted may wait, and until when.
struct Line<'t, 'q> {
    turn: &'t mut Turn<'q>,
    arrived: u64,
    now: u64,
    poll_interval: u64,
    wake_at: u64,
    must_refuse: bool,
}

impl Line<'_, '_> {
    fn stand(&mut self, charge: &mut PendingCharge, ahead: Ahead) {
        let Some(wait) = charge.wait() else {
            self.must_refuse |= charge.refuses();
            return;
        };
        // A place in a queue that it does not need would hold up those behind it.
        if !charge.refuses() && ahead.requests == 0 {
            self.turn.leave(charge.id);
            return;
        }
        let deadline = self.arrived.saturating_add(wait.millis);
        let is_predictable = !charge.is_slot() && !charge.may_end_early;
        let least_wait = if is_predictable {
            least_wait(charge, ahead.units)
        } else {
            0
        };
        let next_look = match charge.home {
            _ if ahead.requests > 0 => deadline,
            Home::Remote(_) if !is_predictable => self.now + self.poll_interval,
            _ => self.now + charge.reading.wait,
        };
        self.wake_at = self.wake_at.min(next_look).min(deadline);
        // Should it be refused, this is what it is told.
        charge.reading.wait = charge.reading.wait.max(least_wait).max(1);

        let is_too_long =
            charge.never_fits() || self.now >= deadline || self.now + least_wait > deadline;
        let lapses_at = if IS_WORKER { self.now } else { deadline }.saturating_add(GRACE);
        self.must_refuse = self.must_refuse
            || is_too_long
            || !self
                .turn
                .join(charge.id, charge.cost, wait.queue, lapses_at, self.now);
    }
}

/// The least time until there is room for the request, after the `units_ahead` of it have had theirs.
fn least_wait(charge: &PendingCharge, units_ahead: u64) -> u64 {
    let Quota {
        algorithm, count, ..
    } = charge.rate.quota;
    let count = u64::from(count.max(1));
    let window = u64::from(charge.rate.quota.window.longest_secs()) * 1000;
    let own_wait = charge.reading.wait;
    let lacking =
        (units_ahead + u64::from(charge.cost)).saturating_sub(charge.reading.remaining.into());
    let further_windows = lacking.div_ceil(count).saturating_sub(1);
    match algorithm {
        Algorithm::TokenBucket if own_wait > 0 => {
            own_wait.saturating_add(units_ahead.saturating_mul(window) / count)
        }
        Algorithm::TokenBucket => lacking.saturating_sub(1).saturating_mul(window) / count,
        // These give units back one by one, so those ahead may be served before a costlier request could be.
        Algorithm::SlidingLog | Algorithm::SlidingWindow if charge.cost > 1 => {
            own_wait.max(further_windows.saturating_mul(window))
        }
        _ => own_wait.saturating_add(further_windows.saturating_mul(window)),
    }
}

/// Ends at `wake_at`, or before if a counter may have room for the request.
async fn sleep(counters: &Counters, turn: &mut Turn<'_>, wake_at: u64) {
    loop {
        let now = counters.clock.moment().steady;
        let left = wake_at.saturating_sub(now);
        if left == 0 || turn.take_notice() {
            return;
        }
        if IS_WORKER {
            turn.keep_places(now + GRACE, now);
        }
        let span = if IS_WORKER {
            left.min(WORKER_TICK)
        } else {
            left
        };
        select(
            pin!(turn.noticed()),
            counters.clock.sleep(Duration::from_millis(span)),
        )
        .await;
    }
}

async fn start_blocks(counters: &Arc<Counters>, pending: &mut PendingCharges) {
    let blocks = |charge: &PendingCharge| {
        let is_full = charge.refuses() && charge.reading.remaining < charge.cost;
        is_full
            && charge.wait().is_some()
            && charge.rate.block_for > 0
            && !charge.rate.counts_by_status
    };
    let start = |charge: &PendingCharge| Change::BlockIfFull {
        cost: charge.cost,
        block_for: charge.rate.block_for,
    };
    let started = counters.adjust(
        pending
            .charges
            .iter()
            .filter(|charge| blocks(charge))
            .map(|charge| (charge, start(charge))),
    );
    started.await;
    // The block may have begun with an earlier request, so only the counter knows what is left of it.
    let mut blocked = PendingCharges::of(
        pending
            .charges
            .iter()
            .filter(|charge| blocks(charge))
            .cloned(),
    );
    if blocked.charges.is_empty() {
        return;
    }
    counters.charge(&mut blocked, Intent::Ask).await;
    for read in blocked.charges.iter() {
        if let Some(charge) = pending
            .charges
            .iter_mut()
            .find(|charge| charge.id == read.id)
        {
            charge.reading.wait = charge.reading.wait.max(read.reading.wait);
        }
    }
}
