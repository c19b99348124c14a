//! One counter that a request or an action asks about.

use std::sync::Arc;

use rate_policy_plan::{Charging, Wait};

use crate::algorithm::{Charge, Reading};
use crate::limit::{LimitStatus, RateHandle, rank};
use crate::linked::{self, Part as _};
use crate::platform::IS_WORKER;
use crate::store::memory::{Claim, Claimant, Id, Kind, MemoryStore};
use crate::store::remote::Place;

/// One counter of a request.
#[derive(Clone)]
pub(crate) struct PendingCharge {
    pub(crate) rate: RateHandle,
    pub(crate) id: Id,
    pub(crate) cost: u32,
    pub(super) home: Home,
    /// The storage key. In memory it is written out only for those who are told of it.
    pub(crate) key: Option<String>,
    /// The id of the lease, if the limit counts slots.
    pub(super) lease: u64,
    /// Whether a refusal starts the limit's block.
    pub(super) starts_block: bool,
    /// The request may be another caller's than the counter is, so `reset_on` must not clear it.
    pub(super) is_in_doubt: bool,
    /// It refuses for the sake of requests in flight, so room may come before the reading says.
    pub(super) may_end_early: bool,
    pub(crate) reading: Reading,
}

/// Where a counter is.
#[derive(Clone)]
pub(super) enum Home {
    Memory,
    Connection(Arc<MemoryStore>),
    Remote(Place),
    /// A store that tells only whether a request passes, and takes nothing back.
    Opaque,
}

impl PendingCharge {
    #[inline]
    pub(super) fn new(rate: RateHandle, id: Id, cost: u32) -> Self {
        Self {
            // Under `count_only`, a counted response starts the block.
            starts_block: !rate.counts_by_status,
            rate,
            id,
            cost,
            home: Home::Memory,
            key: None,
            lease: 0,
            is_in_doubt: false,
            may_end_early: false,
            reading: Reading::default(),
        }
    }

    #[inline]
    pub(super) fn refuses(&self) -> bool {
        !self.reading.fits() && !self.rate.is_shadow
    }

    /// Given that its request was admitted.
    pub(super) fn was_charged(&self) -> bool {
        self.reading.fits() && self.cost > 0 && self.rate.is_charged_on_admission
    }

    pub(super) fn never_fits(&self) -> bool {
        !self.rate.quota.can_ever_take(self.cost)
    }

    #[inline]
    pub(super) fn is_always_charged(&self) -> bool {
        linked::AlwaysCharged::is_linked() && self.rate.limit.charge == Charging::Always
    }

    #[inline]
    pub(super) fn is_slot(&self) -> bool {
        linked::Slots::is_linked() && self.rate.limit.is_concurrent()
    }

    #[inline]
    pub(super) fn is_of_connection(&self) -> bool {
        matches!(self.home, Home::Connection(_))
    }

    /// How long a request may wait for room in it. A shadow limit makes nobody wait.
    #[inline]
    pub(super) fn wait(&self) -> Option<Wait> {
        self.rate
            .limit
            .wait
            .filter(|_| linked::Waiting::is_linked() && !self.rate.is_shadow)
    }

    #[inline]
    pub(super) fn status(&self, now: u64) -> LimitStatus {
        let is_opaque = matches!(self.home, Home::Opaque);
        LimitStatus {
            is_opaque,
            ..LimitStatus::new(self.rate.clone(), &self.reading, now)
        }
    }

    /// The units that are left, or the most there can be if the store does not tell.
    #[inline]
    pub(super) fn room(&self) -> u32 {
        match self.home {
            Home::Opaque => u32::MAX,
            _ => self.reading.remaining,
        }
    }

    /// Lowest for the limit that a caller is told of.
    #[inline]
    pub(super) fn rank(&self) -> impl Ord + use<> {
        rank(&self.rate, &self.reading, matches!(self.home, Home::Opaque))
    }

    #[inline]
    pub(super) fn kind(&self) -> Kind {
        self.rate.kind
    }

    pub(super) fn storage_key(&self) -> String {
        self.key.clone().unwrap_or_default()
    }

    /// The charge as a store outside the process takes it.
    pub(super) fn for_store(&self) -> Charge {
        let limit = self.rate.limit;
        Charge {
            refundable: self.rate.counts_by_status
                || limit.cost_key().is_some()
                || !limit.reset_on.is_empty(),
            pinned: false,
            ..self.claim().to_charge(self.storage_key())
        }
    }
}

impl Claimant for PendingCharge {
    #[inline(always)]
    fn claim(&self) -> Claim<'_> {
        Claim {
            id: self.id,
            kind: &self.rate.kind,
            cost: self.cost,
            block_for: if self.starts_block {
                self.rate.block_for
            } else {
                0
            },
            check_only: !self.rate.is_charged_on_admission,
            lease: self.lease,
            // In its own memory, the process is sure to give a slot back.
            // A Worker may never drop the holder, so its slots are leases in memory too.
            pinned: !IS_WORKER,
        }
    }

    #[inline]
    fn set_reading(&mut self, reading: Reading) {
        self.reading = reading;
    }
}
