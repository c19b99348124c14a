//! The rate-limit headers in each style, and those of `send`.

use std::fmt::Write;
use std::sync::LazyLock;

use http::{HeaderMap, HeaderName, HeaderValue};
use rate_policy_plan::{Blanks, HeaderStyle, HeaderTemplate};
use smallvec::SmallVec;

use crate::limit::{LimitStatus, reported};
use crate::linked::{self, Part as _};

const LEGACY_LIMIT: HeaderName = HeaderName::from_static("x-ratelimit-limit");
const LEGACY_REMAINING: HeaderName = HeaderName::from_static("x-ratelimit-remaining");
const LEGACY_RESET: HeaderName = HeaderName::from_static("x-ratelimit-reset");
const POLICY: HeaderName = HeaderName::from_static("ratelimit-policy");
const LIMIT: HeaderName = HeaderName::from_static("ratelimit-limit");
const REMAINING: HeaderName = HeaderName::from_static("ratelimit-remaining");
const RESET: HeaderName = HeaderName::from_static("ratelimit-reset");
const RATELIMIT: HeaderName = HeaderName::from_static("ratelimit");

/// Each number below 10,000, with leading zeros.
static FOUR_DIGITS: LazyLock<String> = LazyLock::new(|| {
    let digits = |number: u32| {
        [1000, 100, 10, 1].map(|place| char::from(b'0' + (number / place % 10) as u8))
    };
    (0..10_000).flat_map(digits).collect()
});

/// The headers of a response, in any framework.
pub(crate) trait Headers {
    /// Replaces any header of that name.
    fn set(&mut self, name: HeaderName, value: HeaderValue);
}

impl Headers for HeaderMap {
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    fn set(&mut self, name: HeaderName, value: HeaderValue) {
        // A map that is too full to take a header is the handler's own doing, and must not become a panic.
        let _ = self.try_insert(name, value);
    }
}

/// Writes the headers for the enforced limits that a request consulted, which come in file order.
pub(crate) fn write_limit_headers(
    styles: &[HeaderStyle],
    consulted: impl Iterator<Item = LimitStatus> + Clone,
    headers: &mut impl Headers,
) {
    if let Some(reported) = reported(consulted.clone()) {
        write_styles(styles, &reported, consulted.clone(), headers);
    }
    write_sent(consulted, headers);
}

/// Writes the headers of each style. Only `draft-8` tells of more limits than the reported one.
#[inline]
pub(crate) fn write_styles(
    styles: &[HeaderStyle],
    reported: &LimitStatus,
    consulted: impl Iterator<Item = LimitStatus> + Clone,
    headers: &mut impl Headers,
) {
    for style in styles {
        match style {
            HeaderStyle::Legacy => write_legacy(reported, headers),
            HeaderStyle::Draft6 => write_draft_6(reported, headers),
            HeaderStyle::Draft7 => write_draft_7(reported, headers),
            HeaderStyle::Draft8 => write_draft_8(consulted.clone(), headers),
        }
    }
}

fn write_legacy(status: &LimitStatus, headers: &mut impl Headers) {
    headers.set(LEGACY_LIMIT, limit(status));
    headers.set(LEGACY_REMAINING, number(status.remaining.into()));
    headers.set(
        LEGACY_RESET,
        number(status.now.saturating_add(status.reset).div_ceil(1000)),
    );
}

fn write_draft_6(status: &LimitStatus, headers: &mut impl Headers) {
    headers.set(POLICY, policy(status));
    headers.set(LIMIT, limit(status));
    headers.set(REMAINING, number(status.remaining.into()));
    headers.set(RESET, number(status.reset_secs()));
}

fn write_draft_7(status: &LimitStatus, headers: &mut impl Headers) {
    let fields = [
        ("limit=", status.rate.reported_limit().into()),
        (", remaining=", status.remaining.into()),
        (", reset=", status.reset_secs()),
    ];
    let mut text = SmallVec::<[u8; 80]>::new();
    for (name, value) in fields {
        text.extend_from_slice(name.as_bytes());
        text.extend_from_slice(itoa::Buffer::new().format::<u64>(value).as_bytes());
    }
    headers.set(POLICY, policy(status));
    headers.set(RATELIMIT, of_ascii(&text));
}

/// A prefix has no character that a quoted string would have to escape.
#[inline(never)]
fn write_draft_8(consulted: impl Iterator<Item = LimitStatus>, headers: &mut impl Headers) {
    let mut policies = String::with_capacity(128);
    let mut states = String::with_capacity(128);
    let consulted: SmallVec<[LimitStatus; 4]> = consulted.collect();
    // A limit with several counters, as for a `many` key, is listed once.
    let of_each_limit =
        consulted.chunk_by(|one, next| std::ptr::eq(one.rate.limit, next.rate.limit));
    for status in of_each_limit.filter_map(|counters| reported(counters.iter().cloned())) {
        let separator = if policies.is_empty() { "" } else { ", " };
        let name = &status.rate.limit.prefix;
        let quota = status.rate.reported_limit();
        let window = status.rate.reported_window(status.now);
        // Writing to a string cannot fail.
        let _ = write!(policies, "{separator}\"{name}\";q={quota};w={window}");
        let _ = write!(
            states,
            "{separator}\"{name}\";r={};t={}",
            status.remaining,
            status.reset_secs()
        );
    }
    headers.set(POLICY, of_ascii(policies.as_bytes()));
    headers.set(RATELIMIT, of_ascii(states.as_bytes()));
}

/// Writes the headers of `send`. Where two limits send one name, the one that would be reported is written last.
#[inline(never)]
pub(crate) fn write_sent(consulted: impl Iterator<Item = LimitStatus>, headers: &mut impl Headers) {
    if !linked::SentHeaders::is_linked() {
        return;
    }
    let mut consulted: Vec<_> = consulted
        .filter(|status| !status.rate.limit.send.is_empty())
        .collect();
    consulted.sort_unstable_by_key(|status| {
        std::cmp::Reverse((status.rate.limit.is_concurrent(), status.rank()))
    });
    // Slots are never reported, so a `send` on them is there on purpose.
    let may_send =
        |status: &&LimitStatus| status.rate.limit.report || status.rate.limit.is_concurrent();
    for status in consulted.iter().filter(may_send) {
        let limit = status.rate.reported_limit();
        let blanks = Blanks {
            now_ms: status.now,
            limit: limit.into(),
            remaining: status.remaining.into(),
            used: status
                .rate
                .quota
                .burst
                .saturating_sub(status.remaining)
                .into(),
            reset_ms: status.reset,
            rule: status.rate.rule_name().unwrap_or_default(),
            ..Blanks::default()
        };
        for template in status.rate.limit.send.iter() {
            write_template(template, &blanks, headers);
        }
    }
}

pub(super) fn write_template(
    template: &HeaderTemplate,
    blanks: &Blanks<'_>,
    headers: &mut impl Headers,
) {
    if let Ok(name) = HeaderName::from_bytes(template.name.as_bytes()) {
        headers.set(name, of_ascii(template.render(blanks).as_bytes()));
    }
}

#[inline]
fn limit(status: &LimitStatus) -> HeaderValue {
    match &status.rate.headers {
        Some(headers) => headers.limit.clone(),
        None => number(status.rate.reported_limit().into()),
    }
}

#[inline]
fn policy(status: &LimitStatus) -> HeaderValue {
    match &status.rate.headers {
        Some(headers) => headers.policy.clone(),
        None => of_ascii(status.rate.policy_header(status.now).as_bytes()),
    }
}

/// Small numbers are slices of one text, which spares each an allocation.
#[inline]
pub(super) fn number(number: u64) -> HeaderValue {
    match number {
        0..10 => digits::<1>(number),
        10..100 => digits::<2>(number),
        100..1000 => digits::<3>(number),
        1000..10_000 => digits::<4>(number),
        _ => of_ascii(itoa::Buffer::new().format(number).as_bytes()),
    }
}

/// With a constant length, `from_static` checks the digits without a loop.
#[inline]
fn digits<const LENGTH: usize>(number: u64) -> HeaderValue {
    let end = number as usize * 4 + 4;
    HeaderValue::from_static(&FOUR_DIGITS[end - LENGTH..end])
}

#[inline]
fn of_ascii(text: &[u8]) -> HeaderValue {
    HeaderValue::from_bytes(text).unwrap_or_else(|_| HeaderValue::from_static(""))
}
