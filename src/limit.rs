//! A limit as it runs, its rates, and what a caller is told of it.

mod compiled;
mod handle;
mod overrides;
mod rate;
mod status;

pub(crate) use self::compiled::{CompiledLimit, LimitSource, NamedBy, ReadEnvRate};
pub(crate) use self::handle::Handle;
pub use self::overrides::{RateError, RateOverride};
pub(crate) use self::rate::RateHandle;
pub(crate) use self::status::{LimitStatus, rank, reported, tightest};
