//! A check by address from code, beside governor, rate-net and limitador.

use std::collections::HashMap;
use std::hint::black_box;
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::time::Duration;

use governor::{DefaultKeyedRateLimiter, Quota};
use limitador::limit::{Context, Limit, Namespace};
use rate_policy_benches::{
    addresses, at_once, is_profiled, is_wanted, profile, report, take_turns,
};

#[rate_policy::rate_policy("one.toml")]
mod one {}

/// The least in one round.
const CALLS: usize = 100_000;

fn governor() -> DefaultKeyedRateLimiter<IpAddr> {
    let burst = NonZeroU32::new(100_000_000).expect("it is not zero");
    governor::RateLimiter::keyed(Quota::per_minute(NonZeroU32::MIN).allow_burst(burst))
}

fn rate_net() -> rate_net::RateLimiter {
    let builder = rate_net::RateLimiter::builder().quota(1, Duration::from_secs(60));
    builder.burst(1_000_000).build()
}

/// Each thread takes its share of the addresses.
#[inline(never)]
fn round(peers: &[IpAddr], threads: usize, admits: impl Fn(IpAddr) -> bool + Sync) -> usize {
    let passes = CALLS.div_ceil(peers.len());
    let run = |share: &[IpAddr]| {
        (0..passes).for_each(|_| assert!(share.iter().all(|&peer| admits(peer))))
    };
    match threads {
        1 => run(peers),
        _ => std::thread::scope(|scope| {
            peers
                .chunks(peers.len() / threads)
                .for_each(|share| _ = scope.spawn(|| run(share)))
        }),
    }
    peers.len() * passes
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let admits = |limiter: &one::Limiter, ip| {
        black_box(&at_once(limiter.check(one::actions::Direct { ip }))).is_allowed()
    };
    for (work, keys, threads, rounds) in [
        ("Direct check, 10,000 keys", 10_000, 1, 51),
        ("Direct check, 1,000,000 keys", 1_000_000, 1, 15),
        ("The same on two threads", 1_000_000, 2, 15),
    ] {
        if !is_wanted(work) {
            continue;
        }
        let peers = addresses(keys);
        let (ours, governor, rate_net) = (one::limiter()?, governor(), rate_net());
        if is_profiled() {
            profile(|| round(&peers, threads, |ip| admits(&ours, ip)));
            return Ok(());
        }
        let [ours, governor, rate_net] = take_turns(
            rounds,
            [
                &mut || round(&peers, threads, |ip| admits(&ours, ip)),
                &mut || {
                    round(&peers, threads, |ip| {
                        black_box(&governor.check_key(&ip)).is_ok()
                    })
                },
                &mut || {
                    round(&peers, threads, |ip| {
                        black_box(&rate_net.check(ip)).is_allow()
                    })
                },
            ],
        );
        report(work, "ns", ours, "governor", governor);
        report(work, "ns", ours, "rate-net", rate_net);
    }
    if !is_wanted("limitador") {
        return Ok(());
    }

    let (peers, ours, theirs) = (
        addresses(10_000),
        one::limiter()?,
        limitador::RateLimiter::new(1_000_000),
    );
    theirs.add_limit(Limit::new("api", 100_000_000, 3600, [], ["ip".try_into()?]));
    let namespace = Namespace::from("api");
    // The contexts are made beforehand, so only the check is timed.
    let context =
        |peer: &IpAddr| Context::from(HashMap::from([("ip".to_owned(), peer.to_string())]));
    let contexts: Vec<_> = peers.iter().map(context).collect();
    let [ours, theirs] = take_turns(
        21,
        [
            &mut || round(&peers, 1, |ip| admits(&ours, ip)),
            &mut || {
                let check = |context| theirs.check_rate_limited_and_update(&namespace, context, 1);
                assert!(
                    contexts
                        .iter()
                        .map(check)
                        .all(|result| result.is_ok_and(|result| !result.limited))
                );
                contexts.len()
            },
        ],
    );
    report("Direct check, 10,000 keys", "ns", ours, "limitador", theirs);
    Ok(())
}
