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
#[inline]
pub(crate) fn write_headers(styles: &[HeaderStyle], rows: &[Row], headers: &mut HeaderMap) {
    let Some(row) = reported(rows.iter().copied()) else { return };
    let count = || HeaderValue::from_static(&row.rate.count_text);
    let remaining = u64::from(row.remaining.unwrap_or(0));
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
                set(POLICY, list(rows, |row| [("q", row.rate.count.into()), ("w", row.window_secs().into())]));
                set(RATELIMIT, list(rows, |row| [("r", row.remaining.unwrap_or(0).into()), ("t", row.reset_secs())]));
            }
        }
    }
}

#[inline]
fn policy(row: &Row) -> HeaderValue {
    match &row.rate.policy_text {
        Some(text) => HeaderValue::from_static(text),
        None => of_ascii(format!("{};w={}", row.rate.count, row.window_secs()).as_bytes()),
    }
}

#[inline]
fn draft_7(row: &Row, remaining: u64) -> HeaderValue {
    let (mut remaining_digits, mut reset_digits) = (itoa::Buffer::new(), itoa::Buffer::new());
    let (remaining, reset) = (remaining_digits.format(remaining), reset_digits.format(row.reset_secs()));
    // Room for the words, two 32-bit numbers and a 64-bit one.
    let (mut text, mut len) = ([0; 66], 0);
    for piece in ["limit=", &row.rate.count_text, ", remaining=", remaining, ", reset=", reset] {
        text[len..len + piece.len()].copy_from_slice(piece.as_bytes());
        len += piece.len();
    }
    of_ascii(&text[..len])
}

/// A prefix has no character that a quoted string would have to escape.
fn list(rows: &[Row], parameters: impl Fn(&Row) -> [(&'static str, u64); 2]) -> HeaderValue {
    let mut text = String::with_capacity(48 * rows.len());
    for row in rows {
        let separator = if text.is_empty() { "" } else { ", " };
        let [(first, a), (second, b)] = parameters(row);
        // Writing to a string cannot fail.
        let _ = write!(text, "{separator}\"{}\";{first}={a};{second}={b}", row.limit.prefix);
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
        return of_ascii(itoa::Buffer::new().format(number).as_bytes());
    }
    let (end, len) = (number as usize * 4 + 4, number.checked_ilog10().unwrap_or(0) as usize + 1);
    HeaderValue::from_static(&FOUR_DIGITS[end - len..end])
}

#[inline]
fn of_ascii(text: &[u8]) -> HeaderValue {
    HeaderValue::from_bytes(text).unwrap_or_else(|_| HeaderValue::from_static(""))
}
