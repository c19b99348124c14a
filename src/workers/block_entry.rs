//! The stored form of an entry of a block list.
//!
//! Version 1 is `rpb1`, and then the time at which it ends, if it does. Any other text blocks for
//! as long as it is stored, so that an operator can write an entry with any tool.

const VERSION: &str = "rpb1";

pub(super) fn encode(until: Option<u64>) -> String {
    until.map_or_else(|| VERSION.to_owned(), |until| format!("{VERSION} {until}"))
}

/// When the entry ends, if it says.
pub(super) fn end(text: &str) -> Option<u64> {
    text.strip_prefix(VERSION)?.strip_prefix(' ')?.parse().ok()
}

pub(super) fn blocks(stored: Option<&str>, now: u64) -> bool {
    stored.is_some_and(|text| end(text).is_none_or(|end| now < end))
}
