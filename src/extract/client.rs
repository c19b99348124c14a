//! Who the client is.

use std::cell::Cell;
use std::net::IpAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use http::HeaderName;
use rate_policy_plan::Plan;

use super::forwarded::{self, Hop, Syntax};
use super::head::RequestHead;
use crate::address::{AddressBits, is_private, is_pseudo_ipv4, is_trusted};
use crate::event::Once;
use crate::platform::IS_WORKER;

pub(crate) const NO_ADDRESS_ADVICE: &str = if IS_WORKER {
    "a rule needs the client's address and the request has no `CF-Connecting-IP`, so it gets 500; turn off the managed \
     transform \"Remove visitor IP headers\" for this zone, or, where another Worker or a test makes the request, copy \
     that header into it"
} else {
    "a rule needs the client's address and the request has none, so it gets 500; with axum, serve \
     `app.into_make_service_with_connect_info::<SocketAddr>()`; with tonic, turn on the feature `tonic`; in a test \
     of actix-web, call `TestRequest::peer_addr`; with any other server, and in other tests, insert the peer's \
     `SocketAddr` as a request extension"
};

const CF_CONNECTING_IP: HeaderName = HeaderName::from_static("cf-connecting-ip");
const CF_CONNECTING_IPV6: HeaderName = HeaderName::from_static("cf-connecting-ipv6");

/// The headers in which proxies name their callers.
static FORWARDING_HEADERS: [HeaderName; 8] = [
    HeaderName::from_static("x-forwarded-for"),
    HeaderName::from_static("forwarded"),
    HeaderName::from_static("x-real-ip"),
    CF_CONNECTING_IP,
    HeaderName::from_static("true-client-ip"),
    HeaderName::from_static("fly-client-ip"),
    HeaderName::from_static("cloudfront-viewer-address"),
    HeaderName::from_static("x-envoy-external-address"),
];

#[derive(Clone, Copy)]
pub(super) struct Client {
    pub(super) counted: AddressBits,
    /// The address is that of a proxy which called for somebody whom it did not name.
    pub(super) is_proxy: bool,
}

impl Client {
    #[inline(always)]
    fn at(address: IpAddr) -> Self {
        Self {
            counted: AddressBits::of(address).canonical(),
            is_proxy: false,
        }
    }

    pub(super) fn address(self) -> IpAddr {
        self.counted.to_address()
    }
}

#[derive(Default)]
pub(super) struct ProxyWarnings {
    untrusted: Once,
    unreadable: Once,
    unnamed_header: Once,
    has_seen_named_header: AtomicBool,
    looks_for_proxy: AtomicU32,
}

impl ProxyWarnings {
    /// Whether to search this request for the headers of a proxy. That takes as long as the rest of a
    /// decision, so after the first requests only a sample is searched.
    fn looks_for_proxy(&self) -> bool {
        const FIRST_REQUESTS: u32 = 1000;
        /// A prime, so that callers who take turns are all sampled.
        const ONE_IN: u32 = 101;
        thread_local! {
            static SINCE_LAST_LOOK: Cell<u32> = const { Cell::new(0) };
        }

        if self.untrusted.is_given() {
            return false;
        }
        if self.looks_for_proxy.load(Relaxed) < FIRST_REQUESTS {
            self.looks_for_proxy.fetch_add(1, Relaxed);
            return true;
        }
        SINCE_LAST_LOOK.set((SINCE_LAST_LOOK.get() + 1) % ONE_IN);
        SINCE_LAST_LOOK.get() == 0
    }
}

/// `[client]`, ready to use.
pub(super) struct Proxies {
    plan: &'static Plan,
    headers: Vec<(HeaderName, Syntax)>,
}

impl Proxies {
    pub(super) fn new(plan: &'static Plan) -> Self {
        let names = plan.client.headers.iter();
        let headers = names
            .filter_map(|name| Some((name.parse().ok()?, Syntax::of(name))))
            .collect();
        Self { plan, headers }
    }

    #[inline(always)]
    pub(super) fn client(
        &self,
        head: &impl RequestHead,
        warnings: &ProxyWarnings,
    ) -> Option<Client> {
        let peer = head.peer().map(AddressBits::of);
        let written = &self.plan.client;
        // A peer with no address, as on a Unix socket, can still be trusted as a hop.
        if written.hops > 0 || !written.proxies.is_empty() && self.is_proxy(peer?.to_address()) {
            return self.behind_proxy(head, peer.map(AddressBits::to_address), warnings);
        }
        let peer = peer?;
        // A Worker's peer comes from a forwarding header, and is private only in local development.
        if !IS_WORKER && is_private(peer.to_address()) && warnings.looks_for_proxy() {
            self.warn_if_proxy(head, peer.to_address(), warnings);
        }
        Some(Client {
            counted: peer.canonical(),
            is_proxy: false,
        })
    }

    #[inline]
    fn is_proxy(&self, address: IpAddr) -> bool {
        is_trusted(address, &self.plan.client.proxies)
    }

    #[inline(never)]
    fn behind_proxy(
        &self,
        head: &impl RequestHead,
        peer: Option<IpAddr>,
        warnings: &ProxyWarnings,
    ) -> Option<Client> {
        if let Some(address) = self
            .headers
            .iter()
            .find_map(|(name, syntax)| self.walk(head, name, *syntax))
        {
            if !warnings.has_seen_named_header.load(Relaxed) {
                warnings.has_seen_named_header.store(true, Relaxed);
            }
            return Some(Client::at(without_pseudo_ipv4(head, address)));
        }
        let is_proxy = self.warn_if_forwarded(head, warnings);
        peer.map(|address| Client {
            is_proxy,
            ..Client::at(address)
        })
    }

    /// The first untrusted address from the right, or the leftmost. Entries beyond it are the
    /// client's own words, and are not read.
    fn walk(&self, head: &impl RequestHead, name: &HeaderName, syntax: Syntax) -> Option<IpAddr> {
        let hops = head
            .header(name)
            .rev()
            .flat_map(|line| forwarded::from_the_right(line, syntax));
        let mut leftmost = None;
        for (distance, hop) in (1..).zip(hops) {
            let Hop::Address(address) = hop else {
                return None;
            };
            if distance >= self.plan.client.hops && !self.is_proxy(address) {
                return Some(address);
            }
            leftmost = Some(address);
        }
        leftmost
    }

    /// Returns whether a trusted peer that named no client seems to call for one.
    #[cold]
    fn warn_if_forwarded(&self, head: &impl RequestHead, warnings: &ProxyWarnings) -> bool {
        const MEANWHILE: &str =
            "so such requests share the proxy's counter, and none of its exemptions";

        if let Some((name, _)) = self.headers.iter().find(|(name, _)| head.has_header(name)) {
            warnings.unreadable.warn(&self.plan.name, || {
                format!("a trusted proxy sent `{name}` with no address in the place of its caller, {MEANWHILE}")
            });
            return true;
        }
        let Some(name) = FORWARDING_HEADERS.iter().find(|name| head.has_header(name)) else {
            return false;
        };
        if !warnings.has_seen_named_header.load(Relaxed) {
            warnings.unnamed_header.warn(&self.plan.name, || {
                format!(
                    "a trusted proxy sends `{name}`, which the policy does not read, {MEANWHILE}; if the proxy always \
                     sets that header, add `headers = \"{name}\"` under `[client]`"
                )
            });
        }
        true
    }

    #[cold]
    fn warn_if_proxy(&self, head: &impl RequestHead, peer: IpAddr, warnings: &ProxyWarnings) {
        let named = self.headers.iter().map(|(name, _)| name);
        let Some(name) = named
            .chain(&FORWARDING_HEADERS)
            .find(|name| head.has_header(name))
        else {
            return;
        };
        warnings.untrusted.warn(&self.plan.name, || {
            format!(
                "{peer} sends `{name}` but is not a trusted proxy, so all users behind it may be sharing its \
                 counter; if it is your own proxy, add `proxies = [\"{peer}\"]` under `[client]`"
            )
        });
    }
}

/// A Worker has no connection, and Cloudflare names the caller in a header.
pub(crate) fn peer_of_worker(head: &impl RequestHead) -> Option<IpAddr> {
    let address = forwarded::address(head.header(&CF_CONNECTING_IP).next()?)?;
    Some(without_pseudo_ipv4(head, address))
}

fn without_pseudo_ipv4(head: &impl RequestHead, address: IpAddr) -> IpAddr {
    if !is_pseudo_ipv4(address) {
        return address;
    }
    let real = head
        .header(&CF_CONNECTING_IPV6)
        .next_back()
        .and_then(forwarded::address);
    real.filter(|&real| real.is_ipv6() && !is_private(real))
        .unwrap_or(address)
}
