//! The time that the layer adds to an axum router, beside peers that do the same job.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::{ConnectInfo, Request};
use axum::http::{self, HeaderName, HeaderValue, Uri};
use axum::response::Response;
use axum::routing::get;
use http_body_util::Limited;
use rate_policy::{BuildError, Decision, rate_policy};
use rate_policy_benches::{
    address, at_once, governor_layer, is_profiled, is_wanted, profile, report, take_turns,
};
use tower::{Service, ServiceBuilder};
use tower_governor::GovernorError;
use tower_governor::key_extractor::{KeyExtractor, PeerIpKeyExtractor, SmartIpKeyExtractor};

#[rate_policy("layer/api-key.toml")]
mod api_key {}
#[rate_policy("layer/both.toml")]
mod both {}
#[rate_policy("layer/bucket.toml")]
mod bucket {}
#[rate_policy("layer/buckets.toml")]
mod buckets {}
#[rate_policy("layer/defaults.toml")]
mod defaults {}
#[rate_policy("layer/proxy.toml")]
mod proxy {}
#[rate_policy("layer/refusal.toml")]
mod refusal {}
#[rate_policy("layer/user.toml")]
mod user {}

const CALLERS: u32 = 10_000;
const ROUNDS: usize = 101;
const PROXY: IpAddr = IpAddr::V4(Ipv4Addr::new(10, 0, 0, 1));
const X_API_KEY: HeaderName = HeaderName::from_static("x-api-key");
const X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");

struct Caller {
    id: u64,
    address: IpAddr,
    forwarded_for: HeaderValue,
    api_key: HeaderValue,
}

impl Caller {
    fn new(number: u32) -> Self {
        let header = |text: String| HeaderValue::from_static(text.leak());
        let secret = u128::from(number + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835);
        Self {
            id: 1_000_000 + u64::from(number),
            address: address(number),
            forwarded_for: header(address(number).to_string()),
            api_key: header(format!("key_{secret:032x}")),
        }
    }

    fn direct(&self) -> Request {
        from_peer(self.address)
    }

    fn through_proxy(&self) -> Request {
        with_header(from_peer(PROXY), X_FORWARDED_FOR, &self.forwarded_for)
    }

    fn with_api_key(&self) -> Request {
        with_header(self.direct(), X_API_KEY, &self.api_key)
    }

    /// As the application's own authentication layer leaves it.
    fn signed_in(&self, user: impl Clone + Send + Sync + 'static) -> Request {
        let mut request = self.direct();
        request.extensions_mut().insert(user);
        request
    }

    fn with_user_id(&self) -> Request {
        self.signed_in(UserId(self.id))
    }
}

fn from_peer(peer: IpAddr) -> Request {
    let mut request = Request::default();
    *request.uri_mut() = Uri::from_static("/api/search");
    request
        .extensions_mut()
        .insert(ConnectInfo(SocketAddr::new(peer, 4000)));
    request
}

fn with_header(mut request: Request, name: HeaderName, value: &HeaderValue) -> Request {
    request.headers_mut().insert(name, value.clone());
    request
}

#[derive(Clone, Copy)]
struct UserId(u64);

#[derive(Clone)]
struct ByUser;

impl KeyExtractor for ByUser {
    type Key = u64;

    fn extract<T>(&self, request: &http::Request<T>) -> Result<u64, GovernorError> {
        let user = request.extensions().get::<UserId>();
        user.map(|user| user.0)
            .ok_or(GovernorError::UnableToExtractKey)
    }
}

#[derive(Clone)]
struct ByApiKey;

impl KeyExtractor for ByApiKey {
    type Key = String;

    fn extract<T>(&self, request: &http::Request<T>) -> Result<String, GovernorError> {
        let key = request
            .headers()
            .get(X_API_KEY)
            .and_then(|key| key.to_str().ok());
        key.map(str::to_owned)
            .ok_or(GovernorError::UnableToExtractKey)
    }
}

/// A router, and how its requests are made.
struct App {
    router: Router,
    request: fn(&Caller) -> Request,
}

impl App {
    fn new(router: Router, request: fn(&Caller) -> Request) -> Self {
        // `with_state` builds each route once, as `axum::serve` does, instead of for each request.
        let router = router.with_state(());
        Self { router, request }
    }

    /// Every caller sends one request, and must get `status` with at least `headers` headers.
    #[inline(never)]
    fn round(&mut self, callers: &[Caller], status: u16, headers: usize) -> usize {
        for caller in callers {
            let Ok(response) = at_once(self.router.call((self.request)(caller)));
            assert!(response.status() == status && response.headers().len() >= headers);
        }
        callers.len()
    }
}

fn router() -> Router {
    Router::new().route("/api/search", get(async || "ok"))
}

/// What our layer must do besides deciding: put an extension on the request, set four headers and wrap the body.
/// With governor's check as `admits`, it shows what the layer would cost if a decision cost no more than that.
fn stand_in(admits: impl Fn(&Request) -> bool + Clone + Send + Sync + 'static) -> Router {
    const NAMES: [HeaderName; 4] = [
        HeaderName::from_static("ratelimit-policy"),
        HeaderName::from_static("ratelimit-limit"),
        HeaderName::from_static("ratelimit-remaining"),
        HeaderName::from_static("ratelimit-reset"),
    ];
    const VALUE: HeaderValue = HeaderValue::from_static("1");

    let on_request = move |mut request: Request| {
        assert!(admits(&request));
        request
            .extensions_mut()
            .insert([0_u8; size_of::<Decision>()]);
        request
    };
    let on_response = |mut response: Response| {
        for name in NAMES {
            response.headers_mut().insert(name, VALUE);
        }
        response.map(|body| Body::new(Limited::new(body, usize::MAX)))
    };
    router().layer(
        ServiceBuilder::new()
            .map_request(on_request)
            .map_response(on_response),
    )
}

/// governor's bare check, which works out nothing for headers. It is leaked, so that a clone costs nothing.
fn governor_check<E>(extractor: E) -> impl Fn(&Request) -> bool + Copy + Send + Sync
where
    E: KeyExtractor<Key: Send + Sync> + Send + Sync + 'static,
{
    let quota = governor::Quota::per_second(NonZeroU32::new(1000).expect("it is not zero"));
    let (extractor, limiter) =
        &*Box::leak(Box::new((extractor, governor::RateLimiter::keyed(quota))));
    |request| {
        extractor
            .extract(request)
            .is_ok_and(|key| limiter.check_key(&key).is_ok())
    }
}

/// The bare router gets the peer's requests, so whatever else ours need counts against us.
fn compare_added(callers: &[Caller], work: &str, mut ours: App, peer: &str, mut theirs: App) {
    /// The handler's two, and two of a limiter.
    const LIMITED: usize = 4;

    if !is_wanted(&format!("{work}, {peer}")) {
        return;
    }
    if is_profiled() {
        return profile(|| ours.round(callers, 200, LIMITED));
    }
    let mut bare = App::new(router(), theirs.request);
    let [bare, ours, theirs] = take_turns(
        ROUNDS,
        [
            &mut || bare.round(callers, 200, 0),
            &mut || ours.round(callers, 200, LIMITED),
            &mut || theirs.round(callers, 200, LIMITED),
        ],
    );
    report(work, "ns", ours - bare, peer, theirs - bare);
}

fn compare_refusals(callers: &[Caller]) -> Result<(), BuildError> {
    const WORK: &str = "A refusal, its whole time";

    if !is_wanted(WORK) {
        return Ok(());
    }
    let hourly = governor_layer!(PeerIpKeyExtractor, every 3_600_000_000, burst 1);
    let mut ours = App::new(router().layer(refusal::limiter()?.layer()), Caller::direct);
    let mut theirs = App::new(router().layer(hourly), Caller::direct);
    ours.round(callers, 200, 0);
    if is_profiled() {
        profile(|| ours.round(callers, 429, 0));
        return Ok(());
    }
    theirs.round(callers, 200, 0);
    let [ours, theirs] = take_turns(
        ROUNDS,
        [&mut || ours.round(callers, 429, 0), &mut || {
            theirs.round(callers, 429, 0)
        }],
    );
    report(WORK, "ns", ours, "tower_governor", theirs);
    Ok(())
}

fn compare_with_tower_governor(callers: &[Caller]) -> Result<(), BuildError> {
    let by_address = |micros| governor_layer!(PeerIpKeyExtractor, every micros, burst 1000);
    let by_user = || governor_layer!(ByUser, every 1000, burst 1000);
    let direct = |router| App::new(router, Caller::direct);
    compare_added(
        callers,
        "One limit by address, all defaults",
        direct(router().layer(defaults::limiter()?.layer())),
        "tower_governor",
        direct(router().layer(by_address(60_000))),
    );
    compare_added(
        callers,
        "One token bucket",
        direct(router().layer(bucket::limiter()?.layer())),
        "tower_governor",
        direct(router().layer(by_address(1000))),
    );
    let layers = router().layer(by_address(1000)).layer(by_address(500));
    compare_added(
        callers,
        "Three token buckets",
        direct(router().layer(buckets::limiter()?.layer())),
        "three layers of tower_governor",
        direct(layers.layer(by_address(250))),
    );
    let smart = governor_layer!(SmartIpKeyExtractor, every 1000, burst 1000);
    compare_added(
        callers,
        "Behind a proxy",
        App::new(
            router().layer(proxy::limiter()?.layer()),
            Caller::through_proxy,
        ),
        "tower_governor",
        App::new(router().layer(smart), Caller::through_proxy),
    );
    let by_api_key = governor_layer!(ByApiKey, every 1000, burst 1000);
    compare_added(
        callers,
        "By an API key in a header",
        App::new(
            router().layer(api_key::limiter()?.layer()),
            Caller::with_api_key,
        ),
        "tower_governor",
        App::new(router().layer(by_api_key), Caller::with_api_key),
    );
    compare_added(
        callers,
        "By a user id from the app",
        App::new(router().layer(user::limiter()?.layer()), |caller| {
            caller.signed_in(user::keys::User::new(caller.id))
        }),
        "tower_governor",
        App::new(router().layer(by_user()), Caller::with_user_id),
    );
    compare_added(
        callers,
        "By address and user",
        App::new(router().layer(both::limiter()?.layer()), |caller| {
            caller.signed_in(both::keys::User::new(caller.id))
        }),
        "two layers of tower_governor",
        App::new(
            router().layer(by_address(1000)).layer(by_user()),
            Caller::with_user_id,
        ),
    );
    compare_refusals(callers)
}

/// The rows of [`compare_with_tower_governor`], with a [`stand_in`] for our layer.
fn compare_stand_ins(callers: &[Caller]) {
    let compare = |work: &str, ours: Router, theirs: Router, request: fn(&Caller) -> Request| {
        let (ours, theirs) = (App::new(ours, request), App::new(theirs, request));
        compare_added(
            callers,
            &format!("Stand-in: {work}"),
            ours,
            "the peer",
            theirs,
        );
    };
    let by_address = || governor_layer!(PeerIpKeyExtractor, every 1000, burst 1000);
    let by_user = || governor_layer!(ByUser, every 1000, burst 1000);
    let address_check = || governor_check(PeerIpKeyExtractor);
    compare(
        "no check",
        stand_in(|_| true),
        router().layer(by_address()),
        Caller::direct,
    );
    compare(
        "one bucket",
        stand_in(address_check()),
        router().layer(by_address()),
        Caller::direct,
    );
    let checks = [(); 3].map(|()| address_check());
    compare(
        "three buckets",
        stand_in(move |request| checks.iter().all(|check| check(request))),
        router()
            .layer(by_address())
            .layer(by_address())
            .layer(by_address()),
        Caller::direct,
    );
    compare(
        "behind a proxy",
        stand_in(governor_check(SmartIpKeyExtractor)),
        router().layer(governor_layer!(SmartIpKeyExtractor, every 1000, burst 1000)),
        Caller::through_proxy,
    );
    compare(
        "by API key",
        stand_in(governor_check(ByApiKey)),
        router().layer(governor_layer!(ByApiKey, every 1000, burst 1000)),
        Caller::with_api_key,
    );
    compare(
        "by user",
        stand_in(governor_check(ByUser)),
        router().layer(by_user()),
        Caller::with_user_id,
    );
    let (address, user) = (address_check(), governor_check(ByUser));
    compare(
        "by both",
        stand_in(move |request| address(request) && user(request)),
        router().layer(by_address()).layer(by_user()),
        Caller::with_user_id,
    );
}

fn compare_with_others(callers: &[Caller]) -> Result<(), Box<dyn std::error::Error>> {
    let ours = || {
        Ok::<_, BuildError>(App::new(
            router().layer(bucket::limiter()?.layer()),
            Caller::direct,
        ))
    };

    let limiter = rate_net::RateLimiter::builder().quota(1000, Duration::from_secs(1));
    let peer = |request: &rate_net::tower::RequestInfo<'_>| {
        let ConnectInfo(peer) = request.extensions().get::<ConnectInfo<SocketAddr>>()?;
        Some(rate_net::Key::ip_prefix(peer.ip(), 32, 64))
    };
    let layer = rate_net::tower::RateLimitLayer::new(limiter.build(), peer);
    let theirs = App::new(
        router().layer(layer.with_headers_on_success(true)),
        Caller::direct,
    );
    compare_added(callers, "One token bucket", ours()?, "rate-net", theirs);

    let config = axum_governor::GovernorConfigBuilder::default()
        .with_extractor(axum_governor::PeerIp::default())
        .expect_connect_info()
        .quota_default(axum_governor::Quota::requests_per_second(
            axum_governor::nz!(1000_u32),
        ))
        .gc_disable()
        .finish()?;
    let theirs = App::new(
        router().layer(axum_governor::GovernorLayer::new(config)),
        Caller::direct,
    );
    compare_added(
        callers,
        "One token bucket",
        ours()?,
        "axum-governor",
        theirs,
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let callers: Vec<Caller> = (0..CALLERS).map(Caller::new).collect();
    compare_with_tower_governor(&callers)?;
    compare_stand_ins(&callers);
    compare_with_others(&callers)
}
