//! Rate limits from a table.

mod algorithm;
mod answer;
mod builder;
mod clock;
mod connection;
mod decision;
mod dynamic;
mod engine;
mod event;
mod features;
mod guard;
mod key;
mod limiter;
pub mod middleware;
mod platform;
mod policy;
mod request;
pub mod store;
mod value;
#[cfg(feature = "workers")]
pub mod workers;

pub use rate_policy_macros::rate_policy;

pub use self::builder::{BuildError, Builder};
pub use self::clock::{Clock, ManualClock};
pub use self::connection::Connection;
pub use self::decision::{Cost, Decision, IdempotencyKey};
pub use self::event::{Event, EventKind};
pub use self::key::{BlockKey, Integer, Key};
pub use self::limiter::Limiter;
pub use self::policy::{Action, Policy};

/// What generated code and the command need. None of it is stable.
#[doc(hidden)]
pub mod __private {
    pub use std::borrow::Cow;

    pub use http::Extensions;
    pub use rate_policy_plan as plan;

    pub use crate::features::{needs_captcha, needs_jwt, needs_redis, needs_workers};
    pub use crate::key::{KeyText, block_key, idempotency_key, limit_key};
    pub use crate::middleware::body::{Replayed, Untouched};
    pub use crate::policy::{ActionValues, ReadsBodies};
    pub use crate::value::{Found, Value};

    /// Runs a plan that was compiled at run time.
    pub mod dynamic {
        pub use crate::dynamic::*;
    }
}

/// Includes the modules that `rate_policy_codegen::Build` generated in the build script, one for each policy file.
#[macro_export]
macro_rules! include_policies {
    () => {
        ::core::include!(::core::concat!(::core::env!("OUT_DIR"), "/rate_policy.rs"));
    };
}
