//! The five algorithms whose state is two numbers.

use rate_policy_plan::{Algorithm, MAX_COUNT};

use super::calendar::{DAY, period_end};
use super::quota::Quota;
use super::reading::{Reading, Receipt};

/// A time and an amount.
///
/// | Algorithm | `time` | `units` |
/// |---|---|---|
/// | fixed window, calendar | the window's first admission | used |
/// | sliding TTL | the last admission | used |
/// | sliding window | the last admission | previous × 2³² + current |
/// | token bucket | the last admission | tokens missing × the window in ms, so that refills are whole |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tally {
    pub(crate) time: u64,
    pub(crate) units: u64,
}

const CURRENT: u64 = u32::MAX as u64;
/// The longest that a bucket's debt keeps a request of one unit waiting.
const LONGEST_DEBT: u64 = 366 * DAY;
/// Redis's Lua counts in doubles, which are exact up to here.
const MAX_EXACT: u64 = (1 << 53) - 1;

impl Tally {
    /// `stored` as it stands at `now`, or at its own time if that is later.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(crate) fn at(stored: Option<Self>, quota: &Quota, now: u64) -> Self {
        let Some(stored) = stored else {
            return Self {
                time: now,
                units: 0,
            };
        };
        let time = now.max(stored.time);
        let units = match quota.algorithm {
            Algorithm::TokenBucket => stored
                .units
                .saturating_sub((time - stored.time).saturating_mul(quota.count.into())),
            Algorithm::SlidingWindow => match time / quota.span() - stored.time / quota.span() {
                0 => stored.units,
                1 => stored.units << 32,
                _ => 0,
            },
            _ if time < stored.expires_at(quota) => return stored,
            _ => 0,
        };
        Self { time, units }
    }

    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(crate) fn fits(self, quota: &Quota, cost: u32) -> bool {
        let (used, unit) = self.used(quota);
        quota.can_ever_take(cost) && used <= u64::from(quota.burst - cost).saturating_mul(unit)
    }

    /// What is used, and the size of one unit on the same scale.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    fn used(self, quota: &Quota) -> (u64, u64) {
        let span = quota.span();
        match quota.algorithm {
            Algorithm::TokenBucket => (self.units, span),
            Algorithm::SlidingWindow => {
                let previous = (self.units >> 32).saturating_mul(span - self.time % span);
                (
                    previous.saturating_add((self.units & CURRENT).saturating_mul(span)),
                    span,
                )
            }
            _ => (self.units, 1),
        }
    }

    /// Admits `cost` to this stored tally, if it fits.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(crate) fn try_charge(self, quota: &Quota, cost: u32, now: u64) -> Option<(Self, Reading)> {
        let current = Self::at(Some(self), quota, now);
        let fits = current.fits(quota, cost);
        fits.then(
            #[inline(always)]
            || current.charge(Some(self), quota, cost, now),
        )
    }

    /// Admits a `cost` that fits. `self` is [`Tally::at`] of `stored`.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(crate) fn charge(
        self,
        stored: Option<Self>,
        quota: &Quota,
        cost: u32,
        now: u64,
    ) -> (Self, Reading) {
        let cost = u64::from(cost);
        let after = match quota.algorithm {
            Algorithm::TokenBucket => Self {
                units: self.units.saturating_add(cost.saturating_mul(quota.span())),
                ..self
            },
            Algorithm::SlidingTtl => Self {
                time: self.time.max(now),
                units: self.units + cost,
            },
            _ => Self {
                units: self.units + cost,
                ..self
            },
        };
        // The second number is 0 if this charge opened the window.
        let receipt = Receipt([
            after.time,
            if stored == Some(self) {
                self.time + 1
            } else {
                0
            },
            self.units,
        ]);
        (
            after,
            Reading {
                receipt,
                ..after.read(quota, now)
            },
        )
    }

    /// Adds a `cost` that need not fit. `self` is [`Tally::at`] `now`.
    pub(super) fn record(self, quota: &Quota, cost: u32, now: u64) -> Self {
        let cost = u64::from(cost);
        let (added, room) = match quota.algorithm {
            Algorithm::TokenBucket => {
                let one_left =
                    u64::from(quota.burst.saturating_sub(1)).saturating_mul(quota.span());
                let most = LONGEST_DEBT
                    .saturating_mul(quota.count.into())
                    .saturating_add(one_left)
                    .min(MAX_EXACT);
                (
                    cost.saturating_mul(quota.span()),
                    most.saturating_sub(self.units),
                )
            }
            _ => (cost, MAX_COUNT.saturating_sub(self.units & CURRENT)),
        };
        let time = match quota.algorithm {
            Algorithm::SlidingTtl => self.time.max(now),
            _ => self.time,
        };
        Self {
            time,
            units: self.units + added.min(room),
        }
    }

    /// Its reading for a request that fits.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(crate) fn read(self, quota: &Quota, now: u64) -> Reading {
        let (used, unit) = self.used(quota);
        let free = u64::from(quota.burst)
            .saturating_mul(unit)
            .saturating_sub(used);
        let remaining = if unit == 1 { free } else { free / unit };
        let reset = if self.units == 0 {
            0
        } else {
            self.expires_at(quota).saturating_sub(now)
        };
        Reading::new(0, remaining as u32, reset)
    }

    /// Its reading for a `cost` that does not fit.
    pub(crate) fn refuse(self, quota: &Quota, cost: u32, now: u64) -> Reading {
        let wait = if quota.can_ever_take(cost) {
            self.ready_at(quota, cost).saturating_sub(now).max(1)
        } else {
            quota.wait_for_never(now)
        };
        Reading {
            wait,
            ..self.read(quota, now)
        }
    }

    /// When nothing of it counts any more.
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(crate) fn expires_at(self, quota: &Quota) -> u64 {
        let span = quota.span();
        match quota.algorithm {
            Algorithm::TokenBucket => self
                .time
                .saturating_add(self.units.div_ceil(quota.count.max(1).into())),
            Algorithm::SlidingWindow if self.units & CURRENT == 0 => {
                self.time - self.time % span + span
            }
            Algorithm::SlidingWindow => self.time - self.time % span + 2 * span,
            Algorithm::Calendar => period_end(quota.window, quota.utc_offset, self.time),
            _ => self.time + span,
        }
    }

    /// When `cost` will fit, given that it does not yet and some day can.
    pub(super) fn ready_at(self, quota: &Quota, cost: u32) -> u64 {
        let (span, room) = (quota.span(), u64::from(quota.burst - cost));
        match quota.algorithm {
            Algorithm::TokenBucket => {
                let excess = self.units.saturating_sub(room.saturating_mul(span));
                self.time
                    .saturating_add(excess.div_ceil(quota.count.into()))
            }
            Algorithm::SlidingWindow => {
                let (previous, current) = (self.units >> 32, self.units & CURRENT);
                let end = self.time - self.time % span + span;
                let (end, fading, room) = match room.checked_sub(current) {
                    Some(room) => (end, previous, room),
                    None => (end + span, current, room),
                };
                end - (room.saturating_mul(span) / fading.max(1)).min(span)
            }
            _ => self.expires_at(quota),
        }
    }

    /// Gives back up to `cost` of what still counts of the `charged` units that `receipt` is for.
    pub(super) fn refund(
        self,
        quota: &Quota,
        cost: u32,
        charged: u32,
        receipt: Receipt,
        now: u64,
    ) -> Self {
        let cost = u64::from(cost);
        let span = quota.span();
        let Receipt([at, _, units_before]) = receipt;
        let back = match quota.algorithm {
            Algorithm::TokenBucket => {
                // The refill pays off what was missing before the charge, and then the charge.
                let refilled = now
                    .max(self.time)
                    .saturating_sub(at)
                    .saturating_mul(quota.count.into())
                    .saturating_sub(units_before);
                let still_counts = span.saturating_mul(charged.into()).saturating_sub(refilled);
                cost.saturating_mul(span).min(still_counts)
            }
            Algorithm::SlidingWindow => match (self.time / span).checked_sub(at / span) {
                Some(0) => cost.min(self.units & CURRENT),
                Some(1) => cost.min(self.units >> 32) << 32,
                _ => 0,
            },
            // If the last admission came within a window of the charge, the count has not lapsed since.
            Algorithm::SlidingTtl if self.time.saturating_sub(at) < span => cost,
            Algorithm::FixedWindow | Algorithm::Calendar if at == self.time => cost,
            _ => 0,
        };
        Self {
            units: self.units.saturating_sub(back),
            ..self
        }
    }

    /// Gives back the newest `cost` units.
    pub(super) fn refund_newest(self, quota: &Quota, cost: u32) -> Self {
        let cost = u64::from(cost);
        let back = match quota.algorithm {
            Algorithm::TokenBucket => cost.saturating_mul(quota.span()),
            Algorithm::SlidingWindow => {
                let of_current = cost.min(self.units & CURRENT);
                ((cost - of_current).min(self.units >> 32) << 32) + of_current
            }
            _ => cost,
        };
        Self {
            units: self.units.saturating_sub(back),
            ..self
        }
    }

    /// Refunds a charge and, if nothing came after it, puts back the time that it moved.
    pub(super) fn undo(self, quota: &Quota, cost: u32, receipt: Receipt, now: u64) -> Option<Self> {
        let refunded = self.refund(quota, cost, cost, receipt, now);
        let Receipt([at, time_before, units_before]) = receipt;
        let moved_time = !matches!(
            quota.algorithm,
            Algorithm::TokenBucket | Algorithm::SlidingWindow
        );
        let was_last = refunded.time == at && refunded.units == units_before;
        if !moved_time || !was_last {
            return Some(refunded);
        }
        time_before.checked_sub(1).map(|time| Self {
            time: time.min(at),
            ..refunded
        })
    }
}
