//! The rate-limit headers, in each style.

use std::fmt::Write;
use std::sync::LazyLock;

use http::{HeaderMap, HeaderName, HeaderValue};
use rate_policy_plan::HeaderStyle;

use super::{Row, reported};

const LEGACY_LIMIT: HeaderName = HeaderName::from_static("x-ratelimit-limit");
const LEGACY_REMAINING: HeaderName = HeaderName::from_static("x-ratelimit-remaining");
const LEGACY_RESET: HeaderName = HeaderName::from_static("x-ratelimit-reset");
const POLICY: HeaderName = HeaderName::from_static("ratelimit-policy");
const LIMIT: HeaderName = HeaderName::from_static("ratelimit-limit");
const REMAINING: HeaderName = HeaderName::from_static("ratelimit-remaining");
const RESET: HeaderName = HeaderName::from_static("ratelimit-reset");
const RATELIMIT: HeaderName = HeaderName::from_static("ratelimit");

/// Writes the headers for `rows`, which are in file order, over any that are there.
pub(crate) fn write_rows(styles: &[HeaderStyle], rows: impl Iterator<Item = Row> + Clone, headers: &mut HeaderMap) {
    if let Some(row) = reported(rows.clone()) {
        write_headers(styles, row, rows, headers);
    }
}

/// The same, given the `row` that is reported. Only `draft-8` reads the others.
pub(crate) fn write_headers(
    styles: &[HeaderStyle],
    row: Row,
    rows: impl Iterator<Item = Row> + Clone,
    headers: &mut HeaderMap,
) {
    let count = || row.gauge.count_header.clone();
    let remaining = u64::from(row.remaining);
    // A map that is too full to take a header is the handler's own doing, and must not become a panic.
    let mut set = |name, value| drop(headers.try_insert(name, value));
    for style in styles {
        match style {
            HeaderStyle::Legacy => {
                set(LEGACY_LIMIT, count());
                set(LEGACY_REMAINING, number(remaining));
                set(LEGACY_RESET, number(row.now.saturating_add(row.reset).div_ceil(1000)));
            }
            HeaderStyle::Draft6 => {
                set(POLICY, policy(&row));
                set(LIMIT, count());
                set(REMAINING, number(remaining));
                set(RESET, number(row.reset_secs()));
            }
            HeaderStyle::Draft7 => {
                set(POLICY, policy(&row));
                set(RATELIMIT, draft_7(&row, remaining));
            }
            HeaderStyle::Draft8 => {
                set(
                    POLICY,
                    list(rows.clone(), |row| [("q", row.gauge.count().into()), ("w", row.window_secs().into())]),
                );
                set(RATELIMIT, list(rows.clone(), |row| [("r", row.remaining.into()), ("t", row.reset_secs())]));
            }
        }
    }
}

#[inline]
fn policy(row: &Row) -> HeaderValue {
    match &row.gauge.policy_header {
        Some(header) => header.clone(),
        None => of_ascii(format!("{};w={}", row.gauge.count(), row.window_secs()).as_bytes()),
    }
}

/// Written from the right, so that each copy has a fixed size.
#[inline]
fn draft_7(row: &Row, remaining: u64) -> HeaderValue {
    let (mut text, (start, start_len)) = ([0; 80], &row.gauge.draft_7_start);
    let at = put_digits(&mut text, row.reset_secs());
    text[at - 8..at].copy_from_slice(b", reset=");
    let at = put_digits(&mut text[..at - 8], remaining);
    text[at - start.len()..at].copy_from_slice(start);
    of_ascii(&text[at - start_len..])
}

/// Writes `number` at the end of `text`, and returns where it starts.
#[inline]
fn put_digits(text: &mut [u8], mut number: u64) -> usize {
    for (at, digit) in text.iter_mut().enumerate().rev() {
        (*digit, number) = (b'0' + (number % 10) as u8, number / 10);
        if number == 0 {
            return at;
        }
    }
    0
}

/// A prefix has no character that a quoted string would have to escape.
fn list(rows: impl Iterator<Item = Row>, parameters: impl Fn(&Row) -> [(&'static str, u64); 2]) -> HeaderValue {
    let mut text = String::with_capacity(128);
    for row in rows {
        let separator = if text.is_empty() { "" } else { ", " };
        let [(first, a), (second, b)] = parameters(&row);
        // Writing to a string cannot fail.
        let _ = write!(text, "{separator}\"{}\";{first}={a};{second}={b}", row.gauge.limit.prefix);
    }
    of_ascii(text.as_bytes())
}

/// Small numbers are slices of one text, which spares each an allocation.
#[inline]
pub(super) fn number(number: u64) -> HeaderValue {
    static FOUR_DIGITS: LazyLock<String> = LazyLock::new(|| {
        let digits = |number: u32| [1000, 100, 10, 1].map(|place| char::from(b'0' + (number / place % 10) as u8));
        (0..10_000).flat_map(digits).collect()
    });
    if number >= 10_000 {
        let mut text = [0; 20];
        let at = put_digits(&mut text, number);
        return of_ascii(&text[at..]);
    }
    let (end, len) = (number as usize * 4 + 4, number.checked_ilog10().unwrap_or(0) as usize + 1);
    HeaderValue::from_static(&FOUR_DIGITS[end - len..end])
}

#[inline]
fn of_ascii(text: &[u8]) -> HeaderValue {
    HeaderValue::from_bytes(text).unwrap_or_else(|_| HeaderValue::from_static(""))
}
