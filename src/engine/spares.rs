//! Each thread keeps the [`PendingCharges`] of its last requests, so that the next ones allocate nothing.
//!
//! They are boxed, so that the future that carries them is cheap to move. One that is dropped and not
//! given back costs only an allocation.

use std::cell::RefCell;

use super::charges::PendingCharges;

const MOST_SPARES: usize = 64;
/// One with room for more charges is not kept.
const LONGEST_SPARE: usize = 8;

thread_local! {
    #[expect(clippy::vec_box, reason = "the boxes are what is kept")]
    static SPARES: RefCell<Vec<Box<PendingCharges>>> = const { RefCell::new(Vec::new()) };
}

/// An empty one.
#[inline(always)]
pub(super) fn take() -> Box<PendingCharges> {
    // A thread that is ending has no spares.
    let spare = SPARES.try_with(|spares| spares.borrow_mut().pop());
    spare.ok().flatten().unwrap_or_default()
}

#[inline]
pub(super) fn give_back(mut pending: Box<PendingCharges>) {
    if pending.charges.capacity() > LONGEST_SPARE {
        return;
    }
    pending.clear();
    let _ = SPARES.try_with(|spares| {
        let mut spares = spares.borrow_mut();
        if spares.len() < MOST_SPARES {
            spares.push(pending);
        }
    });
}
