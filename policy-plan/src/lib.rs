//! What the rate-policy compiler and runtime agree on: the compiled plan, rates, route matching
//! and key encoding.
//!
//! This crate is a part of `rate-policy` and has no stable API of its own.

mod guard;
mod key;
mod limit;
mod matcher;
mod path;
mod plan;
mod rate;
mod response;
mod route;
mod value;

use std::borrow::Cow;

pub use guard::*;
pub use ipnet::IpNet;
pub use key::*;
pub use limit::*;
pub use matcher::*;
pub use path::*;
pub use plan::*;
pub use rate::*;
pub use response::*;
pub use route::*;
pub use value::*;

/// Text that is owned in the compiler and a constant in generated code.
pub type Text = Cow<'static, str>;

/// A list that is owned in the compiler and a constant in generated code.
pub type List<T> = Cow<'static, [T]>;
