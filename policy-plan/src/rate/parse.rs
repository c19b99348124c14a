//! Rates as people type them.

use crate::Rate;

/// Why a text is no rate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RateError {
    /// The text can be read, but its count or window is too large or too small.
    pub out_of_range: bool,
    /// The cause, in one lower-case line.
    pub message: String,
    /// What to write instead.
    pub help: String,
}

/// Reads a rate.
pub fn parse_rate(_text: &str) -> Result<Rate, RateError> {
    todo!()
}
