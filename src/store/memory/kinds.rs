//! What a counter counts. A slot names its kind by a number, so that it stays small.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use smallvec::SmallVec;

use crate::algorithm::{Algorithm, Quota, Window};
use crate::clock::Moment;

/// All that a sweep needs to know of a counter besides its state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(C)]
pub(crate) struct Kind {
    /// The other fields, exactly. Every charge compares two kinds, and three words compare fastest.
    packed: [u64; 3],
    pub(super) quota: Quota,
    /// The index of its limit. The [`Store`](crate::store::Store) trait does not tell it.
    pub(super) limit: Option<u32>,
    pub(super) is_shadow: bool,
}

impl Kind {
    pub(crate) fn new(quota: Quota, limit: Option<u32>, is_shadow: bool) -> Self {
        let Quota {
            algorithm,
            window,
            count,
            burst,
            utc_offset,
        } = quota;
        let amounts = u64::from(count) << 32 | u64::from(burst);
        let shape = u64::from(window.longest_secs()) << 32
            | u64::from(utc_offset.cast_unsigned()) << 16
            | u64::from(window == Window::Month) << 8
            | algorithm as u64;
        let owner = limit.map_or(0, |index| u64::from(index) + 1) << 1 | u64::from(is_shadow);
        Self {
            packed: [amounts, shape, owner],
            quota,
            limit,
            is_shadow,
        }
    }

    pub(crate) fn with_quota(self, quota: Quota) -> Self {
        Self::new(quota, self.limit, self.is_shadow)
    }

    #[inline(always)]
    pub(super) fn is(&self, other: &Self) -> bool {
        self.packed == other.packed
    }

    /// Only a calendar has to agree with the clock on the wall.
    #[inline]
    pub(super) fn time(&self, now: Moment) -> u64 {
        if self.quota.algorithm == Algorithm::Calendar {
            now.unix
        } else {
            now.steady
        }
    }

    /// Whether its count is a [`Tally`](crate::algorithm::Tally), which fits a slot.
    #[inline]
    pub(super) fn has_tally(&self) -> bool {
        !matches!(
            self.quota.algorithm,
            Algorithm::SlidingLog | Algorithm::Concurrent
        )
    }
}

/// The kinds of one shard. Each sweep starts them over, so rates that are no longer used leave nothing behind.
#[derive(Default)]
#[repr(C)]
pub(super) struct Kinds {
    /// The first few are beside the lock, which spares each request a cache miss.
    by_number: SmallVec<[Kind; 3]>,
    /// Of those that are too many to search.
    numbers: HashMap<Kind, u32, FixedState>,
}

impl Kinds {
    #[inline(always)]
    pub(super) fn get(&self, number: u32) -> &Kind {
        &self.by_number.as_slice()[number as usize]
    }

    pub(super) fn all(&self) -> &[Kind] {
        &self.by_number
    }

    #[inline]
    pub(super) fn number(&mut self, kind: &Kind) -> u32 {
        /// Most policies have so few rates that a search is faster than a hash.
        const SEARCHED: usize = 16;

        let mut searched = self.by_number.iter().take(SEARCHED);
        if let Some(number) = searched.position(|known| known.is(kind)) {
            return number as u32;
        }
        if self.by_number.len() < SEARCHED {
            self.by_number.push(*kind);
            return self.by_number.len() as u32 - 1;
        }
        *self.numbers.entry(*kind).or_insert_with(|| {
            self.by_number.push(*kind);
            self.by_number.len() as u32 - 1
        })
    }
}
