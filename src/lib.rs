//! Rate limits from a table.

mod algorithm;
mod platform;
pub mod store;
