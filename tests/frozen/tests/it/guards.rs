//! The guards and the bypass.
//!
//! Frozen: never edit what is here, only add to it.

use std::time::{Duration, SystemTime};

use rate_policy::IdempotencyKey;

use crate::shop::keys;
use crate::support::{CLIENT, START, ask, shop};

const ORDER_KEY: &str = "order_dc20d6c0cbccf8513bfb7d75ae74cf919978dfc74cb944f58cddcb1f71eff632";

fn order(fields: &str) -> String {
    format!(r#"{{"customer":{{"email":" Ada@Example.com"}},{fields}}}"#)
}

#[tokio::test]
async fn each_guard_gives_its_answer() {
    let rig = shop().await;
    let refused = (401, r#"{"captcha":false}"#);
    for (body, answer, kind) in [
        (order(&format!(r#""note":"{}""#, "a".repeat(1024))), (413, "Too large"), "too_large"),
        ("{}".to_owned(), (422, "Bad key"), "bad_key"),
        (order(r#""website":"spam""#), (202, "Thanks"), "honeypot"),
        (order(r#""token":"wrong""#), refused, "captcha"),
        (order(r#""token":"elsewhere""#), refused, "captcha"),
        (order(r#""token":"login""#), refused, "captcha"),
    ] {
        let reply = rig.send_body(ask("POST /orders"), &body).await;
        assert_eq!(reply.said(), answer);
        assert!(reply.has(kind), "{kind} in {:?}", reply.events);
    }
    let reply = rig.send_body(ask("POST /orders"), &order(r#""token":"broken""#)).await;
    assert!(reply.status == 503 && reply.has("captcha_failure"));
}

#[tokio::test]
async fn a_good_order_gets_its_idempotency_key() {
    let rig = shop().await;
    for token in [r#""token":"good""#, r#""h-captcha-response":"good""#] {
        assert_eq!(rig.send_body(ask("POST /orders"), &order(token)).await.said(), (200, ORDER_KEY));
    }
    let (email, caller) = (keys::Email::new("ada@example.com"), keys::Caller::Ip(CLIENT));
    let key: IdempotencyKey = keys::order_idempotency(&email, &caller, SystemTime::UNIX_EPOCH + START);
    assert_eq!(key.to_string(), ORDER_KEY);
}

#[tokio::test]
async fn block_lists_hold_for_a_span_or_for_good() {
    let (rig, body) = (shop().await, order(r#""token":"good""#));
    rig.limiter.block(&keys::block_ip(CLIENT), Some(Duration::from_secs(60))).await.unwrap();
    let reply = rig.send_body(ask("POST /orders"), &body).await;
    assert_eq!(reply.said(), (451, "Blocked"));
    assert_eq!(reply.events, ["blocked shop:block:ip:203.0.113.7"]);

    let key = keys::block_email(&keys::Email::new("ADA@example.com"));
    rig.limiter.block(&key, None).await.unwrap();
    rig.clock.advance(Duration::from_secs(60));
    assert_eq!(rig.send_body(ask("POST /orders"), &body).await.events, ["blocked shop:block:email:ada@example.com"]);
    rig.limiter.unblock(&key).await.unwrap();
    assert_eq!(rig.send_body(ask("POST /orders"), &body).await.status, 200);
}

#[tokio::test]
async fn the_bypass_takes_a_header_or_a_cookie() {
    let rig = shop().await;
    assert_eq!(rig.statuses(|| ask("GET /search").header("x-bypass", "test-only-bypass-token")).await, [200; 3]);

    let wrong = rig.send_body(ask("POST /pass"), r#"{"token":"guess"}"#).await;
    assert!(wrong.status == 403 && wrong.has("wrong_bypass"));
    let right = rig.send_body(ask("POST /pass"), r#"{"token":"test-only-bypass-token"}"#).await;
    let (cookie, attributes) = right.headers["set-cookie"].to_str().unwrap().split_once("; ").unwrap();
    assert_eq!(attributes, "Max-Age=3600; HttpOnly; Secure; SameSite=None; Path=/");
    assert_eq!(rig.statuses(|| ask("GET /search").header("cookie", cookie)).await, [200; 3]);

    let cleared = rig.send(ask("POST /pass/clear")).await;
    assert!(cleared.headers["set-cookie"].to_str().unwrap().starts_with("pass=; Max-Age=0"));
}
