//! A limiter on a fake clock, in front of a handler.
//!
//! Frozen: never edit what is here, only add to it.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use http::{HeaderMap, StatusCode, request};
use rate_policy::{Builder, Decision, Event, IdempotencyKey, Limiter, ManualClock, Policy};
use tower::ServiceExt;

use crate::shop;

/// 08:00 UTC on Friday 15 January 2027.
pub const START: Duration = Duration::from_secs(1_800_000_000);
pub const CLIENT: IpAddr = IpAddr::V4(Ipv4Addr::new(203, 0, 113, 7));

pub struct Rig<P> {
    pub limiter: Limiter<P>,
    pub clock: ManualClock,
    pub app: Router,
    events: Arc<Mutex<Vec<String>>>,
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
    /// The kind and the key of each, sorted.
    pub events: Vec<String>,
}

pub fn start<P: Policy>(builder: Builder<P>, variables: &[(&str, &str)], app: fn(&Limiter<P>) -> Router) -> Rig<P> {
    let variables: Vec<(String, String)> = variables.iter().map(|&(name, it)| (name.into(), it.into())).collect();
    let (clock, events) = (ManualClock::at(START), Arc::<Mutex<Vec<String>>>::default());
    let sink = Arc::clone(&events);
    let limiter = builder
        .env(move |name: &str| variables.iter().find(|(known, _)| known == name).map(|(_, value)| value.clone()))
        .clock(clock.clone())
        .on_event(move |event: &Event<'_>| {
            sink.lock().unwrap().push(format!("{} {}", event.kind.as_str(), event.key.unwrap_or("-")));
        })
        .build()
        .unwrap();
    Rig { app: app(&limiter), limiter, clock, events }
}

/// Starts the shop with a captcha provider on loopback, which takes any token but `wrong` and `broken`.
pub async fn start_shop(builder: Builder<shop::Policy>, more: &[(&str, &str)]) -> Rig<shop::Policy> {
    let provider = Router::new().fallback(async |form: String| match form {
        _ if form.contains("response=wrong") => r#"{"success":false,"error-codes":["invalid-input-response"]}"#,
        _ if form.contains("response=broken") => r#"{"success":false,"error-codes":["invalid-input-secret"]}"#,
        _ if form.contains("response=elsewhere") => r#"{"success":true,"hostname":"other.example","action":"order"}"#,
        _ if form.contains("response=login") => r#"{"success":true,"hostname":"shop.example","action":"login"}"#,
        _ if form.contains("sitekey=test-only-sitekey") => r#"{"success":true}"#,
        _ => r#"{"success":true,"hostname":"shop.example","action":"order"}"#,
    });
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, provider).into_future());
    let variables = [
        ("JWT_SECRET", "test-only-secret-of-32-characters"),
        ("TURNSTILE_SECRET", "test-only"),
        ("TURNSTILE_URL", &url),
        ("HCAPTCHA_SECRET", "test-only"),
        ("HCAPTCHA_URL", &url),
        ("BYPASS_TOKEN", "test-only-bypass-token"),
    ];
    start(builder, &[&variables, more].concat(), |limiter| handler().layer(limiter.layer()))
}

pub async fn shop() -> Rig<shop::Policy> {
    start_shop(shop::builder().in_memory(), &[]).await
}

/// Answers with the status that the request carries, and with its idempotency key or else what it has left.
pub fn handler() -> Router {
    Router::new().fallback(async |request: Request| {
        let extensions = request.extensions();
        let key = extensions.get::<IdempotencyKey>().map(|key| key.as_str().to_owned());
        let left = || format!("{:?}", extensions.get::<Decision>().and_then(Decision::remaining));
        (extensions.get().copied().unwrap_or(StatusCode::OK), key.unwrap_or_else(left))
    })
}

/// A request such as `GET /path`, from [`CLIENT`].
pub fn ask(line: &str) -> request::Builder {
    let (method, path) = line.split_once(' ').unwrap();
    Request::builder().method(method).uri(path).header("host", "shop.example").extension(SocketAddr::new(CLIENT, 1))
}

pub fn peer(address: &str) -> SocketAddr {
    SocketAddr::new(address.parse().unwrap(), 1)
}

impl<P> Rig<P> {
    pub async fn send(&self, request: request::Builder) -> Reply {
        self.send_body(request, "").await
    }

    pub async fn send_body(&self, request: request::Builder, body: &str) -> Reply {
        let request = request.body(Body::from(body.to_owned())).unwrap();
        let (head, body) = self.app.clone().oneshot(request).await.unwrap().into_parts();
        let body = String::from_utf8(axum::body::to_bytes(body, usize::MAX).await.unwrap().into()).unwrap();
        let mut events = std::mem::take(&mut *self.events.lock().unwrap());
        events.sort();
        Reply { status: head.status.as_u16(), headers: head.headers, body, events }
    }

    /// The statuses of `N` such requests.
    pub async fn statuses<const N: usize>(&self, request: impl Fn() -> request::Builder) -> [u16; N] {
        let mut statuses = [0; N];
        for status in &mut statuses {
            *status = self.send(request()).await.status;
        }
        statuses
    }
}

impl Reply {
    pub fn said(&self) -> (u16, &str) {
        (self.status, &self.body)
    }

    pub fn has(&self, kind: &str) -> bool {
        self.events.iter().any(|event| event.split(' ').next() == Some(kind))
    }
}
