//! The counters behind one lock.

use std::collections::HashMap;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::fast::FixedState;

use super::claim::{Claim, Claimant};
use super::evict::{self, Candidate, Pressure, ShardBudget};
use super::id::{Id, Seeds};
use super::kinds::{Kind, Kinds};
use super::prefetch::TableHints;
use super::table::{MAX_KINDS, Slot, Table};
use crate::algorithm::{Counter, Reading, Tally};
use crate::clock::Moment;

/// A counter takes the room of one more key for each of these bytes that it has on the heap.
const BYTES_PER_KEY: usize = 256;
/// At the cap, a shadow counter is worth a sweep only after this many milliseconds, or if the sweep is sure to free enough.
const SHADOW_SWEEP_INTERVAL: u64 = 1000;

/// What the shards of a store share.
pub(super) struct Common {
    pub(super) seeds: Seeds,
    pub(super) tables: TableHints,
    /// The room that is taken in all shards, in keys. Expired counters take room until a sweep.
    pub(super) used: AtomicUsize,
    /// The evictions that the metrics have yet to count.
    #[cfg(feature = "metrics")]
    pub(super) evicted: AtomicUsize,
    pub(super) max_keys: usize,
    budget: ShardBudget,
}

impl Common {
    pub(super) fn new(max_keys: usize, shards: usize) -> Self {
        Self {
            seeds: Seeds::random(),
            tables: TableHints::new(shards),
            used: AtomicUsize::new(0),
            #[cfg(feature = "metrics")]
            evicted: AtomicUsize::new(0),
            max_keys,
            budget: ShardBudget::new(max_keys, shards),
        }
    }
}

/// In this order, what every request reads shares a cache line with the lock.
#[derive(Default)]
#[repr(C)]
pub(super) struct Shard {
    table: Table,
    kinds: Kinds,
    /// Counters with a log, leases or a block, which do not fit their slots.
    large: HashMap<Id, Counter, FixedState>,
    index: usize,
    /// Its part of [`Common::used`], and how much of that is for shadow limits.
    used: usize,
    used_by_shadows: usize,
    last_sweep: u64,
}

impl Shard {
    pub(super) fn new(index: usize) -> Self {
        Self {
            index,
            ..Self::default()
        }
    }

    pub(super) fn has_room(&mut self, common: &Common, claim: &Claim<'_>, now: Moment) -> bool {
        let (id, kind, cost) = (claim.id, claim.kind, claim.cost);
        let Some(slot) = self.table.get(id, &common.seeds) else {
            return kind.quota.can_ever_take(cost);
        };
        if let Some(stored) = slot.tally()
            && self.kinds.get(slot.kind()).is(kind)
        {
            return Tally::at(Some(stored), &kind.quota, kind.time(now)).fits(&kind.quota, cost);
        }
        self.update(common, id, *kind, now, |counter, now| {
            (counter.has_room(&kind.quota, cost, now), false)
        })
    }

    /// Charges a tally that has room in its slot, without making it into a counter. Returns the slot as it was.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(super) fn charge_tally(
        &mut self,
        common: &Common,
        claimant: &mut impl Claimant,
        now: Moment,
    ) -> Option<Slot> {
        let Claim {
            id,
            kind,
            cost,
            check_only,
            ..
        } = claimant.claim();
        if cost == 0 || check_only {
            return None;
        }
        let slot = self.table.get(id, &common.seeds)?;
        let before = *slot;
        let stored = before.tally()?;
        if !self.kinds.get(before.kind()).is(kind) {
            return None;
        }
        let (tally, reading) = stored.try_charge(&kind.quota, cost, kind.time(now))?;
        slot.set_tally(tally, before.kind());
        claimant.set_reading(reading);
        Some(before)
    }

    /// Takes back a [`charge_tally`](Self::charge_tally) that was made under the same lock.
    pub(super) fn restore(&mut self, common: &Common, before: Slot) {
        if let Some(slot) = self.table.get(before.id, &common.seeds) {
            *slot = before;
        }
    }

    /// [`Counter::apply`]. Returns whether the claimant lets its request pass.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(super) fn apply(
        &mut self,
        common: &Common,
        claimant: &mut impl Claimant,
        admitted: bool,
        now: Moment,
    ) -> bool {
        if admitted && self.charge_tally(common, claimant, now).is_some() {
            return true;
        }
        self.apply_otherwise(common, claimant, admitted, now)
    }

    #[inline(never)]
    fn apply_otherwise(
        &mut self,
        common: &Common,
        claimant: &mut impl Claimant,
        admitted: bool,
        now: Moment,
    ) -> bool {
        let claim = claimant.claim();
        let reading = self.start_or_refuse(common, &claim, admitted, now);
        let passes = claim.kind.is_shadow || reading.fits();
        claimant.set_reading(reading);
        passes
    }

    /// A new tally and a plain refusal need no counter either.
    fn start_or_refuse(
        &mut self,
        common: &Common,
        claim: &Claim<'_>,
        admitted: bool,
        now: Moment,
    ) -> Reading {
        let &Claim { id, kind, cost, .. } = claim;
        let Some(slot) = self.table.get(id, &common.seeds) else {
            let takes_units = admitted && cost > 0 && !claim.check_only;
            if takes_units && kind.has_tally() && kind.quota.can_ever_take(cost) {
                return self.start_tally(common, claim, now);
            }
            return self.apply_to_counter(common, claim, admitted, now);
        };
        if let Some(stored) = slot.tally()
            && self.kinds.get(slot.kind()).is(kind)
            && claim.block_for == 0
        {
            let time = kind.time(now);
            let tally = Tally::at(Some(stored), &kind.quota, time);
            if !tally.fits(&kind.quota, cost) {
                slot.mark_refused();
                return tally.refuse(&kind.quota, cost, time);
            }
        }
        self.apply_to_counter(common, claim, admitted, now)
    }

    fn start_tally(&mut self, common: &Common, claim: &Claim<'_>, now: Moment) -> Reading {
        let Claim { id, kind, cost, .. } = claim;
        let time = kind.time(now);
        let (tally, reading) =
            Tally::at(None, &kind.quota, time).charge(None, &kind.quota, *cost, time);
        if self.make_room(common, kind, now) {
            let number = self.kinds.number(kind);
            self.table
                .insert(*id, &common.seeds)
                .set_tally(tally, number);
            self.account(common, *id, kind, 0, 1, now);
        }
        reading
    }

    fn apply_to_counter(
        &mut self,
        common: &Common,
        claim: &Claim<'_>,
        admitted: bool,
        now: Moment,
    ) -> Reading {
        let charge = claim.to_charge(String::new());
        let reading = self.update(common, claim.id, *claim.kind, now, |counter, now| {
            counter.apply(&charge, admitted, now)
        });
        if !reading.fits()
            && let Some(slot) = self.table.get(claim.id, &common.seeds)
        {
            slot.mark_refused();
        }
        reading
    }

    /// Runs `change` on the counter at `id`, and keeps the result if it says that it changed it.
    pub(super) fn update<T>(
        &mut self,
        common: &Common,
        id: Id,
        kind: Kind,
        now: Moment,
        change: impl FnOnce(&mut Counter, u64) -> (T, bool),
    ) -> T {
        let slot = self.table.get(id, &common.seeds).copied();
        let large = slot
            .filter(|slot| slot.tally().is_none())
            .and_then(|_| self.large.remove(&id));
        let was_large = large.is_some();
        let of_slot = || {
            Some(Counter::from_tally(
                self.kinds.get(slot?.kind()).quota,
                slot?.tally()?,
            ))
        };
        let mut counter = large.or_else(of_slot).unwrap_or_default();
        let room_before = if slot.is_some() { room_of(&counter) } else { 0 };

        let (result, changed) = change(&mut counter, kind.time(now));
        if changed {
            // A refund leaves the count under the rate that it was charged at.
            let quota = counter.quota().copied().unwrap_or(kind.quota);
            self.keep(
                common,
                id,
                &kind.with_quota(quota),
                counter,
                room_before,
                now,
            );
        } else if was_large {
            self.large.insert(id, counter);
        }
        result
    }

    /// `room_before` is 0 if the counter has no slot yet.
    fn keep(
        &mut self,
        common: &Common,
        id: Id,
        kind: &Kind,
        counter: Counter,
        room_before: usize,
        now: Moment,
    ) {
        if room_before == 0 && !self.make_room(common, kind, now) {
            return;
        }
        let number = self.kinds.number(kind);
        let slot = match self.table.get(id, &common.seeds) {
            Some(slot) => slot,
            None => self.table.insert(id, &common.seeds),
        };
        let mut room = 1;
        if let Some(tally) = counter.as_tally() {
            slot.set_tally(tally, number);
        } else {
            slot.clear(number);
            if counter.expires_at() > kind.time(now) {
                room = room_of(&counter);
                self.large.insert(id, counter);
            }
        }
        self.account(common, id, kind, room_before, room, now);
    }

    /// Readies the table for one more counter. Returns `false` if a shadow limit has to do without.
    #[inline]
    fn make_room(&mut self, common: &Common, kind: &Kind, now: Moment) -> bool {
        if kind.is_shadow && common.used.load(Relaxed) >= common.max_keys {
            let has_shadows_to_evict =
                self.used_by_shadows * 2 >= common.budget.room_to_free(self.used);
            if !has_shadows_to_evict && now.steady.abs_diff(self.last_sweep) < SHADOW_SWEEP_INTERVAL
            {
                return false;
            }
        }
        if self.table.is_full() {
            self.sweep(common, None, now);
        }
        true
    }

    /// Notes the room that the counter at `id` now takes, and evicts others if that is too much.
    #[inline]
    fn account(
        &mut self,
        common: &Common,
        id: Id,
        kind: &Kind,
        before: usize,
        after: usize,
        now: Moment,
    ) {
        if after < before {
            let freed = (before - after).min(self.used);
            self.used -= freed;
            common.used.fetch_sub(freed, Relaxed);
        } else if after > before {
            let added = after - before;
            self.used += added;
            self.used_by_shadows += if kind.is_shadow { added } else { 0 };
            if common.used.fetch_add(added, Relaxed) + added > common.max_keys {
                self.sweep(
                    common,
                    Some(Pressure {
                        from: id,
                        is_shadow: kind.is_shadow,
                    }),
                    now,
                );
            }
        }
        // Overrides that keep changing would otherwise pile up kinds in a table that never grows.
        if self.kinds.all().len() >= (self.table.slots().len() + 64).min(MAX_KINDS) {
            self.sweep(common, None, now);
        }
    }

    /// Rebuilds the table without what has expired and, under `pressure`, without the least needed of the rest.
    #[inline(never)]
    fn sweep(&mut self, common: &Common, pressure: Option<Pressure>, now: Moment) {
        let mut live = Vec::with_capacity(self.table.len());
        for slot in self.table.entries() {
            if let Some(candidate) = self.candidate(slot, pressure.is_some(), now) {
                live.push(candidate);
            }
        }
        if let Some(pressure) = pressure {
            let expired = self
                .used
                .saturating_sub(live.iter().map(|candidate| candidate.room).sum());
            let wanted = common
                .budget
                .room_to_free(self.used)
                .saturating_sub(expired);
            #[cfg(feature = "metrics")]
            let before = live.len();
            evict::evict(&mut live, self.kinds.all(), wanted, pressure);
            #[cfg(feature = "metrics")]
            common.evicted.fetch_add(before - live.len(), Relaxed);
        }
        self.rebuild(common, &live);
        self.last_sweep = now.steady;
    }

    /// `None` if the counter has expired. Its worth is worked out only if `is_ranked`.
    #[inline(always)]
    fn candidate(&self, slot: &Slot, is_ranked: bool, now: Moment) -> Option<Candidate> {
        let kind = self.kinds.get(slot.kind());
        let (quota, now) = (&kind.quota, kind.time(now));
        if let Some(tally) = slot.tally() {
            let remaining = || {
                Tally::at(Some(tally), quota, now)
                    .read(quota, now)
                    .remaining
            };
            let worth = if is_ranked {
                evict::worth(slot, quota, remaining(), tally.time)
            } else {
                0
            };
            return (now < tally.expires_at(quota)).then_some(Candidate {
                slot: *slot,
                worth,
                room: 1,
            });
        }
        let counter = self
            .large
            .get(&slot.id)
            .filter(|counter| now < counter.expires_at())?;
        let worth = if counter.holds_slots(now) {
            evict::NEVER_EVICTED
        } else {
            evict::worth(
                slot,
                quota,
                counter.read(quota, 0, now).remaining,
                counter.time(),
            )
        };
        Some(Candidate {
            slot: *slot,
            worth,
            room: room_of(counter),
        })
    }

    fn rebuild(&mut self, common: &Common, live: &[Candidate]) {
        let entries_before = self.table.len();
        let old_kinds = std::mem::take(&mut self.kinds);
        let used_before = std::mem::take(&mut self.used);
        self.used_by_shadows = 0;
        let mut numbers = vec![None; old_kinds.all().len()];
        let mut slots = Vec::with_capacity(live.len());
        for &Candidate { mut slot, room, .. } in live {
            let kind = old_kinds.get(slot.kind());
            let number = &mut numbers[slot.kind() as usize];
            // Numbers must be left for the counters that come next.
            if number.is_none() && self.kinds.all().len() >= MAX_KINDS / 2 {
                continue;
            }
            let number = *number.get_or_insert_with(|| self.kinds.number(kind));
            slot.renumber(number);
            slots.push(slot);
            self.used += room;
            self.used_by_shadows += if kind.is_shadow { room } else { 0 };
        }
        self.table = Table::of(
            &slots,
            common.budget.table_room(slots.len(), entries_before),
            &common.seeds,
        );
        common.tables.set(self.index, self.table.slots());
        self.large
            .retain(|&id, _| self.table.get(id, &common.seeds).is_some());
        self.large.shrink_to(self.large.len() * 2);
        common
            .used
            .fetch_sub(used_before.wrapping_sub(self.used), Relaxed);
    }
}

fn room_of(counter: &Counter) -> usize {
    1 + counter.heap_bytes() / BYTES_PER_KEY
}
