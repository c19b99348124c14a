//! Compiles [rate-policy](https://docs.rs/rate-policy) files from a build script.
//!
//! The `#[rate_policy]` attribute is the shorter way, and generates the same modules. A build script
//! can also keep the Markdown and OpenAPI files up to date: see `Build`.

mod attribute;
#[cfg(feature = "build")]
mod build;
mod locate;
mod manifest;
#[doc(hidden)]
pub mod outputs;
mod rust;

#[doc(hidden)]
pub use attribute::expand;
#[cfg(feature = "build")]
pub use build::Build;
