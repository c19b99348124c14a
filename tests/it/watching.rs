//! Events, logs and metrics.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::ConnectInfo;
use metrics::{Counter, Gauge, Histogram, Key, KeyName, Metadata, SharedString, Unit};

use crate::app::{self, actions};
use crate::support::{PEER, app_limiter, at_once, capture_log, clock, request, send, status};

fn router(limiter: &app::Limiter) -> Router {
    Router::new().fallback(async || ()).layer(limiter.layer())
}

fn with_header(line: &str, name: &'static str, value: &str) -> axum::extract::Request {
    let mut request = request(line);
    request.headers_mut().insert(name, value.parse().unwrap());
    request
}

#[test]
fn each_refusal_is_one_event_and_a_hashed_value_is_in_none() {
    let ((_guard, log), events) = (capture_log(), Arc::new(Mutex::new(Vec::new())));
    let seen = Arc::clone(&events);
    let limiter = app::builder().clock(clock()).on_event(move |event| {
        let (rule, key, wait) = (event.rule.unwrap(), event.key.unwrap(), event.wait.unwrap());
        seen.lock().unwrap().push(format!(
            "{} {rule} {} {key} {wait:?}",
            event.policy,
            event.kind.as_str()
        ));
    });
    let limiter = limiter.build().unwrap();
    for _ in 0..2 {
        send(
            &router(&limiter),
            with_header("GET /keyed", "x-api-key", "sk_test_1"),
        );
        let _ = at_once(limiter.check_with_cost(actions::Ping { ip: PEER }, 2));
    }
    let expected = [
        "app keyed limited keyed:token:#28ab62a8e0300d274eb7828beb50a6e0 60s",
        "app trial shadowed trial:everyone 60s",
        "app ping limited ping:ip:203.0.113.7 60s",
    ];
    assert_eq!(*events.lock().unwrap(), expected);
    assert!(
        log().contains(
            r#"policy="app" rule="ping" kind="limited" key="ping:ip:203.0.113.7" wait=60"#
        ),
        "{}",
        log()
    );
    assert!(
        !log().contains("sk_test_1")
            && !format!("{:?}", app::keys::Token::new("sk_test_1")).contains("sk_test_1")
    );
}

#[test]
fn events_are_counted_in_metrics() {
    #[derive(Default)]
    struct Recorder(Mutex<Vec<String>>);

    impl metrics::Recorder for Recorder {
        fn describe_counter(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}
        fn describe_gauge(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}
        fn describe_histogram(&self, _: KeyName, _: Option<Unit>, _: SharedString) {}

        fn register_counter(&self, key: &Key, _: &Metadata<'_>) -> Counter {
            if key.name() != "rate_policy_events_total" {
                return Counter::noop();
            }
            let labels: Vec<_> = key
                .labels()
                .map(|label| format!("{}={}", label.key(), label.value()))
                .collect();
            self.0
                .lock()
                .unwrap()
                .push(format!("{} {}", key.name(), labels.join(" ")));
            Counter::noop()
        }

        fn register_gauge(&self, _: &Key, _: &Metadata<'_>) -> Gauge {
            Gauge::noop()
        }

        fn register_histogram(&self, _: &Key, _: &Metadata<'_>) -> Histogram {
            Histogram::noop()
        }
    }

    let (recorder, app) = (Recorder::default(), router(&app_limiter()));
    metrics::with_local_recorder(&recorder, || {
        [(); 2].map(|()| status(&app, "GET /api/items/1"))
    });
    assert_eq!(
        *recorder.0.lock().unwrap(),
        ["rate_policy_events_total policy=app rule=item kind=limited"]
    );
}

#[test]
fn a_request_with_no_address_gets_500_and_the_log_says_once_what_to_do() {
    let ((_guard, log), app) = (capture_log(), router(&app_limiter()));
    for _ in 0..3 {
        assert_eq!(send(&app, axum::extract::Request::default()).status(), 500);
    }
    assert_eq!(
        log().matches("into_make_service_with_connect_info").count(),
        1
    );
}

#[test]
fn an_untrusted_private_proxy_is_logged_once() {
    let ((_guard, log), app) = (capture_log(), router(&app_limiter()));
    send(&app, with_header("GET /", "x-forwarded-for", "192.0.2.1"));
    assert_eq!(log(), "", "a public peer may send what it likes");
    for _ in 0..3 {
        let mut request = with_header("GET /", "x-forwarded-for", "192.0.2.1");
        request
            .extensions_mut()
            .insert(ConnectInfo(std::net::SocketAddr::from(([10, 0, 0, 1], 80))));
        send(&app, request);
    }
    assert_eq!(
        log().matches(r#"proxies = ["10.0.0.1"]"#).count(),
        1,
        "{}",
        log()
    );
}

#[test]
fn a_private_proxy_that_comes_after_many_direct_callers_is_logged_too() {
    let ((_guard, log), app) = (capture_log(), router(&app_limiter()));
    let send_from_private_peer = |mut request: axum::extract::Request| {
        let peer = std::net::SocketAddr::from(([10, 0, 0, 1], 80));
        request.extensions_mut().insert(ConnectInfo(peer));
        send(&app, request);
    };
    (0..1500).for_each(|_| send_from_private_peer(with_header("GET /", "accept", "*/*")));
    assert!(!log().contains("proxies"), "{}", log());
    for _ in 0..101 {
        send_from_private_peer(with_header("GET /", "x-forwarded-for", "192.0.2.1"));
    }
    assert!(log().contains(r#"proxies = ["10.0.0.1"]"#), "{}", log());
}

#[test]
fn an_app_key_that_never_comes_is_logged_once() {
    let ((_guard, log), app) = (capture_log(), router(&app_limiter()));
    let warnings = |requests| {
        (0..requests).for_each(|_| _ = status(&app, "GET /api/me"));
        log().matches("the key `user`").count()
    };
    assert_eq!([warnings(99), warnings(1), warnings(200)], [0, 1, 1]);
}

#[test]
fn a_trusted_proxy_that_names_no_caller_is_logged_once() {
    for (header, value, advice) in [
        ("x-forwarded-for", "unknown", "no address"),
        ("x-real-ip", "192.0.2.1", "headers = "),
    ] {
        let (_guard, log) = capture_log();
        let mut simulator = crate::support::simulator(
            "client.hops = 1\nrules.a = { route = '*', per.ip = '9/min' }",
        );
        for _ in 0..3 {
            let request = http::Request::builder()
                .header(header, value)
                .body(bytes::Bytes::new())
                .unwrap();
            let mut given = rate_policy::__private::simulate::Given::at(0);
            given.peer = Some(PEER);
            assert!(simulator.request(request, &given).handled);
        }
        assert_eq!(
            (log().lines().count(), log().contains(advice)),
            (1, true),
            "{}",
            log()
        );
    }
}
