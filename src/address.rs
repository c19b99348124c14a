//! What an IP address says about who is calling.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use rate_policy_plan::IpNet;

/// The address under which the Workers of all Cloudflare customers call other sites.
const CLOUDFLARE_WORKER: IpAddr =
    IpAddr::V6(Ipv6Addr::new(0x2a06, 0x98c0, 0x3600, 0, 0, 0, 0, 0x103));
/// The length of the range of `cloudflare` that holds that address.
const CLOUDFLARE_RANGE_BITS: u8 = 29;
/// What comes before a mapped IPv4 address.
const IPV4_MAPPED: u128 = 0xffff;
/// The first 32 bits of the addresses of NAT64 gateways.
const NAT64: u128 = 0x0064_ff9b;

/// An address as a number, with IPv4 mapped into IPv6. It fits registers, where an [`IpAddr`] is copied byte by byte.
#[derive(Clone, Copy)]
pub(crate) struct AddressBits(u128);

impl AddressBits {
    #[inline(always)]
    pub(crate) fn of(address: IpAddr) -> Self {
        Self(match address {
            IpAddr::V4(address) => IPV4_MAPPED << 32 | u128::from(address.to_bits()),
            IpAddr::V6(address) => address.to_bits(),
        })
    }

    /// The same as [`canonical`].
    #[inline(always)]
    pub(crate) fn canonical(self) -> Self {
        if self.0 >> 96 == NAT64 {
            self.without_nat64()
        } else {
            self
        }
    }

    #[cold]
    fn without_nat64(self) -> Self {
        Self::of(canonical(self.to_address()))
    }

    #[inline]
    pub(crate) fn ipv4(self) -> Option<u32> {
        (self.0 >> 32 == IPV4_MAPPED).then_some(self.0 as u32)
    }

    /// The first 64 bits.
    #[inline]
    pub(crate) fn network(self) -> u64 {
        (self.0 >> 64) as u64
    }

    #[inline]
    pub(crate) fn to_address(self) -> IpAddr {
        match self.ipv4() {
            Some(bits) => Ipv4Addr::from_bits(bits).into(),
            None => Ipv6Addr::from_bits(self.0).into(),
        }
    }
}

/// The IPv4 address that `address` stands for, if there is one.
#[inline]
pub(crate) fn canonical(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => behind_nat64(address).map_or(address.into(), IpAddr::V4),
        address => address,
    }
}

/// All callers behind a NAT64 gateway are in one /64, so grouping would make them one caller.
fn behind_nat64(address: Ipv6Addr) -> Option<Ipv4Addr> {
    // The well-known prefix of RFC 6052, and the /96 networks of RFC 8215's.
    let is_translated = matches!(
        address.segments(),
        [0x64, 0xff9b, 0, 0, 0, 0, ..] | [0x64, 0xff9b, 1, _, 0, 0, ..]
    );
    let ipv4 = Ipv4Addr::from_bits(address.to_bits() as u32);
    // A private address from outside must not gain what the policy grants to the inside.
    (is_translated && !is_private(ipv4.into())).then_some(ipv4)
}

/// Whether `networks` vouch for `address`. Cloudflare's own ranges do not vouch for its customers' code.
#[inline]
pub(crate) fn is_trusted(address: IpAddr, networks: &[IpNet]) -> bool {
    match address {
        // ipnet's own test is a call that works out both ends of the network.
        IpAddr::V4(address) => networks.iter().any(|network| {
            matches!(network, IpNet::V4(network)
                if (network.addr().to_bits() ^ address.to_bits()).leading_zeros() >= network.prefix_len().into())
        }),
        IpAddr::V6(_) => networks.iter().any(|network| {
            let is_a_customer =
                address == CLOUDFLARE_WORKER && network.prefix_len() == CLOUDFLARE_RANGE_BITS;
            network.contains(&address) && !is_a_customer
        }),
    }
}

/// Private, loopback, link-local and carrier-grade addresses.
#[inline]
pub(crate) fn is_private(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => matches!(
            address.octets(),
            [10 | 127, ..]
                | [100, 64..128, ..]
                | [169, 254, ..]
                | [172, 16..32, ..]
                | [192, 168, ..]
        ),
        IpAddr::V6(address) => {
            address.is_loopback() || address.is_unique_local() || address.is_unicast_link_local()
        }
    }
}

/// Cloudflare's Pseudo IPv4 puts a made-up address of class E in place of an IPv6 caller's.
pub(crate) fn is_pseudo_ipv4(address: IpAddr) -> bool {
    matches!(address, IpAddr::V4(address) if address.octets()[0] >= 240)
}
