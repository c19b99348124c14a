//! What one request or action asks of the counters, and what comes of it.

use super::charge_list::ChargeList;
use super::pending_charge::PendingCharge;
use crate::limit::LimitStatus;
use crate::refusal::Refusal;

#[derive(Default)]
pub(crate) struct PendingCharges {
    /// In file order, but those of a connection come first.
    pub(crate) charges: ChargeList,
    pub(super) block_entries: Vec<BlockEntry>,
    /// A refusal that needs no counter, with its rule. A block list still has its say first.
    pub(super) fault: Option<(u32, Refusal)>,
    pub(super) body_need: BodyNeed,
    /// When the counters were read, in Unix milliseconds.
    pub(super) now: u64,
    /// How long the request waited for room, in milliseconds.
    pub(crate) waited: Option<u64>,
    /// The rules that apply, but for those that a limiter further out has decided.
    #[cfg(feature = "metrics")]
    pub(super) rules: smallvec::SmallVec<[u32; 6]>,
}

/// A key to look up in a block list.
#[derive(Clone)]
pub(super) struct BlockEntry {
    pub(super) rule: u32,
    pub(super) key: String,
}

/// What could not be collected, because the body has not been read.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum BodyNeed {
    #[default]
    Nothing,
    /// Only what could refuse the request too.
    MoreChecks,
    /// Something that has a say even if a limit refuses: an exemption, or a limit that is always charged.
    Decisive,
}

/// What the counters made of some [`PendingCharges`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Admitted,
    /// Every counter has its reading, and none is charged.
    NotCharged,
    /// By the block entry at this index.
    Blocked(usize),
    /// The store failed, and the policy says to deny.
    Unavailable,
}

impl PendingCharges {
    pub(super) fn of(charges: impl IntoIterator<Item = PendingCharge>) -> Self {
        Self {
            charges: charges.into_iter().collect(),
            ..Self::default()
        }
    }

    /// Makes it as it is by default, and keeps the room of its lists.
    #[inline]
    pub(super) fn clear(&mut self) {
        let Self {
            charges,
            block_entries,
            fault,
            body_need,
            now,
            waited,
            #[cfg(feature = "metrics")]
            rules,
        } = self;
        charges.clear();
        block_entries.clear();
        *fault = None;
        *body_need = BodyNeed::Nothing;
        *now = 0;
        *waited = None;
        #[cfg(feature = "metrics")]
        rules.clear();
    }

    /// The first fault stands, but the body's size comes before any other.
    pub(super) fn note_fault(&mut self, rule: u32, refusal: Refusal) {
        let overrules = |(_, first)| refusal == Refusal::TooLarge && first != refusal;
        if self.fault.is_none_or(overrules) {
            self.fault = Some((rule, refusal));
        }
    }

    pub(super) fn note_body_need(&mut self, need: BodyNeed) {
        self.body_need = self.body_need.max(need);
    }

    /// The limit that headers describe, given that the request was admitted.
    #[inline(always)]
    pub(super) fn reported(&self) -> Option<LimitStatus> {
        Some(self.charges.reported()?.status(self.now))
    }

    /// The enforced limits, as a caller is told of them.
    pub(crate) fn statuses(&self) -> impl Iterator<Item = LimitStatus> + Clone {
        let enforced = self.charges.iter().filter(|charge| !charge.rate.is_shadow);
        enforced.map(|charge| charge.status(self.now))
    }
}
