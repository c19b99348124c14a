//! Sixteen bytes that stand for a storage key.

use std::hash::{BuildHasher, Hash};
use std::net::{Ipv4Addr, Ipv6Addr};

use foldhash::SharedSeed;
use foldhash::fast::FoldHasher;
use rate_policy_plan::Part;
use siphasher::sip128::{Hash128, Hasher128, SipHasher13};

use crate::address::AddressBits;
use crate::platform::random;

/// A limit's index with an address or a short text, exactly; or with a 95-bit digest under a secret key, which nobody
/// can steer into a collision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Id {
    /// What `value` is, its length or more of a digest, and the limit. Never 0.
    head: u64,
    /// The same for all limits on one value.
    value: u64,
}

const DIGEST: u64 = 1 << 63;
const IPV4: u64 = 1 << 62;
const IPV6: u64 = 1 << 61;
const SHORT_TEXT: u64 = 1 << 60;
/// Multiplying by it spreads numbers that are close together.
const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

impl Id {
    #[inline]
    fn of_digest(limit: u32, digest: Hash128) -> Self {
        Self {
            head: DIGEST | digest.h1 << 32 | u64::from(limit),
            value: digest.h2,
        }
    }

    #[inline]
    fn of_short_text(limit: u32, text: &[u8]) -> Self {
        Self {
            head: SHORT_TEXT | (text.len() as u64) << 32 | u64::from(limit),
            value: word_of(text),
        }
    }

    /// The one part of its storage key, if that is a group of addresses that the id holds exactly.
    #[cfg_attr(
        not(feature = "simulate"),
        allow(dead_code, reason = "only a simulation names counters late")
    )]
    pub(crate) fn group(self) -> Option<Part<'static>> {
        let address = match self.head & (DIGEST | IPV4 | IPV6) {
            IPV4 => Ipv4Addr::from_bits((self.value >> 32) as u32).into(),
            IPV6 => Ipv6Addr::from_bits(u128::from(self.value) << 64).into(),
            _ => return None,
        };
        let bits = (self.head >> 32) as u8;
        Some(Part::Group { address, bits })
    }

    /// Whether the two are sure to be in one shard.
    #[inline]
    pub(super) fn shares_shard_with(self, other: Self) -> bool {
        self.value == other.value
    }

    /// An id of its own for the same counter in each `scope`.
    pub(crate) fn within(self, scope: usize) -> Self {
        // Scopes are close together, and so are short texts. Spread out, they do not cancel.
        Self {
            value: self.value ^ (scope as u64).wrapping_mul(GOLDEN_RATIO),
            ..self
        }
    }

    /// Marks a free slot.
    #[inline]
    pub(super) fn is_none(self) -> bool {
        self.head == 0
    }
}

/// A word that no other text of the same length has, for up to eight bytes.
#[inline]
fn word_of(text: &[u8]) -> u64 {
    // The two halves overlap unless there are eight bytes.
    if let Some((first, last)) = text.first_chunk().zip(text.last_chunk()) {
        return u64::from(u32::from_le_bytes(*first)) << 32 | u64::from(u32::from_le_bytes(*last));
    }
    text.iter()
        .fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// The ids of one limit's groups of addresses, but for the address.
#[derive(Clone, Copy)]
pub(crate) struct GroupIds {
    /// With a mask for the address as its value.
    ipv4: Id,
    /// `None` if its groups are narrower than an id can hold.
    ipv6: Option<Id>,
}

impl GroupIds {
    pub(crate) fn new(limit: u32, ipv4_prefix: u8, ipv6_prefix: u8) -> Self {
        let masked = |family: u64, bits: u8| Id {
            head: family | u64::from(bits) << 32 | u64::from(limit),
            value: !u64::MAX.checked_shr(bits.into()).unwrap_or(0),
        };
        Self {
            ipv4: masked(IPV4, ipv4_prefix),
            ipv6: (ipv6_prefix <= 64).then(|| masked(IPV6, ipv6_prefix)),
        }
    }

    #[inline(always)]
    pub(super) fn id_of(&self, address: AddressBits) -> Option<Id> {
        let (masked, word) = match address.ipv4() {
            Some(address) => (self.ipv4, u64::from(address) << 32),
            None => (self.ipv6?, address.network()),
        };
        Some(Id {
            value: masked.value & word,
            ..masked
        })
    }
}

pub(super) struct Seeds {
    /// Two keys, so that no text has the digest of some parts.
    of_text: SipHasher13,
    of_parts: SipHasher13,
    shared: SharedSeed,
    shard: u64,
}

impl Seeds {
    pub(super) fn random() -> Self {
        Self {
            of_text: SipHasher13::new_with_keys(random(), random()),
            of_parts: SipHasher13::new_with_keys(random(), random()),
            shared: SharedSeed::from_u64(random()),
            shard: random(),
        }
    }

    #[inline]
    pub(super) fn shard_hash(&self, id: Id) -> u64 {
        Keyed(self.shard, &self.shared).hash_one(id.value)
    }

    /// Its high bits choose a slot, and the low bits of the shard's hash have chosen the shard.
    #[inline]
    pub(super) fn slot_hash(&self, id: Id) -> u64 {
        self.shard_hash(id)
            .wrapping_add(id.head.wrapping_mul(GOLDEN_RATIO))
    }

    #[inline(always)]
    pub(super) fn id_of(&self, limit: u32, parts: &[Part<'_>]) -> Id {
        match parts {
            &[Part::Group { address, bits }] => {
                let exact = GroupIds::new(limit, bits, bits).id_of(AddressBits::of(address));
                exact.unwrap_or_else(|| self.id_of_several(limit, parts))
            }
            [Part::Text(text)] if text.len() <= 8 => Id::of_short_text(limit, text),
            [Part::Text(text) | Part::Secret(text)] => {
                Id::of_digest(limit, self.of_text.hash(text))
            }
            parts => self.id_of_several(limit, parts),
        }
    }

    fn id_of_several(&self, limit: u32, parts: &[Part<'_>]) -> Id {
        let mut hasher = self.of_parts;
        parts.hash(&mut hasher);
        Id::of_digest(limit, hasher.finish128())
    }

    pub(super) fn id_of_text(&self, key: &str) -> Id {
        Id::of_digest(u32::MAX, self.of_text.hash(key.as_bytes()))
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

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn an_id_gives_back_its_group_and_no_other_part() {
        let seeds = Seeds::random();
        let group = |text: &str, bits| Part::group(text.parse().unwrap(), bits, bits);
        for part in [
            group("1.2.3.4", 32),
            group("1.2.3.4", 20),
            group("2001:db8:1:2::3", 64),
            group("2001:db8:1:2::3", 40),
        ] {
            assert_eq!(
                seeds.id_of(7, std::slice::from_ref(&part)).group(),
                Some(part)
            );
        }
        let texts = (0..100).map(|length| Part::Text(vec![0xff; length].into()));
        for part in texts.chain([group("2001:db8::3", 128)]) {
            assert_eq!(seeds.id_of(7, &[part]).group(), None);
        }
    }

    #[test]
    fn values_that_share_their_bytes_do_not_share_an_id() {
        let seeds = Seeds::random();
        let texts: [&[u8]; 6] = [
            b"\0",
            b"\0\0",
            b"a",
            b"\0a",
            b"\x01\x02\x03\x04\0\0\0\0",
            b"\0\x01\x02\x03\x04\0\0\0\0",
        ];
        let groups =
            ["1.2.3.4", "102:304::"].map(|text| Part::group(text.parse().unwrap(), 32, 64));
        let parts: Vec<_> = texts
            .map(|text| Part::Text(text.into()))
            .into_iter()
            .chain(groups)
            .collect();
        let of_limit = |limit| {
            parts
                .chunks(1)
                .map(|part| seeds.id_of(limit, part))
                .collect::<Vec<_>>()
        };
        let ids: HashSet<Id> = [0, 1].into_iter().flat_map(of_limit).collect();
        assert_eq!(ids.len(), 2 * parts.len());
    }
}
