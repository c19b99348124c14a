//! Routes, keys, limits and headers, through the layer.
//!
//! Frozen: never edit what is here, only add to it.

use std::time::Duration;

use http::{Request, StatusCode};
use rate_policy::Cost;

use crate::shop::keys;
use crate::support::{ask, handler, peer, shop, start, start_shop};
use crate::{binding, kv, objects, public_api, shop};

/// For `ada`, from the shop's issuer and under its secret.
const SHOP_TOKEN: &str = "Bearer eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJhZGEiLCJpc3MiOiJodHRwczovL2lkLmV4YW1wbGUiLCJhdWQiOiJzaG9wIn0.2OmHOOtxfVblv2NXK4dMa00S7QC6QuD_VFryx_xkMrQ";
/// For `ada`, under [`PUBLIC_KEY`].
const SIGNED_TOKEN: &str = "Bearer eyJhbGciOiJFZERTQSIsImtpZCI6ImVkMjU1MTkifQ.eyJzdWIiOiJhZGEifQ.OA5vt-Baa5oDu3mOK7n07iGzI-sUwOIdM-4O0n9I4-HjoG59TiswHKxPd_KDs07BseMB4lZ9jiHGsyzT1W6VCg";
const PUBLIC_KEY: &str = "-----BEGIN PUBLIC KEY-----\nMCowBQYDK2VwAyEAjlWbEEVy9SYf7rAfkf3FA8RAxKs6tI4D7Es7z56oxbU=\n-----END PUBLIC KEY-----";

#[tokio::test]
async fn every_source_gives_its_storage_key() {
    let request = ask("GET /keys/67E5504410B1426F9247BB680E5FE0C8?q=shoes")
        .header("authorization", SHOP_TOKEN)
        .header("x-api-key", "key")
        .header("cookie", "sid=a:b")
        .header("x-forwarded-for", "198.51.100.1, 2001:db8:1:2ff::9, 10.0.0.1")
        .extension(peer("192.0.2.1"))
        .extension(keys::User::new(7));
    let reply = shop().await.send(request).await;
    let expected = [
        "api-key:#2c70e12b7a0646f92279f427c7b38e73",
        "caller:user:7",
        "everyone",
        "ip:2001:db8:1:200::/56",
        "item:67e55044-10b1-426f-9247-bb680e5fe0c8",
        "network:2001:db8:1::/48",
        "route:GET%7CPOST%20%2Fkeys%2F%7Bitem%7D",
        "session:a%3Ab",
        "site:shop.example",
        "subject:ada",
        "term:#01ea5ddd3be5477ac3eae2366fa12064",
    ];
    assert_eq!(reply.status, 200);
    assert_eq!(reply.events, expected.map(|key| format!("shadowed shop:sources:{key}")));
}

#[tokio::test]
async fn absent_keys_are_skipped_or_shared() {
    let rig = shop().await;
    let events = rig.send(ask("PUT /keys/a/more").header("x-real-ip", "198.51.100.1")).await.events;
    assert_eq!(events.len(), 8);
    for key in ["api-key:#unknown", "caller:ip:203.0.113.7", "network:203.0.113.0/24", "item:a"] {
        assert!(events.contains(&format!("shadowed shop:sources:{key}")), "{key} in {events:?}");
    }
    assert_eq!(rig.send(ask("GET /keys/health")).await.events, [""; 0]);

    let nobody = rig.send(Request::post("/login")).await;
    assert!(nobody.status == 500 && nobody.has("no_address"));
}

#[tokio::test]
async fn conditions_choose_the_requests() {
    let rig = shop().await;
    assert_eq!(rig.send(ask("GET /catalog")).await.status, 200);
    assert_eq!(rig.send(ask("PUT /Catalog/a/b")).await.said(), (403, "Sign in"));
    assert_eq!(rig.send(ask("GET /catalog/free")).await.status, 200);
    assert_eq!(rig.send(ask("GET /catalog").extension(keys::User::new(7))).await.status, 200);
    assert_eq!(rig.send(ask("GET /catalog").header("cookie", "sid=a")).await.status, 200);
    assert_eq!(rig.statuses(|| ask("GET /catalog").extension(peer("198.51.100.1"))).await, [200, 200]);
}

#[tokio::test]
async fn counted_responses_start_a_block() {
    let rig = shop().await;
    assert_eq!(rig.statuses(|| ask("POST /login")).await, [200, 200, 200]);
    assert_eq!(rig.statuses(|| ask("POST /login").extension(StatusCode::UNAUTHORIZED)).await, [401, 401]);

    let reply = rig.send(ask("POST /login")).await;
    assert_eq!(reply.said(), (429, r#"{"wait":900,"limit":2,"why":"login: Too many tries"}"#));
    assert_eq!([&reply.headers["retry-after"], &reply.headers["cache-control"]], ["900", "no-store"]);
    assert_eq!(reply.events, ["limited shop:login:ip:203.0.113.7"]);
    rig.clock.advance(Duration::from_secs(900));
    assert_eq!(rig.send(ask("POST /login")).await.status, 200);
}

#[tokio::test]
async fn costs_lists_and_variables_set_the_budget() {
    let rig = start_shop(shop::builder().in_memory(), &[("SEARCH_RATE", "50/hour")]).await;
    let reply = rig.send(ask("GET /search")).await;
    assert_eq!(reply.said(), (200, "Some(2)"));
    for (name, value) in [
        ("x-ratelimit-limit", "4"),
        ("x-ratelimit-remaining", "2"),
        ("x-ratelimit-reset", "1800000010"),
        ("ratelimit-policy", r#""search:ip.10s";q=4;w=10, "search:ip";q=50;w=3600"#),
        ("ratelimit", r#""search:ip.10s";r=2;t=10, "search:ip";r=48;t=3600"#),
    ] {
        assert_eq!(reply.headers[name], value);
    }
    assert_eq!(rig.statuses(|| ask("HEAD /search")).await, [200, 429]);
    assert_eq!(rig.send(ask("GET /suggest").extension(Cost(3))).await.said(), (200, "Some(1)"));

    let off = start_shop(shop::builder().in_memory(), &[("LIMITS_ON", "off")]).await;
    assert_eq!(off.statuses(|| ask("GET /search")).await, [200, 200, 200]);
}

#[tokio::test]
async fn a_rate_varies_by_plan() {
    let rig = shop().await;
    for (user, plan, statuses) in [(1, "free", [200, 429, 429]), (2, "pro", [200, 200, 429]), (3, "staff", [200; 3])] {
        let request = || ask("POST /export").extension(keys::User::new(user)).extension(keys::Plan::new(plan));
        assert_eq!(rig.statuses(request).await, statuses);
    }
    let key = keys::export_user(&keys::User::new(2), &keys::Site::new("shop.example")).with_tier("pro");
    assert_eq!(rig.limiter.peek(&key).await.unwrap().limit(), Some(2));
}

#[tokio::test]
async fn one_rule_holds_on_any_path_and_the_defaults_stand() {
    let rig = start(public_api::builder(), &[], |limiter| handler().layer(limiter.rule(public_api::Rule::Search)));
    let headers = rig.send(ask("POST /other")).await.headers;
    let names = ["ratelimit-policy", "ratelimit-limit", "ratelimit-remaining", "ratelimit-reset"];
    assert_eq!(names.map(|name| &headers[name]), ["1;w=60", "1", "0", "60"]);
    assert_eq!(rig.send(ask("GET /")).await.said(), (429, r#"{"error":"rate_limited","retryAfterSec":60}"#));
}

#[tokio::test]
async fn the_settings_that_the_shop_excludes_work() {
    let rig = start(objects::builder(), &[("JWT_KEY", PUBLIC_KEY)], |limiter| handler().layer(limiter.layer()));
    let requests: [(fn() -> _, _); 3] = [
        (|| ask("GET /").header("authorization", SIGNED_TOKEN), "user:ada"),
        (|| ask("GET /").header("forwarded", "for=198.51.100.1"), "ip:198.51.100.1"),
        (|| Request::get("/"), "ip:unknown"),
    ];
    for (request, key) in requests {
        assert_eq!(rig.send(request()).await.headers["ratelimit"], "limit=1, remaining=0, reset=60");
        assert_eq!(rig.send(request()).await.events, [format!("limited all:caller:{key}")]);
    }

    let rig = start(kv::builder(), &[], |limiter| handler().layer(limiter.layer()));
    let request = || ask("GET /").header("authorization", SHOP_TOKEN);
    assert!(!rig.send(request()).await.headers.keys().any(|name| name.as_str().contains("ratelimit")));
    assert_eq!(rig.send(request()).await.events, ["limited all:user:ada"]);

    let rig = start(binding::builder(), &[], |limiter| handler().layer(limiter.layer()));
    assert_eq!(rig.statuses(|| ask("GET /")).await, [200, 429]);
}

#[tokio::test]
async fn a_failing_store_is_met_as_the_policy_says() {
    let reply = start_shop(shop::builder().store(crate::stores::Down), &[]).await.send(ask("GET /search")).await;
    assert!(reply.status == 503 && reply.has("store_failure"));
    assert_eq!(reply.headers["content-type"], "application/problem+json");

    let builder = objects::builder().store(crate::stores::Down);
    let rig = start(builder, &[("JWT_KEY", PUBLIC_KEY)], |limiter| handler().layer(limiter.layer()));
    assert_eq!(rig.statuses(|| ask("GET /")).await, [200, 429]);

    let rig = start(kv::builder().store(crate::stores::Down), &[], |limiter| handler().layer(limiter.layer()));
    assert_eq!(rig.statuses(|| ask("GET /").header("authorization", SHOP_TOKEN)).await, [200, 200]);
}
