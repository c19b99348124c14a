//! Counters in the process's own memory.
//!
//! Counters are spread over locked tables by the value that they count, so that one caller's
//! limits usually need one lock. A table drops what has expired whenever it is about to grow.

mod blocks;
mod claim;
mod evict;
mod id;
mod kinds;
mod prefetch;
mod shard;
mod table;

use std::fmt;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};

use rate_policy_plan::Part;
use smallvec::SmallVec;

pub(crate) use self::claim::{Claim, Claimant};
pub(crate) use self::id::{GroupIds, Id};
pub(crate) use self::kinds::Kind;
use self::prefetch::prefetch_two_lines;
use self::shard::{Common, Shard};
use self::table::Slot;
use super::contract::{Adjustment, Batch, Capability, Store, StoreError, Verdict};
use crate::address::AddressBits;
use crate::algorithm::{Change, Charge, Reading};
use crate::clock::Moment;
use crate::platform::lock;

/// The counters that a shard is meant for, which bounds the work of one sweep.
const KEYS_PER_SHARD: usize = 4096;
const MAX_SHARDS: usize = 4096;

/// The memory store, as a [`Store`].
///
/// A limiter has one built in, which it reaches without writing out keys: see
/// [`Builder::in_memory`](crate::Builder::in_memory). This one is for wrapping, and for comparing
/// another store with.
pub struct MemoryStore {
    shards: Box<[Padded]>,
    common: Common,
    pub(crate) blocks: blocks::BlockList,
}

/// Keeps two shards' locks out of one cache line.
#[repr(align(64))]
struct Padded(Mutex<Shard>);

impl MemoryStore {
    /// An empty store that keeps at most `max_keys` counters. A large counter takes the room of several.
    pub fn new(max_keys: usize) -> Self {
        let shards = (max_keys / KEYS_PER_SHARD)
            .clamp(1, MAX_SHARDS)
            .next_power_of_two();
        Self {
            shards: (0..shards)
                .map(|index| Padded(Mutex::new(Shard::new(index))))
                .collect(),
            common: Common::new(max_keys.max(1), shards),
            blocks: blocks::BlockList::default(),
        }
    }

    /// The id of the counter that the limit at this index keeps for `parts`.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(crate) fn id_of(&self, limit: u32, parts: &[Part<'_>]) -> Id {
        self.prefetch(self.common.seeds.id_of(limit, parts))
    }

    /// The same, where the only part is the group of `address` and an id can hold that.
    #[inline(always)]
    pub(crate) fn id_of_address(&self, groups: &GroupIds, address: AddressBits) -> Option<Id> {
        Some(self.prefetch(groups.id_of(address)?))
    }

    /// Whoever asks for an id is about to ask for its counter.
    #[inline(always)]
    fn prefetch(&self, id: Id) -> Id {
        let shard = self.shard_index(id);
        prefetch_two_lines(self.shards.as_ptr().wrapping_add(shard).addr());
        self.common
            .tables
            .prefetch(shard, self.common.seeds.slot_hash(id));
        id
    }

    #[inline]
    fn shard_index(&self, id: Id) -> usize {
        self.common.seeds.shard_hash(id) as usize & (self.shards.len() - 1)
    }

    #[inline]
    fn lock_shard(&self, index: usize) -> MutexGuard<'_, Shard> {
        lock(&self.shards[index].0)
    }

    /// Charges all of `claimants` or none, and gives each its reading. Returns whether it charged.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(crate) fn decide_all(
        &self,
        claimants: &mut [impl Claimant],
        vetoed: bool,
        now: Moment,
    ) -> bool {
        if let [only] = claimants {
            let mut shard = self.lock_shard(self.shard_index(only.claim().id));
            return shard.apply(&self.common, only, !vetoed, now) && !vetoed;
        }
        self.decide_several(claimants, vetoed, now)
    }

    #[inline(never)]
    fn decide_several(&self, claimants: &mut [impl Claimant], vetoed: bool, now: Moment) -> bool {
        let Some((first, others)) = claimants.split_first() else {
            return !vetoed;
        };
        let first = first.claim().id;
        if others
            .iter()
            .all(|other| other.claim().id.shares_shard_with(first))
        {
            let shard = self.lock_shard(self.shard_index(first));
            return self.decide_locked(&mut [shard], |_| 0, claimants, vetoed, now);
        }
        self.decide_across_shards(claimants, vetoed, now)
    }

    /// Takes the locks in the order of their shards, which rules out a deadlock.
    #[inline(never)]
    fn decide_across_shards<C: Claimant>(
        &self,
        claimants: &mut [C],
        vetoed: bool,
        now: Moment,
    ) -> bool {
        let home_of = |claimant: &C| self.shard_index(claimant.claim().id);
        // A limit by address beside one by user is the usual case, and needs no lists.
        if let [first, second] = &*claimants
            && let (first, second) = (home_of(first), home_of(second))
            && first != second
        {
            let mut shards =
                [first.min(second), first.max(second)].map(|home| self.lock_shard(home));
            let shard_of = |claim| usize::from((claim == 0) == (first > second));
            return self.decide_locked(&mut shards, shard_of, claimants, vetoed, now);
        }
        let mut homes = SmallVec::<[usize; 8]>::new();
        for claimant in claimants.iter() {
            homes.push(home_of(claimant));
        }

        let mut order = SmallVec::<[usize; 8]>::from_slice(&homes);
        order.sort_unstable();
        order.dedup();
        let mut shards = SmallVec::<[MutexGuard<'_, Shard>; 4]>::new();
        for &home in &order {
            shards.push(self.lock_shard(home));
        }
        let (homes, order) = (&homes[..], &order[..]);
        let shard_of = |claim: usize| {
            order
                .iter()
                .take_while(|&&home| home < homes[claim])
                .count()
        };
        self.decide_locked(&mut shards, shard_of, claimants, vetoed, now)
    }

    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    fn decide_locked(
        &self,
        shards: &mut [MutexGuard<'_, Shard>],
        shard_of: impl Fn(usize) -> usize,
        claimants: &mut [impl Claimant],
        vetoed: bool,
        now: Moment,
    ) -> bool {
        if !vetoed && self.charge_tallies(shards, &shard_of, claimants, now) {
            return true;
        }
        self.decide_counters(shards, &shard_of, claimants, vetoed, now)
    }

    /// Charges them in one pass if each is a tally that has room, as most are. Otherwise it changes nothing.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    fn charge_tallies(
        &self,
        shards: &mut [MutexGuard<'_, Shard>],
        shard_of: impl Fn(usize) -> usize,
        claimants: &mut [impl Claimant],
        now: Moment,
    ) -> bool {
        let mut charged = SmallVec::<[Slot; 4]>::new();
        for (index, claimant) in claimants.iter_mut().enumerate() {
            let Some(before) = shards[shard_of(index)].charge_tally(&self.common, claimant, now)
            else {
                for (index, &before) in charged.iter().enumerate().rev() {
                    shards[shard_of(index)].restore(&self.common, before);
                }
                return false;
            };
            charged.push(before);
        }
        true
    }

    #[inline(never)]
    fn decide_counters(
        &self,
        shards: &mut [MutexGuard<'_, Shard>],
        shard_of: &dyn Fn(usize) -> usize,
        claimants: &mut [impl Claimant],
        vetoed: bool,
        now: Moment,
    ) -> bool {
        // The first needs no look ahead: if the others have room, charging it decides the request.
        let mut others = claimants.iter().map(Claimant::claim).enumerate().skip(1);
        let mut admitted = !vetoed
            && others.all(|(index, claim)| {
                claim.kind.is_shadow || shards[shard_of(index)].has_room(&self.common, &claim, now)
            });
        for (index, claimant) in claimants.iter_mut().enumerate() {
            admitted &= shards[shard_of(index)].apply(&self.common, claimant, admitted, now);
        }
        admitted
    }

    pub(crate) fn change(&self, id: Id, kind: Kind, change: Change, now: Moment) -> Reading {
        self.lock_shard(self.shard_index(id))
            .update(&self.common, id, kind, now, |counter, now| {
                counter.adjust(&kind.quota, change, now)
            })
    }

    /// What a request of `cost` would be told.
    pub(crate) fn peek(&self, id: Id, kind: Kind, cost: u32, now: Moment) -> Reading {
        self.lock_shard(self.shard_index(id))
            .update(&self.common, id, kind, now, |counter, now| {
                (counter.read(&kind.quota, cost, now), false)
            })
    }
}

#[cfg(feature = "metrics")]
impl MemoryStore {
    #[inline]
    pub(crate) fn used_keys(&self) -> usize {
        self.common.used.load(Relaxed)
    }

    /// The number of counters that were evicted since the last call.
    #[inline]
    pub(crate) fn take_evictions(&self) -> usize {
        // Every request asks, and a write would make the cores contend.
        if self.common.evicted.load(Relaxed) == 0 {
            return 0;
        }
        self.common.evicted.swap(0, Relaxed)
    }
}

/// A charge that came through the [`Store`] trait.
struct ByText<'a> {
    id: Id,
    kind: Kind,
    charge: &'a Charge,
    reading: Reading,
}

impl Claimant for ByText<'_> {
    fn claim(&self) -> Claim<'_> {
        Claim {
            id: self.id,
            kind: &self.kind,
            cost: self.charge.cost,
            block_for: self.charge.block_for,
            check_only: self.charge.check_only,
            lease: self.charge.lease,
            pinned: false,
        }
    }

    fn set_reading(&mut self, reading: Reading) {
        self.reading = reading;
    }
}

impl Store for MemoryStore {
    async fn decide(&self, batch: &Batch) -> Result<Verdict, StoreError> {
        let now = Moment::at(batch.now);
        if let Some(index) = batch
            .blocks
            .iter()
            .position(|key| self.blocks.holds(key, now.steady))
        {
            return Ok(Verdict::Blocked(index));
        }
        let mut claimants = Vec::with_capacity(batch.charges.len());
        for charge in &batch.charges {
            let id = self.common.seeds.id_of_text(&charge.key);
            let kind = Kind::new(charge.quota, None, charge.shadow);
            claimants.push(ByText {
                id,
                kind,
                charge,
                reading: Reading::default(),
            });
        }
        self.decide_all(&mut claimants, batch.vetoed, now);
        Ok(Verdict::Counted(
            claimants.iter().map(|claimant| claimant.reading).collect(),
        ))
    }

    async fn adjust(
        &self,
        adjustments: &[Adjustment],
        now: u64,
    ) -> Result<Vec<Reading>, StoreError> {
        let adjust = |adjustment: &Adjustment| {
            let id = self.common.seeds.id_of_text(&adjustment.key);
            let kind = Kind::new(adjustment.quota, None, false);
            self.change(id, kind, adjustment.change, Moment::at(now))
        };
        Ok(adjustments.iter().map(adjust).collect())
    }

    async fn block(&self, key: &str, span: Option<u64>, now: u64) -> Result<(), StoreError> {
        self.blocks.insert(key, span, now);
        Ok(())
    }

    async fn unblock(&self, key: &str) -> Result<(), StoreError> {
        self.blocks.remove(key);
        Ok(())
    }

    fn supports(&self, _: Capability) -> bool {
        true
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("MemoryStore")
            .field("len", &self.common.used.load(Relaxed))
            .field("max_keys", &self.common.max_keys)
            .finish()
    }
}
