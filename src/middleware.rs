//! The tower layer, and the types in its signature.
//!
//! [`Limiter::layer`](crate::Limiter::layer) and [`Limiter::rule`](crate::Limiter::rule) make the layer.
//! A refusal is a response, so the inner service's error type is left as it is.

pub(crate) mod body;
mod future;
mod response_body;
mod service;

pub use self::body::{Body, RequestBody};
pub use self::future::ResponseFuture;
pub use self::response_body::ResponseBody;
pub use self::service::{RateLimit, RateLimitLayer};
