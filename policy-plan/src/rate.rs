//! Rates and windows.

mod parse;

pub use parse::*;

/// The time that a count is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Window {
    /// From 1 second to 366 days.
    Seconds(u32),
    /// The UTC calendar month.
    Month,
}

impl Window {
    /// 24 hours.
    pub const DAY: Self = Self::Seconds(86_400);
    /// 7 days.
    pub const WEEK: Self = Self::Seconds(7 * 86_400);

    /// Its length in seconds, with a month at 31 days.
    #[inline]
    pub fn longest_secs(self) -> u32 {
        match self {
            Self::Seconds(seconds) => seconds,
            Self::Month => 31 * 86_400,
        }
    }
}

/// A rate as written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rate {
    /// `unlimited`.
    Unlimited,
    /// At most [`MAX_COUNT`](crate::MAX_COUNT) in a window.
    Per(u32, Window),
}
