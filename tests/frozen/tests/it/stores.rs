//! Stores of an application, and the stored form of a counter.
//!
//! Frozen: never edit what is here, only add to it.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use rate_policy::store::{
    Adjustment, Algorithm, Batch, Change, Charge, Counter, MemoryStore, Quota, Reading, Receipt, RedisStore, Store,
    StoreError, Verdict, Window, test_kit,
};

use crate::shop;
use crate::support::{ask, start_shop};

const NOW: u64 = 1_800_000_000_000;

/// Fails every call.
pub struct Down;

impl Store for Down {
    async fn decide(&self, _: &Batch) -> Result<Verdict, StoreError> {
        Err(StoreError::new("down"))
    }

    async fn adjust(&self, _: &[Adjustment], _: u64) -> Result<Vec<Reading>, StoreError> {
        Err(StoreError::new("down"))
    }

    async fn block(&self, _: &str, _: Option<u64>, _: u64) -> Result<(), StoreError> {
        Err(StoreError::new("down"))
    }

    async fn unblock(&self, _: &str) -> Result<(), StoreError> {
        Err(StoreError::new("down"))
    }
}

/// Keeps each counter as text.
#[derive(Default)]
struct Texts {
    counters: Mutex<HashMap<String, String>>,
    blocked_until: Mutex<HashMap<String, u64>>,
    has_own_clock: bool,
}

impl Texts {
    fn time(&self, callers: u64) -> u64 {
        if self.has_own_clock {
            SystemTime::UNIX_EPOCH.elapsed().as_ref().map(Duration::as_millis).unwrap() as u64
        } else {
            callers
        }
    }
}

fn open(texts: &HashMap<String, String>, key: &str) -> Counter {
    texts.get(key).and_then(|text| Counter::decode(text)).unwrap_or_default()
}

fn edit(
    texts: &mut HashMap<String, String>,
    key: &str,
    change: impl FnOnce(&mut Counter) -> (Reading, bool),
) -> Reading {
    let mut counter = open(texts, key);
    let (reading, changed) = change(&mut counter);
    if changed {
        texts.insert(key.to_owned(), counter.encode());
    }
    reading
}

impl Store for Texts {
    async fn decide(&self, batch: &Batch) -> Result<Verdict, StoreError> {
        let Batch { now, blocks, charges, vetoed, .. } = batch;
        let now = self.time(*now);
        let is_blocked = |key| self.blocked_until.lock().unwrap().get(key).is_some_and(|&until| now < until);
        if let Some(index) = blocks.iter().position(is_blocked) {
            return Ok(Verdict::Blocked(index));
        }
        let texts = &mut *self.counters.lock().unwrap();
        let admitted = !vetoed && charges.iter().all(|it| it.shadow || open(texts, &it.key).fits(it, now));
        let apply = |charge: &Charge| edit(texts, &charge.key, |counter| counter.apply(charge, admitted, now));
        Ok(Verdict::Counted(charges.iter().map(apply).collect()))
    }

    async fn adjust(&self, adjustments: &[Adjustment], now: u64) -> Result<Vec<Reading>, StoreError> {
        let (texts, now) = (&mut *self.counters.lock().unwrap(), self.time(now));
        let adjust = |it: &Adjustment| edit(texts, &it.key, |counter| counter.adjust(&it.quota, it.change, now));
        Ok(adjustments.iter().map(adjust).collect())
    }

    async fn block(&self, key: &str, span: Option<u64>, now: u64) -> Result<(), StoreError> {
        self.blocked_until.lock().unwrap().insert(key.into(), span.map_or(u64::MAX, |span| self.time(now) + span));
        Ok(())
    }

    async fn unblock(&self, key: &str) -> Result<(), StoreError> {
        self.blocked_until.lock().unwrap().remove(key);
        Ok(())
    }
}

#[tokio::test]
async fn a_store_made_from_counters_passes_the_kit_and_serves() {
    test_kit::check(&Texts::default(), 1).await.unwrap();
    test_kit::check_on_own_clock(&Texts { has_own_clock: true, ..Texts::default() }, 1).await.unwrap();
    assert!(test_kit::check(&Down, 1).await.unwrap_err().to_string().contains("down"));

    let rig = start_shop(shop::builder().store(Texts::default()), &[]).await;
    assert_eq!(rig.statuses(|| ask("GET /search")).await, [200, 200, 429]);
}

#[tokio::test]
async fn the_memory_store_takes_every_change() {
    let (store, quota) = (MemoryStore::new(100), Quota::new(Algorithm::FixedWindow, 5, Window::Seconds(60)));
    let Quota { algorithm, window, count, burst, .. } = quota;
    assert_eq!((algorithm.name(), window.longest_secs(), count, burst), ("fixed-window", 60, 5, 5));
    assert_eq!([Window::DAY, Window::WEEK], [Window::Seconds(86_400), Window::Seconds(604_800)]);

    let mut batch = Batch::default();
    (batch.now, batch.charges) = (NOW, vec![Charge::new("key", quota, 4)]);
    let Charge { cost: 4, block_for: 0, shadow: false, refundable: false, .. } = batch.charges[0] else { panic!() };
    let Ok(Verdict::Counted(readings)) = store.decide(&batch).await else { panic!("not counted") };
    assert!(readings[0].fits() && !Reading::new(1, 0, 0).fits());
    let receipt @ Receipt([_, _, _]) = readings[0].receipt;
    for (change, remaining) in [
        (Change::Refund { cost: 1, receipt: Some(receipt) }, 2),
        (Change::Refund { cost: 1, receipt: None }, 3),
        (Change::Undo { cost: 1, receipt }, 4),
        (Change::BlockIfFull { cost: 5, block_for: 1_000 }, 0),
        (Change::Reset, 5),
    ] {
        let readings = store.adjust(&[Adjustment::new("key", quota, change)], NOW).await.unwrap();
        assert_eq!(readings[0].remaining, remaining, "{change:?}");
    }
}

#[test]
fn redis_opens_only_its_own_urls() {
    // Nothing connects before the first request.
    assert!(RedisStore::open("redis://127.0.0.1:6379").is_ok());
    assert!(RedisStore::open("http://127.0.0.1").is_err());
}

fn quota_of(words: &str) -> Quota {
    let [name, window, count, burst] = words.split(' ').collect::<Vec<_>>()[..] else { panic!("{words}") };
    let algorithm = *Algorithm::ALL.iter().find(|algorithm| algorithm.name() == name).unwrap();
    let window = window.parse().map_or(Window::Month, Window::Seconds);
    Quota::new(algorithm, count.parse().unwrap(), window).with_burst(burst.parse().unwrap())
}

#[test]
fn version_1_of_each_algorithm_opens() {
    let mut unseen = vec![
        Algorithm::FixedWindow,
        Algorithm::SlidingWindow,
        Algorithm::SlidingLog,
        Algorithm::SlidingTtl,
        Algorithm::TokenBucket,
        Algorithm::Calendar,
    ];
    for line in include_str!("../../samples/counters-v1.txt").lines().filter(|it| it.starts_with(char::is_alphabetic)) {
        let [quota, history, answer, text] = line.split(" | ").collect::<Vec<_>>()[..] else { panic!("{line}") };
        let (quota, mut stored) = (quota_of(quota), Counter::decode(text).unwrap());
        let Reading { wait, remaining, reset, .. } = stored.apply(&Charge::new("key", quota, 3), false, NOW).0;
        assert_eq!(format!("{wait} {remaining} {reset}"), answer, "{line}");
        assert_eq!(stored.expires_at(), NOW + reset, "{line}");

        let mut replayed = Counter::default();
        for (ago, cost) in history.split(' ').map(|charge| charge.split_once(':').unwrap()) {
            let mut charge = Charge::new("key", quota, cost.parse().unwrap());
            charge.block_for = 900_000;
            replayed.apply(&charge, true, NOW - ago.parse::<u64>().unwrap());
        }
        assert_eq!(replayed, stored, "{line}");
        unseen.retain(|&algorithm| algorithm != quota.algorithm);
    }
    assert_eq!(unseen, []);
    assert_eq!(Counter::decode("rp1"), Some(Counter::default()));
    assert_eq!(Counter::decode("not a counter"), None);
}
