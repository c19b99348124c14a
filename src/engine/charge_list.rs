//! The charges of one request.

use std::ops::{Deref, DerefMut};

use super::pending_charge::PendingCharge;

#[derive(Clone, Default)]
pub(crate) struct ChargeList {
    charges: Vec<PendingCharge>,
    has_extras: bool,
}

impl ChargeList {
    /// The charge is made once there is room, so that it need not be copied.
    #[inline(always)]
    pub(super) fn push_with(&mut self, make: impl FnOnce() -> PendingCharge) {
        if self.charges.len() == self.charges.capacity() {
            return self.grow_and_push(make());
        }
        self.push(make());
    }

    #[cold]
    fn grow_and_push(&mut self, charge: PendingCharge) {
        self.push(charge);
    }

    #[inline(always)]
    fn push(&mut self, charge: PendingCharge) {
        let has_extras = charge.rate.has_extras;
        self.charges.push(charge);
        self.has_extras |= has_extras;
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.charges.clear();
        self.has_extras = false;
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        self.charges.capacity()
    }

    pub(super) fn pop(&mut self) -> Option<PendingCharge> {
        self.charges.pop()
    }

    pub(super) fn retain(&mut self, is_kept: impl FnMut(&PendingCharge) -> bool) {
        self.charges.retain(is_kept);
    }

    /// Whether any of them may have what a rate's `has_extras` stands for.
    #[inline]
    pub(super) fn has_extras(&self) -> bool {
        self.has_extras
    }

    /// Whether any of them has the extra that `has_it` looks for.
    #[inline]
    pub(super) fn any_extra(&self, has_it: impl Fn(&PendingCharge) -> bool) -> bool {
        self.has_extras && self.charges.iter().any(has_it)
    }

    /// The tightest of those that headers may tell of, given that the request was admitted.
    #[inline(always)]
    pub(super) fn reported(&self) -> Option<&PendingCharge> {
        match &self.charges[..] {
            [only] => only.rate.is_reported.then_some(only),
            several => tightest_reported(several),
        }
    }
}

#[inline(never)]
fn tightest_reported(charges: &[PendingCharge]) -> Option<&PendingCharge> {
    let reported = charges.iter().filter(|charge| charge.rate.is_reported);
    let is_tighter = |one: &PendingCharge, other: &PendingCharge| {
        // What remains nearly always settles it, and is cheaper than a whole rank.
        let by_remaining = one.room().cmp(&other.room());
        by_remaining
            .then_with(|| one.rank().cmp(&other.rank()))
            .is_lt()
    };
    reported.reduce(|tightest, next| {
        if is_tighter(next, tightest) {
            next
        } else {
            tightest
        }
    })
}

impl Deref for ChargeList {
    type Target = [PendingCharge];

    #[inline]
    fn deref(&self) -> &Self::Target {
        &self.charges
    }
}

impl DerefMut for ChargeList {
    #[inline]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.charges
    }
}

impl FromIterator<PendingCharge> for ChargeList {
    fn from_iter<I: IntoIterator<Item = PendingCharge>>(charges: I) -> Self {
        let mut list = Self::default();
        for charge in charges {
            list.push(charge);
        }
        list
    }
}
