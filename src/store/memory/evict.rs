//! Which counters go when memory is full.
//!
//! Shadow limits pay first. Then the limit that takes the most room pays, so that a flood of one
//! limit's keys frees nobody from another. Within a limit, the counters of least worth go.

use std::collections::HashMap;

use foldhash::fast::FixedState;

use super::id::Id;
use super::kinds::Kind;
use super::table::Slot;
use crate::algorithm::{LAST_TIME, Quota};

/// At the cap a sweep frees one key in this many, so that its cost is spread over the inserts that follow.
const EVICTED_SHARE: usize = 12;
/// The same for a store of many shards, where a shard's keys are a small part of all.
const EVICTED_SHARE_OF_MANY: usize = 4;
const MANY_SHARDS: usize = 16;
const SMALLEST_ROOM: usize = 8;
/// Expired counters make a table grow to no more than one key in this many of its share.
const RETURNING_SHARE: usize = 16;

/// The worth of a counter whose slots are held. Forgetting it would let more in than the cap.
pub(super) const NEVER_EVICTED: u64 = u64::MAX;

/// A live counter.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub(super) slot: Slot,
    pub(super) worth: u64,
    /// In keys.
    pub(super) room: usize,
}

/// The counter whose growth filled the store.
#[derive(Clone, Copy)]
pub(super) struct Pressure {
    pub(super) from: Id,
    pub(super) is_shadow: bool,
}

/// How much each shard of a store holds and frees.
#[derive(Clone, Copy)]
pub(super) struct ShardBudget {
    /// Its share of `max_keys`.
    keys: usize,
    evicted_share: usize,
}

impl ShardBudget {
    pub(super) fn new(max_keys: usize, shards: usize) -> Self {
        let evicted_share = if shards >= MANY_SHARDS {
            EVICTED_SHARE_OF_MANY
        } else {
            EVICTED_SHARE
        };
        Self {
            keys: max_keys / shards,
            evicted_share,
        }
    }

    pub(super) fn room_to_free(self, used: usize) -> usize {
        (used / self.evicted_share).max(1)
    }

    /// Tables grow by half, but close to a shard's share of `max_keys` only by what a sweep frees.
    ///
    /// A small one grows even if its entries have expired. Most callers' buckets are full again between
    /// their requests, and a caller who still has a slot is cheaper than a new one.
    pub(super) fn table_room(self, live: usize, before_sweep: usize) -> usize {
        let for_returning = (before_sweep + before_sweep / 2).min(self.keys / RETURNING_SHARE);
        let after_a_sweep = live + live / (self.evicted_share - 1) + SMALLEST_ROOM;
        (live + live / 2)
            .min(self.keys)
            .max(after_a_sweep)
            .max(for_returning)
    }
}

/// Counters that are refusing rank first, then by how much of the limit is used. Among full ones the
/// oldest stay, so that a flood pushes out only itself; among the rest the newest, which may yet fill.
#[inline]
pub(super) fn worth(slot: &Slot, quota: &Quota, remaining: u32, time: u64) -> u64 {
    const FULL: u64 = 1 << 18;
    let used = FULL - u64::from(remaining) * FULL / u64::from(quota.burst.max(1));
    let age = LAST_TIME.saturating_sub(time);
    if slot.was_refused() {
        (FULL + used) << 44 | age
    } else if remaining == 0 {
        FULL << 44 | age
    } else {
        used.min(FULL - 1) << 44 | time
    }
}

/// The counters of one limit that may be evicted.
#[derive(Default)]
struct Share {
    is_shadow: bool,
    room: usize,
    /// The worth of each, and its index among the live ones.
    counters: Vec<(u64, usize)>,
}

/// Takes about `wanted` keys' room out of `live`.
pub(super) fn evict(live: &mut Vec<Candidate>, kinds: &[Kind], wanted: usize, pressure: Pressure) {
    if wanted == 0 {
        return;
    }
    let mut shares = by_limit(live, kinds, pressure);
    // While shadow limits take room, or ask for it, no enforced counter goes.
    if pressure.is_shadow || shares.iter().any(|share| share.is_shadow && share.room > 0) {
        shares.retain(|share| share.is_shadow);
    }
    let level = level(&shares, wanted);
    let mut is_evicted = vec![false; live.len()];
    for share in shares.iter_mut().filter(|share| share.room > level) {
        let count = ((share.room - level) * share.counters.len()).div_ceil(share.room);
        if count < share.counters.len() {
            share.counters.select_nth_unstable(count);
        }
        for &(_, index) in share.counters.iter().take(count) {
            is_evicted[index] = true;
        }
    }
    let mut is_evicted = is_evicted.into_iter();
    live.retain(|_| is_evicted.next() != Some(true));
}

fn by_limit(live: &[Candidate], kinds: &[Kind], pressure: Pressure) -> Vec<Share> {
    let mut shares = Vec::new();
    let mut known = HashMap::<_, usize, FixedState>::default();
    let mut share_of_kind = Vec::with_capacity(kinds.len());
    for kind in kinds {
        // Where the limit is not known, its rate is the best sign of it.
        let limit = (kind.limit.ok_or(kind.quota), kind.is_shadow);
        share_of_kind.push(*known.entry(limit).or_insert_with(|| {
            shares.push(Share {
                is_shadow: kind.is_shadow,
                ..Share::default()
            });
            shares.len() - 1
        }));
    }
    for (index, candidate) in live.iter().enumerate() {
        let is_being_charged = candidate.slot.id == pressure.from && !pressure.is_shadow;
        if candidate.worth != NEVER_EVICTED && !is_being_charged {
            let share = &mut shares[share_of_kind[candidate.slot.kind() as usize]];
            share.room += candidate.room;
            share.counters.push((candidate.worth, index));
        }
    }
    shares
}

/// The most room that each limit may keep, if `wanted` is to be freed.
fn level(shares: &[Share], wanted: usize) -> usize {
    let freed_at = |level: usize| {
        shares
            .iter()
            .map(|share| share.room.saturating_sub(level))
            .sum::<usize>()
    };
    let mut enough = 0;
    let mut too_high = shares.iter().map(|share| share.room).max().unwrap_or(0);
    while enough + 1 < too_high {
        let middle = enough.midpoint(too_high);
        if freed_at(middle) >= wanted {
            enough = middle;
        } else {
            too_high = middle;
        }
    }
    enough
}
