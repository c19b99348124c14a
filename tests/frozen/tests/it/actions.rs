//! Actions, decisions, events and what an operator does.
//!
//! Frozen: never edit what is here, only add to it.

use std::time::Duration;

use rate_policy::{Action, BuildError, Clock, Connection, Decision, Event, EventKind, ManualClock};

use crate::jobs::{self, actions, keys};
use crate::shop;
use crate::support::{CLIENT, START};

/// The wait of a third request, after ones at 0 and 10 seconds.
async fn third_wait(action: impl Action<Policy = jobs::Policy> + Copy) -> u64 {
    let clock = ManualClock::default();
    clock.set(START);
    let limiter: jobs::Limiter = jobs::builder().env(|_| None).clock(clock.clone()).build().unwrap();
    assert!(limiter.check(action).await.is_allowed());
    clock.advance(Duration::from_secs(10));
    assert!(limiter.clone().check(action).await.is_allowed());
    assert_eq!(clock.now(), START + Duration::from_secs(10));
    limiter.check(action).await.retry_after().unwrap().as_secs()
}

#[tokio::test]
async fn each_algorithm_has_its_wait() {
    assert_eq!(third_wait(actions::Fixed).await, 50);
    assert_eq!(third_wait(actions::Sliding).await, 80);
    assert_eq!(third_wait(actions::Log).await, 50);
    assert_eq!(third_wait(actions::Ttl).await, 60);
    assert_eq!(third_wait(actions::Bucket).await, 50);
    assert_eq!(third_wait(actions::Daily).await, 16 * 3600 - 10);
}

struct Stopped;

impl Clock for Stopped {
    fn now(&self) -> Duration {
        START
    }
}

#[tokio::test]
async fn a_decision_and_its_event_tell_what_happened() {
    let (sender, seen) = std::sync::mpsc::channel();
    let hook = move |event: &Event<'_>| {
        let Event { policy, rule, kind, key, wait, detail, .. } = *event;
        let _: [Option<&str>; 2] = [key, detail];
        sender.send((policy, rule, kind, wait)).unwrap();
    };
    let limiter = jobs::builder().env(|_| None).clock(Stopped).on_event(hook).build().unwrap();
    let (user, connection) = (&keys::User::new("ada"), &Connection::new());
    let message = actions::SendMessage { user, team: None, connection, ip: CLIENT };
    let minute = Some(Duration::from_secs(60));

    let first: Decision = limiter.check_with_cost(message, 3).await;
    assert_eq!((first.is_allowed(), first.rule(), first.limit()), (true, Some("send-message"), Some(3)));
    assert_eq!((first.remaining(), first.reset(), first.retry_after()), (Some(0), minute, None));
    assert!(first.body().is_none() && first.response().is_none());

    let second = limiter.check(message).await;
    assert_eq!(second.body().unwrap(), r#"{"error":"rate_limited","retryAfterSec":60}"#);
    let response: http::Response<String> = second.response().unwrap();
    assert!(response.status() == 429 && response.headers()["retry-after"] == "60");
    assert_eq!(seen.try_recv(), Ok(("jobs", Some("send-message"), EventKind::Limited, minute)));

    let elsewhere = actions::SendMessage { connection: &Connection::default(), ..message };
    assert!(limiter.check(elsewhere).await.is_allowed());
}

#[tokio::test]
async fn an_operator_peeks_refunds_and_resets() {
    let limiter = jobs::builder().env(|_| None).clock(Stopped).build().unwrap();
    let (user, team, connection) = (&keys::User::new("ada"), &keys::Team::new("red"), &Connection::new());
    let message = actions::SendMessage { user, team: Some(team), connection, ip: CLIENT };
    assert!(limiter.check_with_cost(message, 3).await.is_allowed());

    let key = keys::send_message_user(user, team);
    let left = async || limiter.peek(&key).await.unwrap().remaining();
    assert_eq!(left().await, Some(7));
    limiter.refund(&key, 1).await.unwrap();
    assert_eq!(left().await, Some(8));
    limiter.reset(&key).await.unwrap();
    assert_eq!(left().await, Some(10));

    limiter.block(&keys::block_user(user), None).await.unwrap();
    assert_eq!(limiter.check(message).await.body().unwrap(), r#"{"error":"blocked"}"#);
}

#[test]
fn start_up_names_what_is_missing() {
    let started: Result<jobs::Limiter, BuildError> = jobs::limiter();
    assert!(started.is_ok());
    let secrets = |name: &str| name.ends_with("_SECRET").then(|| "test-only-secret-of-32-characters".to_owned());
    assert!(shop::builder().env(secrets).build().unwrap_err().to_string().contains("SHOP_REDIS"));
}

#[test]
fn event_kinds_keep_their_names() {
    for (kind, name) in [
        (EventKind::Limited, "limited"),
        (EventKind::Shadowed, "shadowed"),
        (EventKind::Blocked, "blocked"),
        (EventKind::TooLarge, "too_large"),
        (EventKind::BadKey, "bad_key"),
        (EventKind::NoAddress, "no_address"),
        (EventKind::Honeypot, "honeypot"),
        (EventKind::Captcha, "captcha"),
        (EventKind::CaptchaFailure, "captcha_failure"),
        (EventKind::WrongBypass, "wrong_bypass"),
        (EventKind::StoreFailure, "store_failure"),
    ] {
        assert_eq!(kind.as_str(), name);
    }
}
