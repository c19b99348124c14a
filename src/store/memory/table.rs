//! An open-addressed table of 32-byte slots.
//!
//! A general hash map doubles when it grows, and so takes up to 75 bytes for each of these entries.
//! This one can have any size. Entries leave only when it is rebuilt, so it needs no tombstones.

use super::id::{Id, Seeds};
use crate::algorithm::{LAST_TIME, Tally};

const TIME_BITS: u32 = 44;
const KIND_BITS: u32 = 18;
/// The most kinds that a slot can tell apart.
pub(super) const MAX_KINDS: usize = 1 << KIND_BITS;
/// The counter's last answer was a refusal.
const REFUSED: u64 = 1 << 62;
/// The slot holds a tally.
const TALLY: u64 = 1 << 63;

/// A counter's id and, if it is a plain tally, its state.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Slot {
    pub(super) id: Id,
    /// From the lowest bit: the tally's time, the number of its kind, flags.
    head: u64,
    units: u64,
}

impl Slot {
    /// The number of the kind that it was last written as.
    #[inline]
    pub(super) fn kind(&self) -> u32 {
        (self.head >> TIME_BITS) as u32 % MAX_KINDS as u32
    }

    #[inline]
    pub(super) fn tally(&self) -> Option<Tally> {
        (self.head & TALLY != 0).then_some(Tally {
            time: self.head & LAST_TIME,
            units: self.units,
        })
    }

    #[inline]
    pub(super) fn set_tally(&mut self, tally: Tally, kind: u32) {
        self.head = TALLY | u64::from(kind) << TIME_BITS | tally.time.min(LAST_TIME);
        self.units = tally.units;
    }

    /// For a counter that is kept outside of the table, or is empty.
    pub(super) fn clear(&mut self, kind: u32) {
        self.head = u64::from(kind) << TIME_BITS;
    }

    pub(super) fn renumber(&mut self, kind: u32) {
        self.head ^= u64::from(self.kind() ^ kind) << TIME_BITS;
    }

    pub(super) fn was_refused(&self) -> bool {
        self.head & REFUSED != 0
    }

    #[inline]
    pub(super) fn mark_refused(&mut self) {
        self.head |= REFUSED;
    }
}

/// Where the search for `hash` starts.
#[inline]
pub(super) fn home(hash: u64, slots: usize) -> usize {
    ((u128::from(hash) * slots as u128) >> 64) as usize
}

#[derive(Default)]
pub(super) struct Table {
    slots: Box<[Slot]>,
    /// The entries that it can still take before it must be rebuilt. Some slots stay free, so a probe ends.
    room_left: u32,
    len: u32,
}

impl Table {
    /// A table of `entries`, with room for `room` in all.
    pub(super) fn of(entries: &[Slot], room: usize, seeds: &Seeds) -> Self {
        let slots = room + room / 4 + 1;
        let mut table = Self {
            slots: vec![Slot::default(); slots].into(),
            room_left: room.try_into().unwrap_or(u32::MAX),
            len: 0,
        };
        for entry in entries {
            *table.insert(entry.id, seeds) = *entry;
        }
        table
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.room_left == 0
    }

    pub(super) fn len(&self) -> usize {
        self.len as usize
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = &Slot> {
        self.slots.iter().filter(|slot| !slot.id.is_none())
    }

    pub(super) fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// The index of the slot that has `id`, or else of the free one where it belongs.
    #[inline(always)]
    fn probe(&self, id: Id, seeds: &Seeds) -> Result<usize, usize> {
        let mut index = home(seeds.slot_hash(id), self.slots.len());
        while let Some(slot) = self.slots.get(index) {
            if slot.id == id {
                return Ok(index);
            }
            if slot.id.is_none() {
                break;
            }
            index = if index + 1 == self.slots.len() {
                0
            } else {
                index + 1
            };
        }
        Err(index)
    }

    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    pub(super) fn get(&mut self, id: Id, seeds: &Seeds) -> Option<&mut Slot> {
        let index = self.probe(id, seeds).ok()?;
        self.slots.get_mut(index)
    }

    /// Adds an id that is not there to a table that is not full.
    #[inline]
    pub(super) fn insert(&mut self, id: Id, seeds: &Seeds) -> &mut Slot {
        self.room_left -= 1;
        self.len += 1;
        let (Ok(index) | Err(index)) = self.probe(id, seeds);
        let slot = &mut self.slots[index];
        slot.id = id;
        slot
    }
}
