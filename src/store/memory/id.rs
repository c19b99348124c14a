//! Sixteen bytes that stand for a storage key.

use std::hash::{BuildHasher, Hash};
use std::net::IpAddr;

use foldhash::SharedSeed;
use foldhash::fast::FoldHasher;
use rate_policy_plan::Part;
use siphasher::sip128::{Hasher128, SipHasher13};

use super::MemoryStore;
use crate::platform::random;

/// A limit's number with an address, exactly; or a 127-bit digest under a secret key, which nobody
/// can steer into a collision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Id {
    /// What kind it is, and the limit. Never 0.
    kind: u64,
    /// The same for all limits on one address.
    value: u64,
}

const DIGEST: u64 = 1 << 63;
const IPV4: u64 = 1 << 62;
const IPV6: u64 = 1 << 61;

impl Id {
    /// Marks a free slot.
    #[inline]
    pub(super) fn is_none(self) -> bool {
        self.kind == 0
    }
}

pub(super) struct Seeds {
    digest: SipHasher13,
    shared: SharedSeed,
    slot: u64,
    shard: u64,
}

impl Seeds {
    pub(super) fn random() -> Self {
        let digest = SipHasher13::new_with_keys(random(), random());
        Self { digest, shared: SharedSeed::from_u64(random()), slot: random(), shard: random() }
    }

    #[inline]
    pub(super) fn shard_hash(&self, id: Id) -> u64 {
        Keyed(self.shard, &self.shared).hash_one(id.value)
    }

    #[inline]
    pub(super) fn slot_hash(&self, id: Id) -> u64 {
        Keyed(self.slot, &self.shared).hash_one(id)
    }

    #[inline(never)]
    fn digest(&self, value: impl Hash) -> Id {
        let mut hasher = self.digest;
        value.hash(&mut hasher);
        let digest = hasher.finish128();
        Id { kind: digest.h1 | DIGEST, value: digest.h2 }
    }
}

struct Keyed<'a>(u64, &'a SharedSeed);

impl<'a> BuildHasher for Keyed<'a> {
    type Hasher = FoldHasher<'a>;

    #[inline]
    fn build_hasher(&self) -> Self::Hasher {
        FoldHasher::with_seed(self.0, self.1)
    }
}

impl MemoryStore {
    /// The id of the counter that the limit numbered `limit` keeps for `parts`.
    #[inline(always)]
    pub(crate) fn id_of(&self, limit: u32, parts: &[Part<'_>]) -> Id {
        let of_limit = u64::from(limit) << 32;
        match *parts {
            [Part::Group { address: IpAddr::V4(address), .. }] => {
                Id { kind: IPV4 | of_limit, value: address.to_bits().into() }
            }
            [Part::Group { address: IpAddr::V6(address), bits: ..=64 }] => {
                Id { kind: IPV6 | of_limit, value: (address.to_bits() >> 64) as u64 }
            }
            _ => self.ids.digest((limit, parts)),
        }
    }

    pub(super) fn id_of_text(&self, key: &str) -> Id {
        self.ids.digest(key)
    }
}
